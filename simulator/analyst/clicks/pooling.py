"""Smoothing for the long tail: rates that borrow from each other, as a tree of logits.

Each logit is normal around its parent's: a pair's around its ad's, an ad's around the market's.
The spread of each level is the one that makes the log most likely (empirical Bayes). So a rate with
little data stays near its parent, and one with much is its maximum-likelihood estimate.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from ....mechanisms.core.arrays import Floats, Integers

_ROOT_SPREAD = 3.0  # around a logit of 0: next to no opinion
_LOG_SPREADS = (math.log(0.01), math.log(5))
_FARTHEST = 25.0  # a logit beyond this would round to a rate of 1


class Scaling(NamedTuple):
    """By level: how far each logit follows its parent, and its own uncertainty beyond that."""

    follows: list[Floats]
    deviation: list[Floats]


class Pool:
    def __init__(self, parents: Sequence[Integers], rate: float) -> None:
        """`parents` has, for each level under the root, the number of each logit's parent."""
        self._parents = [np.zeros(1, np.int64), *parents]
        self._ends = np.cumsum([len(level) for level in self._parents])
        self.spreads = np.array([_ROOT_SPREAD, *[0.5] * len(parents)])
        self.logits = np.full(self._ends[-1], special.logit(rate))  # every level, from the root

    def rates(self, logits: Floats | None = None, level: int = -1) -> Floats:
        logit = self._levels(self.logits if logits is None else logits)[level]
        return special.expit(np.clip(logit, -_FARTHEST, _FARTHEST))

    def places(self, level: int) -> Integers:
        return self._levels(np.arange(len(self.logits)))[level]

    def log_prior(self, logits: Floats, leaf_gradient: Floats) -> tuple[float, Floats]:
        """Its value, and the gradient of it plus the likelihood."""
        total, gradient = 0.0, np.zeros(len(logits))
        levels, slopes = self._levels(logits), self._levels(gradient)
        slopes[-1] += leaf_gradient
        for level, (parent, spread) in enumerate(zip(self._parents, self.spreads, strict=True)):
            gap = levels[level] - (levels[level - 1][parent] if level else 0.0)
            total -= float((gap**2).sum()) / (2 * spread**2)
            slopes[level] -= gap / spread**2
            if level:
                slopes[level - 1] += self._up(level, gap / spread**2)
        return total, gradient

    def precision(self) -> Floats:
        """The prior's, as a dense matrix."""
        matrix = np.zeros((len(self.logits),) * 2)
        for level, (parent, spread) in enumerate(zip(self._parents, self.spreads, strict=True)):
            places, weight = self.places(level), spread**-2
            matrix[places, places] += weight
            if level:
                above = self.places(level - 1)[parent]
                np.add.at(matrix, (above, above), weight)
                matrix[places, above] = matrix[above, places] = -weight
        return matrix

    def scaling(self, information: Floats) -> Scaling:
        """Coordinates in which the leaves' information and the prior make a round bowl."""
        scaling = Scaling([], [])
        for level, spread in reversed(list(enumerate(self.spreads))):
            precision = information + spread**-2
            scaling.follows.insert(0, spread**-2 / precision)
            scaling.deviation.insert(0, precision**-0.5)
            information = self._up(level, information * scaling.follows[0])
        return scaling

    def moved(self, scaling: Scaling, step: Floats) -> Floats:
        """The logits after a step in those coordinates."""
        moves = [np.zeros(1)]
        for parent, child, follows, deviation in zip(
            self._parents, self._levels(step), *scaling, strict=True
        ):
            moves.append(follows * moves[-1][parent] + deviation * child)
        return self.logits + np.concatenate(moves[1:])

    def scaled_gradient(self, scaling: Scaling, gradient: Floats) -> Floats:
        slopes = self._levels(gradient.copy())
        for level in range(len(slopes) - 1, 0, -1):
            slopes[level - 1] += self._up(level, scaling.follows[level] * slopes[level])
        return np.concatenate(slopes) * np.concatenate(scaling.deviation)

    def fit_spreads(self, information: Floats, gradient: Floats) -> float:
        """Choose the spreads, taking the likelihood as a parabola. Returns the largest move."""
        pull, before = information * self._levels(self.logits)[-1] + gradient, self.spreads.copy()

        def surprise(log_spread: float, level: int) -> float:
            self.spreads[level] = np.exp(log_spread)
            # The last two terms keep a spread that few rates bear on away from 0 and from infinity.
            return -self._log_evidence(information, pull) - log_spread + self.spreads[level]

        for level in range(1, len(self.spreads)):
            best = optimize.minimize_scalar(
                surprise,
                bounds=_LOG_SPREADS,
                method="bounded",
                args=(level,),
                options={"xatol": 0.01},
            )
            self.spreads[level] = np.exp(best.x)
        return float(np.abs(np.log(self.spreads / before)).max())

    def _log_evidence(self, information: Floats, pull: Floats) -> float:
        scaling, total = self.scaling(information), 0.0
        for level in reversed(range(len(self.spreads))):
            follows, deviation = scaling.follows[level], scaling.deviation[level]
            total += float((np.log(follows) + (pull * deviation) ** 2).sum()) / 2
            pull = self._up(level, pull * follows)
        return total

    def _levels(self, flat: NDArray[Any]) -> list[NDArray[Any]]:
        return np.split(flat, self._ends[:-1])

    def _up(self, level: int, values: Floats) -> Floats:
        """Sum a level's values onto their parents."""
        size = len(self._parents[level - 1]) if level else 1
        return np.bincount(self._parents[level], values, size).astype(float)
