"""The chance of a page's clicks under each model, and its derivatives.

Both models have a ctr θ for each item, and `falls`: the share of readers that is kept from one ad
to the next. A separable fall belongs to a position, so that visibility is the product of those
above; a Markov fall belongs to an ad, and is its continuation q.

Markov looks are hidden below the last click. With N the chance of no click from a row that is read
onwards, N_i = (1 − θ_i)(1 − q_i + q_i N_{i+1}), which also gives the chance r_i that row i was read
after all. The derivatives in the logits are then click_i − r_i θ_i and r_{i+1} − r_i q_i.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from ....mechanisms.core.arrays import Floats, Integers
from ....mechanisms.jit.decorators import kernel
from .tallies import LogNames, Pages

_TINY = 1e-200  # a product this small is moved into the logarithm


class Scores(NamedTuple):
    """For one search of each page."""

    log_likelihood: Floats  # (pages,)
    ctr: Floats  # (rows,) its derivative in the logit of the row's ctr
    fall: Floats  # (rows,) and in what `Likelihood.spread` turns into those of the falls


class Likelihood(ABC):
    model: ClassVar[str]

    def __init__(self, pages: Pages, names: LogNames) -> None:
        self.pages, self._names, self._weight = pages, names, pages.row_counts()

    @property
    @abstractmethod
    def falls(self) -> int: ...

    @abstractmethod
    def scores(self, ctr: Floats, falls: Floats) -> Scores: ...

    @abstractmethod
    def reach(self, falls: Floats) -> Floats:
        """The chance that each row is read, before any click is known."""

    @abstractmethod
    def spread(self, falls: Floats) -> tuple[Integers, sparse.csr_array]:
        """Each row's group, and the matrix from the groups' `Scores.fall` to the falls'."""

    @abstractmethod
    def _fall_information(self, falls: Floats, in_reach: Floats) -> Floats:
        """Sum what each row's click says about its reach onto the falls above it."""

    def value_and_gradients(self, ctr: Floats, falls: Floats) -> tuple[float, Floats, Floats]:
        scores, (group, matrix) = self.scores(ctr, falls), self.spread(falls)
        by_item = np.bincount(self.pages.item, scores.ctr * self._weight, len(ctr))
        by_group = np.bincount(group, scores.fall * self._weight, matrix.shape[0])
        total = float((scores.log_likelihood * self.pages.searches).sum())
        return total, by_item.astype(float), by_group @ matrix

    def information(self, ctr: Floats, falls: Floats) -> tuple[Floats, Floats]:
        """About each logit alone, counting every row's click as if it were independent."""
        rate = ctr[self.pages.item]
        chance = rate * self.reach(falls)
        in_reach = self._weight * chance / (1 - chance)
        by_item = np.bincount(self.pages.item, in_reach * (1 - rate) ** 2, len(ctr)).astype(float)
        return by_item, self._fall_information(falls, in_reach) * (1 - falls) ** 2

    def joint_information(self, ctr: Floats, falls: Floats) -> Floats:
        """About all logits together, items first: the sum of each search's score × itself."""
        pages, scores, (group, matrix) = self.pages, self.scores(ctr, falls), self.spread(falls)
        root, count = np.sqrt(self._weight), len(pages.searches)
        items = sparse.csr_array((scores.ctr * root, pages.item, pages.start), (count, len(ctr)))
        groups = sparse.csr_array(
            (scores.fall * root, group, pages.start), (count, matrix.shape[0])
        )
        both = sparse.hstack([items, groups @ matrix], format="csr")
        return (both.T @ both).toarray()

    def _blank(self) -> Scores:
        return Scores(np.empty(len(self.pages.searches)), *np.empty((2, len(self.pages.slot))))


