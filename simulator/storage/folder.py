"""A results folder on disk: Parquet tables, a report, and a manifest that is written last."""

import json
import os
import platform
import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any, Self

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...mechanisms.core.errors import InputError
from .atomic import settle
from .files import write_text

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


def table_file(name: str) -> str:
    return f"{name}.parquet"


def folder_writers(
    details: Mapping[str, Any], tables: Mapping[str, pd.DataFrame | StoredTable]
) -> dict[str, Callable[[Path], Any]]:
    """What writes each table, and then the manifest, by the name of its file."""
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "tables": {name: len(table) for name, table in tables.items()},
        **details,
    }
    writers = {table_file(name): partial(_write_table, table) for name, table in tables.items()}
    text = json.dumps(manifest, indent=1, allow_nan=False)
    return {**writers, MANIFEST: partial(write_text, text)}


def _write_table(table: pd.DataFrame | StoredTable, file: Path) -> None:
    if isinstance(table, StoredTable):
        shutil.copyfile(table.path, file)
    else:
        table.to_parquet(file, index=False)


_version = cache(version)


def package_versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: _version(name) for name in _PACKAGES}}


def read_folder(folder: Folder) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    path = Path(folder)
    settle(path)
    manifest = read_manifest(path)
    tables = manifest["tables"].items()
    return manifest, {name: _read_table(path / table_file(name), rows) for name, rows in tables}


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


def read_manifest(path: Path) -> dict[str, Any]:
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
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        ours = False
    if not ours:
        raise damaged(file, "is not a slotmarket manifest")
    if stored > FORMAT_VERSION:
        raise InputError(
            f"{path} is in results format {stored}, and this slotmarket reads up to "
            f"{FORMAT_VERSION}. Upgrade slotmarket."
        )
    return manifest
