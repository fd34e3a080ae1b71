"""Makes a comparison of its runs as they finish."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms.core.stages import tell_so_far
from ...scenarios.keys.schema import Scenario
from ..reports.wording import MEASURES, at_setting, count, platform_measures, point_name
from ..results.comparison import Comparison
from ..results.differences import signed_change
from ..results.result import Result
from .breakdowns import PairedBreakdowns
from .grid import Point
from .intervals import Pairs, paired_summary
from .jobs import Failed, Finished, in_one_unit
from .runner import failure

_SO_FAR = ("revenue", "welfare")
_MOST_ARMS_SO_FAR = 4


class PairedRuns:
    """The runs at one setting."""

    def __init__(self, point: Point, arms: Mapping[str, Scenario], draws_markets: bool) -> None:
        self._point, self._arms, self._unit = point, arms, "market" if draws_markets else "seed"
        listed = [spec.name for spec in point.settings.advertisers]
        self._parts = PairedBreakdowns(list(arms), not draws_markets, listed)
        self._runs: dict[str, list[dict[str, Any]]] = {name: [] for name in arms}
        self._days: dict[str, list[pd.DataFrame]] = {name: [] for name in arms}
        self._so_far, self._setting = Pairs(), point_name(point.labels)
        self.examples: dict[str, Result] = {}

    def add(self, seed: int, outcomes: Iterable[Finished | Failed]) -> None:
        """Take one seed's run of each arm."""
        breakdowns = []
        for (name, arm), done in zip(self._arms.items(), outcomes, strict=True):
            if isinstance(done, Failed):  # the pairs would no longer match
                raise failure(at_setting(f"{name} on seed {seed}", self._setting), done)
            assert done.days is not None
            who: dict[str, Any] = {"arm": name, "mechanism": arm.mechanism.kind, "seed": seed}
            self._runs[name].append(who | done.row)
            self._days[name].append(done.days.assign(**who)[[*who, *done.days]])
            breakdowns.append(done.breakdown)
            if done.whole:
                self.examples[name] = done.whole
        self._parts.add(breakdowns)
        self._tell_so_far()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each starts with a column for every varied key."""
        runs = pd.DataFrame([run for arm in self._runs.values() for run in arm])
        measures = [name for name in MEASURES | platform_measures(runs) if name in runs]
        summary = paired_summary(in_one_unit(runs), measures, self._point.settings.regret.seeds)
        days = pd.concat([run for arm in self._days.values() for run in arm], ignore_index=True)
        tables = {"summary": summary, "runs": runs, "days": days, **self._parts.tables()}
        labels = self._point.labels
        return {name: table.assign(**labels)[[*labels, *table]] for name, table in tables.items()}

    def leaders(self) -> list[dict[str, Any]]:
        return self._parts.leaders()

    @property
    def keys(self) -> list[str]:
        return list(self._point.labels)

    def _tell_so_far(self) -> None:
        self._so_far.add(np.array([[arm[-1][n] for n in _SO_FAR] for arm in self._runs.values()]))
        (baseline, *others), columns = self._arms, self._so_far.columns()
        over = at_setting(count(len(self._runs[baseline]), self._unit), self._setting)
        lines = [f"So far, over {over}, against {baseline}:"]
        for place, name in enumerate(others[:_MOST_ARMS_SO_FAR], 1):
            changes = map(
                signed_change, columns["relative"][place], columns["relative_high"][place]
            )
            told = ", ".join(map(" ".join, zip(_SO_FAR, changes, strict=True)))
            lines.append(f"  {name:<{max(map(len, others))}}  {told}")
        tell_so_far("\n".join(lines) * bool(others))


def as_comparison(
    settings: Scenario, warmup: int, skipped: dict[str, str], paired: list[PairedRuns]
) -> Comparison:
    each = [runs.tables() for runs in paired]
    return Comparison(
        scenario=settings.to_dict(),
        keys=paired[0].keys,
        warmup=warmup,
        examples=paired[0].examples,
        skipped=skipped,
        _leaders=paired[0].leaders(),
        **{name: pd.concat([its[name] for its in each], ignore_index=True) for name in each[0]},  # type: ignore[arg-type]
    )
