"""The best bid that can be entered and left all day, and what would change it."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ....agents.landscape import Landscape
from ....mechanisms.core.arrays import Floats, ratio, thinned
from ....mechanisms.market import TIE
from ....scenarios.tables.currencies import decimals_of
from ...results.advice import SALES_LESS_SPEND, TESTED, Advice, Option, Sensitivity
from ...results.forecast import Range, forecast_of, range_of, ranges_of, share_of_day
from .bidder import Bidder
from .curve import Curve, round_down, round_up
from .spread import BY_ASSUMPTIONS, BY_CHANCE, Spread
from .standing import Standing

_CHANGES = {"ctr": (0.7, 1.3), "rivals": (0.8, 1.2), "value": (0.8, 1.2)}
_FACTORS = np.arange(round(20 * TESTED[0]), round(20 * TESTED[1]) + 1) / 20
_WORTH_A_MENTION = 0.02
_CHART_POINTS = 120
_ROOM = 1.25  # the most that a bid is raised above the least that does as well


@dataclass(frozen=True)
class Aim:
    """Profit if a click has a value, and otherwise clicks. Arrays are as in `spread`."""

    budget: float
    value: float | None
    week: Any
    decimals: int
    most: float  # the highest bid allowed
    knows_rivals: bool  # only then does a flat stretch of the landscape mean that nothing changes

    def within_budget(self, days: Floats) -> Floats:
        return days * share_of_day(days[..., 1:2, :], self.budget, self.week)

    def score(self, days: Floats) -> Floats:
        cost, weighted = days[..., 1, :], days[..., 2, :]
        return weighted if self.value is None else self.value * weighted - cost

    def choose(self, days: Floats, all_day: bool) -> int:
        """The first of the best, in one market."""
        score = self.score(self.within_budget(days))
        if all_day:
            score = np.where(share_of_day(days[1], self.budget) == 1, score, -np.inf)
        return int(np.argmax(score >= score.max() - TIE * abs(score.max())))

    def best_bids(self, curve: Curve, all_day: bool = True) -> Range:
        """The least and the most of those that do equally well. None is raised past the value.

        They run out of budget only if no bid that lasts all day gains anything.
        """
        bids = curve.bids(self.decimals, self.most)
        days = curve.at(bids)
        least = float(bids[self.choose(days, all_day) or self.choose(days, all_day=False)])
        if not (least and self.knows_rivals):
            return least, least
        worth = _ROOM**2 * least if self.value is None else self.value
        cap = float(round_down(min(worth, self.most), self.decimals))
        return least, max(least, min(curve.flat_until(least, self.decimals), cap))

    def best_bid(self, curve: Curve, all_day: bool = True) -> float:
        """The least of the best bids only just beats a rival, so this is toward their middle."""
        least, most = self.best_bids(curve, all_day)
        middle = round_up(round(min((least + most) / 2, _ROOM * least), 9), self.decimals)
        return min(float(middle), most)

    def lasts(self, curve: Curve, bid: float) -> float:
        return float(share_of_day(curve.at(np.array([bid]))[1, 0], self.budget))

    def score_at(self, curve: Curve, bid: float) -> float:
        return float(self.score(self.within_budget(curve.at(np.array([bid]))))[0])

    def option(self, days: Floats, today: Floats | None, **what: Any) -> Option:
        """`days` are at one bid, and already within a budget."""
        score = self.score(days)[:, 0]
        forecast = forecast_of(days[:, 0, 0], days[:, 1, 0], None if self.value is None else score)
        if today is not None:
            gain = score - self.score(today)[:, 0]
            what |= {"gain": float(gain[0]), "gain_range": range_of(gain)}
        return Option(**asdict(forecast), **what)


def advise(
    bidder: Bidder,
    landscape: Landscape,
    budget: float,
    value: float | None,
    most: float,
) -> tuple[Advice, pd.DataFrame]:
    """With a table of what each bid gets. `landscape` is the bidder's, with any weights."""
    knows_rivals = bool(bidder.entry and not bidder.origin)
    aim = Aim(budget, value, bidder.week, decimals_of(bidder.currency), most, knows_rivals)
    curve, account, origin = Curve.of(landscape), bidder.account, bidder.origin
    spread = account.spread if account else BY_ASSUMPTIONS if origin else BY_CHANCE
    today = _today(account, landscape) if account else None

    def option(wanted: Aim, bid: float) -> Option:
        days = wanted.within_budget(spread.at(curve, np.array([bid])))
        return wanted.option(days, today, bid=bid, day_share=wanted.lasts(curve, bid))

    bid, eager = aim.best_bid(curve), aim.best_bid(curve, all_day=False)
    hurries = aim.score_at(curve, eager) > (1 + _WORTH_A_MENTION) * aim.score_at(curve, bid)
    free = replace(aim, budget=np.inf)
    unlimited = None if value is None else option(free, free.best_bid(curve))
    same = aim.best_bids(curve)
    advice = Advice(
        **asdict(option(aim, bid)),
        goal="clicks" if value is None else "profit",
        value=value,
        currency=bidder.currency,
        period=_period(bidder),
        assumptions=list(origin.assumptions) if origin else [],
        ranges=spread.covers,
        guessed_prices=bool(origin and origin.guessed_prices),
        budget_worth_spending=unlimited.spend if unlimited else None,
        extra_click=_extra_click(curve, aim, bid),
        unlimited=unlimited,
        part_day=option(aim, eager) if hurries else None,
        sensitivity=_sensitivity(curve, aim, bid),
        replayed=_replayed(bidder, curve, bid),
        same_range=same if same[1] > same[0] else None,
    )
    if account and today is not None:
        advice = _beside_today(advice, account, landscape, aim, today)
    return advice, _by_bid(curve, aim, spread, advice)


