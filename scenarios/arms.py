"""The variants of a scenario that a comparison runs."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..mechanisms import Mechanism
from ..mechanisms.core.errors import InputError
from .keys.experiment_keys import ArmSpec
from .keys.schema import Scenario
from .loading import load_scenario

MAIN_MECHANISMS = ("gsp", "price-setting", "greedy-first-price", "markov-vcg")
FOR_A_LOG = ("gsp", "first-price", "vcg")

MechanismChoice = str | Mapping[str, Any] | Mechanism


def arm_scenarios(
    settings: Scenario, mechanisms: Sequence[MechanismChoice] | None
) -> dict[str, Scenario]:
    """One arm for each of `mechanisms`; without them the scenario's arms, or the usual ones."""
    arms = settings.arms
    if mechanisms is not None or not arms:
        chosen: Sequence[MechanismChoice] = MAIN_MECHANISMS if mechanisms is None else mechanisms
        if mechanisms is None and settings.auction_log:  # the logged rule comes first
            others = (kind for kind in FOR_A_LOG if kind != settings.mechanism.kind)
            chosen = [settings.mechanism, *others]
        listed = [chosen] if isinstance(chosen, str) else chosen
        arms = _named([load_scenario(settings, {"mechanism": each}).mechanism for each in listed])
    if not arms:
        raise InputError("There is nothing to compare. Name at least one mechanism.")
    return {arm.name: load_scenario(settings, _changes(settings, arm)) for arm in arms}


def _named(mechanisms: list[Mechanism]) -> list[ArmSpec]:
    """Arms are called by their kind, and numbered where a kind comes twice."""
    arms = []
    for place, mechanism in enumerate(mechanisms):
        earlier = sum(other.kind == mechanism.kind for other in mechanisms[:place])
        name = f"{mechanism.kind} ({earlier + 1})" if earlier else mechanism.kind
        arms.append(ArmSpec(name=name, mechanism=mechanism))
    return arms


def _changes(settings: Scenario, arm: ArmSpec) -> dict[str, Any]:
    changes: dict[str, Any] = {"arms": []}
    if (
        arm.mechanism
        and settings.platforms
        and all(platform.mechanism for platform in settings.platforms)
    ):
        raise InputError(
            f"{settings.name}: every platform has its own mechanism, so the arms would be alike. "
            "Remove one platform's, or give [[arms]] that `set` it, like "
            f'{{ "platforms.{settings.platforms[0].name}.mechanism.kind" = "vcg" }}.'
        )
    if arm.mechanism:
        changes["mechanism"] = arm.mechanism.inheriting(settings.mechanism)
        # Or every arm would end as the same mechanism.
        changes["events"] = [event for event in settings.events if not event.mechanism]
    if arm.strategy:
        changes |= {"strategy": arm.strategy, "defaults.strategy": None, "mix": []}
    return changes | arm.set
