"""One advertiser with every default filled in."""

from typing import Any, NamedTuple

import numpy as np

from ...agents.click_models import TYPICAL_FALL
from ...agents.strategies import Strategy, TargetCPA
from ...agents.strategies.autobidder import Autobidder
from ...agents.strategies.goals import goal_of, highest_share
from ...agents.utility import Goal, usual_utility
from ...mechanisms.core.errors import InputError, suggest
from ...mechanisms.market import ANYWHERE
from ..keys.market_keys import AdvertiserSpec
from ..keys.problems import some_of
from ..keys.scenario_keys import USUAL_MAX_MULTIPLIER
from ..keys.schema import Scenario


class Entry(NamedTuple):
    name: str
    value: float
    budget: float
    bid: float
    ctr: float
    continuation: float
    strategy: Strategy
    utility: str
    reserve: float  # NaN where the mechanism's applies
    lowest_position: int
    values_by_keyword: bool  # its keyword bids are also what clicks are worth
    conversion_rate: float  # NaN if it has none
    conversion_value: float  # NaN if it values clicks
    pay_per: str
    max_multiplier: float  # if it is an autobidder

    @property
    def goal(self) -> Goal:
        goal = goal_of(self.strategy, self.utility, self.value, self.conversion_rate)
        by_value = goal.most_per_click is not None and not self.values_by_keyword
        return goal._replace(usual_value=self.value) if by_value else goal

    @property
    def steers(self) -> bool:
        """Whether it changes its bid through the day."""
        return isinstance(self.strategy, Autobidder)

    @property
    def bids_on_its_value(self) -> bool:
        """Whether it multiplies its one value, and so has no use for bids by keyword."""
        strategy = self.strategy
        multiplies = isinstance(strategy, Autobidder) and not strategy.throttles
        return multiplies and not (strategy.keyword_bids or self.values_by_keyword)

    @property
    def highest_share(self) -> float:
        """The most that it may bid, as a multiple of value, if its strategy adjusts."""
        return self.max_multiplier if self.steers else highest_share(self.strategy)

    @property
    def highest_bid(self) -> float:
        return self.value * self.highest_share if self.strategy.adjusts else self.bid


def generated_entry(
    scenario: Scenario,
    name: str,
    value: float,
    budget: float,
    ctr: float,
    continuation: float,
    drawn_rate: float,
) -> Entry:
    defaults, draws_rates = scenario.defaults, drawn_rate > 0
    return Entry(
        name,
        value,
        budget,
        _first(defaults.bid, value),
        ctr,
        continuation,
        defaults.strategy or scenario.strategy,
        defaults.utility or usual_utility(budget),
        _first(defaults.reserve, np.nan),
        defaults.lowest_position or ANYWHERE,
        values_by_keyword=False,
        conversion_rate=drawn_rate if draws_rates else _first(defaults.conversion_rate, np.nan),
        conversion_value=value / drawn_rate,
        pay_per=defaults.pay_per or "click",
        max_multiplier=scenario.max_multiplier or USUAL_MAX_MULTIPLIER,
    )


def listed_entry(scenario: Scenario, spec: AdvertiserSpec) -> Entry:
    keywords, bid = scenario.setting(spec, "keywords"), scenario.setting(spec, "bid")
    top_keyword_bid = max(keywords.values(), default=None) if isinstance(keywords, dict) else None
    budget = _first(scenario.setting(spec, "budget"), np.inf)
    rate = _first(scenario.setting(spec, "conversion_rate"), np.nan)
    # Either of an advertiser's own two ways to give a value overrides both of the defaults.
    valuer = scenario.defaults if spec.value is spec.conversion_value is None else spec
    value = valuer.value if valuer.conversion_value is None else valuer.conversion_value * rate
    return Entry(
        spec.name,
        _first(value, top_keyword_bid, bid),
        budget,
        _first(bid, top_keyword_bid, value),
        _first(scenario.setting(spec, "ctr"), 1.0),
        _first(scenario.setting(spec, "continuation"), TYPICAL_FALL),
        scenario.setting(spec, "strategy") or scenario.strategy,
        scenario.setting(spec, "utility") or usual_utility(budget),
        _first(scenario.setting(spec, "reserve"), np.nan),
        scenario.setting(spec, "lowest_position") or ANYWHERE,
        values_by_keyword=value is None and top_keyword_bid is not None,
        conversion_rate=rate,
        conversion_value=_first(valuer.conversion_value, np.nan),
        pay_per=scenario.setting(spec, "pay_per") or "click",
        max_multiplier=scenario.max_multiplier or USUAL_MAX_MULTIPLIER,
    )


def mix_strategies(scenario: Scenario, entries: list[Entry]) -> None:
    """Deal the strategies of `mix` among those with none of their own, the same way on any seed."""
    generated = len(entries) - len(scenario.advertisers)
    listed = [generated + n for n, spec in enumerate(scenario.advertisers) if not spec.strategy]
    free: Any = (
        np.random.default_rng(0).permutation([*range(generated), *listed]) if scenario.mix else []
    )
    share = 0.0
    for part in scenario.mix:
        first, share = round(share * len(free)), share + part.share
        for number in free[first : round(share * len(free))]:
            entries[number] = entries[number]._replace(strategy=part.strategy)


def adjust_generated(scenario: Scenario, entries: list[Entry]) -> None:
    """What follows from a value or a budget follows it here too, unless that is also given."""
    if not (scenario.generate and scenario.generate.adjust):
        return
    names = [entry.name for entry in entries[: scenario.generate.advertisers]]
    defaults = scenario.defaults
    for name, adjustment in scenario.generate.adjust.items():
        if name not in names:
            raise unknown_advertiser(scenario.name, name, names)
        given: dict[str, Any] = {key: each for key, each in adjustment if each is not None}
        entry = entries[names.index(name)]._replace(**given)
        following: dict[str, Any] = {
            "bid": _first(defaults.bid, entry.value),
            "utility": defaults.utility or usual_utility(entry.budget),
        }
        if entry.conversion_value >= 0:
            following["conversion_value"] = entry.value / entry.conversion_rate
        entries[names.index(name)] = entry._replace(**following | given)


def check_conversions(scenario: Scenario, entries: list[Entry]) -> None:
    for entry in entries:
        has_cpa = isinstance(entry.strategy, Autobidder) and entry.strategy.target_cpa
        if has_cpa and entry.values_by_keyword:
            raise InputError(
                f"{scenario.name}: advertisers.{entry.name}: has a target_cpa, which needs one "
                "value for a conversion, and not one by keyword. Give it a conversion_value."
            )
        if entry.conversion_rate > 0:
            continue
        if entry.pay_per == "conversion":
            need = 'pay_per = "conversion"'
        elif isinstance(entry.strategy, TargetCPA) and entry.strategy.target is not None:
            need = f"a target for {entry.strategy.kind}"
        elif has_cpa:
            need = "a target_cpa"
        elif entry.conversion_value >= 0 and entry.conversion_rate != 0:
            need = "a conversion_value"
        else:
            continue
        raise InputError(
            f"{scenario.name}: advertisers.{entry.name}: has {need}, which needs a "
            "conversion_rate above 0. Give it one, or set defaults.conversion_rate."
        )


def unknown_advertiser(scenario: str, name: str, names: list[str]) -> InputError:
    hint = suggest(name, names)
    fix = hint if hint.endswith("?") else f"It has {some_of(names)}."
    return InputError(f"{scenario}: there is no advertiser {name!r}. {fix}")


def _first(*choices: Any) -> Any:
    return next(choice for choice in choices if choice is not None)
