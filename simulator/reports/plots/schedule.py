"""A scheduler's plan for one query, as a Gantt chart."""

import pandas as pd
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ....mechanisms.errors import InputError, suggest
from ..wording import amount
from . import style

_CHARACTERS_ACROSS = 125
_OTHERS = ("#d0d0d0", "#e4e4e4")


def gantt(schedule: pd.DataFrame, slots: int, query: str | None = None) -> Figure:
    """The busiest query, unless another is named. Those with the most time get a colour each."""
    queries = schedule["query"].unique().tolist()
    query = queries[0] if query is None else query
    if query not in queries:
        raise InputError(f"No schedule was kept for {query!r}. {suggest(query, queries[:20])}")
    rows = schedule[schedule["query"] == query].assign(width=lambda t: t["end"] - t["start"])
    held = rows.groupby("advertiser", sort=False)["width"].sum().nlargest(len(style.COLOURS))
    colours = {name: to_rgba(style.colour(rank), 0.45) for rank, name in enumerate(held.index)}

    figure, (panel,) = style.panels(1, height=1.5 + min(0.55 * slots, 9))
    faces = [colours.get(name, _OTHERS[row % 2]) for row, name in enumerate(rows["advertiser"])]
    edge = 1 if len(rows) < 200 else 0
    for slot in range(1, slots + 1):
        own = (rows["slot"] == slot).to_numpy()
        spans = rows.loc[own, ["start", "width"]].to_numpy().tolist()
        shades = [face for face, mine in zip(faces, own, strict=True) if mine]
        panel.broken_barh(spans, (slot - 0.42, 0.84), fc=shades, ec="white", lw=edge)
    for row in rows.to_dict("records"):
        lines = [style.label(row["advertiser"]), amount(row["price"])]
        if max(map(len, lines)) < row["width"] * _CHARACTERS_ACROSS and slots <= 20:
            middle = row["start"] + row["width"] / 2
            panel.text(middle, row["slot"], "\n".join(lines), ha="center", va="center", size=8)
    style.title(panel, f"“{style.label(query)}” on day {rows['day'].iloc[0]}")
    style.time_of_day(panel)
    panel.set_yticks(range(1, slots + 1), [f"Slot {slot}" for slot in range(1, slots + 1)])
    panel.set_ylim(slots + 0.5, 0.5)
    panel.grid(False)
    if others := rows["advertiser"].nunique() - len(colours):
        colours[f"{others:,} more"] = to_rgba(_OTHERS[0])
    style.legend(figure, [Patch(facecolor=shade) for shade in colours.values()], list(colours))
    return figure
