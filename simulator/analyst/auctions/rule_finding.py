"""Finds the rule that made a log, by replaying a sample under the few rules that its rows suggest.

Who beat whom bounds the squashing, and a second price gives it exactly. A reserve shows as a price
that many last ads pay, or as bids that fail to fill a page. VCG's prices give how much more each
slot is seen than the next. A less plain rule is chosen only if it is clearly better.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....mechanisms import MECHANISMS, Mechanism
from ....mechanisms.core.arrays import Flags, Floats, ratio
from ....scenarios.arms import FOR_A_LOG
from ....scenarios.keys.schema import Scenario
from .replaying import Stretch, agreement, price_step, reproduced

_PLAINEST_FIRST = np.concatenate(
    [[1.0, 0.0], *(np.arange(-parts, 3 * parts + 1) / parts for parts in (2, 10, 20, 100, 1000))]
)
_CROWD, _NEAR, _CROWDING_ADVERTISERS = 20, 1.02, 3  # the lowest bids, against a hidden reserve


class FoundRule(NamedTuple):
    mechanism: Mechanism
    price_step: float
    reserve_is_a_guess: bool = False


class _Score(NamedTuple):
    reproduced: Flags
    error: float  # in prices

    def beats(self, other: "_Score") -> bool:
        gained = int((self.reproduced & ~other.reproduced).sum())
        lost = int((other.reproduced & ~self.reproduced).sum())
        if gained or lost:
            return not lost or gained - lost > 2 * math.sqrt(gained + lost)
        return self.error < other.error / 2 - 1e-12


def find_rule(settings: Scenario, sample: Stretch, has_kind: bool, slots: int) -> FoundRule:
    """Keep the options that the scenario's mechanism sets, and its kind if that was given."""
    given, rows = settings.mechanism, sample.rows[sample.rows["bid"] > 0]
    if "slot" not in rows or not rows["slot"].any():
        return FoundRule(given, 0.0)
    rows = rows.assign(ctr=rows.get("ctr", 1.0), price=rows.get("price", np.nan))
    logged, step = sample.logged_pages(slots), price_step(rows["price"].to_numpy())
    kinds = [given] if has_kind else [MECHANISMS[kind]().inheriting(given) for kind in FOR_A_LOG]
    page = settings.users.page_size
    crowded = _crowded_against(rows)
    squashes = [given.squash] if "squash" in given.model_fields_set else _squashes(rows, page)  # type: ignore[attr-defined]
    reserves = [given.reserve]
    if "reserve" not in given.model_fields_set:
        reserves = list(dict.fromkeys([crowded, 0.0, *_reserves(rows, squashes[0], page)]))
    best: tuple[_Score, Mechanism] | None = None
    scores = {}
    for mechanism, squash, reserve in product(kinds, squashes, reserves):
        options: dict[str, Any] = {"squash": squash, "reserve": reserve}
        if mechanism.kind == "vcg" and not mechanism.assumed_visibility():
            options["visibility"] = _visibility_in_prices(rows, squash, reserve, page)
        known = type(mechanism).model_fields
        trial = mechanism.model_copy(update={k: v for k, v in options.items() if k in known})
        replayed = sample.replayed_pages(sample.frozen(settings, trial), slots)
        error = ratio(np.nansum(np.abs(logged.price - replayed.price)), np.nansum(logged.price), 0)
        score = _Score(reproduced(logged, *agreement(logged, replayed, step)), float(error))
        scores[trial.kind, squash, reserve] = score
        if best is None or score.beats(best[0]):
            best = score, trial
    assert best
    score, found = best
    without = scores.get((found.kind, getattr(found, "squash", squashes[0]), 0.0))
    may_hide = found.reserve or found.kind == "first-price"  # no price of that is a reserve
    is_unseen = bool(may_hide and without and not score.beats(without))
    return FoundRule(found, step, is_unseen and "reserve" not in given.model_fields_set)


