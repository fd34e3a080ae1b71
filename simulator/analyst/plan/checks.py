"""Whether an account's report can bear a plan. A failed check stops it, or shortens its steps."""

from collections.abc import Mapping

import numpy as np

from ...reports.forecasts import money, span
from ...reports.overview import Check
from ...reports.wording import count, listed
from ...results.advice_overview import VALUE_KNOWN, enough_clicks
from ...results.forecast import range_of
from ...results.keyword_plan import IMPORTED_ANEW
from .prospects import Prospects

_FEW_CONVERSIONS = 30
_MOST_BIDS = 0.8  # by their clicks


def checks_of(
    prospects: Prospects, currency: str | None, of_import: Mapping[str, str], complete: bool
) -> list[Check]:
    parts = prospects.model.parts[prospects.running]
    found = [
        enough_clicks(parts["clicks_seen"].sum(), bool(prospects.running.all())),
        _value(prospects, currency),
    ]
    manual = parts[~parts["automatic"]]
    if clicks := manual["clicks"].sum():
        known = manual["clicks"][manual["entered"].notna()].sum() / clicks
        seen = f"The report gives the bid for {known:.0%} of the clicks."
        remedy = (
            "The others are guessed from prices. Download a report of keywords with their bids."
        )
        found.append(Check("Today's bids are known", bool(known >= _MOST_BIDS), seen, remedy))
    if names := prospects.pools["name"][prospects.may_be_limited].tolist():
        seen = f"The spend of {listed(names)} is about the budget, which may be costing searches."
        remedy = "Add the column 'Search lost IS (rank)', or a campaign report with the budget's."
        found.append(Check("The budget's effect is known", False, seen, remedy))
    found += [Check(name, False, said) for name, said in of_import.items()]
    if not complete:
        seen = "An earlier release did not keep which rows can safely take a bid."
        found.append(Check(IMPORTED_ANEW, False, seen, "Run `slotmarket import-account` again."))
    return found


def _value(prospects: Prospects, currency: str | None) -> Check:
    model, worth = prospects.model, prospects.model.worth
    if worth.value is None:
        seen = f"Without it, the plan is for most {prospects.goal}, which can lose money."
        other = " or --conversion-value" * (model.conversions is not None)
        return Check(VALUE_KNOWN, False, seen, f"Import with --value{other}.")
    if not worth.is_profit:
        seen = "The report has sales, but not what you keep of them, so the plan spends no more."
        return Check(VALUE_KNOWN, False, seen, "Import with your margin, like --margin 0.3.")
    mean = money(f"{worth.value:,.4g}", currency)
    if not worth.estimated:
        return Check(VALUE_KNOWN, True, f"You gave it as {mean}.")
    ends = range_of(np.average(prospects.values, axis=1, weights=model.at(1.0)[0, 0] + 1e-12))
    conversions = model.parts["conversions"].sum()
    basis = count(round(conversions), "conversion") if conversions else "sales alone"
    between = f" ({span(ends)})" * (" to " in span(ends))
    seen = f"It is {mean} on average{between}, from {basis}."
    remedy = (
        f"That takes {_FEW_CONVERSIONS} conversions: download a longer period, with that column."
    )
    return Check(VALUE_KNOWN, bool(conversions >= _FEW_CONVERSIONS), seen, remedy)
