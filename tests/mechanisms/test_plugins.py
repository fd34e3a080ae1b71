"""Mechanisms written in plain Python."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from slotmarket.mechanisms import GSP, PerQueryMechanism
from slotmarket.scenarios import ScenarioWarning
from slotmarket.simulator import InputError, explain, run
from support.markets import outcome, separable


class PlainGSP(PerQueryMechanism):
    def clear(self, auction):
        score = auction.bid * auction.ctr
        order = np.argsort(-score, kind="stable")
        winners = order[: auction.slots]
        below = np.append(score[order], 0)[1 : len(winners) + 1]
        return winners, np.maximum(below / auction.ctr[winners], auction.reserve[winners])


@pytest.mark.parametrize("engine", ["expected", "sampled"])
def test_a_python_gsp_gives_the_built_in_tables(engine):
    generate = {"advertisers": 15, "queries": 20, "searches": 5000, "bidders_per_query": 6}
    scenario = {"days": 4, "engine": engine, "generate": generate}
    own = run(scenario, {"mechanism": PlainGSP(reserve=0.2)})
    built_in = run(scenario, {"mechanism.reserve": 0.2})
    pd.testing.assert_frame_equal(own.advertisers, built_in.advertisers, check_exact=True)
    assert own.scenario["mechanism"]["kind"] == "PlainGSP"


def test_a_subclass_of_a_built_in_uses_its_own_clear():
    class HalfPrice(GSP):
        def clear(self, auction):
            winners, prices = super().clear(auction)
            return winners, prices / 2

    assert outcome(HalfPrice(), separable(1), bid=[3, 2]).spend.tolist() == [1, 0]
    page = explain("positions", "mortgage", {"mechanism": HalfPrice}).page
    assert page.why.tolist() == ["Set by HalfPrice."] * 2


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (([0], [np.nan]), "price nan"),
        (([0], [3.5]), "price 3.5"),
        (([0, 0], [1, 1]), "twice"),
        (([7], [1]), "winner 7"),
        (([0, 1, 2], [1, 1, 1]), "3 winners for 2 slots"),
        (([0, 1], [1]), "as many prices"),
        (([0.5], [1]), "winner 0.5"),
        (([True], [1]), "winner True"),
        (([-1], [1]), "winner -1"),
        (([0], [-1]), "price -1"),
        (([0], ["free"]), "as many prices"),
        (None, "as many prices"),
    ],
)
def test_nonsense_is_stopped_by_name(answer, complaint):
    class Odd(PerQueryMechanism):
        def clear(self, auction):
            return answer

    with pytest.raises(InputError, match=f"'Odd' returned .*{complaint}"):
        outcome(Odd(), separable(1, 0.5), bid=[3, 2, 1])


def test_a_plugin_may_keep_and_change_what_it_is_given():
    kept = []

    class Meddling(PerQueryMechanism):
        def clear(self, auction):
            kept.append(auction)
            auction.bid[:] *= 2
            return [0], auction.bid[:1] / 2

    table = outcome(Meddling(), separable(1), 10, bid=[3, 2], budget=[15, 99])
    assert table.spend.tolist() == [15, 10]
    assert [auction.bid.tolist() for auction in kept] == [[6, 4], [4]]


def test_a_plugins_own_exception_comes_through():
    class Broken(PerQueryMechanism):
        def clear(self, auction):
            raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        outcome(Broken(), separable(1), bid=[1])


def test_a_plugin_that_fails_only_on_trial_bids_keeps_its_run():
    class FlatFee(PerQueryMechanism):
        def clear(self, auction):
            return [0], [1]

    with (
        pytest.warns(ScenarioWarning, match="The gap was not measured.*'FlatFee'"),
        pytest.warns(ScenarioWarning, match="Regret was not measured.*'FlatFee'"),
    ):
        assert outcome(FlatFee(), separable(1), 1, {"regret": "quick"}, bid=[2]).spend[0] == 1


def test_a_scripts_plugin_runs_from_cached_code_on_worker_processes(tmp_path):
    outcome(PlainGSP(), separable(1), bid=[1])  # so that the script finds the code cached
    (tmp_path / "script.py").write_text("""
from slotmarket.mechanisms import PerQueryMechanism
from slotmarket.simulator import compare

class FirstListed(PerQueryMechanism):
    def clear(self, auction):
        return [0], auction.bid[:1] / 2

exact = {"engine": "expected"}
runs = compare("cascade", [FirstListed()], seeds=2, workers=2, overrides=exact).runs
print(runs.revenue.tolist())
""")
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, check=True
    )
    assert done.stdout.strip() == b"[10000.0, 10000.0]"
