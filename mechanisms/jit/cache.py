"""The disk cache of compiled functions, in place of Numba's own.

Numba's checks only the file that defines a function, and trusts whatever it finds on disk. Here a
file is named by a digest of all that decides its machine code, and starts with a digest of its own
content. So stale code is never found, and a damaged file is compiled again and replaced.
"""

import gc
import hashlib
import inspect
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import Enum
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from filelock import FileLock
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from ..core.stages import COMPILING, during

_RELATIVE_IMPORT = re.compile(r"^from (\.\S*) import (\([^)]*|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LONGEST_WAIT = 120  # seconds


class MachineCodeCache:
    """Has the members that Numba asks of one function's cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, sources = function, _digest(function.__module__)
        usual = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("slotmarket"))
        beside_the_source = Path(inspect.getfile(function)).parent / "__pycache__"
        self._folders = [usual / sources, beside_the_source / sources]
        self.cache_path = str(self._folders[0])
        self._while_compiling = ExitStack()

    def taking_turns(self, compile: Callable[..., Any]) -> Callable[..., Any]:
        """Of several processes that miss the same code, one compiles it and the rest load that."""

        def in_turn(*signature: Any) -> Any:
            with ExitStack() as self._while_compiling:
                return compile(*signature)

        return in_turn

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        if found := self._stored(name, signature, context):
            return found
        hold = self._while_compiling.enter_context
        hold(compiling())
        # There are no turns without a lock, or after a long wait.
        with suppress(OSError):
            hold(FileLock(self._folders[0] / f"{name}.lock", _LONGEST_WAIT, fallback_to_soft=False))
        return self._stored(name, signature, context)

    def _stored(self, name: str, signature: Any, context: Any) -> Any:
        for folder in self._folders:
            if content := _read_whole(folder / name):
                stored_signature, parts = pickle.loads(content)
                if stored_signature == signature:  # different types can print alike
                    return CompileResult._rebuild(context, *parts)  # noqa: SLF001
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store the code in the first folder that can be written to, if there is one."""
        if compiled.lifted or compiled.library.has_dynamic_globals:
            return  # it holds addresses that mean nothing in another process
        name = self._file_name(signature, compiled.codegen)
        content = dumps((signature, compiled._reduce()))  # noqa: SLF001
        for folder in self._folders:
            with suppress(OSError):
                _write_whole(folder / name, content)
                return

    def flush(self) -> None:
        """Nothing here can be out of date."""

    def _file_name(self, signature: Any, codegen: Any) -> str:
        function, config = self._function, numba.config
        key = (
            (function.__qualname__, function.__code__.co_firstlineno, str(signature)),
            dumps([cell.cell_contents for cell in function.__closure__ or ()]),
            (sys.version, numba.__version__, llvmlite.__version__, np.__version__),
            codegen.magic_tuple(),  # the system, the processor and its features
            (config.BOUNDSCHECK, repr(config.OPT)),
        )
        return f"{function.__name__.strip('<>')}-{_short_digest(key)}.bin"


@contextmanager
def compiling() -> Iterator[None]:
    """The compiler makes millions of objects that live to its end, so collecting is a waste."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with during(COMPILING):
            yield
    finally:
        gc.freeze()  # these two file them as old, which takes no search through them
        gc.unfreeze()
        if was_collecting:
            gc.enable()


def _read_whole(file: Path) -> bytes | None:
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def _write_whole(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f"{uuid.uuid4().hex}.draft")
    try:
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


@cache
def _digest(module_name: str) -> str:
    """Hash a module and what it imports of ours, but for plain classes, which no kernel uses."""
    parts: dict[str, str] = {}
    waiting = [module_name]
    while waiting:
        if (name := waiting.pop()) in parts:
            continue
        module = sys.modules[name]
        parts[name] = source = Path(inspect.getfile(module)).read_text("utf-8")
        for relative, names in _RELATIVE_IMPORT.findall(source):
            for imported in re.findall(r"\w+", names):
                used = getattr(module, imported, None)
                if isinstance(used, int | float | str):
                    parts[f"{name}:{imported}"] = repr(used)
                elif not isinstance(used, type) or issubclass(used, tuple | Enum):
                    waiting.append(resolve_name(relative, module.__package__))
    return _short_digest(sorted(parts.items()))


def _short_digest(data: Any) -> str:
    return hashlib.sha256(repr(data).encode()).hexdigest()[:16]
