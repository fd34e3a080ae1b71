"""Folders that earlier releases saved still open whole. Add to tests/stored; never rewrite it."""

import json
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from slotmarket.scenarios import load_scenario
from slotmarket.simulator import load
from slotmarket.simulator.results.folder import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"
FOLDERS = sorted(STORED.glob("format-*/*"))


def test_the_present_format_has_an_example_of_each_kind():
    kinds = {folder.name for folder in FOLDERS if folder.parent.name == f"format-{FORMAT_VERSION}"}
    assert kinds == {"run", "comparison", "sweep", "optimization"}


@pytest.mark.parametrize(
    "folder", FOLDERS, ids=lambda folder: f"{folder.parent.name}/{folder.name}"
)
def test_every_stored_column_opens_and_can_be_reported(folder, tmp_path):
    results = load(folder)
    for name in json.loads((folder / "manifest.json").read_bytes())["tables"]:
        stored = pd.read_parquet(folder / f"{name}.parquet")
        pd.testing.assert_frame_equal(results.tables[name][stored.columns], stored)
    assert load_scenario(results.scenario).name == results.scenario["name"]
    assert "<img" in results.save(tmp_path).read_text("utf-8")


def test_format_1_keeps_its_figures():
    assert load(STORED / "format-1/comparison").examples["gsp"].days.revenue[0] == approx(1000)
    assert load(STORED / "format-1/optimization").two_bid.clicks == approx(150)
