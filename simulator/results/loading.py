"""Open a saved results folder."""

from pathlib import Path

from .comparison import Comparison
from .folder import MANIFEST, Folder, damaged, read_folder
from .optimization import Optimization
from .result import Result

_KINDS: dict[str, type[Result | Comparison | Optimization]] = {
    "run": Result,
    "comparison": Comparison,
    "optimization": Optimization,
}


def load(folder: Folder) -> Result | Comparison | Optimization:
    """What was saved in this folder, by this release or an earlier one."""
    manifest, tables = read_folder(folder)
    try:
        return _KINDS[manifest["kind"]]._restore(manifest, tables)
    except (KeyError, TypeError) as missing:
        raise damaged(Path(folder) / MANIFEST, f"is damaged ({missing})") from None
