"""The result of a run on rival platforms."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ...scenarios.keys.schema import Scenario
from ..reports.display import without_nan
from ..reports.overview import Overview
from ..reports.wording import ON_A_PLATFORM, event_labels
from ..storage.folder import StoredTable
from .base import Chart, charts_of, details_of, restored, within
from .platforms_overview import describe_platforms
from .result import TABLES, Result

_CHARTS_OF_THE_WHOLE = ("revenue", "spend", "traffic", "conversions")
_CHARTS_OF_A_PLATFORM = (
    *("revenue", "bids", "spend", "run-out"),
    *("periods", "gap", "regret", "schedule"),
)


def table_of(number: int, name: str) -> str:
    """What a platform's table is saved as. They count from 1."""
    return f"platform{number}_{name}"


def tables_of_a_run(*scenarios: Scenario) -> list[str]:
    """All that a run of any of these is saved as."""
    platforms = max(len(each.platforms or ()) for each in scenarios)
    names = [table_of(number + 1, name) for number in range(platforms) for name in TABLES]
    return [*TABLES, "platforms", *names] if names else list(TABLES)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlatformsResult(Result):
    """The usual tables are those of all platforms together."""

    kind = "platforms"

    platforms: pd.DataFrame  # a row for each platform, every day
    by_platform: dict[str, Result]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables | self._own_tables(
            [result.tables for result in self.by_platform.values()]
        )

    def to_dict(self) -> dict[str, Any]:
        """The totals over all days and the verdict, in all and for each platform."""
        placed = self.platforms.groupby("platform")["budget"].sum()
        platforms = {
            name: {
                "budget": placed[name],
                **platform.to_dict(),
                "equilibrium": asdict(platform.equilibrium),
            }
            for name, platform in self.by_platform.items()
        }
        for platform in platforms.values():
            for common in ("scenario", "engine", "seed", "days"):
                del platform[common]
        kinds = " + ".join(dict.fromkeys(platform["mechanism"] for platform in platforms.values()))
        return super().to_dict() | without_nan({"mechanism": kinds, "platforms": platforms})

    def __repr__(self) -> str:
        name, where = self.scenario["name"], ", ".join(self.by_platform)
        return f"<Result of {name!r} on {where}: {len(self.days)} days, {self.equilibrium}>"

    def _own_tables(self, by_platform: list[Any]) -> dict[str, Any]:
        return {"platforms": self.platforms} | {
            table_of(number, name): table
            for number, tables in enumerate(by_platform, 1)
            for name, table in tables.items()
        }

    def _tables_to_save(self) -> dict[str, pd.DataFrame | StoredTable]:
        each = [result._tables_to_save() for result in self.by_platform.values()]  # noqa: SLF001
        return super()._tables_to_save() | self._own_tables(each)

    def _details(self) -> dict[str, Any]:
        each = {name: details_of(result) for name, result in self.by_platform.items()}
        return super()._details() | {"by_platform": each}

    @classmethod
    def _restore(cls, manifest: Mapping[str, Any], tables: Mapping[str, Any]) -> Self:
        by_platform = {}
        for number, (name, details) in enumerate(manifest["by_platform"].items(), 1):
            its_tables = {
                key: tables[saved] for key in TABLES if (saved := table_of(number, key)) in tables
            }
            by_platform[name] = restored(Result, {**manifest, **details}, its_tables)
        whole = restored(Result, manifest, tables)
        usual = {field.name: getattr(whole, field.name) for field in fields(whole)}
        return cls(**usual, platforms=tables["platforms"], by_platform=by_platform)

    def _overview(self) -> Overview:
        usual = super()._overview()
        return describe_platforms(self, usual, self.platforms, self.by_platform, self._trends)

    def _charts(self) -> dict[str, Chart]:
        from ..reports.plots import platforms

        whole, events = super()._charts(), event_labels(self.scenario, len(self.days))
        charts = {
            "platforms": Chart(
                "Where the money goes",
                "Each platform's share of the budgets that have a limit, and what it earns. The "
                "dotted lines are its share of the searches.",
                platforms.money(self.platforms, events),
            ),
            "platform-prices": Chart(
                "What advertisers get on each",
                "These are averages. Budgets follow what the last unit buys, which is less.",
                platforms.returns(self.platforms, events),
            ),
            **{key: whole[key] for key in _CHARTS_OF_THE_WHOLE if key in whole},
        }
        for number, (name, result) in enumerate(self.by_platform.items(), 1):
            shown = {
                k: chart for k, chart in charts_of(result).items() if k in _CHARTS_OF_A_PLATFORM
            }
            charts |= within(number, name, name, shown)
        return charts


def restored_run(details: Mapping[str, Any], tables: Mapping[str, Any]) -> Result:
    """A run that was stored inside other results."""
    return restored(PlatformsResult if "by_platform" in details else Result, details, tables)


def platform_means(result: Result, warmup: int) -> dict[str, float]:
    """Each platform's mean day after the warm-up; nothing for one market."""
    if not isinstance(result, PlatformsResult):
        return {}
    each = result.platforms[result.platforms["day"] > warmup].groupby("platform", sort=False)
    return {f"{what} on {name}": rows[what].mean() for what in ON_A_PLATFORM for name, rows in each}


def saved_in(result: Result, folder: Path) -> Result:
    """A run whose advertisers' tables were left in files, now that it has been saved there."""
    table = result._advertisers  # noqa: SLF001
    assert isinstance(table, StoredTable)
    moved: dict[str, Any] = {
        "_advertisers": replace(table, path=folder.absolute() / table.path.name)
    }
    if isinstance(result, PlatformsResult):
        moved["by_platform"] = {
            name: saved_in(part, folder) for name, part in result.by_platform.items()
        }
    return replace(result, **moved)
