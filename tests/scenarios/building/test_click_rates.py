import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slotmarket.scenarios import ScenarioWarning, load_scenario
from slotmarket.simulator import InputError, audit, compare, explain, run
from support.markets import one_query, separable

QUERIES = ["shoes", "red shoes", "shoes red", "big red shoes", "boots"]


def market(mechanism="gsp", **ads):
    queries = [{"text": text, "volume": 100} for text in QUERIES]
    return one_query(mechanism, separable(1), settings={"queries": queries}, **ads)


def rates(scenario):
    return [explain(scenario, query).bidders.ctr[0] for query in QUERIES]


def test_the_narrowest_keyword_gives_the_ctr():
    table = {
        "[red shoes]": 0.5,
        "shoes": 0.2,
        "red shoes": 0.3,
        '"red shoes"': 0.4,
        "shoes red": 0.9,
    }
    scenario = market(bid=[1], ctr=[0.1], keyword_ctr=[table])
    assert rates(scenario) == [0.2, 0.5, 0.3, 0.4, 0.1]
    roster = run(scenario).roster.iloc[0]
    assert (roster.lowest_ctr, roster.ctr, roster.highest_ctr) == approx((0.1, 0.3, 0.5))


def test_a_table_of_click_rates_overrides_the_advertiser():
    rows = pd.DataFrame(
        {"ad": [1, 1], "query": [None, "Boots"], "ctr": [0.3, 0.7], "continuation": [0.2, None]}
    )
    scenario = market(bid=[1], keyword_ctr=[{"red": 0.5}]) | {"click_rates": rows}
    assert rates(scenario) == [0.3, 0.5, 0.5, 0.5, 0.7]
    assert run(scenario).roster.continuation[0] == 0.2


@pytest.mark.parametrize("row", [{"ad": "stranger"}, {"ad": "1", "query": "hats"}])
def test_rows_that_fit_nothing_get_a_warning(row):
    with pytest.warns(ScenarioWarning, match="click_rates: not using"):
        run(market(bid=[1], ctr=[0.1]) | {"click_rates": [row | {"ctr": 0.5}]})


def test_a_query_left_without_a_ctr_gets_a_warning():
    with pytest.warns(ScenarioWarning, match="ctr of 1"):
        run(market(bid=[1], keyword_ctr=[{"shoes": 0.1}]))


def test_a_ctr_column_may_differ_by_keyword():
    table = pd.DataFrame({"name": "a", "keyword": ["shoes", "boots"], "bid": 1, "ctr": [0.1, 0.4]})
    assert run(market() | {"advertisers": table}).days.clicks[0] == approx(80)
    third = pd.DataFrame({"name": ["a"], "keyword": "hats", "bid": 1})
    with pytest.raises(InputError, match="row 2: ctr: is empty"):
        load_scenario(market() | {"advertisers": pd.concat([table, third])})


def test_each_query_is_ranked_and_priced_by_its_own_rates():
    scenario = market(bid=[1, 1], ctr=[0.1, 0.2], keyword_ctr=[{"boots": 0.8}, {}])
    table = run(scenario).advertisers
    assert table.clicks.tolist() == approx([80, 80])
    assert table.spend.tolist() == approx([80 * 0.25, 80 * 0.5])


def test_a_scheduler_plans_on_the_mean_and_says_so():
    scenario = market("price-setting", bid=[1, 1], ctr=[0.1, 0.2], keyword_ctr=[{"boots": 0.8}, {}])
    with pytest.warns(ScenarioWarning, match="price-setting .* mean"):
        result = run(scenario)
    assert result.advertisers.planned_clicks.tolist() == approx([500 * 0.24, 0])
    with pytest.warns(ScenarioWarning, match="mean"):
        compared = compare(scenario, ["gsp", "price-setting"], seeds=1)
    assert all("use each ad&#39;s mean" in each._repr_html_() for each in (result, compared))
    assert any("one ctr" in text for text in audit(scenario).failed_assumptions)


def test_generated_rates_vary_around_the_same_market():
    changes = {"days": 1, "engine": "expected", "generate.zipf": 0, "regret": "off"}
    plain, varied = (
        run("retail-naive", changes | {"generate.query_ctr_sigma": s}).roster for s in (0, 0.4)
    )
    assert varied.value.equals(plain.value)
    assert (varied.highest_ctr > 2 * varied.lowest_ctr).all()
    assert np.mean(varied.ctr / plain.ctr) == approx(1, abs=0.02)


def test_a_conversions_column_is_no_slip_and_click_rate_is_ctr():
    table = pd.DataFrame({"name": ["a"], "bid": 1, "Click rate": 0.1, "Conversions": 3})
    with pytest.warns(ScenarioWarning, match="not using the columns 'Conversions'"):
        assert load_scenario(market() | {"advertisers": table}).advertisers[0].ctr == 0.1
