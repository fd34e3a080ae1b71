"""From a keyword planner's export to a scenario that can be edited and run."""

from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms import GSP, Auction
from ...mechanisms.core.arrays import Floats
from ...mechanisms.core.errors import require_number
from ...mechanisms.core.options import MAX_AMOUNT
from ...mechanisms.market import LEAST_BID
from ...scenarios.loading import file_options
from ...scenarios.reading.inputs import remembers_inputs
from ...scenarios.reading.tables import TableSource
from ...scenarios.tables.currencies import code_of
from ...scenarios.tables.planner import Export, read_export
from ..reports.display import Displayable, without_nan
from ..reports.overview import Overview
from ..reports.wording import count
from ..storage.files import write_csv, write_text
from ..storage.folder import Folder
from ..storage.inventory import Role
from ..storage.writing import check_files, write_files
from .fitted_rivals import DAYS_A_MONTH, VISIBILITY, FittedRivals, fit_rivals, significant
from .scenario_text import YOU, name_after, toml_table

USUAL_CTR = 0.05
_BUDGET_SHARE = 0.1  # of what the top slot on every search would cost at a typical high bid

_FILES = ("queries.csv", "advertisers.csv", "scenario.toml")
_SCENARIO = """\
# Made by `slotmarket import-planner`. The rivals are fitted to the export's bid ranges and
# competition; they were not observed. Edit anything here or in the tables.
version = 1
name = {name}
question = "What should I bid against rivals that are {basis}?"
days = 30
match = "exact"
mechanism = {{ kind = "gsp", reserve = {reserve!r} }}
users = {{ model = "separable", visibility = {visibility} }}
defaults = {{ ctr = {ctr!r} }}
files = {{ decimal = "." }}
queries = "queries.csv"          # volume is searches a day
advertisers = "advertisers.csv"  # "{you}" bids on every query; set its value and budget there

{origin}"""


@dataclass(frozen=True)
class PlannerImport(Displayable):
    """What was read, skipped and assumed, and how close the simulated prices came."""

    scenario: str  # the path of the file written
    rows: int
    keywords: int  # distinct, with a volume above zero
    monthly_searches: float
    currency: str | None
    skipped: dict[str, int]
    prices_assumed: bool  # the export has no bids at all
    assumptions: list[str]
    keywords_with_range: int
    share_in_range: float  # of those, where the top slot's price is inside it; NaN if none
    price_to_export: float  # the median of that price ÷ the range's middle or the suggested bid
    close_variants: int = 0  # of the keywords, those that repeat another's figures
    distinct_searches: float = np.nan  # a month, with each group of those counted once

    def to_dict(self) -> dict[str, Any]:
        return without_nan(asdict(self))

    def _overview(self) -> Overview:
        read = (
            f"{count(self.keywords, 'keyword')} with {self.monthly_searches:,.0f} searches a month"
        )
        skipped = [f"{count(rows, 'row')} with {reason}" for reason, rows in self.skipped.items()]
        fit = f"The top slot's price is a median {self.price_to_export:.2f} times the export's"
        if self.keywords_with_range:
            ranged = count(self.keywords_with_range, "keyword")
            fit += f" middle, and inside its range on {self.share_in_range:.1%} of {ranged}"
        once = (
            f"{count(self.close_variants, 'keyword')} with another's volume, bids and months, as "
            "Google gives close variants. Each group shares its volume, which leaves "
            f"{self.distinct_searches:,.0f} searches a month."
        )
        facts = [
            (
                "Read",
                f"{read}, from {count(self.rows, 'row')}; currency {self.currency or 'not given'}",
            ),
            ("Skipped", ", ".join(skipped) or "Nothing"),
            *[("Variants", once)] * bool(self.close_variants),
            ("Assumed", "\n".join(self.assumptions)),
            ("Prices", "All prices are assumed." if self.prices_assumed else f"{fit}."),
        ]
        return Overview(
            f"Wrote {self.scenario}",
            "The rivals are fitted, not observed, and have no budgets.",
            facts,
            [],
        )


