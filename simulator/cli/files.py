"""The commands that only read and write files: `plot`, `export`, `list` and `init`."""

import shutil
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from . import flags
from .output import allow_plugins
from .terminal import handling_errors, print_json, say, show_table


def plot(
    folder: flags.ResultsFolder,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FOLDER", help="Default: FOLDER/figures.")
    ] = None,
    image_format: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="png, svg or pdf.")
    ] = "png",
    as_json: flags.Json = False,
    overwrite: flags.Overwrite = False,
) -> None:
    """Write the figures of saved results as image files."""
    with handling_errors():
        from ..results.loading import load
        from ..storage.folder import FIGURES

        target, replace = out or folder / FIGURES, overwrite or not out
        files = load(folder).save_figures(target, format=image_format.lower(), overwrite=replace)
        _list_files(files, as_json)


def export(
    folder: flags.ResultsFolder,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FOLDER", help="Default: FOLDER/csv.")
    ] = None,
    as_json: flags.Json = False,
    overwrite: flags.Overwrite = False,
) -> None:
    """Write the tables of saved results as CSV."""
    with handling_errors():
        from ..results.loading import load
        from ..storage.folder import CSV

        _list_files(load(folder).export(out or folder / CSV, overwrite=overwrite), as_json)


def list_bundled(plugins: flags.Plugins = None, as_json: flags.Json = False) -> None:
    """List the scenarios, mechanisms and strategies."""
    with handling_errors():
        from ...agents.strategies import STRATEGIES, Strategy
        from ...mechanisms import MECHANISMS, Mechanism
        from ...scenarios.keys.plugins import plugin_names
        from ...scenarios.loading import bundled_scenarios
        from ..reports.overview import Table

        allow_plugins(plugins)
        listing = {"scenarios": bundled_scenarios()}
        kinds: dict[str, Any] = {
            "mechanisms": (MECHANISMS, Mechanism),
            "strategies": (STRATEGIES, Strategy),
        }
        for title, (known, base) in kinds.items():
            summaries = {name: (c.__doc__ or "\n").splitlines()[0] for name, c in known.items()}
            others = {name: f"A plug-in: {home}" for name, home in plugin_names(base).items()}
            listing[title] = summaries | {
                name: text for name, text in others.items() if name not in summaries
            }
        if as_json:
            print_json(listing)
            return
        for title, entries in listing.items():
            rows = [list(entry) for entry in entries.items()]
            show_table(Table(title.capitalize(), ["Name", ""], rows, text_columns=2))


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Where to write it.")] = Path(
        "scenario.toml"
    ),
    source: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The bundled scenario to copy.")
    ] = "starter",
    as_json: flags.Json = False,
    overwrite: flags.Overwrite = False,
) -> None:
    """Write a commented scenario file to start from."""
    with handling_errors():
        from ...mechanisms.core.errors import InputError, suggest
        from ...scenarios.loading import BUNDLED, bundled_scenarios
        from ..storage.inventory import Role
        from ..storage.writing import write_files

        if source not in (known := bundled_scenarios()):
            raise InputError(f"--from: {source!r} is unknown. {suggest(source, known)}")
        target = file / "scenario.toml" if file.is_dir() or not file.suffix else file
        writers = {target.name: partial(shutil.copyfile, BUNDLED / f"{source}.toml")}
        write_files(target.parent, Role.SCENARIO, writers, overwrite, listed=False)
        if as_json:
            _list_files([target], as_json)
        else:
            say(f"Wrote {target}. Edit it, then: slotmarket run {target}")


def _list_files(files: list[Path], as_json: bool) -> None:
    if as_json:
        print_json({"files": [str(file) for file in files]})
    else:
        say("\n".join(map(str, files)))
