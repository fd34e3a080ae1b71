"""One auction of a log, found by its id and explained beside what the log says of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...mechanisms.core.arrays import Flags
from ...mechanisms.core.errors import InputError
from ...mechanisms.market import ByQuery
from ...scenarios.building.population import Population
from ...scenarios.keys.schema import Scenario
from ...scenarios.tables.auctions.store import AUCTIONS, CANDIDATES
from ..engines.outcome import Outcome
from ..engines.periods import on_the_clock
from ..reports.wording import listed
from .explanation import Explanation, When, explain_search
from .frozen_day import FrozenDay


class FoundAuction(NamedTuple):
    auction: str
    day: int  # of the run
    part: int
    place: int  # in the part


def find_auction(
    settings: Scenario, population: Population, query: str | None, auction: object, day: int | None
) -> FoundAuction:
    if not population.auctions:
        raise InputError(f"{settings.name}: has no auction log, so no ids. Use --query TEXT.")
    log = population.auctions.log
    example = log.read(AUCTIONS, 0, ["auction"])["auction"][0].as_py()
    if auction is None or query is not None:
        raise InputError(
            f"{settings.name}: replays a log, where each search has its own candidates. Name one "
            f"by its id alone, as in --auction {example}."
        )
    found = [FoundAuction(str(auction), *each) for each in log.find(str(auction))]
    if not found:
        raise InputError(
            f"{settings.name}: the log has no auction {str(auction)!r}. "
            f"Its ids are like {example!r}."
        )
    days = listed([str(each) for each in dict.fromkeys(each.day for each in found)])
    if day is None and found[0].day != found[-1].day:
        raise InputError(f"{settings.name}: days {days} each have that auction. Add --day N.")
    for each in found:
        if day is None or (day - each.day) % len(log.days) == 0:
            return each._replace(day=day or each.day)
    raise InputError(f"{settings.name}: that auction is on day {days}. Remove --day, or name that.")


def explain_logged(
    day: FrozenDay, outcome: Outcome, present: Flags, found: FoundAuction
) -> Explanation:
    """Write the auction's own bids, rates and values into the day's market, and explain that."""
    logged, market = day.population.auctions, day.market
    assert logged
    log, auctions = logged.log, logged.log.auctions(found.part)
    rows = slice(*auctions.start[found.place : found.place + 2])
    matches = auctions.match[rows]
    who = market.matches.advertiser[matches]
    bid, value = market.bid.copy(), day.population.click_values.copy()
    ctr, weight = np.ones((2, len(bid)))
    bid[matches] = auctions.bid[rows] * (bid[matches] / log.usual["bid"][who])
    value[matches] *= auctions.value[rows] / log.usual["value"][who]
    ctr[matches], weight[matches] = auctions.ctr[rows], day.rules.weigh(matches, auctions.ctr[rows])
    search = replace(day, market=market._replace(bid=bid, by_query=ByQuery(ctr, weight)))
    vars(search)["context"] = day.context._replace(click_value=value)

    earlier = range(logged.parts[0], found.part)
    before = sum(len(log.read(AUCTIONS, part, ["query"])) for part in earlier) + found.place
    time = (before + 0.5) / logged.volume.sum()
    stated = log.read(AUCTIONS, found.part, ["time"])
    clock = stated["time"][found.place].as_py() if stated.num_columns else None
    clock = float(on_the_clock(day.engine.periods, time)) if clock is None else clock
    when = When(found.day, clock, time, day.steering.period_at(time))
    query = int(auctions.query[found.place])
    told = explain_search(search, outcome, present, query, matches, when)

    as_logged = log.read(CANDIDATES, found.part, ["bid", "slot", "price"])[rows].to_pandas()
    as_logged.index = pd.Index([day.population.advertisers[each].name for each in who])
    columns = {"logged_bid": as_logged["bid"]}
    if "slot" in as_logged:
        columns["logged_position"] = as_logged["slot"].astype("Int64").replace(0, pd.NA)
        columns["logged_price"] = as_logged.get("price", as_logged["bid"] * np.nan)
    bidders = told.bidders.join(pd.DataFrame(columns), on="advertiser")
    note = "These are the bids as logged. For the response, add --set auction_log.bids=responded."
    notes = told.notes + [note] * day.settings.has_two_answers
    return replace(told, bidders=bidders, notes=notes, auction=found.auction)
