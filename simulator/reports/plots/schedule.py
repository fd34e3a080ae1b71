"""A scheduler's plan for one query, as a Gantt chart."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from ....mechanisms.core.errors import InputError, suggest
from ..trends import Trends
from ..wording import amount
from . import style
from .layout import FigureLayout
from .market import colour_of

_IN_AN_INCH = 16  # characters
_OTHERS = ("#d0d0d0", "#e4e4e4")


def gantt(schedule: pd.DataFrame, slots: int, trends: Trends) -> FigureLayout:
    draw = partial(_gantt, schedule, slots, trends)
    return FigureLayout({"schedule": draw}, height=1.5 + min(0.55 * slots, 9))


def _gantt(
    schedule: pd.DataFrame, slots: int, trends: Trends, panel: Axes, query: str | None = None
) -> None:
    """The busiest query, unless another is named."""
    queries = schedule["query"].unique().tolist()
    query = queries[0] if query is None else query
    if query not in queries:
        raise InputError(f"No schedule was kept for {query!r}. {suggest(query, queries[:20])}")
    rows = schedule[schedule["query"] == query].assign(width=lambda t: t["end"] - t["start"])
    shown = [name for name in trends.named if name in set(rows["advertiser"])]
    colours = {name: to_rgba(colour_of(trends, name), 0.45) for name in shown}
    across = panel.get_position().width * panel.figure.bbox.width / panel.figure.dpi * _IN_AN_INCH
    faces = [colours.get(name, _OTHERS[row % 2]) for row, name in enumerate(rows["advertiser"])]
    edge = 1 if len(rows) < 200 else 0
    for slot in range(1, slots + 1):
        in_slot = (rows["slot"] == slot).to_numpy()
        spans = rows.loc[in_slot, ["start", "width"]].to_numpy().tolist()
        shades = [face for face, mine in zip(faces, in_slot, strict=True) if mine]
        panel.broken_barh(spans, (slot - 0.42, 0.84), fc=shades, ec="white", lw=edge)
    for row in rows.to_dict("records"):
        lines = [style.label(row["advertiser"]), amount(row["price"])]
        if max(map(len, lines)) < row["width"] * across and slots <= 20:
            middle = row["start"] + row["width"] / 2
            panel.text(
                middle, row["slot"], "\n".join(lines), ha="center", va="center", size="small"
            )
    style.title(panel, f"“{style.label(query)}” on day {rows['day'].iloc[0]}")
    style.time_of_day(panel)
    panel.set_yticks(range(1, slots + 1), [f"Slot {slot}" for slot in range(1, slots + 1)])
    panel.set_ylim(slots + 0.5, 0.5)
    panel.grid(False)
    if others := rows["advertiser"].nunique() - len(colours):
        colours[f"{others:,} others"] = to_rgba(_OTHERS[0])
    style.key(panel, {name: Patch(facecolor=shade) for name, shade in colours.items()})
