"""The shape of the source tree."""

import ast
import tomllib
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = ["mechanisms", "agents", "scenarios", "simulator"]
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
    for module, targets in graph.items():
        layer = LAYERS.index(module.split(".")[1])
        assert all(LAYERS.index(target.split(".")[1]) <= layer for target in targets), module
