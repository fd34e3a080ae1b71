"""Groups of advertisers and of queries: those that every market has, and the user's labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms.core.arrays import Floats
from ..reports.overview import Table
from ..reports.wording import amounts

MEMBER = {"advertisers": "advertiser", "queries": "query"}
# What is added up for each.
SUMS = {
    "advertisers": ("impressions", "clicks", "spend", "welfare", "surplus"),
    "queries": ("searches", "impressions", "clicks", "revenue", "welfare"),
}
MEANINGS = {
    "size": "By what they could spend: the top tenth are large, and the bottom half small.",
    "head": "The head is the busiest queries, which together have half of the searches.",
}
_TITLES = {
    ("queries", "query"): "Queries",
    ("queries", "head"): "Head and tail queries",
    ("advertisers", "budgeted"): "Advertisers with and without a budget",
}
_LARGE, _SMALL = 0.1, 0.5
_NO_LABEL = "(none)"
_MOST_ROWS = 20


def advertiser_groups(scenario: Mapping[str, Any], roster: pd.DataFrame) -> pd.DataFrame:
    """A row for each advertiser, and a column for each way of grouping them."""
    stake = (roster["volume"] * roster["ctr"] * roster["value"]).clip(upper=roster["budget"])
    above = (stake.rank(method="min", ascending=False) - 1) / len(roster)
    ways = {
        "budgeted": np.where(np.isfinite(roster["budget"]), "budgeted", "no budget"),
        "strategy": roster["strategy"],
        "size": np.select([above < _LARGE, above < 1 - _SMALL], ["large", "medium"], "small"),
    }
    return _with_labels(ways, scenario["advertisers"], roster).set_axis(roster["advertiser"])


def query_groups(
    scenario: Mapping[str, Any], queries: pd.DataFrame, volume: Floats
) -> pd.DataFrame:
    rising = np.sort(volume)
    in_busier = volume.sum() - np.cumsum(rising)[np.searchsorted(rising, volume, "right") - 1]
    ways = {"head": np.where(in_busier < volume.sum() / 2, "head", "tail")}
    if "query" in scenario.get("by", ()):
        ways["query"] = queries["query"].to_numpy()
    return _with_labels(ways, scenario["queries"], queries).set_axis(queries["query"])


def _with_labels(ways: dict[str, Any], entries: list[Any], table: pd.DataFrame) -> pd.DataFrame:
    for name in dict.fromkeys(name for entry in entries for name in entry.get("labels", ())):
        ways[name] = table[name].replace("", _NO_LABEL)
    return pd.DataFrame(ways, table.index).astype("str")


def group_sums(of: str, amounts: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """Both tables have a row for each member. The result's index is `of`, `by` and `group`."""
    parts = {}
    for way in groups:
        each = amounts[list(SUMS[of])].groupby(groups[way].rename("group"))
        parts[of, way] = each.sum().assign(members=each.size())
    return pd.concat(parts, names=["of", "by", "group"])


def shown_ways(scenario: Mapping[str, Any], groups: pd.DataFrame) -> list[tuple[str, str]]:
    """The `of` and `by` of those that were asked for."""
    ways = groups[["of", "by"]].drop_duplicates().to_numpy().tolist() if len(groups) else []
    return [(of, by) for asked in scenario.get("by", ()) for of, by in ways if by == asked]


def group_title(of: str, by: str) -> str:
    return _TITLES.get((of, by), f"{of.capitalize()} by {by}")


def group_table(of: str, by: str, sums: pd.DataFrame, days: str) -> Table:
    """`sums` has a row for each group."""
    money = "spend" if of == "advertisers" else "revenue"
    top = sums.sort_values(money, ascending=False, kind="stable")[:_MOST_ROWS]
    columns = ["members"] * (by != "query") + [name for name in SUMS[of] if name != "impressions"]
    cells = [
        [f"{n:,.0f}" for n in top[name]] if name == "members" else amounts(top[name])
        for name in columns
    ]
    header = ["", *((of if name == "members" else name).capitalize() for name in columns)]
    note = f"The largest {len(top)} of {len(sums):,}. " * (len(top) < len(sums))
    rows = list(map(list, zip(top["group"], *cells, strict=True)))
    return Table(
        f"{group_title(of, by)}, a day ({days})",
        header,
        rows,
        (note + MEANINGS.get(by, "")).strip(),
    )


def asked_groups(scenario: Mapping[str, Any], groups: pd.DataFrame) -> dict[str, Any]:
    """For JSON: the rows of the groups that `by` names."""
    if not scenario.get("by") or groups.empty:
        return {}
    return {"groups": groups[groups["by"].isin(scenario["by"])].to_dict("records")}
