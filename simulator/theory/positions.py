"""GSP and VCG with separable users."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from ...scenarios.keys.schema import Scenario
from ...scenarios.loading import load_scenario
from ..equilibrium.direct import equilibrium_bids
from ..experiments.auditing import audit
from ..experiments.running import run
from .case import Case, theorem
from .markets import ONE_DAY, Data, random_query, separable, slot_clicks

_VCG_BY_RESERVE = {
    0: [54, 36, 22, 10],
    11: [55, 37, 23, 11],
    14: [60, 42, 28, 0],
    19: [76, 0, 0, 0],
}
_REVENUE_BY_RESERVE = {
    0: [0.0834, 0.6793, 1.2385],
    0.10: [0.2153, 0.7770, 1.2788],
    0.37: [0.3422, 0.9072, 1.3553],
}
_DRAWS = 2**14


def cases() -> Iterator[Case]:
    three = partial(slot_clicks, clicks=[200, 100], value=[10, 4, 2])
    yield Case("Values 10, 4, 2: truthful GSP pays", [800, 200, 0], partial(_spend, three("gsp")))
    yield Case("Values 10, 4, 2: VCG pays", [600, 200, 0], partial(_spend, three("vcg")))
    yield Case(
        "Values 10, 4, 2: envy-free revenues", [800, 1800], partial(_envy_free, three("gsp"))
    )
    close = slot_clicks("gsp", [200, 199], value=[10, 4, 2])
    yield Case("Clicks 200, 199: honest and lying profit", [1200, 1592], partial(_best_lie, close))

    small = partial(slot_clicks, clicks=[10, 4], value=[7, 6, 1])
    for bids, revenue, regret in (([7, 6, 1], 64, 14), ([5, 4, 2], 48, 0), ([3, 5, 1], 34, 0)):
        name = f"Values 7, 6, 1, bids {str(bids)[1:-1]}: revenue, regret"
        yield Case(name, [revenue, regret], partial(_revenue_and_regret, small("gsp", bid=bids)))
    yield Case("Values 7, 6, 1: VCG pays", [40, 4, 0], partial(_spend, small("vcg")))

    for reserve, paid in _VCG_BY_RESERVE.items():
        market = slot_clicks(
            {"kind": "vcg", "reserve": reserve}, [4, 3, 2, 1], value=[20, 18, 14, 12, 10]
        )
        yield Case(
            f"Five bidders, reserve {reserve}: VCG pays", [*paid, 0], partial(_spend, market)
        )
    for price, revenues in _REVENUE_BY_RESERVE.items():
        name = f"Lognormal values, reserve {price}: revenue of 2, 6, 10"
        yield Case(name, revenues, partial(_mean_revenues, price), within=0.002)

    yield theorem("Theorem: GSP has an equilibrium with VCG's outcome", 30, _gsp_can_equal_vcg)
    yield theorem("Theorem: VCG is truthful", 15, lambda s: audit(_unlimited(s, "vcg")).truthful)


def _spend(scenario: Data) -> Any:
    return run(scenario).advertisers["spend"]


def _envy_free(scenario: Data) -> list[float]:
    kinds = ("lowest-envy-free", "highest-envy-free")
    return [equilibrium_bids(scenario, kind)["spend"].sum() for kind in kinds]


def _best_lie(scenario: Data) -> Any:
    return audit(scenario).lies[["achieved", "best"]].to_numpy().ravel()


def _revenue_and_regret(scenario: Data) -> list[Any]:
    result = run(scenario, {"regret": "full"})
    return [result.days["revenue"][0], result.equilibrium.epsilon]


@cache
def _lognormal_market(bidders: int) -> Scenario:
    """Each query is one quasi-random draw of values with mean 0.5 and standard deviation 0.5."""
    normal = special.ndtri(qmc.Sobol(bidders, scramble=False).random(_DRAWS) + 0.5 / _DRAWS)
    values = np.exp(np.log(0.5 / np.sqrt(2)) + np.sqrt(np.log(2)) * normal)
    texts = [f"q{draw}" for draw in range(_DRAWS)]
    advertisers = [
        {"name": str(number), "keywords": dict(zip(texts, column.tolist(), strict=True))}
        for number, column in enumerate(values.T)
    ]
    queries = [{"text": text, "volume": 1 / _DRAWS} for text in texts]
    market = {"users": separable(*0.7 ** np.arange(bidders)), "mechanism": "vcg", "match": "exact"}
    return load_scenario({**ONE_DAY, **market, "queries": queries, "advertisers": advertisers})


def _mean_revenues(reserve: float) -> list[float]:
    runs = [
        run(_lognormal_market(bidders), {"mechanism.reserve": reserve}) for bidders in (2, 6, 10)
    ]
    return [result.days["revenue"][0] for result in runs]


def _unlimited(seed: int, mechanism: str) -> Data:
    return random_query(seed, mechanism, slots=1 + seed % 5, budget=np.inf)


def _gsp_can_equal_vcg(seed: int) -> bool:
    gsp = run(_unlimited(seed, "gsp"), {"opening_bids": "lowest-envy-free", "regret": "full"})
    vcg = run(_unlimited(seed, "vcg"))
    same = np.allclose(
        gsp.advertisers[["clicks", "spend"]], vcg.advertisers[["clicks", "spend"]], 1e-9
    )
    return same and gsp.equilibrium.epsilon == 0
