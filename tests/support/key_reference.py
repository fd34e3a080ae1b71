"""Writes docs/reference/scenario-keys.md from the schema. A test fails while it is out of date."""

import json
from pathlib import Path
from typing import Annotated, Literal, get_args, get_origin

from slotmarket.agents import Markov, Mixed, Separable
from slotmarket.agents.learning import Learning
from slotmarket.mechanisms.core.options import Options
from slotmarket.scenarios.keys import (
    changes,
    experiment_keys,
    log_keys,
    market_keys,
    origin,
    platform_keys,
    scenario_keys,
    schema,
)

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "scenario-keys.md"

INTRODUCTION = """\
# Scenario keys

This page is written from the schema. [Scenarios](scenarios.md) has the rules behind the keys.
The options of
[mechanisms](mechanisms.md#options) and [strategies](strategies.md) are on their own pages.
"""
SECTIONS = {
    "Top level": schema.Scenario,
    "`advertisers` and `defaults`": market_keys.AdvertiserSpec,
    "`queries`": market_keys.QuerySpec,
    '`users`, with `model = "markov"`': Markov,
    '`users`, with `model = "separable"`': Separable,
    '`users`, with `model = "mixed"`': Mixed,
    "`generate`": market_keys.Generate,
    "`generate.adjust`": market_keys.Adjustment,
    "`click_rates`": market_keys.ClickRate,
    "`auction_log`": log_keys.AuctionLogKeys,
    "`auction_log.facts`": log_keys.LogFacts,
    "`value_noise`": scenario_keys.ValueNoise,
    "`learning`": Learning,
    "`traffic`": changes.Traffic,
    "`traffic.profiles`": changes.Profile,
    "`events`": changes.Event,
    "`platforms`": platform_keys.PlatformSpec,
    "`mix`": scenario_keys.Share,
    "`regret`": scenario_keys.RegretOptions,
    "`origin`": origin.Origin,
    "`files`": scenario_keys.Files,
    "`arms`": experiment_keys.ArmSpec,
    "`sweep`": experiment_keys.SweepSpec,
    "`sweep.vary`": experiment_keys.Axis,
}


def parts(annotation):
    yield annotation
    if get_origin(annotation) is not Literal:
        for inner in get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]:
            yield from parts(inner)


def default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    value = getattr(value, "kind", None) or getattr(value, "model", value)
    return (
        ""
        if isinstance(value, Options) or value in (None, "", [], {})
        else f"`{json.dumps(value)}`"
    )


def row(key, field):
    assert field.description, f"{key} needs a description"
    inside = list(parts(field.annotation))
    for table in (part for part in inside if isinstance(part, type) and issubclass(part, Options)):
        assert any(issubclass(known, table) for known in SECTIONS.values()) or hasattr(
            table, "kind"
        )
    choices = [f'`"{c}"`' for part in inside if get_origin(part) is Literal for c in get_args(part)]
    meaning = field.description + f" One of {', '.join(choices)}." * bool(choices)
    return f"`{key}`", default(field), meaning


def table(rows):
    """Without the column of defaults, where it would be empty."""
    columns = (0, 1, 2) if any(row[1] for row in rows) else (0, 2)
    head, *body = (
        f"| {' | '.join(cells[n] for n in columns)} |\n"
        for cells in [("Key", "Default", "Meaning"), *rows]
    )
    return f"{head}{'|---' * len(columns)}|\n{''.join(body)}"


def page():
    text, seen = INTRODUCTION, set()
    for title, section in SECTIONS.items():
        fields = sorted(section.model_fields.items(), key=lambda item: not item[1].is_required())
        rows = [row(*field) for field in fields]
        text += f"\n## {title}\n\n"
        if section is market_keys.Adjustment:
            assert set(section.model_fields) <= set(market_keys.AdvertiserSpec.model_fields)
            keys = ", ".join(key for key, _, _ in rows)
            text += f"It takes these keys of [an advertiser](#advertisers-and-defaults): {keys}.\n"
            continue
        text += table([each for each in rows if each not in seen])
        if repeated := [each[0] for each in rows if each in seen]:
            text += f"\nIt also takes {' and '.join(repeated)}, as above.\n"
        seen.update(rows)
    return text


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