def _period(bidder: Bidder) -> str | None:
    if not (origin := bidder.origin):
        return None
    return origin.period or (f"{origin.days:g} days" if origin.days else None)


def _totals(landscape: Landscape, bids: Floats) -> Floats:
    return np.sum(landscape.at(bids)[1:], axis=1)


def _today(account: Standing, landscape: Landscape) -> Floats:
    entered = 1 - account.evidence.lost_to_budget
    return entered * account.around_today(_totals(landscape, account.bid), 1.0)


def _beside_today(
    advice: Advice, account: Standing, landscape: Landscape, aim: Aim, today: Floats
) -> Advice:
    clicks, listed = landscape.at(account.bid).clicks, account.keywords
    moves = advice.bid / account.entered
    near = listed["clicks"][(moves >= TESTED[0]) & (moves <= TESTED[1])].sum()
    scaled = None
    if account.knows_bids:
        bids = np.outer(_FACTORS, account.bid).round(aim.decimals)
        bids = np.minimum(bids, round_down(aim.most, aim.decimals))
        days = np.transpose([_totals(landscape, each) for each in bids])
        roomy = replace(aim, budget=aim.budget * (1 + _WORTH_A_MENTION))  # for rounded bids
        best = roomy.choose(days, all_day=bool(days[1].min() <= roomy.budget))
        markets = aim.within_budget(account.around_today(days[:, best], _FACTORS[best]))
        lasts = float(share_of_day(days[1, best], aim.budget))
        scaled = aim.option(markets, today, factor=float(_FACTORS[best]), day_share=lasts)
    mean_bid = float(ratio(clicks @ account.bid, clicks.sum(), 0.0))
    return replace(
        advice,
        today=aim.option(today, None, bid=mean_bid if account.knows_bids else None, factor=1.0),
        scaled=scaled,
        reported=dict(zip(("clicks", "spend"), account.daily.tolist(), strict=True)),
        converting=account.converting(advice.bid),
        paused=account.paused,
        report_clicks=float(account.evidence.clicks.sum()),
        near_today=float(near / listed["clicks"].sum()) if account.knows_bids else None,
        profit_is="profit" if account.worth.is_profit or aim.value is None else SALES_LESS_SPEND,
    )


def _extra_click(curve: Curve, aim: Aim, bid: float) -> float | None:
    """The least that further clicks cost each, from any higher bid."""
    bids = curve.bids(aim.decimals, aim.most)
    point = curve.at(np.array([bid]))
    clicks, cost, _ = curve.at(bids[bids > bid]) - point
    more = clicks > _WORTH_A_MENTION * point[0]
    return float((cost[more] / clicks[more]).min()) if more.any() else None


def _sensitivity(curve: Curve, aim: Aim, advised: float) -> list[Sensitivity]:
    found = []
    for what, factors in _CHANGES.items():
        for factor in factors if what != "value" or aim.value is not None else ():
            ctr, prices, worth = (factor if what == each else 1.0 for each in _CHANGES)
            other = replace(curve, ctr=ctr, prices=prices)
            other_aim = replace(aim, value=aim.value and aim.value * worth)
            bid = other_aim.best_bid(other)
            scores = (other_aim.score_at(other, each) for each in (bid, advised))
            shares = (other_aim.lasts(other, each) for each in (bid, advised))
            found.append(Sensitivity(what, factor, bid, *scores, *shares))
    return found


def _replayed(bidder: Bidder, curve: Curve, bid: float) -> dict[str, list[float]] | None:
    if not (bidder.replay and bid):
        return None
    return {"landscape": curve.at(np.array([bid]))[:2, 0].tolist(), "day": list(bidder.replay(bid))}


def _by_bid(curve: Curve, aim: Aim, spread: Spread, advice: Advice) -> pd.DataFrame:
    marked = [
        option.bid for option in (advice, advice.unlimited, advice.today) if option and option.bid
    ]
    steps = curve.bids(aim.decimals, np.inf)
    top = min(1.6 * max(marked, default=np.inf), 1.2 * max([steps[-1], *marked])) or 1.0
    even = np.linspace(0, top, _CHART_POINTS).round(aim.decimals)
    bids = np.unique([*even, *thinned(steps[steps <= top], _CHART_POINTS), advice.bid])
    whole_days = spread.at(curve, bids)
    days = aim.within_budget(whole_days)
    table = {"bid": bids, "day_share": share_of_day(whole_days[0, 1], aim.budget)}
    figures = {"clicks": days[:, 0], "spend": days[:, 1]}
    if aim.value is not None:
        figures["profit"] = aim.score(days)
    for name, markets in figures.items():
        table[name] = markets[0]
        table[f"{name}_low"], table[f"{name}_high"] = ranges_of(markets)
    return pd.DataFrame(table)
