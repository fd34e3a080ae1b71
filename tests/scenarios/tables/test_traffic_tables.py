"""Traffic from a table, and by the hours of a whole week."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slotmarket.scenarios import load_scenario
from slotmarket.simulator import InputError, run
from support.markets import one_query, separable


def market(traffic, engine="expected"):
    changes = {"days": 8, "traffic": traffic, "engine": engine}
    return one_query("first-price", separable(1), 1000, changes, bid=[1], budget=[500])


@pytest.mark.parametrize("engine", ["expected", "sampled"])
def test_each_day_of_the_week_has_its_own_volume_and_hours(engine):
    week = np.zeros((7, 24))
    week[:5, 6], week[5, 18] = 1, 2  # the seventh day is closed
    result = run(market({"hours": week.ravel().tolist()}, engine))
    assert result.days.searches.tolist() == approx([1000] * 5 + [2000, 0, 1000])
    assert (24 * result.advertisers.ran_out_at[[0, 5, 7]]).tolist() == approx(
        [6.5, 18.25, 6.5], 1e-2
    )


def test_a_table_beside_the_scenario(tmp_path):
    (tmp_path / "week.csv").write_text("Day,Start Hour,Impressions\nSunday,12 AM,5\nMon,1 PM,2\n")
    (tmp_path / "scenario.toml").write_text(
        'traffic = "week.csv"\n[generate]\nadvertisers = 2\nqueries = 2\n'
    )
    traffic = load_scenario(tmp_path, {"traffic.noise": 0.1}).traffic
    assert {hour: n for hour, n in enumerate(traffic.hours) if n} == {13: 2, 144: 5}
    assert traffic.noise == 0.1


def test_tables_of_weekdays_or_hours_alone():
    days = pd.DataFrame({"weekday": ["Dienstag", "7"], "volume": [3, 4]})
    assert load_scenario(market(days)).traffic.weekdays == (0, 3, 0, 0, 0, 0, 4)
    hours = pd.DataFrame({"hour": range(24), "volume": range(24)})
    assert load_scenario(market(hours)).traffic.hours == tuple(range(24))


@pytest.mark.parametrize(
    ("traffic", "complaint"),
    [
        ({"hours": [1] * 48}, "List 24, .* or 168"),
        (pd.DataFrame({"hour": [24], "volume": [1]}), "'24' is not understood"),
        (pd.DataFrame({"weekday": ["Someday"], "volume": [1]}), "'Someday' is not understood"),
        (pd.DataFrame({"volume": [1]}), "no column of weekdays or hours"),
    ],
)
def test_bad_traffic(traffic, complaint):
    with pytest.raises(InputError, match=complaint):
        load_scenario(market(traffic))
