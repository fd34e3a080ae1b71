"""Open a saved results folder."""

from pathlib import Path

from ...scenarios.reading.inputs import with_inputs
from ..storage.folder import MANIFEST, Folder, damaged, read_folder
from .answers import with_second_answer
from .base import restored
from .comparison import Comparison
from .experiment import Experiment
from .fit import Fit
from .optimization import Optimization
from .platforms import PlatformsResult
from .result import Result
from .sweep import Sweep

Saved = Result | Comparison | Optimization | Sweep | Fit | Experiment

_KINDS: dict[str, type[Saved]] = {
    "run": Result,
    "platforms": PlatformsResult,
    "comparison": Comparison,
    "optimization": Optimization,
    "sweep": Sweep,
    "fit": Fit,
    "experiment": Experiment,
}


def load(folder: Folder) -> Saved:
    """Open the results that a command, `save` or `out=` wrote to this folder.

    It returns the kind of object that was saved, such as a `Result` or a `Comparison`. Folders from
    earlier releases open too.
    """
    manifest, tables = read_folder(folder)
    try:
        inputs = [str(Path(folder).resolve() / file) for file in manifest.get("inputs", ())]
        first = restored(_KINDS[manifest["kind"]], manifest, tables)
        return with_inputs(with_second_answer(first, manifest, tables), inputs)
    except (KeyError, TypeError) as missing:
        raise damaged(Path(folder) / MANIFEST, f"is damaged ({missing})") from None
