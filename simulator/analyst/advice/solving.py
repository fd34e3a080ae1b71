"""The exact bids by keyword, found in silence and at figures that can be entered."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ....agents.budgeting import BidPlan
from ....agents.keyword_bids import Graph, KeywordProgram, evaluate
from ....agents.landscape import Landscape
from .curve import at_whole_bids, round_up

_STDOUT = 1


def exact_plans(
    landscape: Landscape, graph: Graph, budget: float, decimals: int, most: float
) -> tuple[dict[str, BidPlan], BidPlan]:
    """The two released plans, and the best all-day bids in the currency's smallest unit."""
    with _silence():
        program = KeywordProgram(landscape, graph)
        best = program.best_bids(budget)
        plans = {"keyword_bids": best, "keyword_mix": program.best_mix(budget)}
        bids = {keyword: float(round_up(bid, decimals)) for keyword, bid in best.bids[0].items()}
        entered = evaluate(landscape, graph, bids)
        too_high = max(bids.values(), default=0) > most
        if too_high or entered.spend > budget * (1 + 1e-9):
            whole = at_whole_bids(landscape, decimals).up_to(most)
            entered = KeywordProgram(whole, graph).best_bids(budget)
    return plans, entered


@contextmanager
def _silence() -> Iterator[None]:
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
