"""Figures of a sweep."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ....mechanisms.arrays import thinned
from .. import wording
from ..wording import Measure
from . import style

_MOST_TICKS = 8
_MOST_LABELLED_CELLS = 7


def lines(summary: pd.DataFrame, keys: list[str], measures: Mapping[str, Measure]) -> Figure:
    along, others = _roles(summary, keys)
    columns = 3 if len(measures) % 3 == 0 else 2
    figure, panels = style.panels(columns, len(measures) // columns, height=2.8)
    numeric, steps = _is_numeric(summary[along]), summary[along].unique().tolist()
    handles = {}
    for panel, (name, measure) in zip(panels, measures.items(), strict=True):
        own = summary[summary["measure"] == name]
        own = own.assign(x=own[along] if numeric else own[along].map(steps.index)).sort_values(
            "x", kind="stable"
        )
        groups: list[Any] = list(own.groupby(others, sort=False)) if others else [((), own)]
        for shade, number in enumerate(thinned(np.arange(len(groups)), len(style.COLOURS))):
            (point, rows), colour = groups[number], style.colour(shade)
            handles[", ".join(map(wording.label, point))] = style.line(
                panel, rows["x"], rows["mean"], color=colour, lw=1.4
            )
            panel.fill_between(rows["x"], rows["low"], rows["high"], color=colour, alpha=0.2, lw=0)
        style.title(panel, measure.label)
        panel.set_xlabel(style.label(along))
        style.numbers(panel.yaxis, measure.is_share)
        style.from_zero(panel)
        if numeric:
            style.numbers(panel.xaxis)
        else:
            _name_ticks(panel.xaxis, steps, slanted=True)
    if others:
        style.legend(figure, list(handles.values()), list(handles), ", ".join(others))
    return figure


def heat_maps(summary: pd.DataFrame, keys: list[str], measures: Mapping[str, Measure]) -> Figure:
    along, (down, *_) = _roles(summary, keys)
    across, rows = (summary[key].unique().tolist() for key in (along, down))
    figure, panels = style.panels(2, len(measures) // 2, height=min(1.5 + 0.4 * len(rows), 3.6))
    for panel, (name, measure) in zip(panels, measures.items(), strict=True):
        own = summary[summary["measure"] == name]
        grid = (
            own.groupby([down, along])["mean"]
            .mean()
            .unstack()
            .reindex(index=rows, columns=across)
            .to_numpy(float)
        )
        image = panel.imshow(grid, cmap="Blues", aspect="auto", interpolation="nearest")
        if max(grid.shape) <= _MOST_LABELLED_CELLS:
            for (row, column), mean in np.ndenumerate(grid):
                ink = "white" if np.asarray(image.norm(mean)) > 0.55 else "black"
                panel.text(
                    column, row, measure.show(mean), ha="center", va="center", size=7.5, color=ink
                )
        else:
            style.numbers(figure.colorbar(image, ax=panel).ax.yaxis, measure.is_share)
        panel.grid(False)
        style.title(panel, measure.label)
        panel.set_xlabel(style.label(along))
        _name_ticks(panel.xaxis, across, slanted=not _is_numeric(summary[along]))
        _name_ticks(panel.yaxis, rows, slanted=False)
    figure.supylabel(style.label(down), fontsize=10)
    return figure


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
