"""The `slotmarket` command. Its modules import the simulator only inside commands."""

import typer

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

app = typer.Typer(
    help="Simulate sponsored-search markets. Start with: slotmarket compare retail-many",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("run")(simulate.run)
app.command("compare")(simulate.compare)
app.command("sweep")(simulate.sweep)
app.command("experiment")(experiment.experiment)
app.command("serve")(serve.serve)
app.command("explain")(explain.explain)
app.command("fit")(fit.fit)
app.command("optimize")(analyst.optimize)
app.command("import-account")(analyst.import_account)
app.command("import-planner")(analyst.import_planner)
app.command("import-auctions")(auctions.import_auctions)
app.command("audit")(audit.audit)
app.command("equilibria")(equilibria.equilibria)
app.command("reproduce")(reproduce.reproduce)
app.command("plot")(files.plot)
app.command("export")(files.export)
app.command("list")(files.list_bundled)
app.command("init")(files.init)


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
