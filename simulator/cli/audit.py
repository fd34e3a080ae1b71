"""The `audit` command."""

from typing import Annotated

import typer

from . import flags
from .output import load_with_settings, show
from .terminal import handling_errors
from .waiting import counting


def audit(
    scenario: flags.ScenarioName,
    full: Annotated[
        bool, typer.Option("--full", help="Search everything, however long it takes.")
    ] = False,
    settings: flags.Settings = None,
    plugins: flags.Plugins = None,
    as_json: flags.Json = False,
) -> None:
    """Look for profitable lies under a mechanism."""
    with handling_errors():
        chosen = load_with_settings(scenario, settings, plugins)
        from ..experiments import auditing

        found = auditing.audit(chosen, full=full, progress=counting("advertisers"))
        show(found, as_json)
