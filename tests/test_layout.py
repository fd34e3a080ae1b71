"""The shape of the source tree."""

import ast
import re
import tomllib
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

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


def test_the_simulator_has_no_loose_files():
    loose = {path.name for path in SOURCES if path.parent == Path("simulator")}
    assert loose == {"__init__.py", "__main__.py"}


def test_the_manual_lists_the_rooms_in_order():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    listed = re.findall(r"^\| `([\w/]+)/` \|", page, re.MULTILINE)
    assert [room.replace("/", ".") for room in listed] == ROOMS
