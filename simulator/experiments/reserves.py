"""The best reserve for each query or group, from a sweep of the one reserve that they all share.

Budgets tie queries together: what one query gains may be what the others lose. And a best of many
noisy figures flatters itself. So the choices are tried all at once, on new seeds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ...mechanisms.core.errors import InputError
from ...scenarios.building.populating import populate
from ...scenarios.building.population import Population, objection
from ...scenarios.keys.labels import QUERY_GROUPS
from ...scenarios.keys.problems import given_already
from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import load_scenario
from ..results.differences import ROUNDING
from ..results.groups import query_groups
from ..results.reserves import AS_IT_IS, BY_GROUP, ONE_FOR_ALL
from .intervals import paired_summary
from .jobs import Failed, Finished, Job
from .runner import failure, on_seed

KEY = "mechanism.reserve"
_MEASURES = ("revenue", "surplus", "welfare", "clicks", "gap")


@dataclass(frozen=True)
class ReserveSearch:
    settings: Scenario
    way: str
    jobs: Sequence[Job]  # the sweep's

    def check_jobs(self, outcomes: Sequence[Finished | Failed]) -> list[Job]:
        """For each of three arms, as many new seeds as the sweep had."""
        if any(isinstance(done, Failed) for done in outcomes):
            return []
        shared, best = self._choices(outcomes)
        seeds = sorted({job.settings.seed for job in self.jobs})
        today = load_scenario(self.settings, {"sweep": {}, "arms": []})
        one = load_scenario(today, {KEY: shared})
        jobs = []
        for arm, base in ((AS_IT_IS, today), (ONE_FOR_ALL, one), (BY_GROUP, one)):
            for seed in seeds:
                settings = on_seed(base, seed).model_copy(update={"seed": seed + len(seeds)})
                if arm == BY_GROUP:
                    chosen = self._by_query(settings, best["reserve"], shared)["reserve"]
                    settings = settings.model_copy(update={"query_reserves": chosen.to_dict()})
                jobs.append(self.jobs[0]._replace(settings=settings, breakdown=""))
        return jobs

    def tables(self, outcomes: Sequence[Finished | Failed]) -> dict[str, pd.DataFrame]:
        """The outcomes are the sweep's and then the check's."""
        swept, checked = outcomes[: len(self.jobs)], outcomes[len(self.jobs) :]
        if not checked:
            return {}
        shared, best = self._choices(swept)
        rows, seeds = [], len(checked) // 3
        for place, done in enumerate(checked):
            if isinstance(done, Failed):
                raise failure("The check of the best reserves", done)
            arm = (AS_IT_IS, ONE_FOR_ALL, BY_GROUP)[place // seeds]
            rows.append({"arm": arm, "mechanism": self.settings.mechanism.kind, **done.row})
        runs = pd.DataFrame(rows)
        measures = [name for name in _MEASURES if name in runs]
        against = {
            name: paired_summary(runs[place * seeds :], measures, self.settings.regret.seeds)
            for place, name in enumerate((AS_IT_IS, ONE_FOR_ALL))
        }
        check = pd.concat(against, names=["against", None]).reset_index(0).reset_index(drop=True)
        queries = self._by_query(self.settings, best["reserve"], shared).reset_index()
        return {
            "best_reserves": best.assign(shared_reserve=shared).reset_index(),
            "query_reserves": queries[: 0 if self.settings.draws_markets else None],
            "reserve_check": check.drop(columns="mechanism"),
        }

    def _choices(self, outcomes: Sequence[Finished | Failed]) -> tuple[float, pd.DataFrame]:
        """The best reserve for all, and each group's own. A group keeps the first at a tie."""
        parts = []
        for job, done in zip(self.jobs, outcomes, strict=False):
            assert isinstance(done, Finished)
            groups = done.breakdown["groups"]
            rows = groups[(groups["of"] == "queries") & (groups["by"] == self.way)]
            parts.append(rows.assign(reserve=job.settings.mechanism.reserve))
        revenue = pd.concat(parts).pivot_table("revenue", "group", "reserve", sort=False)
        shared = float(revenue.columns[int(revenue.sum().argmax())])
        most, at_shared = revenue.max(axis=1), revenue[shared]
        reserve = revenue.idxmax(axis=1).where(most > at_shared * (1 + ROUNDING), shared)
        best = {"reserve": reserve.astype(float), "revenue": most, "revenue_at_shared": at_shared}
        return shared, pd.DataFrame(best).sort_values("revenue", ascending=False, kind="stable")

    def _by_query(
        self, settings: Scenario, best: "pd.Series[float]", shared: float
    ) -> pd.DataFrame:
        with given_already():
            population = populate(settings, self.jobs[0].log)
        labels = pd.DataFrame([spec.labels or {} for spec in settings.queries]).fillna("")
        queries = labels.reindex(range(len(population.queries))).assign(query=population.queries)
        group = query_groups(settings.to_dict(), queries, population.volume)[self.way]
        return pd.DataFrame({"group": group, "reserve": group.map(best).fillna(shared)})


def reserve_search(
    settings: Scenario, population: Population, jobs: Sequence[Job]
) -> ReserveSearch | None:
    """If the sweep is of the reserve alone, and `by` names a grouping of queries."""
    known = {*QUERY_GROUPS, *(name for spec in settings.queries for name in spec.labels or ())}
    ways = [way for way in settings.by or () if way in known]
    if [axis.key for axis in settings.sweep.vary] != [KEY] or not ways:
        return None
    if len(population.query_reserve):
        raise InputError(
            f"{settings.name}: some queries have a reserve of their own, which {KEY} does not "
            "change. Remove those reserves to search for the best ones."
        )
    trial = jobs[0].settings.model_copy(update={"query_reserves": {population.queries[0]: 1e9}})
    with given_already():
        if reason := objection(trial, populate(trial, jobs[0].log)):
            raise InputError(f"{settings.name}: {reason}")
    return ReserveSearch(settings, ways[0], jobs)
