"""One auction, step by step: who matched, the ranking, the prices and why."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from ...mechanisms import Auction, PerQueryMechanism
from ...mechanisms.base import Plan
from ...mechanisms.core.arrays import Flags, Floats, Integers, ratio
from ...mechanisms.core.errors import InputError, require_number, suggest
from ...mechanisms.market import MarketView, admitted, bid_at
from ...mechanisms.scheduler import Scheduler
from ...scenarios.building.population import Population
from ...scenarios.keys.problems import some_of
from ...scenarios.keys.schema import Scenario
from ...scenarios.keywords.matching import QueryIndex
from ..engines.ledger import OPEN
from ..engines.outcome import Outcome
from ..engines.periods import off_the_clock
from ..reports import wording
from ..reports.display import Displayable, without_nan
from ..reports.overview import Overview, Table
from ..reports.wording import NOTHING, amounts, count
from .frozen_day import FrozenDay

_MOST_ROWS = 30
_SUGGESTED_FROM = 20_000  # queries

Page = list[tuple[int, int, float, str]]  # slot, bidder, price and why


class When(NamedTuple):
    day: int
    clock: float
    time: float  # on the engines' time
    period: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Explanation(Displayable):
    """One auction, step by step: who matched the query, who is shown, what they pay and why.

    `explain` returns it. docs/reference/results.md describes the columns of `bidders`.
    """

    query: str
    day: int
    time: float  # of day, from 0 to 1
    mechanism: dict[str, Any]
    bidders: pd.DataFrame  # all who match: the page from the top, then the others by score
    notes: list[str]
    auction: str | None = None  # its id, if it is from a log

    @property
    def page(self) -> pd.DataFrame:
        """The rows of `bidders` that are shown, from the top slot down."""
        return self.bidders[self.bidders["position"].notna()]

    def to_dict(self) -> dict[str, Any]:
        facts = {key: getattr(self, key) for key in ("query", "day", "time", "mechanism", "notes")}
        facts |= {"auction": self.auction} if self.auction else {}
        return without_nan(facts | {"bidders": self.bidders.to_dict("records")})

    def __repr__(self) -> str:
        return f"<Explanation of {self.query!r}: {len(self.page)} of {len(self.bidders)} shown>"

    def _overview(self) -> Overview:
        facts = [
            ("Mechanism", wording.mechanism(self.mechanism)),
            ("When", f"Day {self.day}, {wording.clock(self.time)}"),
            *(("Note", note) for note in self.notes),
        ]
        title = f"The auction for {self.query!r}"
        title = f"Auction {self.auction}, for {self.query!r}" if self.auction else title
        if self.bidders.empty:
            return Overview(title, "No advertiser has a keyword that matches it.", facts, [])
        some = self.bidders[:_MOST_ROWS].to_dict("records")
        more = f"The first {len(some)} of {len(self.bidders):,}; --json has all."
        keys = ("bid", "reserve", "ctr", "continuation", "score")
        shown = {key: amounts(row[key] for row in some) for key in keys}
        steered = ["multiplier"] * ("multiplier" in self.bidders)
        shown |= {key: amounts(row[key] for row in some) for key in steered}
        matched = Table(
            f"Who matches: {count(len(self.bidders), 'advertiser')}",
            ["", "Keyword", *map(str.capitalize, steered), "Bid", "Reserve", "Enters"],
            [
                [
                    row["advertiser"],
                    row["keyword"],
                    *(shown[key][place] for key in steered),
                    shown["bid"][place],
                    shown["reserve"][place],
                    "yes" if row["entered"] else f"no: {row['why']}",
                ]
                for place, row in enumerate(some)
            ],
            more * (len(some) < len(self.bidders)),
            text_columns=2,
        )
        columns = ("bid", "ctr", "continuation", "score")
        ranked = Table(
            "The ranking",
            ["", "Bid", "Ctr", "Continuation", "Score", "Position"],
            [
                [row["advertiser"], *(shown[key][place] for key in columns), _position(row)]
                for place, row in enumerate(some)
                if row["entered"]
            ],
        )
        prices = [
            [f"{_position(row)}. {row['advertiser']}", price, row["why"]]
            for row, price in zip(
                self.page.to_dict("records"), amounts(self.page["price"]), strict=True
            )
        ]
        priced = Table(
            "The page, and its prices", ["", "A click costs", "Why"], prices, text_columns=3
        )
        if self.auction:
            matched = replace(
                matched,
                title=f"The candidates: {count(len(self.bidders), 'advertiser')}",
                header=matched.header[:1] + matched.header[2:],
                rows=[row[:1] + row[2:] for row in matched.rows],
                text_columns=1,
            )
        tables = matched, ranked, priced, self._as_logged()
        return Overview(title, "", facts, [each for each in tables if each.rows])

    def _as_logged(self) -> Table:
        header = ["", "Bid", "A click cost"]
        if "logged_position" not in self.bidders:
            return Table("", header, [])
        page = self.bidders.dropna(subset="logged_position").sort_values("logged_position")
        names = (f"{row.logged_position}. {row.advertiser}" for row in page.itertuples())
        rows = zip(names, amounts(page["logged_bid"]), amounts(page["logged_price"]), strict=True)
        return Table("The page in the log", header, list(map(list, rows)))


def _position(row: dict[Any, Any]) -> str:
    return NOTHING if pd.isna(row["position"]) else str(row["position"])


def find_query(settings: Scenario, population: Population, text: str) -> int:
    if (query := QueryIndex(population.queries, settings.match).number_of(str(text))) >= 0:
        return query
    busiest = [population.queries[n] for n in np.argsort(-population.volume)[:_SUGGESTED_FROM]]
    hint = suggest(str(text), busiest)
    fix = hint if hint.endswith("?") else f"Add it to the scenario, or try {some_of(busiest)}."
    raise InputError(f"{settings.name}: there is no query {text!r}. {fix}")


def explain_auction(
    day: FrozenDay, outcome: Outcome, present: Flags, number: int, text: str, clock: float
) -> Explanation:
    require_number("time", clock, 0, 1)
    day.settings.require_drawn_searches("Explaining a query, and not an auction's id,")
    periods, query = len(day.steering.multiplier), find_query(day.settings, day.population, text)
    time = min(off_the_clock(day.engine.periods, clock), 1 - 1e-12)
    when = When(number, clock, time, min(int(clock * periods + 1e-9), periods - 1))
    matches = np.arange(*day.market.matches.query_start[query : query + 2])
    return explain_search(day, outcome, present, query, matches, when)


def explain_search(
    day: FrozenDay, outcome: Outcome, present: Flags, query: int, matches: Integers, when: When
) -> Explanation:
    """Explain the auction among these matches of the query, in their order."""
    population, (number, clock, time, period) = day.population, when
    market = day.steering.applied(day.market, period)
    who = market.matches.advertiser[matches]
    names = [population.advertisers[advertiser].name for advertiser in who]
    offered = day.rules.market if outcome.plan else market  # a scheduler may have merged bids
    bid = np.array([bid_at(offered, match, time)[0] for match in matches.tolist()])
    bid = np.where(bid > 0, bid, market.bid[matches] * bool(outcome.plan))
    stopped = (outcome.searches_entered[matches] != OPEN) & (outcome.ran_out_at[who] <= time)
    if day.settings.budget_rule == "cover-bid":  # each query closes at a time of its own
        stopped &= outcome.searches_entered[matches] <= time * population.volume[query]
    reserve = market.reserve_on(matches)
    entered = admitted(bid, reserve) & ~stopped
    page = (
        _planned_page(day, outcome.plan, query, time, matches, bid, entered)
        if outcome.plan
        else _auctioned_page(day, matches, bid, entered, names)
    )
    table = pd.DataFrame(
        {
            "advertiser": pd.Series(names, dtype="str"),
            "keyword": pd.Series(
                _keywords(day.settings, population.queries, query, names), dtype="str"
            ),
            "bid": bid,
            "reserve": reserve,
            "ctr": market.ctr_on(matches),
            "continuation": market.continuation[who],
            "score": bid * market.weight_on(matches),
            "entered": entered,
            "position": pd.Series(pd.NA, range(len(matches)), "Int64"),
            "price": np.nan,
            "why": np.select(
                [~present[who], bid == 0, bid < reserve, stopped],
                ["it is away", "it bids nothing", "under the reserve", "out of budget"],
                "not planned here now" if outcome.plan else "others were placed first",
            ),
        }
    )
    if (steers := np.isin(who, day.steering.who)).any():
        share = ratio(day.bid * market.multiplier, population.column("value"))[who]
        table.insert(2, "multiplier", np.where(steers, share, np.nan))
    for slot, bidder, price, why in page:
        table.at[bidder, "position"], table.at[bidder, "price"] = slot + 1, price
        table.at[bidder, "why"] = why
    return Explanation(
        query=population.queries[query],
        day=number,
        time=float(clock),
        mechanism=day.mechanism.describe(),
        bidders=table.sort_values(
            ["position", "entered", "score"], ascending=[True, False, False], ignore_index=True
        ),
        notes=_notes(day, who) + _throttles(day, market, who),
    )


def _auctioned_page(
    day: FrozenDay, matches: Integers, bid: Floats, entered: Flags, names: list[str]
) -> Page:
    mechanism = cast(PerQueryMechanism, day.mechanism)
    if not len(bidders := np.flatnonzero(entered)):
        return []
    auction = auction_among(day, matches[bidders], bid[bidders])
    winners, prices = mechanism.clear(auction)
    order, paid = np.asarray(winners, np.int64), np.asarray(prices, float)
    reasons = mechanism.explain_prices(auction, order, paid, [names[n] for n in bidders])
    return list(zip(range(len(order)), bidders[order], paid, reasons, strict=True))


def auction_among(day: FrozenDay, matches: Integers, bid: Floats) -> Auction:
    """The auction that these matches enter, with these bids."""
    market, who = day.market, day.market.matches.advertiser[matches]
    return Auction(
        bid,
        market.ctr_on(matches),
        market.continuation[who],
        market.reserve_on(matches),
        market.lowest_position[who],
        market.visibility,
        matches.astype(float),
        day.context,
        np.ones(len(matches)),
        np.random.default_rng(day.settings.seed) if day.pacing.random_rule else None,
    )


def _planned_page(
    day: FrozenDay,
    plan: Plan,
    query: int,
    time: float,
    matches: Integers,
    bid: Floats,
    entered: Flags,
) -> Page:
    mechanism = cast(Scheduler, day.mechanism)
    table, market, page = plan.timetable, day.market, []
    for slot in range(slots := len(market.visibility)):
        for interval in range(*table.first[query * slots + slot :][:2]):
            match = table.match[interval]
            bidder, who = match - matches[0], market.matches.advertiser[match]
            if table.start[interval] <= time < table.end[interval] and entered[bidder]:
                terms = plan.price[who], bid[bidder], market.reserve[who], plan.clicks[who]
                page.append((slot, bidder, plan.price[who], mechanism.explain_price(*terms)))
    return page


def _keywords(settings: Scenario, queries: list[str], query: int, names: list[str]) -> list[str]:
    """The keyword through which each enters: of those that match, the one with the highest bid."""
    if settings.auction_log:
        return [""] * len(names)
    index, listed = QueryIndex(queries, settings.match), {a.name: a for a in settings.advertisers}

    def keyword(name: str) -> str:
        if name not in listed:
            return "(generated)"
        keywords = settings.setting(listed[name], "keywords") or ()
        matching = [each for each, matched in index.targets(keywords).items() if query in matched]
        if matching == [""]:
            return "(every other query)" if keywords else "(every query)"
        return (
            max(matching, key=keywords.__getitem__) if isinstance(keywords, dict) else matching[0]
        )

    return list(map(keyword, names))


def _throttles(day: FrozenDay, market: MarketView, who: Integers) -> list[str]:
    throttled = np.intersect1d(who, day.steering.who[day.population.throttles])
    told = [
        f"{day.population.advertisers[each].name} {wording.percent(market.admission[each])}"
        for each in throttled[market.admission[throttled] < 1]
    ]
    return (
        [f"Throttles enter only a share of auctions now: {wording.listed(told)}."] if told else []
    )


def _notes(day: FrozenDay, who: Integers) -> list[str]:
    billed = {day.population.advertisers[advertiser].pay_per for advertiser in who} - {"click"}
    notes = {
        "The whole day is planned at once, and ads take turns in the slots. Try other times.":
            day.mechanism.plans_the_day,
        f"The order that {day.mechanism.kind} chooses need not follow the scores.":
            day.mechanism.holds_auctions and not day.mechanism.ranks_by_score,
        "Pacing and perturbed bids change each search's auction, and are left out here.":
            day.pacing.by_spend or day.mechanism.paces.throttled or day.pacing.perturb,
        "Each search multiplies values and bids by draws of its own. Here every draw is 1.":
            day.pacing.is_noisy and not day.pacing.logged,
        "Ties are drawn at each search. Here they go to the advertiser listed first.":
            day.pacing.random_ties,
        f"{day.mechanism.kind} uses chance, so this is one page of those that it can make.":
            day.pacing.random_rule,
        "Click rates are those that the auctioneer used, not the true ones.":
            bool(day.settings.learning),
        f"Prices are for a click; some here are charged that by {' or '.join(sorted(billed))}.":
            bool(billed),
    }  # fmt: skip
    return [note for note, applies in notes.items() if applies]
