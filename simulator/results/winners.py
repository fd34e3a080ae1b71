"""Who clearly gains or loses surplus in each arm of a comparison."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..reports.overview import Table, selection
from ..reports.wording import count, listed, percent, signed, with_margins
from .certainty import clear_among
from .differences import clearly_differs
from .groups import MEANINGS

_EACH_END = 3  # winners, and losers
_MOST_ARMS = 4
_TRIFLING = 0.1  # of the largest change in money; a smaller one is not named, whatever its share
_PARTS = {"revenue": "spend", "welfare": "welfare"}  # an advertiser's part of each
_BUDGETS = {"budgeted": "with a budget", "no budget": "without a budget"}


def _by_arm(advertisers: pd.DataFrame, seeds: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """Give each later arm's changes by member, with the greatest gain in surplus first.

    `side` is 1 for a clear gain, −1 for a clear loss and 0 otherwise.
    """
    who = "advertiser" if "advertiser" in advertisers else "group"
    for arm, rows in list(advertisers.groupby("arm", sort=False))[1:]:
        changes = rows.pivot(index=who, columns="measure", values="difference")
        surplus = rows[rows["measure"] == "surplus"].set_index(who).loc[changes.index]
        change, after, high = surplus[["difference", "mean", "difference_high"]].to_numpy().T
        side = np.sign(change) * clear_among(change, high - change, after, seeds)
        changes = changes.assign(margin=high - change, before=after - change, side=side)
        yield str(arm), changes.sort_values("surplus", ascending=False, kind="stable")


def who_gains(advertisers: pd.DataFrame, seeds: int) -> list[tuple[str, str]]:
    """Name in each arm the one whose clear change is the largest share of its surplus."""
    arms, told = dict(_by_arm(advertisers, seeds)), []
    # Within a group that gains, single advertisers may still lose.
    nobody = "nobody" if "advertiser" in advertisers else "no group"
    for heading, side in (("Who loses surplus", -1), ("Who gains surplus", 1)) if arms else ():
        clear = {arm: rows[rows["side"] == side] for arm, rows in arms.items()}
        under: dict[str, list[str]] = {}
        for arm, rows in clear.items():
            if len(rows):
                name, size = _most(rows)
                under.setdefault(name, []).append(f"{arm} ({size})")
        named = [f"{name}, under {listed(where)}" for name, where in under.items()]
        has_more = named[_MOST_ARMS:] or any(len(rows) > 1 for rows in clear.values())
        text = "; ".join(named[:_MOST_ARMS]) or f"{nobody} clearly"
        text += "; other advertisers too." if has_more else "."
        if side < 0:
            spared = [arm for arm, rows in clear.items() if rows.empty]
            if named and spared:
                text += f" {nobody.capitalize()} clearly does under {listed(spared)}."
            text += " Surplus is value less cost."
        told.append((heading, text))
    return told


def _most(rows: pd.DataFrame) -> tuple[str, str]:
    share, money = rows["surplus"] / rows["before"].where(rows["before"] > 0), rows["surplus"].abs()
    name: Any = share.abs().fillna(np.inf)[money >= _TRIFLING * money.max()].idxmax()
    size = percent(share[name], signed=True)
    if np.isnan(share[name]):
        size = f"{signed([rows['surplus'][name]])[0]} a day"
    if rows.index.name == "group" and (parts := name.partition(", "))[2] in _BUDGETS:
        name = f"{parts[0]} advertisers {_BUDGETS[parts[2]]}"
    return name, size


def winners_tables(advertisers: pd.DataFrame, summary: pd.DataFrame, seeds: int) -> Iterator[Table]:
    """For each later arm: those whose surplus rises and falls most, with clear changes first."""
    clear = {(row.arm, row.measure) for row in summary.itertuples() if clearly_differs(row)}
    for arm, changes in islice(_by_arm(advertisers, seeds), _MOST_ARMS):
        if changes[["surplus", "spend", "clicks", "impressions"]].any(axis=None):
            wholes = [name for name in _PARTS if (arm, name) in clear]
            table = partial(_winners_table, arm, changes, wholes, seeds)
            if (shown := selection(table, 2 * _EACH_END, len(changes))).rows:
                yield shown


def _winners_table(
    arm: str, changes: pd.DataFrame, wholes: list[str], seeds: int, most: int
) -> Table:
    """`wholes` are the measures that clearly differ: parts of any other would mean nothing."""
    top, who = changes, str(changes.index.name)
    if len(top) > most:
        top = top.sort_values("side", ascending=False, kind="stable")
        gain = top["surplus"]
        top = pd.concat((top[gain > 0][: most // 2], top[gain < 0][-(most // 2) :]))
    columns = {
        "Surplus": with_margins(signed(top["surplus"]), top["margin"]),
        "Clearly": top["side"].map({1: "gains", 0: "", -1: "loses"}).tolist(),
        "Clicks": signed(top["clicks"]),
        "Spend": signed(top["spend"]),
    }
    for measure in wholes:
        shares = top[_PARTS[measure]] / changes[_PARTS[measure]].sum()
        columns[f"Part of {measure} change"] = [f"{share:z,.0%}" for share in shares]
    winners, losers = (int((changes["side"] == side).sum()) for side in (1, -1))
    note = f"Of {count(len(changes), who)}, {winners:,} clearly gain and {losers:,} clearly lose"
    note += " surplus" + ", allowing for how many are looked at" * (seeds > 1) + "."
    note += " A part under 0 goes against the whole market's change." * bool(wholes)
    note += f" Each seed has other advertisers. {MEANINGS['size']}" * (who == "group")
    body = list(map(list, zip(top.index, *columns.values(), strict=True)))
    return Table(f"Winners and losers under {arm}: the change in a day", ["", *columns], body, note)
