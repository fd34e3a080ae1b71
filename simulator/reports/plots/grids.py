"""Figures of a sweep."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ....mechanisms.core.arrays import thinned
from .. import wording
from ..wording import Measure
from . import style
from .layout import FigureLayout

_MOST_TICKS = 8
_MOST_LABELLED_CELLS = 7


def lines(
    summary: pd.DataFrame, keys: list[str], measures: Mapping[str, Measure], marked: Sequence[str]
) -> FigureLayout:
    """The `marked` measures get a star where they are highest."""

    def draw(name: str, panel: Axes) -> None:
        points = summary[summary["measure"] == name]
        points = points.assign(x=points[along] if numeric else points[along].map(steps.index))
        points = points.sort_values("x", kind="stable")
        groups: list[Any] = list(points.groupby(others, sort=False)) if others else [((), points)]
        shown: dict[str, Any] = {}
        groups = [groups[number] for number in thinned(np.arange(len(groups)), len(style.COLOURS))]
        for (point, rows), colour in zip(groups, _colours(groups, others), strict=True):
            line = style.line(panel, rows["x"], rows["mean"], color=colour, lw=1.4)
            shown |= {", ".join(map(wording.label, point)): line} if others else {}
            panel.fill_between(rows["x"], rows["low"], rows["high"], color=colour, alpha=0.2, lw=0)
        if name in marked and points["mean"].max() > points["mean"].min():
            best = points.sort_index().nlargest(1, "mean")[["x", "mean"]].to_numpy()[0]
            shown["Highest"] = panel.plot(*best, "*", ms=11, color=style.ink())[0]
        style.title(panel, measures[name].label)
        panel.set_xlabel(style.label(along))
        style.numbers(panel.yaxis, measures[name].is_share)
        style.from_zero(panel)
        if numeric:
            style.numbers(panel.xaxis)
        else:
            _name_ticks(panel.xaxis, steps, slanted=True)
        style.key(panel, shown, ", ".join(others))

    along, others = _roles(summary, keys)
    numeric, steps = _is_numeric(summary[along]), summary[along].unique().tolist()
    panels = {wording.panel_name(name): partial(draw, name) for name in measures}
    return FigureLayout(panels, 3 if len(measures) % 3 == 0 else 2, height=2.8)


def heat_maps(
    summary: pd.DataFrame, keys: list[str], measures: Mapping[str, Measure]
) -> FigureLayout:
    def draw(name: str, panel: Axes) -> None:
        means = summary[summary["measure"] == name].groupby([down, along])["mean"].mean()
        grid = means.unstack().reindex(index=rows, columns=across).to_numpy(float)
        image = panel.imshow(grid, cmap="Blues", aspect="auto", interpolation="nearest")
        if max(grid.shape) <= _MOST_LABELLED_CELLS:
            texts = measures[name].show_all(grid.ravel())
            for ((row, column), mean), text in zip(np.ndenumerate(grid), texts, strict=True):
                ink = "white" if np.asarray(image.norm(mean)) > 0.55 else "black"
                panel.text(column, row, text, ha="center", va="center", size="x-small", color=ink)
        else:
            style.numbers(panel.figure.colorbar(image, ax=panel).ax.yaxis, measures[name].is_share)
        panel.grid(False)
        style.title(panel, measures[name].label)
        panel.set_xlabel(style.label(along))
        panel.set_ylabel(style.label(down.rpartition(".")[2]))
        _name_ticks(panel.xaxis, across, slanted=not _is_numeric(summary[along]))
        _name_ticks(panel.yaxis, rows, slanted=False)

    along, (down, *_) = _roles(summary, keys)
    across, rows = (summary[key].unique().tolist() for key in (along, down))
    panels = {f"{wording.panel_name(name)}-heat-map": partial(draw, name) for name in measures}
    return FigureLayout(panels, 2, height=min(1.5 + 0.4 * len(rows), 3.6))


def _colours(groups: Sequence[Any], keys: list[str]) -> list[str]:
    """A line for each mechanism has that mechanism's colour."""
    if keys in (["mechanism"], ["mechanism.kind"]):
        return style.mechanism_colours([kind for (kind,), _ in groups])
    return list(map(style.colour, range(len(groups))))


def has_too_many_lines(summary: pd.DataFrame, keys: list[str]) -> bool:
    others = _roles(summary, keys)[1]
    return bool(others) and len(summary[others].drop_duplicates()) > len(style.COLOURS)


def _is_numeric(column: Any) -> bool:
    return pd.api.types.is_numeric_dtype(column) and bool(np.isfinite(column).all())


def _roles(summary: pd.DataFrame, keys: list[str]) -> tuple[str, list[str]]:
    """The key that goes along the bottom, numeric and many-valued if one is, and the others."""
    along = max(keys, key=lambda key: (_is_numeric(summary[key]), summary[key].nunique()))
    return along, [key for key in keys if key != along]


def _name_ticks(axis: Any, values: list[Any], slanted: bool) -> None:
    places = thinned(np.arange(len(values)), _MOST_TICKS)
    names = [style.label(wording.label(values[place])) for place in places]
    axis.set_ticks(places, names, **({"rotation": 20, "ha": "right"} if slanted else {}))
