"""The advertisers, queries and population of a scenario that replays an auction log."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...mechanisms.core.errors import InputError
from ...mechanisms.core.options import Options
from ..keys.limits import check_market
from ..keys.log_keys import AuctionLogKeys
from ..keys.schema import Scenario
from ..tables.auctions.store import open_log
from .entries import listed_entry, unknown_advertiser
from .population import Population

_OF_AN_ADVERTISER = "name", "bid", "value", "budget", "conversion_rate", "continuation", "labels"


class _Named(Options):
    """The part of a scenario that must be checked before its log can be opened."""

    auction_log: AuctionLogKeys


def filled_from_log(data: Mapping[str, Any], place: str) -> dict[str, Any]:
    """Give a scenario's keys with what its log knows. What the scenario says itself comes first."""
    keys = _Named.model_validate({"auction_log": data["auction_log"]}).auction_log
    index = open_log(keys.path).index
    known = {
        each["name"]: {key: each[key] for key in _OF_AN_ADVERTISER if key in each}
        for each in index["advertisers"]
    }
    listed, unusable = data.get("advertisers", []), []
    for given in listed if isinstance(listed, list) else ():
        if not (isinstance(given, Mapping) and "name" in given):
            unusable.append(given)  # the schema says what is wrong with it
        elif (name := str(given["name"])) not in known:
            raise unknown_advertiser(f"{place}: advertisers: in the log", name, list(known))
        else:
            labels = {**known[name].get("labels", {}), **given.get("labels", {})}
            known[name] |= {**given, "labels": labels or None}
    return {
        **{"days": len(index["days"]), "strategy": "fixed", "regret": "off"},
        **data,
        "auction_log": {**dict(keys), "facts": index["facts"]},
        "advertisers": [*known.values(), *unusable] if isinstance(listed, list) else listed,
        "queries": index["queries"],
    }


def logged_population(scenario: Scenario) -> Population:
    """An advertiser's bid, value and ctr are its means, and a match is a pair that the log has."""
    assert scenario.auction_log
    log = open_log(scenario.auction_log.path)
    queries = [query.text for query in scenario.queries]
    names = [spec.name for spec in scenario.advertisers]
    if (names, queries) != tuple(
        [each[key] for each in log.index[section]]
        for section, key in (("advertisers", "name"), ("queries", "text"))
    ):
        raise InputError(
            f"{scenario.name}: its advertisers or queries are not those of {log.path}. Load the "
            "scenario.toml that is beside that file, and list no queries in it."
        )
    check_market(scenario, len(names), len(queries), len(log.matches.query))
    entries = [
        listed_entry(scenario, spec)._replace(ctr=ctr)
        for spec, ctr in zip(scenario.advertisers, log.of_advertisers("ctr").tolist(), strict=True)
    ]
    volume = np.array([query["volume"] for query in log.index["queries"]], float)
    unlimited = np.full(len(log.matches.query), np.inf)
    return Population(entries, queries, volume, None, log.matches, unlimited, auctions=log.day(1))
