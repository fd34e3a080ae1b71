"""Keeps a solver's own lines off the terminal."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_STDOUT = 1


@contextmanager
def silence() -> Iterator[None]:
    """HiGHS prints some lines from C++, whatever its options say, and they would spoil `--json`."""
    try:
        sys.stdout.flush()
        kept = os.dup(_STDOUT)
    except (AttributeError, OSError, ValueError):  # there is no terminal to spoil
        yield
        return
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), _STDOUT)
        yield
    finally:
        with suppress(OSError):
            ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(kept, _STDOUT)
        os.close(kept)
