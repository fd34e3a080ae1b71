"""From a path, a bundled name or a dict to a checked `Scenario`."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..mechanisms.core.errors import InputError, suggest
from ..mechanisms.core.options import Options
from .keys.labels import ADVERTISER_GROUPS, QUERY_GROUPS
from .keys.problems import explain
from .keys.scenario_keys import FORMAT_VERSION, Files, Ways
from .keys.schema import Scenario
from .overrides import with_setting
from .reading.inputs import remembers_inputs
from .reading.text_files import format_suffix, read_text
from .reading.toml_text import parse_toml

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario

BUNDLED = Path(__file__).parent / "bundled"
_TABLES = ("advertisers", "queries", "query_log", "click_rates", "traffic")


class _HowToRead(Options):
    """The part of a scenario that must be checked before its tables can be read."""

    files: Files
    by: Ways


def file_options(given: Mapping[str, Any] | None) -> Files:
    """Check `encoding`, `decimal` and `sheet`, for tables that are read without a scenario."""
    try:
        return Files.model_validate(given or {})
    except ValidationError as failure:
        raise explain(failure, {}, "files", {}) from None


def bundled_scenarios() -> dict[str, str]:
    """The name of each bundled scenario, and the question that it answers."""
    paths = sorted(BUNDLED.glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: _read_toml(path)["question"] for path in paths}


@remembers_inputs
def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario. `overrides` maps dotted keys to new values.

    >>> load_scenario("retail", {"days": 10, "mechanism.reserve": 0.2}).days
    10
    """
    if not isinstance(overrides, Mapping | None):
        raise InputError(f'overrides must be a dict, like {{"days": 3}}, not {overrides!r:.60}.')
    if isinstance(source, Scenario) and not overrides:
        return source
    data, label, folder = _open(source)
    version = data.get("version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{label}: version: is {version}, and this slotmarket reads up to {FORMAT_VERSION}. "
            "Upgrade slotmarket."
        )
    for key in _TABLES:
        if isinstance(data.get(key), str | os.PathLike):
            data[key] = folder / os.path.expanduser(data[key])
    if isinstance(origin := data.get("origin"), Mapping) and isinstance(origin.get("account"), str):
        data["origin"] = {**origin, "account": (folder / origin["account"]).absolute()}
    if isinstance(log := data.get("auction_log"), str | os.PathLike):
        log = {"path": log}
    if isinstance(log, Mapping) and isinstance(log.get("path"), str | os.PathLike):
        data["auction_log"] = {**log, "path": (folder / os.path.expanduser(log["path"])).absolute()}

    # Changes to single rows wait until the tables have been read.
    overrides = overrides or {}
    late = [
        key
        for key in overrides
        if key.startswith(("advertisers.", "queries.", "click_rates."))
        or (key.startswith("traffic.") and _is_table(overrides.get("traffic", data.get("traffic"))))
    ]
    origins: dict[str, list[dict[str, str]]] = {}
    try:
        for key in overrides:
            if key not in late:
                data = with_setting(data, key, overrides[key])
        _read_tables(data, origins)
        if data.get("auction_log") and not data.get("queries"):  # one that was loaded has them
            from .building.from_logs import filled_from_log

            origins.pop("advertisers", None)  # its rows are put in the log's order
            data = filled_from_log(data, label)
        for key in late:
            data = with_setting(data, key, overrides[key])
        scenario = Scenario.model_validate(data)
    except ValidationError as failure:
        raise explain(failure, data, label, origins) from None
    _refuse_absent_labels(scenario, label)
    return scenario


def _refuse_absent_labels(scenario: Scenario, place: str) -> None:
    tables = [ad.labels for ad in scenario.advertisers] + [q.labels for q in scenario.queries]
    names = dict.fromkeys(name for table in tables for name in table or ())
    for name in scenario.files.labels or ():
        if name not in names:
            raise InputError(
                f"{place}: files.labels: neither the advertiser table nor the query table has a "
                f"column {name!r} with anything in it. Spell it as the header does, or remove it."
            )
    known = [*names, *ADVERTISER_GROUPS, *QUERY_GROUPS]
    for name in scenario.by or ():
        if name not in known:
            raise InputError(
                f"{place}: by: {name!r} is no group, label or column of the advertiser or query "
                f"table. {suggest(name, known)}"
            )


