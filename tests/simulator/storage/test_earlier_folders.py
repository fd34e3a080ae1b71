"""What version 0.1 wrote has no inventory, and can still be replaced."""

import os
import shutil
import time
from contextlib import nullcontext
from pathlib import Path

import pandas as pd
import pytest

from slotmarket.scenarios import ScenarioWarning
from slotmarket.simulator import InputError, compare, load, run, sweep
from slotmarket.simulator.storage import workspace
from slotmarket.simulator.storage.writing import contents
from support.folders import put, slotmarket, snapshot
from support.results import assert_same

pytestmark = pytest.mark.usefixtures("project")

STORED = Path(__file__).parents[2] / "stored"
RELEASE = STORED / "release-0.1"
OPTIMIZE = "optimize landscape.csv --budget 1 --out out --overwrite"
IMPORT = "import-planner planner.csv --out out --overwrite"
FIT = "fit log.csv --out out --overwrite"


def copy(source, target="out"):
    """As if its files had all been written at once, an hour ago."""
    shutil.copytree(source, target, dirs_exist_ok=True)
    then = time.time() - 3600
    for file in snapshot(target):
        os.utime(file, (then, then))


@pytest.fixture
def optimized():
    copy(STORED / "format-1/optimization")
    shutil.copy(RELEASE / "report.html", "out")
    for name in ("csv", "figures"):
        copy(RELEASE / name, f"out/{name}")
    copy(STORED / "format-1/optimization")


@pytest.mark.parametrize("kind", sorted(os.listdir(STORED / "format-1")))
def test_each_kind_of_results_is_replaced(kind):
    copy(STORED / "format-1" / kind)
    slotmarket(OPTIMIZE)
    left = {"scenario.toml", "click_rates.csv", "queries.csv", "advertisers.csv"}
    new = {"curves.parquet", "landscape.parquet", "manifest.json", "report.html"}
    new |= {"by_bid.parquet", "editor_bids.parquet", "editor_bids.csv"}
    assert set(contents(Path("out"))) == new | (left if kind == "fit" else set())


def test_figures_and_exports_go_with_the_results_but_a_users_stay(optimized):
    from matplotlib.figure import Figure

    Figure().savefig("out/figures/landscape.png")
    put("out/csv/queries.csv", "query,volume\nmine,1\n")
    slotmarket(OPTIMIZE)
    assert os.listdir("out/figures") == ["landscape.png"]
    assert os.listdir("out/csv") == ["queries.csv"]


@pytest.mark.parametrize(
    "command",
    ["export out --overwrite", *(f"plot out --format {f}" for f in ("png", "svg", "pdf"))],
)
def test_figures_and_exports_are_replaced(command, optimized):
    slotmarket(command)


@pytest.mark.parametrize("name", ["report.html", "curves.parquet"])
def test_a_later_file_beside_the_manifest_is_the_users(name, optimized):
    if name == "report.html":
        put("out/report.html", Path("out/report.html").read_text("utf-8") + "<p>My notes</p>")
    else:
        pd.read_parquet("out/curves.parquet").assign(mine=1).to_parquet("out/curves.parquet")
    assert name in slotmarket(OPTIMIZE, status=2).stderr


@pytest.mark.parametrize(
    ("source", "command"), [(RELEASE / "planner", IMPORT), (STORED / "format-1/fit", FIT)]
)
@pytest.mark.parametrize("edited", [None, "scenario.toml", "advertisers.csv"])
def test_a_written_scenario_is_replaced_unless_it_was_edited(source, command, edited):
    copy(source)
    if not edited:
        slotmarket(command)
        return
    file = Path("out", edited)
    if edited == "scenario.toml":  # this one shows in the text, whatever the time
        put(file, file.read_text() + "seed = 3\n")
        os.utime(file, (Path("out/queries.csv").stat().st_mtime,) * 2)
    else:
        put(file, file.read_text().replace("[", "[red "))
    before = snapshot()
    assert edited in slotmarket(command, status=2).stderr
    assert snapshot() == before


def test_a_click_log_is_replaced():
    shutil.copy(RELEASE / "clicks.parquet", ".")
    run("starter", {"days": 2}, click_log="clicks.parquet", log_share=0.01, overwrite=True)
    assert pd.read_parquet("clicks.parquet").day.max() == 2


@pytest.mark.parametrize("flag", ["resume", "overwrite"])
@pytest.mark.parametrize("kind", ["run", "sweep"])
def test_unfinished_work_is_begun_again(kind, flag):
    def work(days=4, **options):
        if kind == "run":
            return run("cascade", {"days": days}, **options)
        reserves = {"mechanism.reserve": [0, 1]}
        return sweep("cascade", reserves, seeds=1, overrides={"days": days}, **options)

    copy(RELEASE / f"unfinished-{kind}")
    with pytest.raises(InputError, match=r"has changed \(days\)"):
        work(5, out="out", resume=True)
    done = []
    told = (
        pytest.warns(ScenarioWarning, match="starts again") if flag == "resume" else nullcontext()
    )
    with told:
        work(out="out", progress=lambda number, _: done.append(number), **{flag: True})
    assert done[0] == 1
    assert_same(load("out"), work())
    assert not Path("out/incomplete").exists()


def test_finished_results_are_kept_on_resuming(monkeypatch):
    options = {"mechanisms": ["gsp"], "seeds": 1, "overrides": {"days": 2}, "out": "out"}
    with monkeypatch.context() as earlier:
        earlier.setattr(workspace, "package_versions", lambda: {"slotmarket": "0.1.0"})
        made = compare("cascade", **options)
    with pytest.warns(ScenarioWarning, match="made by another version"):
        assert_same(compare("cascade", **options, resume=True, progress=pytest.fail), made)
