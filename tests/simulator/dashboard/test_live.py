"""The dashboard's market and its player, without a browser."""

from operator import attrgetter
from types import SimpleNamespace

import pytest

from slotmarket.scenarios import InputError, load_scenario
from slotmarket.simulator import run
from slotmarket.simulator.dashboard.live import LiveMarket
from slotmarket.simulator.dashboard.offer import Choices, Offer
from slotmarket.simulator.dashboard.player import LOOK, RESET, STEP, Player


def test_a_change_holds_from_the_next_day_as_an_event_would():
    market = LiveMarket(Offer(load_scenario("starter")))
    for choices in [Choices("gsp", 0.05)] * 2 + [Choices("vcg", 0.3, 0.5)] * 2:
        market.choose(choices)
        market.step()
    events = [{"day": 3, "mechanism": {"kind": "vcg", "reserve": 0.3}}]
    events += [
        {"day": 3, "advertiser": n, "budget": b} for n, b in (("acme", 750), ("stride", 350))
    ]
    expected = run("starter", {"days": 4, "events": events, "regret": "off"})
    assert market.result().advertisers.equals(expected.advertisers)
    ending = market.result().equilibrium
    assert (ending.verdict, ending.reason) == attrgetter("verdict", "reason")(expected.equilibrium)


def verdict_of(market):
    return dict(market.overview(market.result()).facts)["Verdict"]


def test_the_verdict_has_the_gap_since_the_last_change_but_no_regret_is_searched():
    """Bidding their values, they forgo 392 of 1,990 under GSP, and nothing under VCG."""
    changes = {"strategy": "fixed", "users.visibility": [1, 0.995], "days": 200}
    market = LiveMarket(Offer(load_scenario("positions", changes)))
    for _ in range(13):
        market.step()
    assert verdict_of(market) == (
        "Early, after only 13 days since the start: bids have stopped moving (converged), but "
        "advertisers could gain 19.7%: not an equilibrium. All bids are fixed."
    )
    assert market.result().regret.empty
    market.choose(Choices("vcg", 0))
    market.step()
    assert market.result().equilibrium.gap == 0


def test_the_verdict_says_when_the_gap_is_not_measured():
    market = LiveMarket(Offer(load_scenario("starter", {"regret": "off"})))
    market.step()
    assert verdict_of(market).endswith("has not been measured.")


def test_only_what_can_run_is_offered_and_the_slider_holds_the_reserve():
    offer = Offer(load_scenario("positions", {"mechanism.reserve": 0.125}))
    assert list(offer.mechanisms) == ["gsp", "vcg", "markov-vcg"]
    assert offer.reserve_step == 0.001


def test_a_later_mechanism_that_cannot_run_is_refused_at_the_start():
    later = {"events": [{"day": 5, "mechanism": "first-price"}]}
    with pytest.raises(InputError, match="balanced"):
        Offer(load_scenario("positions", later))


def after(days, scenario, changes=None):
    market = LiveMarket(Offer(load_scenario(scenario, changes)))
    for _ in range(days):
        market.step()
    return market


def test_the_verdict_is_early_only_while_few_days_show_it():
    market = after(19, "positions", {"days": 200})
    assert verdict_of(market).startswith("Early, after only 19 days since the start")
    market.step()
    assert verdict_of(market).startswith("Bids")
    market.choose(Choices("vcg", 0))
    market.step()
    assert verdict_of(market).startswith("Early, after only 1 day since the last change")


def test_a_control_changes_only_itself_whatever_events_did_or_will_do():
    events = [{"day": day, "mechanism": {"kind": "gsp", "reserve": day / 5}} for day in (2, 4)]
    market = after(2, "starter", {"events": events})
    market.choose(market.choices._replace(budget_scale=0.5))
    market.step()
    assert market.choices == ("gsp", 0.4, 0.5)
    market.choose(market.choices._replace(mechanism="vcg"))  # on the day of an event
    market.step()
    assert market.choices == ("vcg", 0.8, 0.5)
    marks = {2: "reserve 0.4", 3: "budgets × 0.5", 4: "reserve 0.8; vcg"}
    assert market.marks(market.result()) == marks


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"mechanism.reserve": 9}, "the highest bid is 1.60 and no reserve is under 9."),
        ({"defaults.reserve": 9}, "under its reserve, out of budget, or given no slot"),
        ({"mechanism.reserve": 9, "defaults.reserve": 0, "advertisers.*.budget": 0}, "no slot"),
        ({"strategy": "fixed", "advertisers.*.bid": 0}, "as nobody bid."),
        ({"events": [{"day": 1, "surge": 0}]}, "Nobody searched."),
    ],
)
def test_no_revenue_has_its_reason_here_and_in_a_report(changes, reason):
    market = after(1, "starter", changes)
    assert reason in dict(market.overview(market.result()).facts)["Today"]
    assert reason in run("starter", changes | {"days": 1})._repr_html_()


def played(scenario, changes=None):
    offer = Offer(load_scenario(scenario, changes))
    controls = {"query": offer.queries[0], "hour": 12, "advertiser": "", "stride": 1}
    panels = {"playing": False, "failure": "", "status": "", "day": {}}
    board = SimpleNamespace(**offer.first._asdict(), **controls, **panels)
    player = Player(offer, board)
    player.follow([RESET])
    return player, board


def test_the_controls_follow_the_scenario_and_a_reset_keeps_only_the_users_choices():
    player, board = played("sawtooth", {"regret": "off"})
    board.reserve, board.stride = 0.1, 90
    player.follow([STEP, STEP])
    assert (board.day["number"], board.mechanism, board.reserve) == (190, "gsp", 0.05)
    board.budget_scale = 2
    player.follow([RESET])
    assert (board.mechanism, board.reserve, board.budget_scale) == ("first-price", 0.1, 2)
    board.mechanism = "gsp"  # as the event chose before, but now by hand
    player.follow([RESET])
    assert (board.mechanism, board.failure) == ("gsp", "")


def test_play_ends_on_the_last_day():
    player, board = played("starter", {"days": 4})
    board.playing, board.stride = True, 50
    player.follow([])
    assert (board.day["number"], board.day["ended"], board.playing) == (4, True, False)


def test_any_failure_is_shown_and_a_reset_recovers(monkeypatch):
    player, board = played("starter", {"days": 4})
    with monkeypatch.context() as patch:
        patch.setattr(LiveMarket, "choose", lambda *_: 1 / 0)
        board.playing = True
        player.follow([])
    player.follow([STEP, LOOK])
    assert "ZeroDivisionError" in board.failure
    assert (board.playing, board.day["number"]) == (False, 2)
    player.follow([RESET])
    assert not board.failure
