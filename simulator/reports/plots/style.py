"""One look for all figures. They are made without pyplot, so no global state is touched."""

import warnings
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any, SupportsInt

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333", "#8C6D31")
GREY = "#777777"
_WIDTH = 9.6
_LONGEST_LABEL = 28
_LEGEND_CHARACTERS = 120


def colour(number: SupportsInt) -> str:
    return COLOURS[int(number) % len(COLOURS)]


def label(text: Any) -> str:
    """Users' text, shortened to fit, with no `$` left to start a formula."""
    text = str(text)
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL - 9]}…{text[-8:]}"
    return text.replace("$", r"\$")


def panels(
    columns: int, rows: int = 1, height: float = 3.4, **shared: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(_WIDTH, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[["left", "bottom"]].set_color(GREY)
        panel.grid(color="#e8e8e8")
        panel.set_axisbelow(True)
        panel.tick_params(labelsize=9, color=GREY)
    return figure, axes


def title(panel: Axes, text: str) -> None:
    panel.set_title(text, loc="left", fontsize=10.5, fontweight="bold")


def numbers(axis: Any, is_share: bool = False) -> None:
    axis.set_major_formatter(PercentFormatter(1) if is_share else FuncFormatter(_short))


def daily(panel: Axes, heading: str, is_share: bool = False) -> None:
    """Finish a panel that has days along the bottom."""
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


def legend(figure: Figure, handles: Sequence[Any], names: Sequence[Any], heading: str = "") -> None:
    labels = [label(name) for name in names]
    fits = sum(len(text) + 7 for text in labels) <= _LEGEND_CHARACTERS
    columns = len(labels) if fits else _LEGEND_CHARACTERS // (max(map(len, labels)) + 7)
    box = figure.legend(
        handles,
        ["-"] * len(labels),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
    )
    if heading:
        box.set_title(label(heading))
        box.get_title().set_fontsize(9)
    # Set afterwards, because Matplotlib drops labels that start with an underscore.
    for entry, text in zip(box.get_texts(), labels, strict=True):
        entry.set_text(text)


def mark_events(figure: Figure, days: list[int]) -> dict[str, Any]:
    """Draw a line where an event begins or ends, and return its legend entry."""
    look: Any = {"color": "black", "lw": 0.8, "ls": "-."}
    lines = [panel.axvline(day - 0.5, **look) for day in days for panel in figure.axes]
    return {"Event": lines[0]} if lines else {}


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


def _short(number: float, _position: Any = None) -> str:
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(number) >= size:
            return f"{number / size:,.6g}{suffix}"
    return f"{round(number, 12):z,.6g}"
