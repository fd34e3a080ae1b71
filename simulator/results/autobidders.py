"""The table that says how well each strategy did in a market with autobidders."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...mechanisms.core.arrays import ratio
from ..reports.overview import Table
from ..reports.trends import Trends
from ..reports.wording import NOTHING, day_range, percent


class Steered(NamedTuple):
    """The parts of a run that the table is made from."""

    roster: pd.DataFrame
    gaps: pd.DataFrame
    trends: Trends

    @property
    def has_autobidders(self) -> bool:
        """The roster cannot say, as a user's labels are among its columns."""
        return "expected_welfare" in self.trends.late


def scores_by_strategy(run: Steered) -> pd.DataFrame:
    """Give each strategy's advertisers, and its shares of the best, budgets and targets."""
    roster, late = run.roster.set_index("advertiser"), run.trends.late
    target = roster["target_return"] if run.has_autobidders else np.nan
    limited, needed = late["budget"] < np.inf, target * late["spend"]
    short = (needed - late.get("expected_welfare", np.nan)).clip(lower=0)
    gaps = run.gaps.assign(best=run.gaps.get("best_fixed", run.gaps["best"]))
    judged = (
        gaps[["achieved", "best"]].mul(gaps["weight"], axis=0).groupby(gaps["advertiser"]).sum()
    )
    sums = (
        late.loc[limited, ["spend", "budget"]]
        .reindex(late.index)
        .assign(needed=needed, short=short, advertisers=1)
        .join(judged)
        .groupby(roster["strategy"], sort=False)
        .sum()
    )
    parts = {"best": "achieved", "budget": "spend", "needed": "short"}
    shares = {whole: ratio(sums[part].to_numpy(), sums[whole]) for whole, part in parts.items()}
    return sums[["advertisers"]].assign(**shares)


def steering_tables(runs: Mapping[str, Steered], of: str = "") -> list[Table]:
    """Give one table for these runs, by name, or none if nobody steers in any."""
    if not any(run.has_autobidders for run in runs.values()):
        return []
    rows = []
    for name, run in runs.items():
        for strategy, count, *shares in scores_by_strategy(run).itertuples():
            label = strategy if name in ("", strategy) else f"{name}: {strategy}"
            cells = (NOTHING if np.isnan(share) else percent(share) for share in shares)
            rows.append([label, f"{count:,}", *cells])
    span = day_range(*next(iter(runs.values())).trends.late_days)
    note = (
        "The best is each advertiser's best fixed multiplier or bid in hindsight, as estimated "
        "for the gap. Steering or luck can beat it. A miss is how far value fell short of "
        "target × spend."
    )
    header = ["", "Advertisers", "Of the best", "Budget used", "Target missed by"]
    return [Table(f"How well each strategy bid ({span}{of})", header, rows, note)]
