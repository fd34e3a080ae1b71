"""One market whose searches are dealt between two mechanisms, with shared budgets and bids.

Every query is listed twice, once for each arm, with that arm's share of its volume. To the engines
and the advertisers this is an ordinary market, so a click in one arm empties the budget in both.
"""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from ...agents.advertiser import Advertiser
from ...mechanisms.auction import Context
from ...mechanisms.base import Pacing, Rules
from ...mechanisms.core.arrays import Floats, Integers
from ...mechanisms.market import ByQuery, MarketView, Matches, Splits
from ...mechanisms.per_query import CompiledMechanism
from ...mechanisms.split_rule import options_for, split_rule
from ...scenarios.building.population import Population, opening_crowd, opening_market
from ...scenarios.keys.schema import Scenario
from ..engines.outcome import Outcome
from ..whatif.frozen_day import FrozenDay
from ..whatif.hindsight.table import AddedHindsight
from ..whatif.rivals import Night
from .participants import Participants, opening_bids
from .portions import Portion, Range
from .trading import Trading

Arm = tuple[Scenario, Population]  # as it would be with all of the searches

_ALL = slice(None)


def split_traffic(control: Arm, treated: Arm, share: float) -> tuple[Participants, Trading]:
    """The arms may differ in mechanism, reserves and the length of a page. Control's come first."""
    whole = control[1]
    portion = Portion(whole, (Range(0, 1 - share), Range(1 - share, share)))
    entries = zip(whole.advertisers, opening_bids(*control), strict=True)
    population = replace(
        _doubled(whole),
        advertisers=[entry._replace(bid=bid) for entry, bid in entries],
        volume=portion.of(whole.volume),
    )
    sides = [_Side(n, *arm, opening_market(*arm)) for n, arm in enumerate((control, treated))]
    longer = max(control[0], treated[0], key=lambda settings: settings.users.page_size)
    settings = longer.model_copy(update={"mechanism": _Both(sides=sides), "opening_bids": None})
    model = Participants(settings, population, Advertiser)
    return model, _SplitTrading(model, population, portion)


def _doubled(whole: Population) -> Population:
    queries, matches, rhythm = len(whole.queries), whole.matches, whole.rhythm
    pairs = np.append(matches.query, matches.query + queries), np.tile(matches.advertiser, 2)
    return Population(
        whole.advertisers,
        whole.queries * 2,
        np.tile(whole.volume, 2),
        None,
        Matches.from_sorted_pairs(*pairs, 2 * queries, len(whole.advertisers)),
        np.tile(whole.keyword_bid, 2),
        np.tile(whole.query_ctr, 2),
        rhythm._replace(profile=np.tile(rhythm.profile, 2)) if rhythm else None,
        value_noise=whole.value_noise,
        periods_a_day=whole.periods_a_day,
        auctions=whole.auctions,
    )


class _Side(NamedTuple):
    number: int
    settings: Scenario
    whole: Population
    opening: MarketView

    def half(self, doubled: Floats) -> Floats:
        return doubled.reshape(2, len(doubled) // 2)[self.number]

    def view(self, both: MarketView) -> MarketView:
        """The day as this arm's mechanism sees it."""
        ctr = self.half(both.by_query.ctr)
        view = self.opening._replace(
            volume=self.half(both.volume),
            bid=self.half(both.bid),
            budget=both.budget,
            ctr=both.ctr,
            admission=both.admission,
            visibility=both.visibility[: len(self.opening.visibility)],
            splits=Splits(*map(self.half, both.splits)),
            by_query=ByQuery(ctr, ctr),
        )
        return self.settings.mechanism.prepare(view)

    def day(self, both: FrozenDay) -> FrozenDay:
        population = replace(
            self.whole,
            advertisers=both.population.advertisers,
            volume=self.half(both.population.volume),
            keyword_bid=self.half(both.population.keyword_bid),
        )
        mechanism, crowd = self.settings.mechanism, opening_crowd(self.settings, self.whole)
        day = self.settings, population, mechanism, self.view(both.market), crowd, both.bids
        return FrozenDay(*day, steering=both.steering)


class _Both(CompiledMechanism):
    kind = "traffic-split"
    rule = split_rule
    keeps_lowest_position = True  # each arm's own mechanism has been asked

    sides: Any

    @property
    def paces(self) -> Pacing:
        first, second = (side.settings.mechanism.paces for side in self.sides)
        return first._replace(random_rule=first.random_rule or second.random_rule)

    def candidate_weights(self, matches: Integers, ctr: Floats) -> Floats:
        first, second = (side.settings.mechanism.rank_weight(ctr) for side in self.sides)
        return np.where(matches < len(self.sides[0].opening.bid), first, second)

    def prepare(self, market: MarketView) -> MarketView:
        first, second = (side.view(market) for side in self.sides)
        return market._replace(
            reserve=np.minimum(first.reserve, second.reserve),
            match_reserve=np.append(first.reserve_on(_ALL), second.reserve_on(_ALL)),
            by_query=ByQuery(
                np.append(first.ctr_on(_ALL), second.ctr_on(_ALL)),
                np.append(first.weight_on(_ALL), second.weight_on(_ALL)),
            ),
            admission=first.admission,
        )

    def open_day(self, market: MarketView) -> Rules:
        both = [side.settings.mechanism.open_day(side.view(market)) for side in self.sides]

        def raise_failure() -> None:
            for rules in both:
                rules.raise_failure()

        def take_context(context: Context) -> None:
            for rules in both:
                rules.take_context(context)

        def take_dice(dice: np.random.Generator) -> None:
            for rules, side in zip(both, self.sides, strict=True):
                if side.settings.mechanism.paces.random_rule:
                    rules.take_dice(dice)

        return replace(
            super().open_day(market),
            options=options_for(*both),
            raise_failure=raise_failure,
            take_context=take_context,
            take_dice=take_dice,
        )


class _SplitTrading(Trading):
    def _night_after(self, frozen: FrozenDay, outcome: Outcome) -> Night:
        night = super()._night_after(frozen, outcome)
        sides = cast(_Both, frozen.mechanism).sides
        # With each arm's own back end, bidders learn as often as under either mechanism.
        night.hindsight = AddedHindsight(
            frozen, night.leaves_at, night.dice, lambda: [side.day(frozen) for side in sides]
        )
        return night
