"""Every case of `slotmarket reproduce`, which includes the theorems as seeded property tests."""

import pytest

from slotmarket.simulator.theory.case import Case, theorem
from slotmarket.simulator.theory.reproducing import TOPICS

CASES = [case for cases in TOPICS.values() for case in cases()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_known_result_comes_out(case):
    obtained = case.obtain()
    assert case.passes(obtained), obtained


@pytest.mark.parametrize("obtained", [[1, 2.001], [1], 1, [1, float("nan")]])
def test_a_wrong_answer_fails(obtained):
    assert not Case("", [1, 2], list).passes(obtained)


def test_one_counter_example_fails_a_theorem():
    case = theorem("", 10, lambda seed: seed != 7)
    assert not case.passes(case.obtain())
