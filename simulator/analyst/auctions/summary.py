"""What an import of an auction log read, found and proved, and how that is told."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from ....scenarios.reading.layout import LABEL
from ...reports import wording
from ...reports.display import Displayable, without_nan
from ...reports.overview import Check, Overview, Table
from ...reports.wording import amount, count, percent
from ...results.log_checks import REPRODUCES, UNPROVED
from .proving import Proof

ENOUGH = 0.9  # of the auctions
_REVENUE_OFF, _BY_CHANCE = 0.05, 3  # as a share, and in standard deviations


@dataclass(frozen=True)
class AuctionImport(Displayable):
    """What `import_auctions` returns: what it read, the rule that it found, and how well it fits.

    A share is NaN where the log lacks the columns to check it.
    docs/marketplace/auction-logs.md explains.
    """

    scenario: str  # the path of the file written
    rows: int
    auctions: int
    advertisers: int
    days: list[str]  # the date or number of each
    currency: str | None
    columns: dict[str, str]  # the header that each was read from
    unused_columns: list[str]
    mechanism: dict[str, Any]
    users: dict[str, Any]  # with the slots' visibility
    given: list[str]  # the keys that were set, and not found
    proved: bool  # whether the rule reproduces enough of the log
    proof: str  # the sentence that says how much
    reproduced: float  # of the auctions that have a price: with the logged page and all its prices
    pages_reproduced: float
    prices_reproduced: float
    logged_revenue: float  # the logged prices of the logged clicks
    replayed_revenue: float  # with expected clicks, and no budget stop
    differences: list[dict[str, Any]]  # some auctions that do not come out
    mended: list[str]  # what was done about odd rows
    assumptions: list[str]
    limits: list[str]  # what this log cannot show

    def to_dict(self) -> dict[str, Any]:
        return without_nan(asdict(self))

    def _overview(self) -> Overview:
        span = " to ".join(dict.fromkeys((self.days[0], self.days[-1])))
        read = f"{count(self.rows, 'row')}: {count(self.auctions, 'auction')} among "
        read += f"{count(self.advertisers, 'advertiser')}, on {count(len(self.days), 'day')}"
        read += f" ({span})" * (span != "one day") + f", in {self.currency}" * bool(self.currency)
        named = (("label" if n.startswith(LABEL) else n, it) for n, it in self.columns.items())
        columns = [name + f" ({header})" * (header != name) for name, header in named]
        seen = ", ".join(f"{each:.3g}" for each in self.users.get("visibility", ()))
        facts = [
            ("Read", read),
            ("Columns", ", ".join(columns)),
            ("Not used", ", ".join(self.unused_columns)),
            ("Visibility", seen and f"{seen}, from the top slot down"),
            ("Given", ", ".join(self.given)),
            ("Odd rows", "\n".join(self.mended)),
            ("Assumed", "\n".join(self.assumptions)),
            ("Cannot show", "\n".join(self.limits)),
        ]
        finding, checks = self.proof, []
        if not self.proved:
            finding = f"Do not trust a replay of this log yet. {finding}"
            checks.append(Check(REPRODUCES, False, "Every report will say so.", UNPROVED))
        tables = [table for table in (self._figures(), self._examples()) if table.rows]
        return Overview(
            f"Wrote {self.scenario}", "", [f for f in facts if f[1]], tables, finding, checks
        )

    def _figures(self) -> Table:
        figures: dict[str, tuple[Callable[[float], str], float]] = {
            "Pages as logged": (_share, self.pages_reproduced),
            "Prices as logged": (_share, self.prices_reproduced),
            "Revenue in the log": (amount, self.logged_revenue),
            "Revenue replayed": (amount, self.replayed_revenue),
        }
        rows = [[name, show(n)] for name, (show, n) in figures.items() if not math.isnan(n)]
        note = "The replay has expected clicks, and stops nobody at a budget."
        return Table(f"Under {wording.mechanism(self.mechanism)}", ["", "Whole log"], rows, note)

    def _examples(self) -> Table:
        rows = [
            [each["auction"], str(each["day"]), _page(each["logged"]), _page(each["replayed"])]
            for each in self.differences
        ]
        note = "Each ad has its slot and price. For more: slotmarket explain DIR --auction ID."
        return Table("Some that differ", ["Auction", "Day", "Logged", "Replayed"], rows, note, 4)


def _page(ads: list[dict[str, Any]]) -> str:
    told = (
        f"{ad['slot']}. {ad['advertiser']}" + f" at {ad['price']:.4g}" * (ad["price"] >= 0)
        for ad in ads
    )
    return "; ".join(told) or "empty"


def judged(proof: Proof, rule: dict[str, Any], slots: int, has: set[str]) -> tuple[bool, str]:
    """Say whether the rule is proved, and why. `has` is the columns of the compact copy."""
    name = wording.mechanism(rule)
    if "slot" not in has:
        return False, f"The log does not say who was shown, so {name} could not be checked."
    name += f" with {count(slots, 'slot')}"
    if not proof.known_prices:
        pages = _share(proof.share(proof.pages))
        return False, f"{name} gives {pages} of the logged pages, but there are no prices to check."
    share = proof.share(proof.reproduced, proof.priced)
    part = "all" if share == 1 else f"{'only ' * (share < ENOUGH)}{_share(share)} of"
    text = f"{name} gives the logged page and prices in {part} {count(proof.priced, 'auction')}"
    text += " that have a price." if proof.priced < proof.auctions else "."
    if not proof.logged_revenue:
        return share >= ENOUGH, text
    off = proof.replayed_revenue - proof.logged_revenue
    allowed = max(_REVENUE_OFF * proof.logged_revenue, _BY_CHANCE * math.sqrt(proof.variance))
    gap, is_near = abs(off) / proof.logged_revenue, abs(off) <= allowed
    how = f"{percent(gap)} {'above' if off > 0 else 'below'}" if gap >= 0.001 else "within 0.1% of"
    text += f" {'Its' if is_near else 'But its'} expected revenue is {how} the logged"
    text += ", which chance in the clicks can explain." if is_near and gap > _REVENUE_OFF else "."
    return share >= ENOUGH and is_near, text


def _share(share: float) -> str:
    """Never 100.0% for less than all."""
    return "100%" if share == 1 else percent(min(share, 0.999))
