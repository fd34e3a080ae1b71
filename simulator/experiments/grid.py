"""The settings that a sweep or a comparison is repeated at."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...mechanisms.core.errors import InputError
from ...scenarios.keys.experiment_keys import Axis
from ...scenarios.keys.limits import check_runs
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import load_scenario

Varied = Mapping[str, Iterable[Any] | Mapping[str, Any]]  # each key's values, perhaps by label


class Point(NamedTuple):
    labels: dict[str, Any]  # by key
    settings: Scenario


def with_axes(settings: Scenario, vary: Varied | None) -> Scenario:
    """Put `vary` in place of the scenario's own sweep, if it is given."""
    if not isinstance(vary, Mapping | None):
        raise InputError(f'vary must be a dict, like {{"days": [30, 60]}}, not {vary!r:.60}.')
    if not vary:
        return settings
    return load_scenario(settings, {"sweep.vary": [_axis(*each) for each in vary.items()]})


def points_of(settings: Scenario, axes: Sequence[Axis], seeds: int) -> list[Point]:
    """Give every combination of the values. With no axes that is one point, the scenario."""
    check_runs(math.prod(len(axis.values) for axis in axes), seeds)
    if not axes:
        return [Point({}, settings)]
    keys, points = [axis.key for axis in axes], []
    for choice in product(*(zip(_labels(axis), axis.values, strict=True) for axis in axes)):
        labels, values = (dict(zip(keys, part, strict=True)) for part in zip(*choice, strict=True))
        points.append(Point(labels, _at(settings, values)))
    return points


def _axis(key: str, values: Iterable[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(values, Mapping):
        return {"key": key, "labels": list(values), "values": list(values.values())}
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"vary: {key}: must be a list of values, not {values!r}.")
    return {"key": key, "values": [v.item() if isinstance(v, np.generic) else v for v in values]}


def _labels(axis: Axis) -> list[Any]:
    """Numbers stay numbers, so that they can be plotted; anything else becomes text."""
    if axis.labels:
        return axis.labels
    plain = axis.model_dump(mode="json")["values"]
    if all(type(value) in (int, float) for value in axis.values):
        return axis.values
    return [
        value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        for value in plain
    ]


def _at(settings: Scenario, values: Mapping[str, Any]) -> Scenario:
    # Whole tables first, so that "mechanism" does not undo "mechanism.reserve".
    ordered = dict(sorted(values.items(), key=lambda item: item[0].count(".")))
    if isinstance(ordered.get("mechanism"), str):  # like a comparison, keep the scenario's options
        chosen = load_scenario(settings, {"mechanism": ordered["mechanism"]}).mechanism
        ordered["mechanism"] = chosen.inheriting(settings.mechanism)
    return load_scenario(settings, {"sweep": {}, **ordered})
