"""`report.html`: one file with nothing to fetch, and a script only to search long tables."""

from base64 import b64encode
from collections.abc import Iterable, Mapping
from functools import cache
from hashlib import sha256
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from .overview import Overview
from .plots.style import save_figure
from .widths import widths_of

_SEARCH = Path(__file__).with_name("search.js")
_LONGEST_CELL = 200  # characters, in a table that can be searched


class _Drawn(NamedTuple):
    chart: Any
    panels: list[str]  # each as wide as a phone; a wider page puts them side by side
    whole: str  # if there is one, it replaces them on a wide page


def render_report(overview: Overview, charts: Iterable[Any], versions: Mapping[str, str]) -> str:
    """Each chart has a `title`, a `caption`, a `section` and a `FigureLayout` to `draw` it."""
    leading: list[_Drawn] = []
    sections: dict[str, list[_Drawn]] = {}
    for place, chart in enumerate(charts):
        leads = not place and bool(overview.finding) and not chart.aside
        drawn = _drawn(chart, leads or (len(chart.draw.panels) == 1 and not chart.section))
        (leading if leads else sections.setdefault(chart.section, [])).append(drawn)
    script = _SEARCH.read_text("utf-8") * any(table.whole for table in overview.tables)
    return _template("report.html").render(
        overview=overview,
        leading=leading,
        sections=sections,
        version=versions["slotmarket"],
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )


def render_inline(overview: Overview, charts: Iterable[Any] = (), wide: bool = True) -> str:
    """A piece of another page: a notebook, or the dashboard, whose columns are never `wide`."""
    drawn = [_drawn(chart, wide) for chart in charts]
    return _template("inline.html").render(overview=overview, charts=drawn)


def _drawn(chart: Any, also_whole: bool) -> _Drawn:
    """Drawing takes most of a report's time, so few charts are drawn in both forms."""
    panels = [_embedded(panel()) for panel in chart.draw.apart()]
    return _Drawn(chart, panels, _embedded(chart.draw()) if also_whole else "")


def _shortened(rows: list[list[str]]) -> list[list[str]]:
    return [
        [cell if len(cell) <= _LONGEST_CELL else f"{cell[:_LONGEST_CELL]}…" for cell in row]
        for row in rows
    ]


def _template(name: str) -> jinja2.Template:
    return _environment().get_template(name)


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    found = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    found.filters |= {"widths": widths_of, "shortened": _shortened}
    found.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return found


def _embedded(figure: Figure) -> str:
    image = BytesIO()
    save_figure(figure, image, "svg")
    return f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"
