"""The `scenario.toml` of an imported log, with the user's own settings in it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ....mechanisms.core.errors import InputError
from ....scenarios.keys.schema import Scenario
from ....scenarios.loading import load_scenario
from ....scenarios.tables.auctions.store import INDEX
from ..scenario_text import name_after, toml_keys, toml_table

SCENARIO = "scenario.toml"

_ROWS = ("advertisers.", "queries.")
_START = """\
# Made by `slotmarket import-auctions`. It replays the log that is copied beside it, which gives the
# days, the advertisers and the queries. Edit anything here. To change an advertiser, add a block:
#   [[advertisers]]
#   name = "..."
#   budget = 100
version = 1
name = {name}
question = "What would these auctions have earned under another rule?"
"""


def given_slots(overrides: Mapping[str, Any], labels: Sequence[str]) -> int | None:
    """Check what can be before the log is read. Returns the length of a page, if that is set."""
    if not isinstance(overrides, Mapping):
        raise InputError(f'overrides must be a dict, like {{"days": 3}}, not {overrides!r:.60}.')
    for key in overrides:
        is_of_a_query = key.split(".")[0] == "queries" and not key.endswith(".reserve")
        if is_of_a_query or key in ("advertisers", "auction_log", "auction_log.path"):
            raise InputError(f"--set {key}: comes from the log. Remove it.")
    stand_in = {
        "name": "import-auctions",
        **{"auction_log": INDEX, "users": "separable", "regret": "off"},
        "queries": [{"text": "any", "volume": 1}],
        "advertisers": [{"name": "any", "bid": 1, "labels": dict.fromkeys(labels, "any")}],
    }
    early = {key: value for key, value in overrides.items() if not key.startswith(_ROWS)}
    users = load_scenario(stand_in, early).users
    is_set = users.model_fields_set & {"slots", "visibility", "kinds"}
    return users.page_size if is_set else None


def scenario_text(
    folder: Path, plain: Scenario, settings: Scenario, overrides: Mapping[str, Any]
) -> str:
    """Write what `settings` has beyond the `plain` scenario of the same log."""
    before, after = plain.to_dict(), settings.to_dict()
    keys = {key: after[key] for key in ("engine", "mechanism", "users")} | _beyond(before, after)
    keys["auction_log"] = {"path": INDEX, "bids": after["auction_log"]["bids"]}
    keys["auction_log"] |= _beyond(before["auction_log"], after["auction_log"])
    idle = type(settings.mechanism).model_fields.items()
    usual = {name: field.default for name, field in idle if name != "reserve"}
    keys["mechanism"] = _beyond(usual, keys["mechanism"])
    if isinstance(named := overrides.get("mechanism.kind", overrides.get("mechanism")), str):
        keys["mechanism"]["kind"] = named  # a plug-in's name may say where it is
    reserves = {
        each["text"]: each["reserve"] for each in keys.pop("queries", ()) if "reserve" in each
    }
    if reserves:
        keys["query_reserves"] = reserves | keys.get("query_reserves", {})
    changed = zip(before["advertisers"], keys.pop("advertisers", ()), strict=False)
    blocks = [
        toml_table("[advertisers]", {"name": new["name"], **_beyond(old, new)})
        for old, new in changed
        if old != new
    ]
    start = _START.format(name=name_after(folder, "log"))
    start = "".join(line for line in start.splitlines(True) if line.split(" = ")[0] not in keys)
    return "\n".join([start + toml_keys(keys), *blocks])


def _beyond(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in after.items() if before.get(key) != value}