def _squashes(rows: pd.DataFrame, slots: int) -> list[float]:
    """Give the plainest power that puts most pairs in their logged order, and those of prices."""
    shown, lost = rows[rows["slot"] > 0], rows[rows["slot"] == 0]
    above_any_reserve = lost[lost["bid"] >= shown["bid"].min()]
    below = pd.concat((shown, above_any_reserve.assign(slot=slots + 1)))
    pairs = shown.merge(below.assign(slot=below["slot"] - 1), on=["auction", "slot"])
    pairs = pairs[(pairs["ctr_x"] > 0) & (pairs["ctr_y"] > 0) & (pairs["ctr_x"] != pairs["ctr_y"])]
    rates = np.log(pairs["ctr_x"] / pairs["ctr_y"]).to_numpy()
    level = np.log(pairs["bid_y"] / pairs["bid_x"]).to_numpy() / rates
    least, most = np.sort(level[rates > 0]) - 1e-9, np.sort(level[rates < 0]) + 1e-9

    def wrong(powers: Floats) -> Any:
        return np.searchsorted(most, powers) - np.searchsorted(least, powers, "right")

    by_order = float(_PLAINEST_FIRST[wrong(_PLAINEST_FIRST).argmin()])
    nearest = pairs.assign(rates=rates, score=pairs["bid_y"] * pairs["ctr_y"] ** by_order)
    nearest = nearest.sort_values("score").drop_duplicates(["auction", "slot"], keep="last")
    nearest = nearest[nearest["price_x"] > shown["price"].min()]
    found = [by_order]
    if len(last := nearest[nearest["slot"] == nearest["slot"].max()]):  # VCG's price is GSP's there
        by_price = float((np.log(last["bid_y"] / last["price_x"]) / last["rates"]).median())
        found += [round(by_price, places) for places in (2, 6) if abs(by_price - by_order) < 0.2]
    plain = [1.0, 0.0, round(by_order, 1)]  # a few odd rows can pull the best order off these
    return list(dict.fromkeys([each for each in plain if abs(each - by_order) < 0.02] + found))


def _with_next(rows: pd.DataFrame, squash: float, reserve: float) -> pd.DataFrame:
    """Give the ads shown, each with its weight and the score of the best below it."""
    rows = rows[rows["bid"] >= reserve]
    weight = rows["ctr"].clip(lower=1e-300 if squash >= 0 else 1e-12) ** squash
    rows = rows.assign(weight=weight, score=rows["bid"] * weight)
    shown = rows[rows["slot"] > 0].reset_index(drop=True)
    runner_up = rows[rows["slot"] == 0].groupby("auction")["score"].max()
    is_last = shown["auction"] != shown["auction"].shift(-1)
    following = shown["score"].shift(-1).mask(is_last, shown["auction"].map(runner_up))
    return shown.assign(to_beat=following.fillna(0.0), is_last=is_last)


def _reserves(rows: pd.DataFrame, squash: float, slots: int) -> Iterator[float]:
    shown = _with_next(rows, squash, 0.0)
    last, lowest = shown[shown["is_last"]], float(shown["bid"].min())
    paid = last["price"][(last["price"] > 0) & (last["price"] < last["bid"])]
    if len(paid):
        for price in (paid.mode().iloc[0], paid.min()):
            yield float(f"{price:.6g}")
            yield float(price)
    has_room = ~rows["auction"].isin(last["auction"][last["slot"] == slots])
    refused = rows["bid"][has_room & (rows["slot"] == 0) & (rows["bid"] < lowest)]
    if len(refused):
        yield _roundest(float(refused.max()), lowest)


def _crowded_against(rows: pd.DataFrame) -> float:
    """Give the limit that several advertisers' lowest bids stand against, or 0 if none."""
    lowest = rows["bid"].min()
    near = rows[rows["bid"] <= lowest * _NEAR]
    if len(near) < _CROWD or near["advertiser"].nunique() < _CROWDING_ADVERTISERS:
        return 0.0
    spread = np.sort(near["bid"])[_CROWD - 1] - lowest
    return _roundest(lowest - spread, lowest) if spread else float(lowest)


def _roundest(low: float, high: float) -> float:
    """Give the number with the fewest digits above `low`, up to `high`."""
    for places in range(-15, 15):
        found = round(math.floor(high * 10.0**places * (1 + 1e-12)) / 10.0**places, places)
        if low < found <= high:
            return found
    return high


def _visibility_in_prices(
    rows: pd.DataFrame, squash: float, reserve: float, slots: int
) -> tuple[float, ...] | None:
    """In a slot, VCG charges a mix of the least bid for it and the price one slot down.

    The second has the weight visibility below ÷ visibility here, which is found from the bottom up.
    """
    shown = _with_next(rows, squash, reserve)
    shown = shown[shown["slot"] <= slots]
    auction, slot = pd.factorize(shown["auction"])[0], shown["slot"].to_numpy() - 1
    to_beat = np.full((auction.max(initial=0) + 1, slots), np.nan)
    to_beat[auction, slot] = shown["to_beat"]
    least = np.maximum(to_beat[auction] / shown["weight"].to_numpy()[:, None], reserve)
    falls, lower, price = np.ones(slots), least[:, -1], shown["price"].to_numpy()
    for above in range(slots - 2, -1, -1):
        gap = least[:, above] - lower
        telling = (slot == above) & (gap > 0) & (price >= 0)
        if telling.any():
            each, weights = ratio(least[:, above] - price, gap)[telling], gap[telling] ** 2
            median = np.quantile(each, 0.5, weights=weights, method="inverted_cdf")
            falls[above + 1] = median.clip(0, 1)
        lower = least[:, above] - np.nan_to_num(gap) * falls[above + 1]
    return tuple(np.cumprod(falls).round(9).tolist()) if slots > 1 else None
