"""How much memory this process may still take."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil


class _Files(NamedTuple):
    """Where a version of Linux's control groups keeps a group's figures."""

    limit: str
    held: tuple[str, ...]  # in memory.stat; cached files are left out, as they make way


_V1 = _Files("memory.limit_in_bytes", ("total_rss", "total_shmem"))
_V2 = _Files("memory.max", ("anon", "shmem"))
_OWN = Path("/proc/self")


def free_memory() -> float:
    """The least of what the machine, each control group and the process's own limit leave."""
    free, process = [psutil.virtual_memory().available], psutil.Process()
    memory = process.memory_info()
    with suppress(OSError):
        for group, files in _groups():
            with suppress(OSError, ValueError):  # it has no limit, or one of "max"
                limit = int((group / files.limit).read_text())
                free.append(limit - _held(group, files, memory.rss))
    if hasattr(psutil, "RLIMIT_AS") and (most := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free.append(most - memory.vms)
    return max(min(free), 0)


def _groups() -> Iterator[tuple[Path, _Files]]:
    """This process's group and all above it. Slurm, for one, sets the limit some levels up."""
    paths = {}
    for controllers, path in re.findall(r"^\d+:([^:]*):(.*)", _read("cgroup"), re.MULTILINE):
        if not controllers or "memory" in controllers.split(","):
            paths[_V1 if controllers else _V2] = PurePosixPath(path)
    mounts = r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S* (\S+)"
    for root, place, kind, options in re.findall(mounts, _read("mountinfo"), re.MULTILINE):
        files = _V2 if kind == "cgroup2" else _V1
        if files in paths and (files is _V2 or "memory" in options.split(",")):
            # A container sees only its own part of the tree, mounted as if it were the whole.
            top, path = _unescaped(root), paths[files]
            inside = path.relative_to(top) if path.is_relative_to(top) else PurePosixPath()
            for level in (inside, *inside.parents):
                yield Path(_unescaped(place), level), files


def _held(group: Path, files: _Files, otherwise: int) -> int:
    try:
        figures = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
        return sum(int(figures[name]) for name in files.held)
    except (OSError, ValueError, KeyError):
        return otherwise


def _read(name: str) -> str:
    return (_OWN / name).read_text("utf-8", "surrogateescape")


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)