@remembers_inputs
def import_planner(
    source: TableSource,
    out: Folder,
    *,
    budget: float | None = None,
    value: float | None = None,
    ctr: float = USUAL_CTR,
    files: dict[str, Any] | None = None,
    overwrite: bool = False,
) -> PlannerImport:
    """Write `scenario.toml` and its tables into `out`, from an export or a DataFrame of one.

    `budget` (a day) and `value` (a click) are those of the advertiser "you"; `ctr` is every ad's.
    `files` takes `encoding`, `decimal` and `sheet`, for a file that does not show them.
    """
    require_number("budget", budget, LEAST_BID, MAX_AMOUNT)
    require_number("value", value, LEAST_BID, MAX_AMOUNT)
    require_number("ctr", ctr, 1e-9, 1)
    export = read_export(source, file_options(files))
    check_files(Path(out), dict.fromkeys(_FILES, Role.SCENARIO), overwrite)
    rivals = fit_rivals(export)
    searches = export.monthly_searches / export.variants
    volume = searches / DAYS_A_MONTH
    you = {
        "value": value or rivals.typical_high,
        "budget": budget
        or significant(_BUDGET_SHARE * volume.sum() * ctr * rivals.typical_high, 2),
    }
    guessed = [
        f"{key} is {you[key]:g}"
        for key, given in (("value", value), ("budget", budget))
        if not given
    ]
    assumptions = [
        *rivals.assumptions,
        *[f"{count(export.volume_ranges, 'volume')} given as a range: its geometric mean."]
        * bool(export.volume_ranges),
        *[
            f"{count(export.may_be_variants, 'keyword')} with another's volume and bids may be "
            "close variants. With no monthly figures to tell by, each is counted."
        ]
        * bool(export.may_be_variants),
        f"Every ad has a ctr of {ctr:g} in the top slot of {len(VISIBILITY)}.",
    ]
    origin = {
        "currency": code_of(export.currency),
        "period": export.period and str(export.period),
        "guessed_value": None if value else you["value"],
        "guessed_prices": None if rivals.priced.any() else True,
        "budget_from": None if budget else f"The import guessed a budget of {you['budget']:g}.",
        "assumptions": list(assumptions),
    }
    assumptions += [f"Your {' and your '.join(guessed)}."] * bool(guessed)
    text = _SCENARIO.format(
        origin=toml_table("origin", origin),
        name=name_after(out, "planner"),
        basis="fitted to a keyword export" if rivals.priced.any() else "made up, prices and all",
        reserve=rivals.reserve,
        visibility=list(VISIBILITY),
        ctr=float(ctr),
        you=YOU,
    )
    queries = pd.DataFrame({"text": export.keywords, "volume": volume.round(6)})
    writers: dict[str, Any] = {
        "queries.csv": partial(write_csv, queries),
        "advertisers.csv": partial(write_csv, _advertisers(export, rivals, you)),
        "scenario.toml": partial(write_text, text),
    }
    *_, scenario = write_files(Path(out), Role.SCENARIO, writers, overwrite)

    price, ranged = _top_prices(rivals), ~np.isnan(export.low + export.high)
    inside = ((export.low <= price) & (price <= export.high))[ranged]
    target = np.where(
        ranged,
        np.sqrt(export.low * export.high),
        np.fmax(export.suggested, np.fmax(export.low, export.high)),
    )
    return PlannerImport(
        str(scenario),
        export.rows,
        len(export.keywords),
        float(export.monthly_searches.sum()),
        export.currency,
        export.skipped,
        not rivals.priced.any(),
        assumptions,
        len(inside),
        float(inside.mean()) if len(inside) else np.nan,
        float(np.nanmedian(price / target)) if rivals.priced.any() else np.nan,
        round((1 - 1 / export.variants).sum()),
        round(float(searches.sum()), 6),
    )


def _advertisers(export: Export, rivals: FittedRivals, you: dict[str, float]) -> pd.DataFrame:
    rank, keyword = np.nonzero(~np.isnan(rivals.bids.T))
    rows = pd.DataFrame(
        {
            "name": [f"rival-{number + 1}" for number in rank],
            "keyword": [f"[{export.keywords[number]}]" for number in keyword],
            "bid": rivals.bids[keyword, rank],
            "strategy": "fixed",
        }
    )
    yours = pd.DataFrame([{"name": YOU, **you, "strategy": "uniform", "keyword": ""}])
    return pd.concat([yours, rows] if len(rows) else [yours], ignore_index=True)


def _top_prices(rivals: FittedRivals) -> Floats:
    """Each keyword's auction among the rivals alone; NaN where nobody is shown."""
    auctions = (
        Auction.of(bids[~np.isnan(bids)], VISIBILITY, reserve=rivals.reserve)
        for bids in rivals.bids
    )
    mechanism = GSP()
    return np.array([next(iter(mechanism.clear(auction)[1]), np.nan) for auction in auctions])
