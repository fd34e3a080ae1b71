"""Plain files: text, and CSV that is safe to open in a spreadsheet."""

import re
from pathlib import Path

import pandas as pd

_STARTS_A_FORMULA = r"^(?=\s*[=+\-@])"


def write_text(text: str, path: Path) -> None:
    path.write_text(text, "utf-8")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.copy(deep=False)
    for name in texts:
        safe[name] = table[name].astype(object).str.replace(_STARTS_A_FORMULA, "'", regex=True)
    headers = [re.sub(_STARTS_A_FORMULA, "'", str(name)) for name in table]  # labels are the user's
    # Without a byte-order mark, Excel misreads anything beyond ASCII.
    plain = all(str(text).isascii() for name in texts for text in table[name].unique())
    plain &= all(map(str.isascii, headers))
    safe.to_csv(path, header=headers, index=False, encoding="utf-8" if plain else "utf-8-sig")
