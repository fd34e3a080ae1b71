"""What a market is: the schema, file readers, keyword matching and the generator."""

from ..mechanisms.core.errors import InputError, ScenarioWarning
from .keys.plugins import allow_plugin
from .keys.schema import Scenario
from .loading import bundled_scenarios, load_scenario

__all__ = [
    "InputError",
    "Scenario",
    "ScenarioWarning",
    "allow_plugin",
    "bundled_scenarios",
    "load_scenario",
]
