"""One look for all figures, except where the user's own Matplotlib style says otherwise."""

import warnings
from collections.abc import Mapping, Sequence
from io import BytesIO
from itertools import cycle
from pathlib import Path
from typing import Any, SupportsInt

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333", "#8C6D31")
GREY = "#777777"
WIDTH = 9.6  # inches
_LONGEST_LABEL = 28
_CHARACTERS_AN_INCH = 12.5
_MOST_EVENT_LABELS = 6
_EVENT_LINE = 46  # characters
# Each has the colour with its place here.
_MECHANISMS = ("gsp", "price-setting", "greedy-first-price", "markov-vcg", "first-price", "vcg")
_KEY = "key"  # marks a legend that a figure may join with the others


def colour(number: SupportsInt) -> str:
    theirs = _users_or("axes.prop_cycle", None)
    colours = (theirs and theirs.by_key().get("color")) or COLOURS
    return to_hex(colours[int(number) % len(colours)])


def mechanism_colours(kinds: Sequence[str]) -> list[str]:
    """A colour for each arm, from its mechanism. A built-in one has the same in every figure.

    Plug-ins, and further arms of a mechanism, get the colours that are left.
    """
    own = {
        kinds.index(kind): colour(number)
        for number, kind in enumerate(_MECHANISMS)
        if kind in kinds
    }
    if len(set(own.values())) < len(own):  # the user's style has too few
        return list(map(colour, range(len(kinds))))
    every = [colour(len(_MECHANISMS) + number) for number in range(len(COLOURS))]
    spare = cycle([each for each in dict.fromkeys(every) if each not in own.values()] or every)
    return [own.get(place) or next(spare) for place in range(len(kinds))]


def ink() -> str:
    """Black, unless the user's style is a dark one."""
    return to_hex(matplotlib.rcParams["text.color"])


def _users_or(setting: Any, ours: Any) -> Any:
    size = matplotlib.rcParams[setting]
    return ours if size == matplotlib.rcParamsDefault[setting] else size


def label(text: Any, longest: int = _LONGEST_LABEL) -> str:
    """Users' text, shortened to fit, with no `$` left to start a formula."""
    text = str(text)
    if len(text) > longest:
        text = f"{text[: longest - 9]}…{text[-8:]}"
    return text.replace("$", r"\$")


def dress(panel: Axes) -> None:
    """For axes that slotmarket made."""
    panel.spines[["top", "right"]].set_visible(False)
    panel.spines[["left", "bottom"]].set_color(_users_or("axes.edgecolor", GREY))
    panel.grid(True, color=_users_or("grid.color", "#e8e8e8"))
    panel.set_axisbelow(True)
    panel.tick_params(labelsize=_users_or("xtick.labelsize", "small"), color=GREY)


def title(panel: Axes, text: str) -> None:
    panel.set_title(
        text,
        loc=_users_or("axes.titlelocation", "left"),
        fontsize=_users_or("axes.titlesize", "medium"),
        fontweight=_users_or("axes.titleweight", "bold"),
    )


def numbers(axis: Any, is_share: bool = False) -> None:
    axis.set_major_formatter(FuncFormatter(_percent if is_share else _short))


def daily(
    panel: Axes, heading: str, is_share: bool = False, events: Mapping[int, str] | None = None
) -> None:
    """Finish a panel that has days along the bottom."""
    _mark(panel, events or {})
    title(panel, heading)
    panel.set_xlabel("Day")
    panel.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    numbers(panel.yaxis, is_share)
    from_zero(panel)


def from_zero(panel: Axes) -> None:
    """Start the vertical axis at 0 unless there are negative values, with room above."""
    low, high = panel.dataLim.intervaly
    if low >= 0:
        panel.set_ylim(0, high * 1.12 if high > 0 else 1)


def line(panel: Axes, x: Any, y: Any, **style: Any) -> Any:
    """A line that still shows when it has one point."""
    return panel.plot(x, y, marker="o" if len(x) < 16 else "", markersize=3.5, **style)[0]


