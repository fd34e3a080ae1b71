"""Writes docs/reference/api.md from the docstrings. A test fails while that page is out of date."""

import ast
import dataclasses
import inspect
import os
import re
import textwrap
from functools import cached_property
from importlib import import_module
from pathlib import Path

from slotmarket.agents import STRATEGIES
from slotmarket.mechanisms import MECHANISMS
from slotmarket.mechanisms.core.options import Options
from slotmarket.simulator.results.base import StoredResult
from support.key_reference import SECTIONS

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "api.md"

INTRODUCTION = """\
# API reference

Everything that slotmarket exports, and that will keep working in later releases. Most programs need
only [`run`](#run), [`compare`](#compare) and [`sweep`](#sweep). This page is written from the
docstrings.
"""
MODULES = ("simulator", "scenarios", "mechanisms", "agents", "simulator.rl")
FIRST = ("run", "compare", "sweep", "experiment", "load")
# Each built-in class is described once, with its options, on the page of its registry.
REGISTRIES = {
    "MECHANISMS": (MECHANISMS, "[mechanisms](mechanisms.md)"),
    "STRATEGIES": (STRATEGIES, "[strategies](strategies.md)"),
}
BUILT_IN = {kind.__name__ for kind in (*MECHANISMS.values(), *STRATEGIES.values())}
# So are the fields of these.
DESCRIBED_IN = {
    "Auction": "researcher/write-a-plug-in.md#a-mechanism",
    "Report": "researcher/write-a-plug-in.md#a-strategy",
    "PeriodReport": "researcher/autobidding.md#write-your-own",
}
CONSTANTS = {
    "OBSERVATION": "The names of the numbers in an observation, in order",
    "PERIOD_OBSERVATION": "The same, where a step is a period",
}
# The other members of these classes are the model's business.
ONLY = {
    "Auction": ("of",),
    "Auctioneer": (),
    "Landscape": ("at", "table"),
    "Mechanism": (),
    "Mixed": (),
    "PeriodReport": (),
    "Report": (),
    "Scenario": ("to_dict",),
    "User": (),
}
MADE_BY_USERS = ("MarketModel", "PlatformsModel", "AdvertiserEnv", "MarketEnv", "TwoBids")


def call(name, function):
    """Without annotations, whose names are mostly not exported."""
    shown = []
    for each in inspect.signature(function).parameters.values():
        if each.name != "self" and not each.name.startswith("_"):
            is_class = inspect.isclass(each.default) and each.default is not each.empty
            default = _Bare(each.default.__name__) if is_class else each.default
            shown.append(each.replace(annotation=each.empty, default=default))
    return f"{name}{inspect.Signature(shown)}"


class _Bare(str):
    __repr__ = str.__str__


def page_link(path):
    target = PAGE.parents[2] / path[0]
    return f"[{target.name}]({Path(os.path.relpath(target, PAGE.parent)).as_posix()})"


def prose(thing):
    """Its own docstring, with examples as code and pages of the manual as links."""
    text = inspect.cleandoc(thing.__doc__ or "")
    assert text, f"{thing} needs a docstring"
    assert not text.startswith(f"{thing.__name__}("), f"{thing} needs a docstring"
    text = re.sub(r"docs/[\w/-]+\.md", page_link, text)
    return re.sub(r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text, flags=re.MULTILINE)


def attributes(kind):
    """A record's fields, each with the comment at the end of its line."""
    source = textwrap.dedent(inspect.getsource(kind))
    for node in ast.parse(source).body[0].body:
        if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_"):
            comment = source.splitlines()[node.end_lineno - 1].partition("  # ")[2]
            yield node.target.id, "" if comment.startswith("noqa") else comment


def members(kind):
    for name, member in list(vars(kind).items()):
        if name.startswith("_"):
            continue
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        function = getattr(function, "__func__", function)
        wanted = name in ONLY.get(kind.__name__, [name])
        if wanted and inspect.isfunction(function) and function.__doc__:
            is_value = isinstance(member, property | cached_property)
            title = name if is_value else call(name, getattr(kind, name))
            yield f"- `{title}`: {' '.join(prose(function).split())}\n"


def fields(kind):
    if kind in SECTIONS.values():
        return "Its fields are [scenario keys](scenario-keys.md).\n"
    if issubclass(kind, Options):
        return f"Its options are {', '.join(f'`{key}`' for key in kind.model_fields)}.\n"
    if place := DESCRIBED_IN.get(kind.__name__):
        text = (PAGE.parents[1] / place.partition("#")[0]).read_text("utf-8")
        values = (k for k, v in vars(kind).items() if isinstance(v, property | cached_property))
        for name in (*dict(attributes(kind)), *values):
            assert name[0] == "_" or re.search(f"`{name}[`.]", text), f"{place} lacks {name}"
        return f"[A table](../{place}) describes its fields.\n\n"
    if dataclasses.is_dataclass(kind) or issubclass(kind, tuple):
        found = list(attributes(kind))
        plain = ", ".join(f"`{name}`" for name, comment in found if not comment)
        listed = "".join(f"- `{name}`: {comment}\n" for name, comment in found if comment)
        return f"- {plain}\n" * bool(plain) + listed
    return ""


def entry(name, thing):
    parts = [f"### {'class ' * inspect.isclass(thing)}`{name}`"]
    if name in REGISTRIES:
        known, where = REGISTRIES[name]
        listed = ", ".join(f"`{kind.__name__}` (`{key}`)" for key, kind in known.items())
        return f"{parts[0]}\n\nThe built-in {where} by kind. Each class is exported too: {listed}."
    if name in CONSTANTS:
        return f"{parts[0]}\n\n{CONSTANTS[name]}: {', '.join(f'`{key}`' for key in thing)}."
    if name in MADE_BY_USERS or not inspect.isclass(thing):
        signature = textwrap.fill(call(name, thing), 96, subsequent_indent="    ")
        parts.append(f"```text\n{signature}\n```")
    parts.append(prose(thing))
    if inspect.isclass(thing):
        if issubclass(thing, StoredResult):
            parts.append("It has [what every result has](#what-every-result-has), and:")
        own = fields(thing)
        parts.append(own + "\n" * issubclass(thing, Options) + "".join(members(thing)))
    return "\n\n".join(filter(None, map(str.strip, parts)))


def page():
    parts, seen = [INTRODUCTION.strip()], set()
    for short in MODULES:
        module = import_module(f"slotmarket.{short}")
        names = [name for name in FIRST if name in module.__all__]
        names += sorted(set(module.__all__) - set(names), key=lambda n: (n[0].isupper(), n))
        parts += [f"## `{module.__name__}`", prose(module)]
        parts += [f"It also exports `{name}`, as above." for name in names if name in seen]
        parts += [entry(n, getattr(module, n)) for n in names if n not in seen | BUILT_IN]
        seen.update(names)
        if short == "simulator":
            parts += ["### What every result has", "".join(members(StoredResult)).strip()]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
