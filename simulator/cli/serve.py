"""The command `serve`."""

import sys
from contextlib import suppress
from threading import Thread
from typing import Annotated

import typer

from . import flags
from .output import load_with_settings
from .terminal import handling_errors, say


def serve(
    scenario: flags.ScenarioName = "retail",
    port: Annotated[int, typer.Option(metavar="N", help="0 takes any free one.")] = 8765,
    no_open: Annotated[bool, typer.Option("--no-open", help="Do not open a browser.")] = False,
    settings: flags.Settings = None,
    plugins: flags.Plugins = None,
) -> None:
    """Watch a market live in the browser, and change it."""

    def ready(address: str) -> None:
        import webbrowser

        say(f"The dashboard is at {address}. Ctrl-C stops it.")
        sys.stdout.flush()
        if sys.stdout.isatty() and not no_open:
            Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    with handling_errors():
        chosen = load_with_settings(scenario, settings, plugins)
        from ..dashboard import serving

        if not sys.stderr.isatty():  # where no status line says so
            say("Starting. The very first run compiles, which takes about a minute.", err=True)
        with suppress(KeyboardInterrupt):
            serving.serve(chosen, port, ready)
