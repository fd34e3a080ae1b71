"""One click model's parameters: the maximum of its smoothed likelihood, found by L-BFGS."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ....mechanisms.core.arrays import Floats
from ....scenarios.keys.problems import warn
from .likelihood import Likelihood
from .pooling import Pool, Scaling
from .tallies import LogNames

MOST_WITH_ERRORS = 4000  # parameters; their covariance takes cubic time

_MOST_ROUNDS = 20
_MOST_STEPS = 1000
_SETTLED = 0.03  # the most that a spread's logarithm moves in the last round
_FLAT, _ROUGHLY_FLAT = 3e-3, 0.3  # gradients, in units of a parameter's own uncertainty


class Estimate(NamedTuple):
    ctr: Pool  # the market, ads, and perhaps pairs
    falls: Pool  # the market, and positions or ads

    def rates(self) -> tuple[Floats, Floats]:
        return self.ctr.rates(), self.falls.rates()


def first_guess(likelihood: Likelihood, names: LogNames, by_query: bool) -> Estimate:
    pages = likelihood.pages
    shown, clicks = (pages.total(pages.slot, 0, per_row).sum() for per_row in (1.0, pages.clicked))
    ads = np.zeros(len(names.ads), np.int64)
    return Estimate(
        Pool([ads, names.pair_ad] if by_query else [ads], (clicks + 0.5) / (shown + 1)),
        Pool([np.zeros(likelihood.falls, np.int64)], 0.7),
    )


def improve(estimate: Estimate, likelihood: Likelihood) -> None:
    """Fit the rates and their spreads in turn, in place."""
    for _ in range(_MOST_ROUNDS):
        _climb(estimate, likelihood, _ROUGHLY_FLAT)
        _, *gradients = likelihood.value_and_gradients(*estimate.rates())
        parabolas = zip(estimate, likelihood.information(*estimate.rates()), gradients, strict=True)
        if max(pool.fit_spreads(*parabola) for pool, *parabola in parabolas) < _SETTLED:
            break
    if not _climb(estimate, likelihood, _FLAT):
        warn(f"The {likelihood.model} fit stopped short of its maximum. Take it as rough.")


def _climb(estimate: Estimate, likelihood: Likelihood, flat: float) -> bool:
    """Returns whether it got near the top."""
    information, split = likelihood.information(*estimate.rates()), [len(estimate.ctr.logits)]
    scalings: list[Scaling] = list(map(Pool.scaling, estimate, information))

    def logits_after(step: Floats) -> list[Floats]:
        return list(map(Pool.moved, estimate, scalings, np.split(step, split)))

    def downhill(step: Floats) -> tuple[float, Floats]:
        logits = logits_after(step)
        value, *leaves = likelihood.value_and_gradients(*map(Pool.rates, estimate, logits))
        priors, gradients = zip(*map(Pool.log_prior, estimate, logits, leaves), strict=True)
        scaled = map(Pool.scaled_gradient, estimate, scalings, gradients)
        return -value - sum(priors), -np.concatenate(list(scaled))

    found = optimize.minimize(
        downhill,
        np.zeros(split[0] + len(estimate.falls.logits)),
        jac=True,
        method="L-BFGS-B",
        options={"gtol": flat, "ftol": 1e-15, "maxiter": _MOST_STEPS},
    )
    estimate.ctr.logits, estimate.falls.logits = logits_after(found.x)
    return bool(np.abs(np.asarray(found.jac)).max() < _ROUGHLY_FLAT)


def covariance(estimate: Estimate, likelihood: Likelihood) -> Floats | None:
    """Of the logits, the ctr pool's first; None if there are too many."""
    first = len(estimate.ctr.logits)
    if first + len(estimate.falls.logits) > MOST_WITH_ERRORS:
        return None
    precision = linalg.block_diag(estimate.ctr.precision(), estimate.falls.precision())
    leaves = np.append(estimate.ctr.places(-1), first + estimate.falls.places(-1))
    precision[np.ix_(leaves, leaves)] += likelihood.joint_information(*estimate.rates())
    return linalg.cho_solve(linalg.cho_factor(precision), np.eye(len(precision)))
