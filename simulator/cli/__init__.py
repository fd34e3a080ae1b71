"""The `slotmarket` command. Its modules import the simulator only inside commands."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import typer
from typer.core import TyperGroup

from . import (
    analyst,
    auctions,
    audit,
    equilibria,
    experiment,
    explain,
    files,
    fit,
    reproduce,
    serve,
    simulate,
)


class _Readers(NamedTuple):
    """Those for whom some commands are meant."""

    heading: str
    first_try: str
    commands: dict[str, Callable[..., None]]


_READERS = (
    _Readers(
        "For researchers",
        "compare starter",
        {
            "compare": simulate.compare,
            "audit": audit.audit,
            "equilibria": equilibria.equilibria,
            "serve": serve.serve,
            "reproduce": reproduce.reproduce,
        },
    ),
    _Readers(
        "For marketplace engineers",
        "import-auctions LOG --out replay",
        {
            "import-auctions": auctions.import_auctions,
            "experiment": experiment.experiment,
            "fit": fit.fit,
        },
    ),
    _Readers(
        "For advertisers",
        "import-account REPORT --out shop",
        {
            "import-account": analyst.import_account,
            "import-planner": analyst.import_planner,
            "optimize": analyst.optimize,
        },
    ),
    _Readers(
        "For everyone",
        "run starter",
        {
            "run": simulate.run,
            "sweep": simulate.sweep,
            "explain": explain.explain,
            "init": files.init,
            "list": files.list_bundled,
            "plot": files.plot,
            "export": files.export,
        },
    ),
)


class _ByReader(TyperGroup):
    # Click's classes come from `click` or from inside Typer, depending on Typer's version.
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List the commands by reader. A long summary is wrapped, where Click would cut it."""
        width = max(map(len, self.commands))
        for readers in _READERS:
            rows = [
                (name.ljust(width), self.commands[name].get_short_help_str(limit=sys.maxsize))
                for name in readers.commands
            ]
            with formatter.section(readers.heading):
                formatter.write_dl(rows)
                formatter.write(f"  Try first: slotmarket {readers.first_try}\n")


app = typer.Typer(
    cls=_ByReader,
    help="Simulate sponsored-search markets. Each command has its own --help.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _readers in _READERS:
    for _name, _command in _readers.commands.items():
        app.command(_name)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"slotmarket {version('slotmarket')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
    ),
) -> None:
    pass


def main() -> None:
    app(prog_name="slotmarket")
