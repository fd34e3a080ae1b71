"""Runs the known results and says which come out."""

import pandas as pd

from ...mechanisms.core.errors import InputError
from ..experiments.running import Progress
from . import (
    autobidding,
    bidders,
    budgets,
    cascades,
    dynamics,
    experiments,
    pacing,
    positions,
    scheduling,
)
from .case import describe

TOPICS = {
    "GSP and VCG": positions.cases,
    "Landscapes": budgets.cases,
    "Scheduling": scheduling.cases,
    "Markov users": cascades.cases,
    "Dynamics": dynamics.cases,
    "Strategic bidders": bidders.cases,
    "Autobidding": autobidding.cases,
    "Pacing equilibria": pacing.cases,
    "Experiments": experiments.cases,
}


def reproduce(only: str = "", progress: Progress | None = None) -> pd.DataFrame:
    """A row for each case whose topic or name holds `only`. One that raises has failed."""
    chosen = [
        (topic, case)
        for topic, cases in TOPICS.items()
        for case in cases()
        if only.casefold() in f"{topic} {case.name}".casefold()
    ]
    if not chosen:
        raise InputError(f"No case has {only!r} in it. The topics are: {', '.join(TOPICS)}.")
    rows = []
    for topic, case in chosen:
        try:
            obtained = case.obtain()
            ending = describe(obtained), case.passes(obtained)
        except Exception as error:
            ending = f"{type(error).__name__}: {error}", False
        rows.append((topic, case.name, case.describe_expected(), *ending))
        if progress:
            progress(len(rows), len(chosen))
    return pd.DataFrame(rows, columns=["topic", "case", "expected", "obtained", "passed"])
