"""What a market is: the schema, file readers, keyword matching and the generator."""

from ..mechanisms.errors import InputError
from .loading import bundled_scenarios, load_scenario
from .plugins import allow_plugin
from .problems import ScenarioWarning
from .schema import Scenario

__all__ = [
    "InputError",
    "Scenario",
    "ScenarioWarning",
    "allow_plugin",
    "bundled_scenarios",
    "load_scenario",
]
