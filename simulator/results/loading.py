"""Open a saved results folder."""

from pathlib import Path

from .comparison import Comparison
from .folder import MANIFEST, Folder, damaged, read_folder
from .result import Result

_KINDS: dict[str, type[Result | Comparison]] = {"run": Result, "comparison": Comparison}


def load(folder: Folder) -> Result | Comparison:
    """The run or comparison that was saved in this folder, by this release or an earlier one."""
    manifest, tables = read_folder(folder)
    try:
        return _KINDS[manifest["kind"]]._restore(manifest, tables)
    except (KeyError, TypeError) as missing:
        raise damaged(Path(folder) / MANIFEST, f"is damaged ({missing})") from None
