import numpy as np
import pytest
from pytest import approx

from slotmarket.agents import User
from slotmarket.scenarios import load_scenario
from slotmarket.simulator import InputError, MarketModel, audit, run
from support.markets import markov, one_query, outcome, separable

ADS = {"bid": [3, 2, 1], "ctr": [0.5] * 3, "continuation": [0.8, 0.5, 0.1]}
KINDS = [
    markov(3) | {"name": "skimmers", "share": 0.25, "patience": 0.5},
    separable(1, 0.6, 0.2) | {"share": 0.75},
]


def test_patience_multiplies_continuation_by_position():
    table = outcome("gsp", markov(3) | {"patience": [0.9, 0.5]}, 100, **ADS)
    assert table.clicks.tolist() == approx([50, 50 * 0.72, 50 * 0.72 * 0.25])


def test_each_kind_is_an_agent_with_its_share():
    model = MarketModel(one_query("gsp", KINDS, 100, **ADS))
    model.step()
    users = model.agents_by_type[User]
    assert [(user.name, user.share) for user in users] == [("skimmers", 0.25), ("separable", 0.75)]
    reads = 25 * np.array([1, 0.4, 0.1]) + 75 * np.array([1, 0.6, 0.2])
    assert model.result().slots.reads.tolist() == approx(reads)
    assert np.isnan(model.result().days.welfare_share[0])


def test_kinds_can_be_set_by_name_and_are_saved():
    scenario = one_query("gsp", KINDS, 100, **ADS)
    for source in (scenario, load_scenario(scenario), run(scenario).scenario):
        changed = load_scenario(source, {"users.skimmers.patience": 0.1})
        assert [kind.describe().get("patience") for kind in changed.users.kinds] == [0.1, None]


@pytest.mark.parametrize(
    ("users", "complaint"),
    [
        ([KINDS[0], KINDS[0]], "add up to 0.5"),
        ([KINDS[0], markov(3)], r"\(item 2\).share: is missing"),
        ([KINDS[0], markov(2) | {"share": 0.75}], "has 2 slots"),
        ([markov(3) | {"share": 70}], r"0.05 for 5%\.$"),
        (KINDS[0], "one kind among several"),
        (markov(4) | {"patience": [0.5]}, "List 3"),
        (markov(4) | {"patience": 2}, "users.patience: must be at most 1"),
        (separable(1) | {"patience": 0.5}, "is for Markov users"),
    ],
)
def test_bad_users_are_refused(users, complaint):
    with pytest.raises(InputError, match=complaint):
        run(one_query("gsp", users, **ADS))


@pytest.mark.parametrize(
    ("users", "assumption"),
    [
        (markov(3) | {"patience": 0.6}, None),
        (markov(3) | {"patience": [1, 0.1]}, "patience differs by position"),
        ([markov(3) | {"share": 0.5, "patience": p} for p in (0.1, 1)], "one kind of markov user"),
    ],
)
def test_the_audit_says_where_markov_vcg_stops_being_truthful(users, assumption):
    lies = 0
    for seed in range(4):
        rng = np.random.default_rng(seed)
        ads = {key: rng.uniform(0.3, 1, 5).tolist() for key in ("value", "ctr", "continuation")}
        found = audit(one_query("markov-vcg", users, 100, **ads))
        assert [assumption in text for text in found.failed_assumptions] == [True] * bool(
            assumption
        )
        lies += len(found.lies)
    assert bool(lies) == bool(assumption)


def test_a_mix_of_separable_users_keeps_vcg_truthful():
    users = [separable(1, 0.9, 0.8) | {"share": 0.5}, separable(0.8, 0.1, 0) | {"share": 0.5}]
    found = audit(one_query("vcg", users, 100, **ADS))
    assert (found.failed_assumptions, found.truthful, found.exact) == ([], True, True)
