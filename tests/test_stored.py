"""Folders that earlier releases saved still open whole. Add to tests/stored; never rewrite it."""

import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from slotmarket.scenarios import load_scenario
from slotmarket.simulator import load, run
from slotmarket.simulator.results.loading import _KINDS
from slotmarket.simulator.storage.folder import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"
FOLDERS = sorted(STORED.glob("format-*/*"))


def test_the_present_format_has_an_example_of_each_kind():
    manifests = STORED.glob(f"format-{FORMAT_VERSION}/*/manifest.json")
    assert {json.loads(file.read_bytes())["kind"] for file in manifests} == set(_KINDS)


@pytest.mark.parametrize(
    "folder", FOLDERS, ids=lambda folder: f"{folder.parent.name}/{folder.name}"
)
def test_every_stored_column_opens_and_can_be_reported(folder, tmp_path):
    results = load(folder)
    for name in json.loads((folder / "manifest.json").read_bytes())["tables"]:
        stored = pd.read_parquet(folder / f"{name}.parquet")
        pd.testing.assert_frame_equal(results.tables[name][stored.columns], stored)
    if results.kind == "fit":
        assert len(load_scenario(folder).click_rates) == len(results.click_rates())
    else:
        assert load_scenario(results.scenario).name == results.scenario["name"]
    assert "<img" in results.save(tmp_path).read_text("utf-8")


def test_an_imported_log_of_format_1_still_replays():
    result = run(STORED / "auction-log-1", {"mechanism.reserve": 0.8})
    stored = load(STORED / "format-1/run-of-a-log")
    assert result.days.revenue.tolist() == approx(stored.days.revenue.tolist())
    assert stored.responded.days.revenue.sum() == approx(14.735819)


def test_format_1_keeps_its_figures():
    assert load(STORED / "format-1/comparison").examples["gsp"].days.revenue[0] == approx(1000)
    assert load(STORED / "format-1/optimization").two_bid.clicks == approx(150)
