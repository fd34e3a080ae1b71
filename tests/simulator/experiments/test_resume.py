"""Interrupted work goes on from what was stored, and ends with the same tables."""

import pandas as pd
import pytest

from slotmarket.agents import Strategy
from slotmarket.scenarios import ScenarioWarning
from slotmarket.simulator import InputError, compare, load, run
from support.results import assert_same

SMALL = {
    "days": 12,
    "generate": {"advertisers": 12, "queries": 10, "searches": 2000, "bidders_per_query": 5},
}
CHANGING = {
    "mechanism": {"kind": "gsp", "pacing": "throttle"},
    "events": [{"day": 5, "mechanism": "vcg"}],
    "updates": "random-order",
    "mix": [{"strategy": "two-bid", "share": 0.3}],
    "regret": {"every": 4},
}


LEARNING = {
    "learning": {"explore": "thompson", "by": "query"},
    "generate.conversion_beta": [2, 6],
    "strategy": "target-cpa",
    "defaults.pay_per": "conversion",
    "traffic": {"noise": 0.2, "forecast": "yesterday"},
    "events": [
        {"day": 3, "leave": "shop-01"},
        {"day": 9, "enter": "shop-01"},
        {"day": 7, "enter": "shop-02"},
        {"day": 4, "until": 8, "advertiser": "shop-03", "budget": 1},
    ],
}


STEERING = {
    "strategy": {"kind": "pid", "target": 1.2},
    "mix": [{"strategy": "throttle", "share": 0.3}, {"strategy": "dual-descent", "share": 0.3}],
    "value_noise": 0.5,
    "periods_a_day": 5,
    "period_rows": 500,
    "events": LEARNING["events"],
}


@pytest.fixture(autouse=True)
def _checkpoint_every_day(monkeypatch):
    monkeypatch.setattr("slotmarket.simulator.experiments.checkpoints._LEAST_SECONDS_APART", 0)
    monkeypatch.setattr("slotmarket.simulator.experiments.checkpoints._WORK_PER_CHECKPOINT", 0)


def interrupt(action, *arguments, after, **keywords):
    def progress(done, total):
        if done == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        action(*arguments, progress=progress, **keywords)


@pytest.mark.parametrize(
    ("changes", "after"),
    [(CHANGING, 6), (LEARNING, 6), (STEERING, 6), ({"mechanism": "price-setting"}, 12)],
)
def test_a_run_resumes_from_its_checkpoint(changes, after, tmp_path):
    interrupt(run, SMALL, changes, out=tmp_path, after=after)
    assert {file.suffix for file in tmp_path.rglob("*.*")} <= {".json", ".f8", ".parquet", ".npy"}
    with pytest.raises(InputError, match="incomplete"):
        load(tmp_path)
    days = []
    resumed = run(
        SMALL, changes, out=tmp_path, resume=True, progress=lambda day, _: days.append(day)
    )
    assert days == [*range(min(after + 1, 12), 13)]
    assert_same(resumed, run(SMALL, changes))
    assert_same(load(tmp_path), resumed)
    assert_same(run(SMALL, changes, out=tmp_path, resume=True, progress=pytest.fail), resumed)


@pytest.mark.parametrize("kind", ["click_log", "auction_log"])
def test_a_resumed_log_is_that_of_an_unbroken_run(tmp_path, kind):
    logged = {"out": tmp_path / "out", kind: tmp_path / "out/log.parquet"}
    interrupt(run, SMALL, after=5, **logged)
    assert not logged[kind].exists()
    with pytest.raises(InputError, match=f"the {kind.replace('_', ' ')}"):
        run(SMALL, resume=True, log_share=0.5, **logged)
    run(SMALL, resume=True, **logged)
    run(SMALL, **{kind: tmp_path / "whole.parquet"})
    assert pd.read_parquet(logged[kind]).equals(pd.read_parquet(tmp_path / "whole.parquet"))


def test_many_blocks_give_the_same_tables_and_report_from_disk_as_from_memory(tmp_path):
    generate = {"advertisers": 3000, "queries": 300}
    scenario = {"days": 40, "generate": generate, "engine": "expected", "regret": "off"}
    assert_same(run(scenario, out=tmp_path / "disk"), in_memory := run(scenario))
    assert (
        in_memory.save(tmp_path / "memory").read_bytes()
        == (tmp_path / "disk/report.html").read_bytes()
    )


def test_a_comparison_resumes_with_only_the_missing_runs(tmp_path):
    arguments = SMALL, ["gsp", "price-setting"]
    interrupt(compare, *arguments, seeds=2, out=tmp_path, after=3)
    done = []
    resumed = compare(
        *arguments, seeds=2, out=tmp_path, resume=True, progress=lambda n, _: done.append(n)
    )
    assert done == [4]
    assert_same(resumed, compare(*arguments, seeds=2))


def test_every_version_that_made_a_run_is_recorded(tmp_path, monkeypatch):
    arguments = {"scenario": SMALL, "mechanisms": ["gsp"], "seeds": 3, "out": tmp_path}
    monkeypatch.setattr("platform.python_version", lambda: "3.98")
    interrupt(compare, **arguments, after=1)
    monkeypatch.setattr("platform.python_version", lambda: "3.99")
    compare(**arguments, resume=True)
    assert load(tmp_path).versions["python"] == "3.98, 3.99"


def test_unfinished_work_is_never_lost_or_mixed_up_unasked(tmp_path):
    log, out = tmp_path / "log.txt", tmp_path / "out"
    log.write_text("a\nb\n")
    scenario = {"days": 4, "query_log": log, "advertisers": [{"name": "x", "bid": 1}]}
    interrupt(run, scenario, out=out, after=2)
    with pytest.raises(InputError, match="--resume, or start again"):
        run(scenario, out=out)
    with pytest.raises(InputError, match=r"has changed \(seed\)"):
        run(scenario, {"seed": 2}, out=out, resume=True)
    log.write_text("a\nc\n")
    with pytest.raises(InputError, match=r"has changed \(query_log\)"):
        run(scenario, out=out, resume=True)
    assert (out / "incomplete/state.json").exists()
    assert len(run(scenario, out=out, overwrite=True).days) == 4
    with pytest.raises(InputError, match=r"has changed \(days\)"):
        run(scenario, {"days": 5}, out=out, resume=True)


def test_earlier_results_stay_whole_until_the_new_ones_are(tmp_path):
    earlier = run(SMALL, out=tmp_path)
    interrupt(run, SMALL, {"seed": 2}, out=tmp_path, overwrite=True, after=3)
    assert_same(load(tmp_path), earlier)


def test_two_runs_cannot_share_a_folder(tmp_path):
    with pytest.raises(InputError, match="Another run is writing"):
        run(SMALL, out=tmp_path, progress=lambda *_: run(SMALL, out=tmp_path, resume=True))


def test_a_memory_that_cannot_be_stored_gets_a_warning(tmp_path):
    class Hoarder(Strategy):
        def next_bid(self, report, memory):
            memory["reports"] = [report]
            return report.bid

    with pytest.warns(ScenarioWarning, match="cannot be resumed"):
        assert len(run(SMALL, {"strategy": Hoarder()}, out=tmp_path).days) == 12
