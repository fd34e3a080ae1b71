"""Where the money moves: the results of several runs by advertiser, by query and by group."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...mechanisms.core.arrays import Floats
from ..engines.outcome import BY_QUERY
from ..results.groups import MEMBER, SUMS, advertiser_groups, group_sums, query_groups
from ..results.result import Result
from .intervals import Pairs

Breakdown = Mapping[str, pd.DataFrame]  # for "advertisers" and "queries": a row a member

_WAY = "by "  # starts the name of a column that holds groups
_MOST_NAMED = 5
_MADE_OF = {"revenue": "spend", "welfare": "welfare"}  # from the advertisers' columns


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
        of: (pd.DataFrame(sums[of], grouping.index) / days)
        .join(grouping.add_prefix(_WAY))
        .reset_index()
        for of, grouping in groups.items()
    }


def by_group(run: Breakdown) -> pd.DataFrame:
    """One run's sums for every group."""
    tables = ((of, table.set_index(MEMBER[of])) for of, table in run.items())
    return pd.concat(group_sums(of, table, _groups(table)) for of, table in tables)


def _groups(table: pd.DataFrame) -> pd.DataFrame:
    ways = [name for name in table.columns if name.startswith(_WAY)]
    return table[ways].rename(columns=lambda name: name.removeprefix(_WAY))


class PairedBreakdowns:
    """A comparison's `advertisers`, `queries` and `groups`, added up as its seeds finish.

    A member stays in the groups that it has in the first arm. Unless all seeds have the
    `same_members`, only advertisers that are `listed` by name have rows of their own.
    """

    def __init__(self, arms: list[str], same_members: bool, listed: list[str]) -> None:
        self._arms, self._same_members, self._listed = arms, same_members, listed
        self._members = {of: PairedMembers(arms, SUMS[of]) for of in MEMBER}
        self._groups = {of: PairedMembers(arms, (*SUMS[of], "members")) for of in MEMBER}
        self._leaders: dict[tuple[str, str], list[dict[str, Any]]] = {
            (arm, measure): [] for arm in arms[1:] for measure in _MADE_OF
        }

    def add(self, seed: Sequence[Breakdown]) -> None:
        """Take one seed's run of each arm."""
        for of, member in MEMBER.items():
            runs = [run[of].set_index(member) for run in seed]
            groups = pd.concat(map(_groups, runs))
            groups = groups[~groups.index.duplicated()]
            self._groups[of].add([group_sums(of, run, groups) for run in runs])
            if of == "advertisers":
                self._note_leaders(runs)
            if not self._same_members:
                usual = _usual_group(of, groups, self._listed)
                runs = [run[list(SUMS[of])].groupby(usual).sum() for run in runs]
            self._members[of].add(runs)

    def tables(self) -> dict[str, pd.DataFrame]:
        groups = pd.concat((each.table() for each in self._groups.values()), ignore_index=True)
        return {of: each.table() for of, each in self._members.items()} | {"groups": groups}

    def leaders(self) -> list[dict[str, Any]]:
        """For revenue and welfare in each later arm: the fewest who make half of its difference.

        It is for the seed where that number is the median.
        """
        return [
            {"arm": arm, "measure": measure}
            | sorted(seeds, key=lambda found: found["count"])[len(seeds) // 2]
            for (arm, measure), seeds in self._leaders.items()
            if seeds
        ]

    def _note_leaders(self, runs: list[pd.DataFrame]) -> None:
        for (arm, measure), seeds in self._leaders.items():
            before, after = (runs[n][_MADE_OF[measure]] for n in (0, self._arms.index(arm)))
            change = after.sub(before, fill_value=0)
            if total := change.sum():
                made = (change / total).sort_values(ascending=False).cumsum()
                made = made[: int((made > 0.5).argmax()) + 1]
                who = {"count": len(made), "of": len(change), "names": [*made.index[:_MOST_NAMED]]}
                seeds.append({"share": made.iloc[-1], **who})


def _usual_group(of: str, groups: pd.DataFrame, listed: list[str]) -> "pd.Series[str]":
    if of == "queries":
        return groups["head"].rename("group")
    usual = groups["size"] + ", " + groups["budgeted"]
    return usual.mask(groups.index.isin(listed), groups.index.to_series()).rename("group")


class PairedMembers:
    """A member or group that a run does not have counts as nothing in it."""

    def __init__(self, arms: list[str], measures: Sequence[str]) -> None:
        self._arms, self._measures, self._pairs = arms, list(measures), Pairs()
        self._everyone: pd.Index[Any] | None = None

    def add(self, runs: list[pd.DataFrame]) -> None:
        """Take one seed's table for each arm."""
        known = runs[0].index if self._everyone is None else self._everyone
        self._everyone = everyone = known.append([run.index for run in runs]).unique()
        numbers = [run[self._measures].reindex(everyone, fill_value=0) for run in runs]
        self._pairs.add(np.array(numbers, float))

    def table(self) -> pd.DataFrame:
        assert self._everyone is not None
        who, arms, each = self._everyone.to_frame(index=False), self._arms, len(self._measures)
        table = who.iloc[np.tile(np.repeat(np.arange(len(who)), each), len(arms))]
        table.insert(0, "arm", np.repeat(arms, len(who) * each).tolist())
        measure = pd.array(self._measures * (len(who) * len(arms)), dtype="str")
        columns = {name: column.ravel() for name, column in self._pairs.columns().items()}
        return table.assign(measure=measure, **columns).reset_index(drop=True)
