"""Other people's mechanisms and strategies, found by name.

Only two things make their code run: a call to `allow_plugin`, and having installed a package with
an entry point. A name in a scenario never imports anything else.
"""

import importlib
import inspect
import os
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from ...mechanisms.core.errors import InputError, locate, suggest
from ...mechanisms.core.options import Chosen, choose, key_error

_allowed: dict[str, ModuleType] = {}


def allow_plugin(module: str | os.PathLike[str]) -> None:
    """Import a module or a `.py` file, so that scenarios may name its classes.

    A scenario never imports code by itself. After `allow_plugin("my_rules")`, it can give
    `"my_rules:HalfPrice"` as a mechanism or strategy. This is what `--plugin` does.
    """
    path = Path(module)
    is_file = path.suffix == ".py" or len(path.parts) > 1
    name, folder = (path.stem, path.parent) if is_file else (str(module), Path())
    if is_file and not path.is_file():
        raise InputError(f"The plug-in {path} is not a file. Check the path.")
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(
            f"The plug-in {str(module)!r} is not a module's name. Give one like my_rules, or a "
            "file like my_rules.py, without a class."
        )
    imported = _import(name, folder.absolute(), is_file)
    file = Path(getattr(imported, "__file__", None) or "").resolve()
    if is_file and file != path.resolve():
        raise InputError(f"The plug-in {path} has the name of another module. Rename the file.")
    if file.parent == folder.resolve():  # workers could not import it, so it goes to them whole
        cloudpickle.register_pickle_by_value(imported)
    _allowed[name] = imported


def _import(name: str, folder: Path, first: bool) -> ModuleType:
    """The folder is searched only now, so that its other files cannot shadow a library later."""
    sys.path.insert(0 if first else len(sys.path), str(folder))
    importlib.invalidate_caches()
    try:
        return importlib.import_module(name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and name.startswith(error.name or "?"):
            raise InputError(
                f"There is no plug-in module {name!r}. Put {name}.py in this folder, give its "
                "path, or install it."
            ) from None
        raise InputError(f"The plug-in {name!r} cannot be imported: {locate(error)}") from error
    finally:
        sys.path.remove(str(folder))


def choose_plugin(given: Any, base: type[Chosen], built_in: Mapping[str, type[Chosen]]) -> Chosen:
    """Like `choose`, among the built-in classes and everyone else's."""
    name = given.get("kind") if isinstance(given, Mapping) else given
    if not isinstance(name, str) or name in built_in:
        return choose(given, base, built_in)
    if found := _find(name, base):
        return choose(given, base, {name: found})
    hint = suggest(name, [*built_in, *plugin_names(base)])
    if not (hint.endswith("?") and name.islower()):
        hint += " For your own, add --plugin MODULE."
    raise key_error((), f"{name!r} is unknown. {hint}")


def _find(name: str, base: type[Any]) -> type[Any] | None:
    """The class that `module:Class`, an entry point's name or a class's `kind` stands for."""
    module, colon, inside = name.partition(":")
    if colon:
        return _in_module(module, inside, base)
    found = {each for each in _allowed_classes(base) if name in (each.kind, each.__name__)}
    if len(found) > 1:
        paths = sorted(f"{each.__module__}:{each.__name__}" for each in found)
        raise ValueError(f"{name!r} could be {' or '.join(paths)}. Write one of those")
    points = _entry_points(base.entry_points)
    points = [p for p in points if p.name == name] or [p for p in points if p.attr == name]
    return next(iter(found), None) or (_load(points[0], base) if points else None)


def plugin_names(base: type[Any]) -> dict[str, str]:
    """Every name that stands for a plug-in, and where it is from. No code is run for this."""
    installed = {point.name: point.value for point in _entry_points(base.entry_points)}
    allowed = {each.kind: f"{each.__module__}:{each.__name__}" for each in _allowed_classes(base)}
    return installed | allowed


def _in_module(module: str, name: str, base: type[Any]) -> type[Any]:
    for point in _entry_points(base.entry_points):
        if (point.module, point.attr) == (module, name):
            return _load(point, base)
    if module not in _allowed:
        raise ValueError(
            f"'{module}:{name}' is Python code, which a scenario cannot run by itself. If you "
            f"trust it, add --plugin {module} (in Python: allow_plugin({module!r}))"
        )
    classes = {key: each for key, each in vars(_allowed[module]).items() if _extends(each, base)}
    if name not in classes:
        usable = [key for key, each in classes.items() if not inspect.isabstract(each)]
        hint = f"It has: {', '.join(usable)}" if usable else "Define one there"
        raise ValueError(f"{module} has no subclass of {base.__name__} called {name!r}. {hint}")
    return classes[name]


def _allowed_classes(base: type[Any]) -> Iterator[type[Any]]:
    for name, module in _allowed.items():
        for each in vars(module).values():
            if _extends(each, base) and f"{each.__module__}.".startswith(f"{name}."):
                yield each


def _extends(candidate: Any, base: type[Any]) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, base)


@cache
def _entry_points(group: str) -> list[EntryPoint]:
    return list(entry_points(group=group))


def _load(point: EntryPoint, base: type[Any]) -> type[Any]:
    try:
        loaded = point.load()
    except Exception as error:
        raise ValueError(
            f"the installed plug-in {point.name!r} cannot be imported: {locate(error).rstrip('.')}"
        ) from error
    if not _extends(loaded, base):
        raise ValueError(
            f"the installed plug-in {point.name!r} is {point.value}, which is not a subclass of "
            f"{base.__name__}. Fix its entry point"
        )
    return loaded
