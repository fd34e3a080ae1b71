"""Figures in notebooks and papers."""

import pickle
from io import BytesIO
from pathlib import Path

import matplotlib as mpl
import pytest
from cycler import cycler
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from slotmarket.simulator import InputError, compare, load, run

STORED = sorted((Path(__file__).parents[2] / "stored").glob("format-*/*"))
COLUMN = (3.4, 2.6)  # inches


@pytest.fixture(scope="module")
def result():
    return run("starter", {"days": 8, "events": [{"day": 3, "until": 4, "surge": 2}]})


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_every_figure_of_every_kind_is_made_of_panels_that_fit_a_column(folder):
    results = load(folder)
    assert len(results.plot_names) >= len(results.figure_names)
    for name in [name for name in results.plot_names if not name[0].isdigit()]:
        figure = Figure(figsize=COLUMN, layout="constrained")
        ax = figure.subplots()
        assert results.plot(name, ax=ax) is ax
        assert ax.has_data() or ax.texts, name
        figure.draw_without_rendering()
        assert figure.get_tightbbox().width <= COLUMN[0], name


def test_a_panel_follows_the_users_style_and_saves_without_type_3_fonts(result):
    with mpl.rc_context({"axes.prop_cycle": cycler(color="rgb"), "axes.titlesize": 7}):
        figure = Figure()
        ax = result.plot("revenue", ax=figure.subplots())
    assert {to_hex(line.get_color()) for line in ax.lines[:3]} <= set(map(to_hex, "rgb"))
    assert ax._left_title.get_size() == 7
    for each in (figure, result.figure("revenue")):
        each.savefig(file := BytesIO(), format="pdf")
        assert b"/Type3" not in file.getvalue()
        assert b"/CIDFontType2" in file.getvalue()
    assert mpl.rcParams["pdf.fonttype"] == 3
    assert pickle.loads(pickle.dumps(figure)).axes


def test_a_figure_is_a_picture_in_a_fresh_notebook(result):
    assert result.figure("bids")._repr_png_().startswith(b"\x89PNG")


def test_events_are_labelled(result):
    labels = [text.get_text() for text in result.figure("revenue").axes[0].texts]
    assert labels == ["Day 3: volume ×2  ·  Day 5: back to usual"]


def test_an_advertiser_has_one_colour_in_every_panel_and_arm():
    small = {"days": 3, "generate.advertisers": 30, "generate.queries": 30}
    found = compare("retail-naive", ["gsp", "first-price"], seeds=1, overrides=small)
    colours = []
    for name in ("1-gsp-bids", "2-first-price-bids"):
        key = found.plot(name, ax=Figure().subplots()).get_legend()
        pairs = zip(key.get_texts(), key.legend_handles, strict=True)
        colours.append({text.get_text(): line.get_color() for text, line in pairs})
    assert colours[0] == colours[1]
    assert len(set(colours[0].values())) == 6


def test_an_unknown_panel_gets_a_suggestion(result):
    with pytest.raises(InputError, match="Did you mean 'revenue'"):
        result.plot("revenu")
