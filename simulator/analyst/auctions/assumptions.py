"""What an import had to assume, and what its log cannot show."""

import re
from collections.abc import Mapping
from typing import Any

from ....scenarios.keys.problems import some_of
from ....scenarios.tables.auctions.rows import LogReader
from ...reports.wording import percent
from .proving import Proof
from .rule_finding import FoundRule
from .tallies import OTHERS

_WORTH_TELLING = 0.05
_SHORT_DAY = 1 / 3  # of the busiest


def assumed(
    reader: LogReader,
    rule: FoundRule,
    proof: Proof,
    days: list[Any],
    has_visibility: bool,
    click_scale: float,
) -> list[str]:
    columns, usual = reader.headers.keys(), max(day["auctions"] for day in days)
    short = [day["name"] for day in days if day["auctions"] < _SHORT_DAY * usual]
    floors = [header for header in reader.unused if re.search("(?i)reserve|floor", header)]
    notes = {
        "The log has no click rates, so every ad has the same, and squashing changes nothing.":
            "ctr" not in columns,
        "The log has no clicks to show the slots' visibility. Set users.visibility if you know it.":
            not has_visibility,
        f"Clicks come {click_scale:.3g} times as often as the logged click rates say, so every "
        "rate is multiplied by that. If this is a surprise, check that column and its unit.":
            click_scale != 1,
        "The log has no slots, so its winners are taken to be in the order of bid × ctr.":
            "slot" not in columns and bool(columns & {"shown", "price"}),
        f"No price shows the reserve. It is taken as {rule.mechanism.reserve:g}, from the lowest "
        "bids. Import with --set mechanism.reserve if you know it.":
            rule.reserve_is_a_guess,
        f"In the log, advertisers with {percent(proof.off_target)} of the spend miss their "
        "targets. The response meets them, so it differs from the log even under the logged rule.":
            proof.off_target > _WORTH_TELLING,
        f"All amounts are in one unit. But advertisers with {percent(proof.far_over)} of the spend "
        "pay far more than their budgets or values, so check that.":
            proof.far_over > _WORTH_TELLING,
        "A day's budget is the expected spend under the logged rule, plus what the log left of it. "
        "So none runs out under that rule.":
            "budget" in columns,
        f"Reserves are not read from {some_of(floors)}. Import with --set query_reserves if they "
        "differ by query.":
            floors,
        f"Means count {some_of(short)} as whole, though with far fewer auctions than other days.":
            short,
    }  # fmt: skip
    return [note for note, applies in notes.items() if applies]


def limits(facts: Mapping[str, Any], pooled_share: float) -> list[str]:
    reserve = facts["lowest_reserve"]
    notes = {
        f"A reserve under {reserve:g}: the candidates that it would let in are not in the log.":
            reserve,
        "What an advertiser would have bid once its budget was spent, or in any auction where the "
        "log does not list it.": True,
        "Other days than these.": True,
        f"Results for each rare query: those of {percent(pooled_share)} of the auctions are "
        f"pooled as “{OTHERS}”.": pooled_share,
    }  # fmt: skip
    return [note for note, applies in notes.items() if applies]
