"""The rules that join a scenario's sections. Each error names the key to change."""

from collections.abc import Iterator
from typing import Any

from pydantic import (
    ValidationError,
)

from ...mechanisms.core.options import key_error
from ..keywords.spelling import normalise
from .platform_keys import require_platform, traffic_shares
from .scenario_keys import ScenarioKeys

_NOT_WITH_A_LOG = (
    *("query_log", "generate", "click_rates", "traffic", "value_noise", "learning"),
    *("opening_bids", "platforms"),
)


def check_consistency(scenario: ScenarioKeys) -> None:
    _log_fits(scenario)
    _one_source_of_searches(scenario)
    _no_repeats(scenario)
    _clicks_have_a_value(scenario)
    _platforms_fit(scenario)
    _mechanisms_fit(scenario)
    _features_fit(scenario)
    _shares_fit(scenario)


def _log_fits(scenario: ScenarioKeys) -> None:
    if not scenario.auction_log:
        return
    problem = "cannot be used with an auction log, which gives each search's candidates. Remove it."
    for key in _NOT_WITH_A_LOG:
        if getattr(scenario, key):
            raise key_error(key, problem)
    for index, event in enumerate(scenario.events):
        if event.surge is not None:
            raise key_error(("events", index, "surge"), problem)
    for place, spec in _advertisers_and_defaults(scenario):
        for key in ("ctr", "keywords", "keyword_ctr", "pay_per"):
            if getattr(spec, key) not in (None, "click"):
                raise key_error((*place, key), problem)
    if scenario.regret.search != "off":
        raise key_error("regret", 'cannot be measured on an auction log. Set it to "off".')


def _advertisers_and_defaults(scenario: ScenarioKeys) -> Iterator[tuple[tuple[Any, ...], Any]]:
    yield ("defaults",), scenario.defaults
    yield from ((("advertisers", n), spec) for n, spec in enumerate(scenario.advertisers))


def _one_source_of_searches(scenario: ScenarioKeys) -> None:
    given = [key for key in ("queries", "query_log", "generate") if getattr(scenario, key)]
    if not given:
        raise key_error("queries", "is missing. Give queries, query_log or [generate].")
    if len(given) > 1:
        raise key_error(given[1], f"cannot be combined with {given[0]}. Remove one of them.")
    if not scenario.advertisers and not scenario.generate:
        raise key_error("advertisers", "is missing. List at least one, or use [generate].")


def _no_repeats(scenario: ScenarioKeys) -> None:
    names = [advertiser.name for advertiser in scenario.advertisers]
    _refuse_repeats("advertisers", "name", names, "Give each advertiser its own name.")
    texts = [normalise(query.text) for query in scenario.queries]
    _refuse_repeats("queries", "text", texts, "List it once, with the volumes added.")
    _refuse_repeats("arms", "name", [arm.name for arm in scenario.arms], "Rename one.")
    keys = [axis.key for axis in scenario.sweep.vary]
    _refuse_repeats("sweep", "key", keys, "Vary each key once.")


def _clicks_have_a_value(scenario: ScenarioKeys) -> None:
    for index, spec in enumerate(scenario.advertisers):
        keywords = scenario.setting(spec, "keywords")
        amounts = {scenario.setting(spec, key) for key in ("value", "bid", "conversion_value")}
        if amounts == {None} and not (keywords and isinstance(keywords, dict)):
            problem = "is missing. Give a value, a bid, or a table of keyword bids."
            raise key_error(("advertisers", index, "value"), problem)


def _platforms_fit(scenario: ScenarioKeys) -> None:
    platforms = scenario.platforms or []
    _refuse_repeats("platforms", "name", [each.name for each in platforms], "Rename one.")
    for index, event in enumerate(scenario.events):
        if event.platform and not platforms:
            raise key_error(("events", index, "platform"), "needs [[platforms]]. Remove it.")
        if event.platform:
            require_platform(("events", index, "platform"), event.platform, platforms)
    if not platforms:  # where advertisers would have joined then does not matter
        return
    traffic_shares(platforms)
    for place, spec in _advertisers_and_defaults(scenario):
        for name in spec.platforms or ():
            require_platform((*place, "platforms"), name, platforms)


def _mechanisms_fit(scenario: ScenarioKeys) -> None:
    if not scenario.platforms:
        _check_mechanisms(scenario)
    for index, platform in enumerate(scenario.by_platform().values()):
        try:
            _check_mechanisms(platform)
        except ValidationError as failure:
            (error,) = failure.errors()
            keys = (key for key in error["loc"] if isinstance(key, str))
            raise key_error(("platforms", index, *keys), error["msg"]) from None


def _check_mechanisms(scenario: ScenarioKeys) -> None:
    slots = scenario.users.page_size
    for mechanism in scenario.mechanisms().values():
        assumed = mechanism.assumed_visibility()
        if assumed and len(assumed) != slots:
            problem = f"lists {len(assumed)} slots, but pages have {slots}. List {slots}."
            raise key_error(("mechanism", "visibility"), problem)
        if scenario.budget_rule == "soft" and (
            mechanism.paces.by_spend or mechanism.paces.throttled
        ):
            problem = 'holds ads back to save budget, which budget_rule = "soft" never does.'
            raise key_error(("mechanism", "pacing"), f"{problem} Remove one of them.")
    days = [event.day if event.mechanism else object() for event in scenario.events]
    _refuse_repeats("events", "day", days, "Keep one mechanism a day.")


def _features_fit(scenario: ScenarioKeys) -> None:
    if (
        scenario.engine == "expected"
        and scenario.learning
        and scenario.learning.explore == "thompson"
    ):
        problem = '"thompson" explores by chance, and the expected engine has none.'
        raise key_error(("learning", "explore"), f'{problem} Use engine = "sampled".')
    surges = any(event.surge is not None for event in scenario.events)
    if scenario.query_log and (scenario.traffic or surges):
        problem = f"is replayed as it is, so it cannot have {'a surge' if surges else 'traffic'}."
        raise key_error("query_log", f"{problem} Give queries with volumes instead.")
    rates = [(rate.ad, normalise(rate.query or "")) for rate in scenario.click_rates or ()]
    named = [ad + f" on {query}" * bool(query) for ad, query in rates]
    _refuse_repeats("click_rates", "ad", named, "Keep one row for each ad and query.")


def _shares_fit(scenario: ScenarioKeys) -> None:
    total = sum(part.share for part in scenario.mix)
    if total > 1 + 1e-9:
        raise key_error("mix", f"has shares that add up to {total:g}. Make that 1 or less.")


def _refuse_repeats(section: str, key: str, texts: list[Any], fix: str) -> None:
    seen: set[Any] = set()
    for index, text in enumerate(texts):
        if text in seen:
            raise key_error((section, index, key), f"{text!r} is a duplicate. {fix}")
        seen.add(text)