def key(panel: Axes, entries: Mapping[Any, Any], heading: str = "", joins: bool = True) -> None:
    """A legend of names and what they stand for. Unless it `joins`, it stays in its panel."""
    if not entries:
        return
    box = panel.legend(
        list(entries.values()),
        ["-"] * len(entries),
        loc="best",
        ncols=1 + (len(entries) > 3),
        fontsize=_users_or("legend.fontsize", "x-small"),
        title=label(heading),
        title_fontsize=_users_or("legend.fontsize", "x-small"),
        edgecolor="none",
        columnspacing=1,
        handlelength=1.5,
    )
    box.set_gid(_KEY if joins else "")
    _name(box, list(map(label, entries)))


def join_keys(figure: Figure) -> None:
    """Replace the panels' legends with one below the figure."""
    entries, heading = dict[str, Any](), ""
    for panel in figure.axes:
        if (box := panel.get_legend()) and box.get_gid() == _KEY:
            for text, handle in zip(box.get_texts(), box.legend_handles, strict=True):
                entries.setdefault(text.get_text(), handle)
            heading = box.get_title().get_text()
            box.remove()
    if not entries:
        return
    room, widths = figure.get_figwidth() * _CHARACTERS_AN_INCH, [len(t) + 7 for t in entries]
    size = _users_or("legend.fontsize", "small")
    below: Any = "outside lower center"
    joined = figure.legend(
        list(entries.values()),
        ["-"] * len(entries),
        loc=below,
        ncols=len(entries) if sum(widths) <= room else max(1, int(room // max(widths))),
        frameon=False,
        fontsize=size,
        title=heading,
        title_fontsize=size,
    )
    _name(joined, list(entries))


def _name(box: Any, names: Sequence[str]) -> None:
    """Afterwards, because Matplotlib drops labels that start with an underscore."""
    for entry, text in zip(box.get_texts(), names, strict=True):
        entry.set_text(text)


def _mark(panel: Axes, labels: Mapping[int, str]) -> None:
    """A line where each event begins or ends. Its name goes below, where it hides no data."""
    for day in labels:
        panel.axvline(day - 0.5, color=GREY, lw=0.8, ls="-.", zorder=1.9)
    told = [label(f"Day {day}: {text}", _EVENT_LINE) for day, text in labels.items() if text]
    lines = [f"{earlier:,} earlier"] if (earlier := len(told[:-_MOST_EVENT_LABELS])) else []
    for text in told[-_MOST_EVENT_LABELS:]:
        if lines and len(lines[-1] + text) < _EVENT_LINE:
            text = f"{lines.pop()}  ·  {text}"
        lines.append(text)
    if lines:
        spot: Any = {"xycoords": panel.xaxis.label, "textcoords": "offset points"}
        look: Any = {"va": "top", "ha": "center", "size": "x-small"}
        panel.annotate("\n".join(lines), (0.5, 0), (0, -2), **spot, **look)


def rows(panel: Axes, names: Sequence[Any], fewest: int = 1) -> None:
    """Start a panel that has a named row for each thing, the first at the top."""
    panel.set_yticks(range(len(names)), [label(name) for name in names])
    panel.set_ylim(max(len(names), fewest) - 0.4, -0.6)
    panel.grid(False, axis="y")
    panel.tick_params(axis="y", length=0)
    panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def dots(panel: Axes, places: Any, figures: Any, colour: str, marker: str = "o") -> Any:
    """Draw a value and its interval at each place. `figures` has the values, lows and highs."""
    value, low, high = figures
    panel.hlines(places, low, high, colour, lw=2)
    return panel.scatter(value, places, 26, colour, marker=marker, zorder=3)


def remark(panel: Axes, text: str) -> None:
    """Say why a panel is empty."""
    panel.set_axis_off()
    panel.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=panel.transAxes)


def time_of_day(panel: Axes) -> None:
    panel.set_xlim(0, 1)
    panel.set_xlabel("Share of the day gone")
    numbers(panel.xaxis, is_share=True)


def save_figure(figure: Figure, target: Path | BytesIO, format: str) -> None:
    # SVG keeps text as text, so a browser can draw scripts that Matplotlib's font lacks.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "slotmarket"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        if format == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing")
        metadata = dict.fromkeys(("Date", "Creator", "Format", "Type")) if format == "svg" else None
        figure.savefig(target, format=format, dpi=150, metadata=metadata)


def _percent(share: float, _position: Any = None) -> str:
    return f"{round(100 * share, 9):z,.6g}%"


def _short(number: float, _position: Any = None) -> str:
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(number) >= size:
            return f"{number / size:,.6g}{suffix}"
    return f"{round(number, 12):z,.6g}"