def _open(source: Source) -> tuple[dict[str, Any], str, Path]:
    """The scenario's keys, what messages call it, and the folder that its paths start from."""
    if isinstance(source, Scenario):
        return dict(source), source.name, Path()
    if isinstance(source, Mapping):
        return dict(source), "scenario", Path()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A scenario is a path, a bundled name or a dict, not {source!r:.60}.")
    path, bundled = Path(source), sorted(entry.stem for entry in BUNDLED.glob("*.toml"))
    if (path / "scenario.toml").is_file():
        path = path / "scenario.toml"
    elif path.is_dir() and str(path) not in bundled:
        raise InputError(f"{path} is a folder with no scenario.toml. Name a scenario file.")
    elif format_suffix(path) in (".csv", ".tsv", ".xlsx", ".xls", ".parquet") and path.is_file():
        raise InputError(
            f"{path} is a table, not a scenario. Name it in a scenario (`slotmarket init` writes "
            "one), or give a keyword export to `slotmarket import-planner`, or an auction log to "
            "`slotmarket import-auctions`."
        )
    elif not path.is_file() and not path.suffix and len(path.parts) == 1:
        if path.name not in bundled:
            nearby = [entry.name for entry in Path().glob("*.toml")]
            hint = suggest(path.name, bundled + nearby)
            raise InputError(f"{path}: no such file or bundled scenario. {hint}")
        return {"name": path.name, **_read_toml(BUNDLED / f"{path}.toml")}, path.name, BUNDLED
    return {"name": path.stem, **_read_toml(path)}, str(path), path.parent


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return parse_toml(read_text(path), str(path))
    except tomllib.TOMLDecodeError as error:
        if str(error).startswith("Cannot"):
            raise InputError(
                f"{path}: this is not valid TOML: {error}. A key is given twice, perhaps as a file "
                "and as [[blocks]]. Keep one."
            ) from None
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Text goes in straight quotes, "
            "paths use / and numbers a decimal point; `slotmarket init` writes an example."
        ) from None


def _read_tables(data: dict[str, Any], origins: dict[str, list[dict[str, str]]]) -> None:
    log = data.get("query_log")
    if isinstance(log, str | os.PathLike):
        data["query_log"] = Path(log).absolute()  # it can be huge, so it is read when it is run
    elif hasattr(log, "tolist"):
        data["query_log"] = log.tolist()  # type: ignore[union-attr]
    tables = {key: data[key] for key in _TABLES if _is_table(data.get(key))}
    if isinstance(data.get("query_log"), Path):
        del tables["query_log"]
    if not tables:
        return
    # Only now, since they bring in pandas and Arrow.
    from .tables import advertisers, query_logs, sources, traffic

    how = _HowToRead.model_validate({"files": data.get("files", {}), "by": data.get("by")})
    asked = [name for name in how.by or () if name not in (*ADVERTISER_GROUPS, *QUERY_GROUPS)]
    kept = tuple(dict.fromkeys((*(how.files.labels or ()), *asked)))
    files = how.files.model_copy(update={"labels": kept or None})
    for key, table in tables.items():
        if key == "advertisers":
            data[key], origins[key] = advertisers.read_advertisers(
                table, files, data.get("match", "broad")
            )
        elif key == "queries":
            data[key], origins[key] = sources.read_queries(table, files)
        elif key == "traffic":
            data[key] = traffic.read_traffic(table, files)
        elif key == "click_rates":
            data[key], origins[key] = sources.read_click_rates(table, files)
        else:
            data[key] = query_logs.logged_searches(table, files)


def _is_table(given: Any) -> bool:
    return isinstance(given, str | os.PathLike) or hasattr(given, "columns")
