"""Writing plain files: safe CSV, JSON-ready data, and several files at once or none."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...mechanisms.errors import InputError
from .folder import check_destination, staging

_STARTS_A_FORMULA = r"^(?=\s*[=+\-@])"


def write_files(
    folder: Path, writers: Mapping[str, Callable[[Path], Any]], overwrite: bool
) -> list[Path]:
    check_destination(folder, overwrite=True)
    for name in writers:
        if (folder / name).exists() and not overwrite:
            raise InputError(
                f"{folder / name} exists. Choose another folder, or replace it with --overwrite "
                "(overwrite=True in Python)."
            )
    with staging(folder) as stage:
        for name, write in writers.items():
            write(stage / name)
        return [(stage / name).replace(folder / name) for name in writers]


def write_text(text: str, path: Path) -> None:
    path.write_text(text, "utf-8")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.copy(deep=False)
    for name in texts:
        safe[name] = table[name].astype(object).str.replace(_STARTS_A_FORMULA, "'", regex=True)
    # Without a byte-order mark, Excel misreads anything beyond ASCII.
    plain = all(str(text).isascii() for name in texts for text in table[name].unique())
    safe.to_csv(path, index=False, encoding="utf-8" if plain else "utf-8-sig")
