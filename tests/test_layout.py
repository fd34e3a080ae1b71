"""The shape of the source tree."""

import ast
import re
import tomllib
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

from slotmarket.mechanisms import MECHANISMS

ROOT = Path(__file__).parents[1]
LAYERS = ["mechanisms", "agents", "scenarios", "simulator"]
ROOMS = [
    *("mechanisms.core", "mechanisms.jit", "mechanisms"),
    "agents",
    *(f"scenarios.{room}" for room in ("keywords", "keys", "reading", "tables", "building")),
    "scenarios",
    *(f"simulator.{room}" for room in ("storage", "reports", "engines", "whatif", "equilibrium")),
    *(f"simulator.{room}" for room in ("results", "market", "experiments", "analyst", "theory")),
    *(f"simulator.{room}" for room in ("rl", "dashboard", "cli")),
]
SOURCES = [path.relative_to(ROOT) for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]


def package_of(path):
    return ".".join(("slotmarket", *path.parent.parts))


def test_every_source_folder_is_packaged():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    assert set(listed["packages"]) == set(map(package_of, SOURCES))


def module_of(path):
    return package_of(path) + f".{path.stem}" * (path.stem != "__init__")


def imports_of(path):
    """Our own modules, wherever in the file they are imported."""
    modules = set(map(module_of, SOURCES))
    for node in ast.walk(ast.parse((ROOT / path).read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            target = resolve_name("." * node.level + (node.module or ""), package_of(path))
            for inner in (f"{target}.{alias.name}" for alias in node.names):
                yield inner if inner in modules else target


def test_imports_run_one_way():
    graph = {module_of(path): set(imports_of(path)) for path in SOURCES}
    assert set(TopologicalSorter(graph).static_order()) == set(graph)  # it raises at a cycle


def room_of(module):
    inside = module.removeprefix("slotmarket.")
    return next(room for room in ROOMS if f"{inside}.".startswith(f"{room}."))


def test_a_room_imports_only_from_those_before_it():
    for path in SOURCES:
        if path.parent != Path("simulator"):
            own = ROOMS.index(room_of(module_of(path)))
            later = [name for name in imports_of(path) if ROOMS.index(room_of(name)) > own]
            assert not later, path


def test_only_one_room_imports_numba_or_llvmlite():
    def imports_them(path):
        return re.search(
            r"(?m)^\s*(from|import) (numba|llvmlite)", (ROOT / path).read_text("utf-8")
        )

    assert {path.parent for path in filter(imports_them, SOURCES)} == {Path("mechanisms/jit")}


def test_nothing_asks_which_class_a_mechanism_is():
    classes = "|".join(
        ["Scheduler", "PerQueryMechanism", *(c.__name__ for c in MECHANISMS.values())]
    )
    asks = re.compile(rf"(isinstance|issubclass)\(.*\b({classes})\b|\b({classes})\.(rule|allocate)")
    assert not [path for path in SOURCES if asks.search((ROOT / path).read_text("utf-8"))]


def test_no_two_classes_share_a_name():
    texts = ((ROOT / path).read_text("utf-8") for path in SOURCES)
    names = [name for text in texts for name in re.findall(r"(?m)^class ([A-Z]\w*)", text)]
    assert not {name for name in names if names.count(name) > 1}


def test_the_simulator_has_no_loose_files():
    loose = {path.name for path in SOURCES if path.parent == Path("simulator")}
    assert loose == {"__init__.py", "__main__.py"}


def test_the_manual_lists_the_rooms_in_order():
    page = (ROOT / "docs" / "reference" / "architecture.md").read_text("utf-8")
    listed = re.findall(r"^\| `([\w/]+)/` \|", page, re.MULTILINE)
    assert [room.replace("/", ".") for room in listed] == ROOMS
