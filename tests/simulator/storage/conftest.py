from pathlib import Path

import pytest
from matplotlib.figure import Figure

from support.folders import CLICK_LOG, LANDSCAPE, PLANNER_EXPORT, put


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Work in a folder with an input for each command. Figures are blank, to save time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("slotmarket.simulator.reports.html.render_report", _blank_report)
    monkeypatch.setattr("slotmarket.simulator.reports.plots.style.save_figure", _blank_figure)
    put("planner.csv", PLANNER_EXPORT)
    put("account.csv", "Keyword,Clicks,Cost\ntent,9,5\n")
    put("landscape.csv", LANDSCAPE)
    put("log.csv", CLICK_LOG)
    put("auctions.csv", "auction,advertiser,bid\n1,a,2\n1,b,1\n")


def _blank_report(overview, *_):
    return f"<h1>{overview.title}</h1>"


def _blank_figure(figure: Figure, target: Path, format: str):
    target.write_text(f"A {format} of {len(figure.axes)} panels")
