import base64
import csv
import errno
import gc
import json
import re
import weakref
from xml.etree import ElementTree

import pandas as pd
import pytest

from slotmarket.simulator import InputError, MarketModel, compare, load, run
from support.markets import one_query, separable
from support.results import assert_same

NAMES = ["<script>alert(1)</script>", "=1+1", "$x^$", "_under", "[red]靴", "NA", "007"]


@pytest.fixture(scope="module")
def result():
    ads = {"name": NAMES, "bid": [2, 3, 4, 5, 6, 7, 8], "budget": [30] * 7}
    settings = {"days": 3, "name": NAMES[0], "queries": [{"text": "$q^$", "volume": 100}]}
    return run(one_query("price-setting", separable(1, 0.5), 100, settings, **ads))


@pytest.fixture
def saved(result, tmp_path):
    return result.save(tmp_path / "out").parent


def test_a_run_comes_back_whole_and_its_scenario_runs_again(result, saved):
    assert_same(load(saved), result)
    assert_same(run(load(saved).scenario), result)


def test_a_comparison_comes_back_whole(tmp_path):
    comparison = compare("cascade", seeds=2, overrides={"days": 2})
    comparison.save(tmp_path)
    assert_same(load(tmp_path), comparison)


def test_names_stay_text_in_the_report_and_its_figures(saved):
    page = (saved / "report.html").read_text("utf-8")
    assert "<script" not in page  # only a table that can be searched needs one
    assert "&lt;script&gt;alert(1)" in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(source.startswith("data:") for source in sources)
    images = [ElementTree.fromstring(base64.b64decode(s.partition(",")[2])) for s in sources]
    drawn = {text for image in images for text in image.itertext()}
    assert drawn >= {*NAMES, "“$q^$” on day 3"}


def test_csv_keeps_names_from_running_as_formulas(result, tmp_path):
    result.export(tmp_path)
    with open(tmp_path / "roster.csv", encoding="utf-8-sig", newline="") as file:
        names = [row["advertiser"] for row in csv.DictReader(file)]
    assert names == [name.replace("=", "'=") for name in NAMES]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "days.csv"), result.days)
    with pytest.raises(InputError, match=r"days\.csv exists"):
        result.export(tmp_path)


def test_earlier_results_are_replaced_only_on_request_and_own_files_stay(result, saved):
    (saved / "notes.txt").write_text("mine")
    load(saved).export(saved / "csv")
    other = run("cascade", {"days": 1})
    with pytest.raises(InputError, match="not empty"):
        other.save(saved)
    assert_same(load(saved), result)
    other.save(saved, overwrite=True)
    assert_same(load(saved), other)
    assert (saved / "notes.txt").read_text() == "mine"
    assert not (saved / "csv").exists()


def test_a_full_disk_leaves_earlier_results_whole(result, saved, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = sorted(saved.parent.rglob("*"))
    monkeypatch.setattr(pd.DataFrame, "to_parquet", full)
    for folder in (saved, saved.parent / "new"):
        with pytest.raises(OSError, match="No space"):
            result.save(folder, overwrite=True)
    assert sorted(saved.parent.rglob("*")) == before
    assert_same(load(saved), result)


def test_damaged_and_newer_folders_are_refused(saved):
    manifest = saved / "manifest.json"
    (saved / "days.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match=r"days\.parquet is missing or unreadable"):
        load(saved)
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade slotmarket"):
        load(saved)
    manifest.write_text("[]")
    with pytest.raises(InputError, match="not a slotmarket manifest"):
        load(saved)
    manifest.unlink()
    with pytest.raises(InputError, match="incomplete"):
        load(saved)


@pytest.mark.parametrize("advertisers", [1, 3000])
@pytest.mark.parametrize("days", [1, 3])
def test_figures_stay_small_at_any_size(advertisers, days, tmp_path):
    generate = {"advertisers": advertisers, "queries": 400, "budgeted_share": 1}
    result = run({"days": days, "mechanism": "price-setting", "generate": generate})
    files = result.save_figures(tmp_path, format="svg")
    assert {"revenue", "bids", "spend", "run-out", "schedule"} <= {file.stem for file in files}
    assert max(file.stat().st_size for file in files) < 300_000
    assert all(len(panel.lines) <= 10 for panel in result.figure("bids").axes)


def test_the_revenue_figure_shows_the_table(result):
    lines = result.figure("revenue").axes[0].lines
    assert lines[2].get_ydata().tolist() == result.days.revenue.tolist()
    with pytest.raises(InputError, match="Did you mean 'bids'"):
        result.figure("bid")


def test_a_released_model_is_freed():
    model = MarketModel("cascade")
    model.step()
    assert len(model.agents) == 3 + 2
    model.release()
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None
