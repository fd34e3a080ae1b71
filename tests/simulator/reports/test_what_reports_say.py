import json
import re
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from slotmarket.simulator import compare, load, run, sweep
from slotmarket.simulator.reports import overview
from slotmarket.simulator.reports.display import overview_of
from slotmarket.simulator.reports.overview import Table
from slotmarket.simulator.reports.plots.style import mechanism_colours
from slotmarket.simulator.reports.wording import MEASURES
from slotmarket.simulator.results.differences import paired_cells

STORED = Path(__file__).parents[2] / "stored" / "format-1"
SHORT = {"days": 2, "regret": "off"}


@pytest.mark.parametrize(
    ("stored", "title"),
    [
        ("run", "Simulated market: starter"),
        ("run-of-a-log", "Replay of an auction log: shop"),
        ("platforms", "Rival platforms: shoes"),
        ("comparison-with-groups", "Comparison of 2 mechanisms: labelled"),
        ("comparison-varied", "Comparison of 2 mechanisms: two-goods"),
        ("sweep", "Sweep of reserve: cascade"),
        ("experiment", "A/B test designs: shoes"),
        ("fit", "Click models for clicks"),
        ("optimization", "Bid advice for high"),
        ("optimization-with-advice", "Bid advice: tents"),
        ("optimization-with-plan", "Plan of keyword bids: shop"),
    ],
)
def test_a_title_says_what_the_report_is(stored, title):
    assert overview_of(load(STORED / stored)).title == title


def test_a_mechanism_has_one_colour_whatever_it_is_compared_with():
    def bars(*kinds):
        figure = compare("starter", kinds, seeds=1, overrides=SHORT).figure("side-by-side")
        return dict(
            zip(kinds, (to_hex(b.get_facecolor()) for b in figure.axes[0].patches), strict=True)
        )

    one, other = bars("gsp", "vcg", "first-price"), bars("first-price", "gsp")
    assert other.items() <= one.items()
    assert len(set(one.values())) == 3
    grid = {"mechanism.reserve": [0, 0.1], "mechanism": ["vcg", "gsp"]}
    lines = sweep("starter", grid, seeds=1, overrides=SHORT).figure("lines").axes[0].lines
    assert [to_hex(line.get_color()) for line in lines[:2]] == [one["vcg"], one["gsp"]]


def test_arms_keep_apart_with_plug_ins_repeats_and_a_style_of_few_colours():
    kinds = ["mine", "gsp", "gsp", "vcg", "yours", "gsp"]
    colours = mechanism_colours(kinds)
    assert len(set(colours)) == len(kinds)
    assert [colours[1], colours[3]] == mechanism_colours(["gsp", "vcg"])
    with matplotlib.rc_context({"axes.prop_cycle": matplotlib.cycler(color="rgbcm")}):
        assert len(set(mechanism_colours(["gsp", "vcg"]))) == 2


def test_a_percentage_that_the_means_do_not_give_is_marked_and_explained():
    rows = pd.DataFrame({"mean": [530_800, 530_623, 583_880], "relative": [0, -0.001, 0.1]})
    rows["difference"] = rows["mean"] - 530_800
    rows = rows.assign(difference_high=rows.difference + 1, relative_high=rows.relative + 0.008)
    cells = paired_cells(MEASURES["revenue"], rows)
    assert cells == ["530,800", "530,623\n-0.1%† ±0.8", "583,880\n+10.0% ±0.8"]
    assert "mean of each seed's own percentage" in Table("", [], [["Revenue", *cells]]).notes
    assert Table("", [], [["†", cells[2]]], "Plain.").notes == "Plain."


def test_a_long_table_is_bounded_and_keeps_all_who_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "MOST_LISTED", 40)
    result = run("retail", {"days": 8})
    page = result.save(tmp_path).read_text("utf-8")
    listed = json.loads(re.search(r'<script type="application/json">(.*?)</script>', page)[1])
    names = {row[0] for row in listed["rows"]}
    named = {result.equilibrium.gap_worst_advertiser, result.equilibrium.epsilon_advertiser}
    named |= {label.get_text() for label in result.figure("regret").axes[0].get_yticklabels()}
    named |= {label.get_text() for label in result.figure("gap").axes[-1].get_yticklabels()}
    largest = result.advertisers.query("day > 4").groupby("advertiser").spend.sum().nlargest(40)
    assert named - set(largest.index)
    assert named <= names
    assert len(names) == 40
    assert "holds 40 of 120" in listed["note"]


def test_events_are_named_by_what_changed_and_hide_no_data():
    later = [{"kind": "gsp", "reserve": 0.4}, {"kind": "vcg", "reserve": 0.4}]
    events = [{"day": day, "mechanism": each} for day, each in enumerate(later, 2)]
    result = run("starter", {"days": 4, "events": events, "regret": "off"})
    for name in ("revenue", "bids", "spend"):
        figure = result.figure(name)
        figure.draw_without_rendering()
        panel = figure.axes[0]
        (label,) = panel.texts
        assert label.get_text().split("  ·  ") == ["Day 2: reserve 0.4", "Day 3: vcg"]
        assert 0 < label.get_window_extent().y0 < label.get_window_extent().y1 < panel.bbox.y0


def test_whole_counts_have_no_decimals():
    clicks = MEASURES["clicks"]
    assert [clicks.show(794.0), clicks.show(12.0), clicks.show(1.5)] == ["794", "12", "1.50"]
    assert clicks.show_all([3.0, 20.0]) == ["3", "20"]
