"""What every kind of result can do: be saved, exported, plotted and reported."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar

import pandas as pd

from ...mechanisms.errors import InputError, suggest
from ..reports.display import Displayable
from .files import write_csv, write_files, write_text
from .folder import REPORT, Folder, StoredTable, check_destination, write_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_IMAGE_FORMATS = ("png", "svg", "pdf")


class Chart(NamedTuple):
    title: str
    caption: str
    draw: Callable[..., "Figure"]
    section: str = ""


class Results(Displayable):
    kind: ClassVar[str]
    versions: dict[str, str]

    @property
    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the name that it is saved and exported under."""

    @abstractmethod
    def _details(self) -> dict[str, Any]:
        """What the manifest needs to bring this object back."""

    @classmethod
    @abstractmethod
    def _restore(cls, manifest: Mapping[str, Any], tables: Mapping[str, Any]) -> Self: ...

    @abstractmethod
    def _charts(self) -> Mapping[str, Chart]: ...

    @property
    def figure_names(self) -> list[str]:
        return list(self._charts())

    def figure(self, name: str, **options: Any) -> "Figure":
        """One Matplotlib figure, by one of `figure_names`."""
        charts = self._charts()
        if name not in charts:
            raise InputError(f"There is no figure {name!r}. {suggest(name, charts)}")
        return charts[name].draw(**options)

    def save(self, folder: Folder, *, overwrite: bool = False) -> Path:
        """Write the tables, the manifest and `report.html`. Returns the report's path."""
        check_destination(folder, overwrite)
        self._write(folder, None)
        return Path(folder) / REPORT

    def _write(self, folder: Folder, fingerprint: Mapping[str, str] | None) -> None:
        from ..reports.html import render_report

        details = {"kind": self.kind, "versions": self.versions, "fingerprint": fingerprint}
        report = render_report(self._overview(), self._charts().values(), self.versions)
        writers: dict[str, Any] = {REPORT: partial(write_text, report), **self._writers()}
        write_folder(folder, details | self._details(), self._tables_to_save(), writers)

    def _writers(self) -> Mapping[str, Callable[[Path], Any]]:
        """What writes each further file of the folder, by its name."""
        return {}

    def _tables_to_save(self) -> Mapping[str, pd.DataFrame | StoredTable]:
        return self.tables

    def _repr_html_(self) -> str:
        """The summary, and the first figure."""
        from ..reports.html import render_inline

        return render_inline(self._overview(), list(self._charts().values())[:1])

    def export(self, folder: Folder, *, overwrite: bool = False) -> list[Path]:
        """Write each table as CSV. Text that a spreadsheet would run gets a leading apostrophe."""
        writers = {f"{name}.csv": partial(write_csv, table) for name, table in self.tables.items()}
        return write_files(Path(folder), writers, overwrite)

    def save_figures(
        self, folder: Folder, *, format: str = "png", overwrite: bool = False
    ) -> list[Path]:
        """Write each figure as PNG, SVG or PDF."""
        from ..reports.plots.style import save_figure

        if format not in _IMAGE_FORMATS:
            raise InputError(f"The format {format!r} is unknown. {suggest(format, _IMAGE_FORMATS)}")

        def write(chart: Chart, path: Path) -> None:
            save_figure(chart.draw(), path, format)

        writers = {f"{name}.{format}": partial(write, c) for name, c in self._charts().items()}
        return write_files(Path(folder), writers, overwrite)


# The rest of slotmarket goes through these. Public methods would be promised with every result.

Kind = TypeVar("Kind", bound=Results)


def charts_of(results: Results) -> Mapping[str, Chart]:
    return results._charts()  # noqa: SLF001


def details_of(results: Results) -> dict[str, Any]:
    return results._details()  # noqa: SLF001


def restored(kind: type[Kind], details: Mapping[str, Any], tables: Mapping[str, Any]) -> Kind:
    return kind._restore(details, tables)  # noqa: SLF001


def write_results(results: Results, folder: Folder, fingerprint: Mapping[str, str]) -> None:
    results._write(folder, fingerprint)  # noqa: SLF001
