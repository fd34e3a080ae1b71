"""A figure is a grid of named panels. Each panel can also be drawn alone, on anyone's axes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from io import BytesIO
from math import ceil
from typing import Any, Self

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from . import style

Panel = Callable[..., None]  # takes the axes, and any options

_NARROW, _LOW = 4.2, 3.1  # inches


@dataclass(frozen=True)
class FigureLayout:
    """Call it for the whole figure. The panels' legends are joined below it."""

    panels: Mapping[str, Panel]
    columns: int = 3  # at most
    height: float = 3.4  # of a row, in inches
    same_rows: bool = False  # the panels of a row have the same things down their sides
    width: float = style.WIDTH

    def apart(self) -> list[Self]:
        """Each panel as a figure of its own, as wide as a phone."""
        height = self.height if self.same_rows else min(self.height, _LOW)
        return [
            replace(self, panels={name: panel}, width=_NARROW, height=height)
            for name, panel in self.panels.items()
        ]

    def __call__(self, **options: Any) -> Figure:
        columns = min(self.columns, len(self.panels))
        rows = ceil(len(self.panels) / columns)
        figure = _Picture(figsize=(self.width, self.height * rows), layout="constrained")
        for place, draw in enumerate(self.panels.values()):
            panel = figure.add_subplot(rows, columns, place + 1)
            style.dress(panel)
            draw(panel, **options)
            if self.same_rows and place % columns:
                panel.tick_params(labelleft=False)
        style.join_keys(figure)
        return figure


class _Picture(Figure):
    def savefig(self, *args: Any, **kwargs: Any) -> None:
        _save_with_real_fonts(self, *args, **kwargs)

    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been used."""
        self.savefig(image := BytesIO(), format="png")
        return image.getvalue()


def draw_alone(panel: Panel, axes: Axes | None, **options: Any) -> Axes:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    panel(axes, **options)
    figure: Any = axes.figure.figure  # it may be in a subfigure
    if type(figure) is Figure:
        figure.savefig = partial(_save_with_real_fonts, figure)  # type: ignore[method-assign]
    return axes


def _save_with_real_fonts(figure: Figure, fname: Any, **kwargs: Any) -> None:
    """Journals refuse Matplotlib's usual Type 3 fonts. PdfPages writes its own, later."""
    fonts: Any = {} if isinstance(fname, PdfPages) else {"pdf.fonttype": 42, "ps.fonttype": 42}
    with matplotlib.rc_context(fonts):
        Figure.savefig(figure, fname, **kwargs)
