"""Where the money moves: the results of several runs by advertiser, by query and by group."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms.core.arrays import Floats
from ..engines.outcome import BY_QUERY
from ..results.groups import MEMBER, SUMS, advertiser_groups, group_sums, query_groups
from ..results.result import Result
from .intervals import paired_columns

Breakdown = Mapping[str, pd.DataFrame]  # for "advertisers" and "queries": a row a member

_WAY = "by "  # starts the name of a column that holds groups
_MOST_NAMED = 5


def break_down(result: Result, warmup: int, in_warmup: Floats, volume: Floats) -> Breakdown:
    """Each member's mean day after the warm-up, and its groups. `in_warmup` is by query."""
    days, roster = len(result.days) - warmup, result.roster
    late = result.advertisers[warmup * len(roster) :]
    late = late.assign(surplus=late["welfare"] - late["spend"])
    sums = {
        "advertisers": {
            name: late[name].to_numpy().reshape(days, -1).sum(axis=0)
            for name in SUMS["advertisers"]
        },
        "queries": dict(zip(BY_QUERY, result.queries[list(BY_QUERY)].to_numpy().T - in_warmup)),  # noqa: B905
    }
    groups = {
        "advertisers": advertiser_groups(result.scenario, roster),
        "queries": query_groups(result.scenario, result.queries, volume),
    }
    return {
        of: (pd.DataFrame(sums[of], own.index) / days).join(own.add_prefix(_WAY)).reset_index()
        for of, own in groups.items()
    }


def by_group(run: Breakdown) -> pd.DataFrame:
    """One run's sums for every group."""
    tables = ((of, table.set_index(MEMBER[of])) for of, table in run.items())
    return pd.concat(group_sums(of, table, _groups(table)) for of, table in tables)


def _groups(table: pd.DataFrame) -> pd.DataFrame:
    ways = [name for name in table.columns if name.startswith(_WAY)]
    return table[ways].rename(columns=lambda name: name.removeprefix(_WAY))


def paired_tables(
    arms: Mapping[str, list[Breakdown]], same_members: bool, listed: list[str]
) -> dict[str, pd.DataFrame]:
    """A comparison's `advertisers`, `queries` and `groups`. Each arm has a run for each seed.

    A member stays in the groups that it has in the first arm. Unless all seeds have the
    `same_members`, only advertisers that are `listed` by name have rows of their own.
    """
    tables, grouped = {}, []
    for of, member in MEMBER.items():
        seeds = [
            [run[of].set_index(member) for run in runs] for runs in zip(*arms.values(), strict=True)
        ]
        firsts = [pd.concat(map(_groups, runs)) for runs in seeds]
        groups = [table[~table.index.duplicated()] for table in firsts]
        pairs = list(zip(seeds, groups, strict=True))
        sums = [[group_sums(of, run, own) for run in runs] for runs, own in pairs]
        grouped.append(paired_members(list(arms), sums, (*SUMS[of], "members")))
        if not same_members:
            seeds = [
                [run[list(SUMS[of])].groupby(_usual_group(of, own, listed)).sum() for run in runs]
                for runs, own in pairs
            ]
        tables[of] = paired_members(list(arms), seeds, SUMS[of])
    return tables | {"groups": pd.concat(grouped, ignore_index=True)}


def _usual_group(of: str, groups: pd.DataFrame, listed: list[str]) -> "pd.Series[str]":
    if of == "queries":
        return groups["head"].rename("group")
    usual = groups["size"] + ", " + groups["budgeted"]
    return usual.mask(groups.index.isin(listed), groups.index.to_series()).rename("group")


def paired_members(
    arms: list[str], seeds: list[list[pd.DataFrame]], measures: tuple[str, ...]
) -> pd.DataFrame:
    """A member or group that a run does not have counts as nothing in it."""
    everyone = seeds[0][0].index.append([run.index for runs in seeds for run in runs]).unique()
    numbers = np.array(
        [[run[list(measures)].reindex(everyone, fill_value=0) for run in runs] for runs in seeds],
        float,
    )
    who = everyone.to_frame(index=False)
    _, _, members, each = numbers.shape
    table = who.iloc[np.tile(np.repeat(np.arange(members), each), len(arms))]
    table.insert(0, "arm", np.repeat(arms, members * each).tolist())
    measure = pd.array(list(measures) * (members * len(arms)), dtype="str")
    columns = {name: own.ravel() for name, own in paired_columns(numbers).items()}
    return table.assign(measure=measure, **columns).reset_index(drop=True)


def leaders(arms: Mapping[str, list[Breakdown]]) -> list[dict[str, Any]]:
    """For revenue and welfare in each later arm: the fewest who make half of its difference.

    It is for the seed where that number is the median.
    """
    (_, baseline), *others = arms.items()
    found = []
    for name, runs in others:
        for measure, column in (("revenue", "spend"), ("welfare", "welfare")):
            seeds = []
            for pair in zip(baseline, runs, strict=True):
                before, after = (run["advertisers"].set_index("advertiser")[column] for run in pair)
                change = after.sub(before, fill_value=0)
                if total := change.sum():
                    made = (change / total).sort_values(ascending=False).cumsum()
                    seeds.append(made[: int((made > 0.5).argmax()) + 1])
            if seeds:
                made = sorted(seeds, key=len)[len(seeds) // 2]
                who = {"count": len(made), "of": len(change), "names": [*made.index[:_MOST_NAMED]]}
                found.append({"arm": name, "measure": measure, "share": made.iloc[-1], **who})
    return found
