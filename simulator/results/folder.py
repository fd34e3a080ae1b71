"""A results folder on disk: Parquet tables, a report, and a manifest that is written last."""

import json
import os
import platform
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...mechanisms.errors import InputError

Folder = str | os.PathLike[str]

FORMAT = "slotmarket-results"
FORMAT_VERSION = 1
MANIFEST = "manifest.json"
REPORT = "report.html"
INCOMPLETE = "incomplete"
# Where `plot` and `export` write by default. They describe the results, so they go with them.
FIGURES, CSV = "figures", "csv"

_PACKAGES = ("slotmarket", "mesa", "numba", "numpy", "pandas", "pyarrow", "scipy")


@dataclass(frozen=True)
class StoredTable:
    """A table that stays in its Parquet file until it is wanted."""

    path: Path
    rows: int

    @classmethod
    def write(cls, path: Path, blocks: Iterator[pd.DataFrame]) -> Self:
        tables = (pa.Table.from_pandas(block, preserve_index=False) for block in blocks)
        first, rows = next(tables), 0
        with pq.ParquetWriter(path, first.schema) as writer:
            for table in chain([first], tables):
                writer.write_table(table, row_group_size=len(table))
                rows += len(table)
        return cls(path, rows)

    def __len__(self) -> int:
        return self.rows

    def blocks(self) -> Iterator[pd.DataFrame]:
        with pq.ParquetFile(self.path) as file:
            for group in range(file.num_row_groups):
                yield file.read_row_group(group, use_threads=False).to_pandas(use_threads=False)

    def read(self) -> pd.DataFrame:
        return _read_table(self.path, self.rows)


def check_destination(folder: Folder, overwrite: bool) -> None:
    """Raise unless results may be written here. Nothing is created."""
    path = Path(folder)
    existing = next(place for place in (path, *path.absolute().parents) if os.path.lexists(place))
    if not existing.is_dir():
        raise InputError(f"{existing} is not a folder. Choose another place.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing} cannot be written to. Choose another place.")
    if existing == path and not overwrite and any(path.iterdir()):
        raise InputError(
            f"{path} is not empty. Choose another folder, or replace the results in it with "
            "--overwrite (overwrite=True in Python)."
        )


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A place inside `folder` to write files before any replaces an earlier one."""
    created = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".incomplete-", dir=folder) as stage:
            yield Path(stage)
    finally:
        if created and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def write_folder(
    folder: Folder,
    details: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame | StoredTable],
    writers: Mapping[str, Callable[[Path], Any]],
) -> None:
    path = Path(folder)
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "tables": {name: len(table) for name, table in tables.items()},
        **details,
    }
    with staging(path) as stage:
        for name, table in tables.items():
            if isinstance(table, StoredTable):
                shutil.copyfile(table.path, stage / f"{name}.parquet")
            else:
                table.to_parquet(stage / f"{name}.parquet", index=False)
        for name, write in writers.items():
            write(stage / name)
        (stage / MANIFEST).write_text(json.dumps(manifest, indent=1, allow_nan=False), "utf-8")
        _remove_earlier_results(path)
        for abandoned in set(path.glob(".incomplete-*")) - {path / stage.name}:
            shutil.rmtree(abandoned, ignore_errors=True)
        for file in sorted(stage.iterdir(), key=lambda file: file.name == MANIFEST):
            file.replace(path / file.name)


_version = cache(version)


def package_versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: _version(name) for name in _PACKAGES}}


def _remove_earlier_results(path: Path) -> None:
    """Only what an earlier manifest accounts for goes; the user's own files stay."""
    try:
        earlier = _read_manifest(path)
    except InputError:
        return
    (path / MANIFEST).unlink()
    for name in earlier["tables"]:
        (path / f"{name}.parquet").unlink(missing_ok=True)
    for derived in (FIGURES, CSV):
        shutil.rmtree(path / derived, ignore_errors=True)


def read_folder(folder: Folder) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    path = Path(folder)
    manifest = _read_manifest(path)
    tables = manifest["tables"].items()
    return manifest, {name: _read_table(path / f"{name}.parquet", rows) for name, rows in tables}


def _read_table(file: Path, rows: int) -> pd.DataFrame:
    try:
        table = pd.read_parquet(file)
    except (OSError, pa.ArrowException):
        raise damaged(file, "is missing or unreadable") from None
    if len(table) != rows:
        raise damaged(file, f"has {len(table):,} rows, not {rows:,}")
    return table


def damaged(file: Path, how: str) -> InputError:
    return InputError(f"{file} {how}. Restore it from a copy, or run the scenario again.")


def _read_manifest(path: Path) -> dict[str, Any]:
    if not path.is_dir():
        raise InputError(f"{path}: no such folder. Name one that `run` or `compare` wrote.")
    file = path / MANIFEST
    if not file.is_file() and (path / INCOMPLETE).is_dir():
        raise InputError(f"{path} is incomplete. Finish it with the same command and --resume.")
    if not file.is_file():
        raise InputError(
            f"{path} has no {MANIFEST}, so it holds no results or incomplete ones. "
            "Name a folder that `run` or `compare` finished writing."
        )
    try:
        manifest = json.loads(file.read_bytes())
        ours, stored = manifest["format"] == FORMAT, int(manifest["format_version"])
        if ours and stored <= FORMAT_VERSION:
            ours = all(name.isidentifier() for name in manifest["tables"].keys())  # noqa: SIM118
    except (ValueError, KeyError, TypeError, AttributeError):
        ours = False
    if not ours:
        raise damaged(file, "is not a slotmarket manifest")
    if stored > FORMAT_VERSION:
        raise InputError(
            f"{path} is in results format {stored}, and this slotmarket reads up to "
            f"{FORMAT_VERSION}. Upgrade slotmarket."
        )
    return manifest