class SeparableLikelihood(Likelihood):
    model = "separable"

    @property
    def falls(self) -> int:
        return self._names.slots - 1

    def scores(self, ctr: Floats, falls: Floats) -> Scores:
        _separable(self.pages, ctr, visibility(falls), scores := self._blank())
        return scores

    def reach(self, falls: Floats) -> Floats:
        return visibility(falls)[self.pages.slot]

    def spread(self, falls: Floats) -> tuple[Integers, sparse.csr_array]:
        return self.pages.slot, sparse.csr_array(log_visibility_slopes(falls))

    def _fall_information(self, falls: Floats, in_reach: Floats) -> Floats:
        by_slot = np.bincount(self.pages.slot, in_reach, self._names.slots)
        return np.cumsum(by_slot[::-1], dtype=float)[::-1][1:]


class MarkovLikelihood(Likelihood):
    model = "markov"

    @property
    def falls(self) -> int:
        return len(self._names.ads)

    def scores(self, ctr: Floats, falls: Floats) -> Scores:
        _markov(self.pages, ctr, falls, scores := self._blank())
        return scores

    def reach(self, falls: Floats) -> Floats:
        _markov_reach(self.pages, falls, reach := np.empty(len(self.pages.slot)))
        return reach

    def spread(self, falls: Floats) -> tuple[Integers, sparse.csr_array]:
        return self.pages.ad, sparse.eye_array(len(falls), format="csr")

    def _fall_information(self, falls: Floats, in_reach: Floats) -> Floats:
        _sum_below(self.pages, in_reach, by_ad := np.zeros(len(falls)))
        return by_ad


def visibility(falls: Floats) -> Floats:
    return np.cumprod(np.append(1.0, falls))


def log_visibility_slopes(falls: Floats) -> Floats:
    """(slots, falls): how each slot's log visibility moves with each fall's logit."""
    return np.tri(len(falls) + 1, len(falls), -1) * (1 - falls)


@kernel
def _separable(pages: Pages, ctr: Floats, seen: Floats, scores: Scores) -> None:
    for page in range(len(pages.searches)):
        total, product = 0.0, 1.0
        for row in range(pages.start[page], pages.start[page + 1]):
            rate = ctr[pages.item[row]]
            chance = rate * seen[pages.slot[row]]
            product *= chance if pages.clicked[row] else 1 - chance
            if product < _TINY:
                total, product = total + np.log(product), 1.0
            scores.fall[row] = 1.0 if pages.clicked[row] else -chance / (1 - chance)
            scores.ctr[row] = scores.fall[row] * (1 - rate)
        scores.log_likelihood[page] = total + np.log(product)


@kernel
def _markov(pages: Pages, ctr: Floats, continuation: Floats, scores: Scores) -> None:
    for page in range(len(pages.searches)):
        first, end = pages.start[page], pages.start[page + 1]
        total, product, click_below = 0.0, 1.0, False
        for row in range(end - 1, first - 1, -1):  # `product` is N until a click is met
            rate, goes_on = ctr[pages.item[row]], continuation[pages.ad[row]]
            onward = goes_on * product
            product = onward if click_below else 1 - goes_on + onward
            scores.fall[row] = onward / product  # for now: r_{i+1} ÷ r_i
            product *= rate if pages.clicked[row] else 1 - rate
            click_below |= pages.clicked[row]
            if click_below and product < _TINY:
                total, product = total + np.log(product), 1.0
        scores.log_likelihood[page] = total + np.log(product)
        read = 1.0
        for row in range(first, end):
            read_next = read * scores.fall[row]
            scores.ctr[row] = pages.clicked[row] - read * ctr[pages.item[row]]
            scores.fall[row] = read_next - read * continuation[pages.ad[row]]
            read = read_next


@kernel
def _markov_reach(pages: Pages, continuation: Floats, reach: Floats) -> None:
    for page in range(len(pages.searches)):
        chance = 1.0
        for row in range(pages.start[page], pages.start[page + 1]):
            reach[row] = chance
            chance *= continuation[pages.ad[row]]


@kernel
def _sum_below(pages: Pages, per_row: Floats, by_ad: Floats) -> None:
    for page in range(len(pages.searches)):
        below = 0.0
        for row in range(pages.start[page + 1] - 1, pages.start[page] - 1, -1):
            by_ad[pages.ad[row]] += below
            below += per_row[row]
