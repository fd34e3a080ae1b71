"""A log's two answers, variant by variant."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..wording import MEASURES
from . import style
from .layout import FigureLayout

_MOST_VARIANTS = 24
_APART = 0.14  # of a row


def two_answers(answers: Mapping[str, pd.DataFrame], are_changes: bool) -> FigureLayout:
    """Each has a row for each `variant` and `measure`, with its `value`, `low` and `high`."""
    first = next(iter(answers.values()))
    variants = first["variant"].unique()[:_MOST_VARIANTS].tolist()

    def draw(measure: str, panel: Axes) -> None:
        style.rows(panel, variants)
        if are_changes:
            panel.axvline(0, color=style.GREY, lw=0.8)
        marks = {}
        for number, (name, figures) in enumerate(answers.items()):
            rows = figures[figures["measure"] == measure].set_index("variant").reindex(variants)
            places, colour = np.arange(len(rows)) + _APART * (2 * number - 1), style.colour(number)
            spans = rows["value"], rows["low"], rows["high"]
            marks[name] = style.dots(panel, places, spans, colour, "oD"[number])
        style.numbers(panel.xaxis, is_share=are_changes)
        style.title(panel, MEASURES[measure].label)
        style.key(panel, marks)

    panels = {f"two-{name}": partial(draw, name) for name in first["measure"].unique()}
    return FigureLayout(panels, height=1.3 + 0.36 * len(variants), same_rows=True)
