"""Is telling the truth a best response, and does a higher bid buy more?"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...agents import Fixed, Paced
from ...mechanisms.base import NO_PACING, Guarantee
from ...mechanisms.core.arrays import thinned
from ...mechanisms.core.errors import InputError
from ...mechanisms.market import NUDGE, TIE
from ...scenarios.building.populating import populate
from ...scenarios.building.population import Population, opening_market
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import Source, load_scenario
from ..equilibrium.regret import Regret, by_size, measure_regret, regret_table, step_starts
from ..reports import wording
from ..reports.display import Displayable, without_nan
from ..reports.overview import Overview, Table
from ..reports.wording import amount, amounts, count, percent
from ..whatif.cost import slowing_at_full_bids
from ..whatif.frozen_day import FrozenDay
from .running import Progress

_USUAL_SECONDS = 20.0
_QUERIES_CHECKED = 5
_BIDDERS_CHECKED = 20
_BIDS_CHECKED = 30
_ROWS_SHOWN = 10
_FALL = ["query", "advertiser", "what", "low_bid", "high_bid", "at_low", "at_high"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Audit(Displayable):
    """Whether any advertiser would gain by lying about its value or its budget.

    `audit` returns it. Each advertiser's lies are tried while all the others tell the truth.
    """

    scenario: dict[str, Any]
    advertisers: int
    regret: pd.DataFrame  # a row for each advertiser searched, as in `Result.regret`
    failed_assumptions: list[str] | None  # None where no theorem makes the mechanism truthful
    falls: pd.DataFrame  # where clicks or position got worse as a bid rose
    sweeps: int  # pairs of a query and a bidder that were checked for that

    @property
    def lies(self) -> pd.DataFrame:
        """The rows of `regret` with a gain, largest first."""
        return by_size(self.regret[self.regret["regret"] > 0])

    @property
    def truthful(self) -> bool:
        """Whether no lie was found. That is a proof for this market only if `exact`."""
        return self.lies.empty

    @property
    def exact(self) -> bool:
        """Whether every bid that could matter was tried, for every advertiser."""
        return len(self.regret) == self.advertisers and bool(self.regret["exact"].all())

    @property
    def monotone(self) -> bool:
        """Whether a higher bid never gave fewer clicks or a lower slot, where that was checked."""
        return self.falls.empty

    def to_dict(self) -> dict[str, Any]:
        return without_nan(
            {
                "scenario": self.scenario["name"],
                "mechanism": self.scenario["mechanism"]["kind"],
                "truthful": self.truthful,
                "exact": self.exact,
                "searched": len(self.regret),
                "lies": self.lies.to_dict("records"),
                "failed_assumptions": self.failed_assumptions,
                "monotone": self.monotone,
                "falls": self.falls.to_dict("records"),
            }
        )

    def __repr__(self) -> str:
        found = count(len(self.lies), "lie"), count(len(self.falls), "fall")
        return f"<Audit of {self.scenario['mechanism']['kind']}: {', '.join(found)}>"

    def _overview(self) -> Overview:
        lies, searched = (
            self.lies,
            f"{len(self.regret):,} of {count(self.advertisers, 'advertiser')}",
        )
        method = "Every bid that matters was tried" if self.exact else "Gains are lower bounds"
        truth = f"No: {count(len(lies), 'advertiser')} can gain by lying."
        if self.truthful:
            truth = "Yes." if self.exact else "No lie was found."
        theory = "No theorem says that this mechanism is truthful."
        if self.failed_assumptions is not None:
            theory = "The theorem's assumptions hold here."
        if self.failed_assumptions:
            theory = "\n".join(["The theorem does not apply here:", *self.failed_assumptions])
        rising = f"Yes: a higher bid never got less, in {count(self.sweeps, 'trial')}."
        facts = [
            ("Mechanism", wording.mechanism(self.scenario["mechanism"])),
            ("Assumes", wording.setting(self.scenario | {"engine": "expected"})),
            ("Truthful", f"{truth} {method}; {searched} searched."),
            ("Theory", theory),
            ("Monotone", rising if self.monotone else "No: a higher bid can get less."),
        ]
        tables = [_lies_table(lies)] if len(lies) else []
        tables += [_falls_table(self.falls)] if len(self.falls) else []
        return Overview(f"Audit of {self.scenario['name']}", "", facts, tables, self._finding())

    def _finding(self) -> str:
        kind = self.scenario["mechanism"]["kind"]
        if self.truthful:
            found = "Nobody gains" if self.exact else "Nobody was found to gain"
            return f"{found} under {kind} by bidding other than its value."
        lies = self.lies
        who, gain = lies["advertiser"][0], percent(lies["relative"][0])
        return (
            f"Under {kind}, {count(len(lies), 'advertiser')} can gain by bidding other than "
            f"value. Honesty costs {who} the most: {gain} of what it could get."
        )


def audit(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    full: bool = False,
    progress: Progress | None = None,
) -> Audit:
    """Find out whether any advertiser would gain by not bidding its value.

    Everyone bids its value, and other bids are then tried for each in turn, on the expected engine.
    A large market gets about 20 seconds of search unless `full` is set.

    >>> audit("positions", {"users.visibility": [1, 0.995]}).lies.regret.round(6).tolist()
    [392.0]
    """
    settings = load_scenario(scenario, overrides)
    settings.require_one_market("An audit")
    settings.require_drawn_searches("An audit")
    population = _truthful(populate(settings))
    if reason := settings.mechanism.objection(
        opening_market(settings, population), population.names
    ):
        raise InputError(f"{settings.name}: {reason}")
    day = FrozenDay.opening(settings, population, settings.mechanism)
    seconds = np.inf if full else _USUAL_SECONDS / slowing_at_full_bids(population)
    found = measure_regret(day, seconds, progress)
    if not found:
        raise InputError(
            f"{settings.name} is too large for a quick audit. Use a smaller market, or ask for "
            "a full search (--full), which may take days."
        )
    # One whose values differ by keyword could also lie on one keyword alone, which is not tried.
    low, high = (
        population.matches.extreme(pick, population.click_values) for pick in (np.fmin, np.fmax)
    )
    found = [
        each._replace(exact=each.exact and not low[each.advertiser] < high[each.advertiser])
        for each in found
    ]
    guarantee = settings.mechanism.guarantee
    falls, sweeps = _falls(settings, population)
    return Audit(
        scenario=settings.to_dict(),
        advertisers=len(population.advertisers),
        regret=regret_table(day, found),
        failed_assumptions=_failed_assumptions(guarantee, day, found) if guarantee else None,
        falls=falls,
        sweeps=sweeps,
    )


def _truthful(population: Population) -> Population:
    """Keyword bids stay only where they are the values, and a lie scales them all alike."""
    scaling, plain = Paced(), Fixed()
    by_keyword = population.column("values_by_keyword")[population.matches.advertiser]
    entries = [
        entry._replace(bid=entry.value, strategy=scaling if entry.values_by_keyword else plain)
        for entry in population.advertisers
    ]
    keyword_bid = np.where(by_keyword, population.keyword_bid, np.inf)
    return replace(population, advertisers=entries, keyword_bid=keyword_bid)


def _failed_assumptions(guarantee: Guarantee, day: FrozenDay, found: list[Regret]) -> list[str]:
    settings, population, users = day.settings, day.population, day.settings.users
    other_utility = int((population.column("utility") != guarantee.utility).sum())
    separable = guarantee.users == users.exactly == "separable"
    plain = users.exactly in (guarantee.users, None)
    checks = {
        f"It assumes {guarantee.users} users, and these are {users.exactly}.": not plain,
        f"It assumes one kind of {guarantee.users} user, and there are {len(users.kinds_of_user)}: "
        "a page that is best for their average need not be best, nor its prices truthful.":
            not users.exactly and len(users.kinds_of_user) > 1,
        f"It assumes plain {guarantee.users} users, and their patience differs by position: the "
        "chosen page need not be the best, nor its prices truthful.":
            not all(kind.exactly for kind in users.kinds_of_user),
        "It assumes that the auctioneer knows every ctr. It does in this audit, but not in a run.":
            bool(settings.learning),
        "It assumes one ctr an advertiser, and plans on the mean.":
            bool(len(population.query_ctr)) and not len(day.market.by_query.ctr),
        f"It assumes that all want {guarantee.utility}, and {other_utility:,} here do not.":
            other_utility > 0,
        "It assumes that no budget binds, and one does.":
            guarantee.slack_budgets and any(regret.budgets_bind for regret in found),
        "It assumes distinct bids, and two rivals tie.": guarantee.distinct_bids and _has_tie(day),
        "It assumes no pacing and no perturbed bids.": day.mechanism.paces != NO_PACING,
        "It assumes the same values on every search.": day.pacing.is_noisy,
        "It assumes that the mechanism uses the true visibility.":
            separable and not day.knows_visibility,
        "It assumes that a whole budget can be spent, which cover-bid prevents.":
            not guarantee.slack_budgets and settings.budget_rule == "cover-bid",
        "It assumes one value an advertiser, and keyword bids are merged.":
            day.mechanism.merges_bids,
    }  # fmt: skip
    return [assumption for assumption, fails in checks.items() if fails]


def _has_tie(day: FrozenDay) -> bool:
    # Bidders on different queries can still share a price block, through a common rival.
    score = np.sort(day.bid * day.market.weight)
    return bool(((score[:-1] > 0) & (score[1:] <= score[:-1] * (1 + TIE))).any())


def _falls(settings: Scenario, population: Population) -> tuple[pd.DataFrame, int]:
    """Sweep one bid at a time on the busiest queries, each taken alone and without budgets."""
    contested = np.flatnonzero(np.diff(population.matches.query_start) > 0)
    busiest = contested[np.argsort(-population.volume[contested], kind="stable")]
    rows, sweeps = [], 0
    for query in busiest[:_QUERIES_CHECKED]:
        alone = population.only(query)
        alone = replace(alone, keyword_bid=np.full(len(alone.keyword_bid), np.inf))
        day = FrozenDay.opening(settings, alone, settings.mechanism).without_budgets()
        day = day.with_bids(population.only(query).click_values)
        for advertiser in np.argsort(-day.bid * day.market.ctr, kind="stable")[:_BIDDERS_CHECKED]:
            sweeps += 1
            rows += [
                (alone.queries[0], alone.names[advertiser], *fall)
                for fall in _sweep(day, int(advertiser))
            ]
    return pd.DataFrame(rows, columns=_FALL), sweeps


def _sweep(day: FrozenDay, advertiser: int) -> list[tuple[str, float, float, float, float]]:
    """The first fall in clicks and in position, where off the page counts as one slot below it."""
    starts = thinned(step_starts(day, advertiser), _BIDS_CHECKED)
    grid = np.geomspace(0.05, 4, 12) * max(starts[-1], day.bid[advertiser])
    bids = np.unique(np.concatenate((starts, grid)))
    days = [day.outcome_if(advertiser, bid, np.inf) for bid in bids]
    clicks, shown, position = np.array(
        [
            (each.clicks[advertiser], each.impressions[advertiser], each.mean_position[advertiser])
            for each in days
        ]
    ).T
    position = np.nan_to_num(position) * shown + (1 - shown) * (len(day.market.visibility) + 1)
    falls = []
    for what, series, better in (("clicks", clicks, 1), ("position", position, -1)):
        for at in np.flatnonzero(better * np.diff(series) < -NUDGE)[:1]:
            falls.append((what, bids[at], bids[at + 1], series[at], series[at + 1]))
    return falls


def _lies_table(lies: pd.DataFrame) -> Table:
    top = lies.head(_ROWS_SHOWN)
    columns = [
        *(top["advertiser"], top["utility"], amounts(top["bid"])),
        map(wording.exact_bid, top["best_bid"]),
        *(amounts(top[name]) for name in ("best_budget", "achieved", "best", "regret")),
        map(percent, top["relative"]),
    ]
    rows = list(map(list, zip(*columns, strict=True)))
    header = ["", "Wants", "Value", "Bids", "Budget", "Honest", "Lying", "Gain", "Of best"]
    note = "Honest, Lying and Gain are in what the advertiser wants: clicks, or money."
    return Table("The most profitable lies, a day", header, rows, note, text_columns=2)


def _falls_table(falls: pd.DataFrame) -> Table:
    rows = [
        [*row[:3], *map(amount, row[3:])] for row in falls.head(_ROWS_SHOWN).to_numpy().tolist()
    ]
    header = ["Query", "Advertiser", "Worse in", "Low bid", "High bid", "At low", "At high"]
    return Table("Where a higher bid gets less", header, rows, text_columns=3)
