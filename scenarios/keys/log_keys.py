"""The keys of a market whose searches are read from an auction log."""

import os
from pathlib import Path
from typing import Any, Literal

from pydantic import model_validator

from ...mechanisms.core.options import Options
from .fields import Count, Money, Positive, described


class LogFacts(Options):
    days: Count = described(..., "How many days the log has.")
    proved: bool = described(..., "Whether the import's rule was shown to reproduce the log.")
    proof: str = described(..., "The sentence that says how well it did.")
    lowest_reserve: Money = described(
        0.0, "The reserve that cut candidates from the log. A lower one cannot be answered."
    )
    has: list[str] = described(
        list, "Which of `budget`, `target`, `value` and `ctr` the log gives, and are not assumed."
    )
    assumptions: list[str] = described(list, "What else reports list as assumed.")


class AuctionLogKeys(Options):
    path: Path = described(
        ..., 'The `log.json` that `import-auctions` wrote. `auction_log = "log.json"` is short.'
    )
    bids: Literal["both", "logged", "responded"] = described(
        "both",
        "Whether to answer with the bids as logged, with those that autobidders would respond "
        "with, or with the two side by side.",
    )
    assume: Literal["spend", "return"] = described(
        "spend",
        "What advertisers hold on to, where the log gives no budgets or targets: each day's "
        "spend, or its value for each unit spent.",
    )
    click_scale: Positive = described(
        1.0, "Multiplies the log's predicted click rates, to give the true ones."
    )
    facts: LogFacts | None = described(
        None, "What the import found. It is read from the log, for reports to repeat."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_a_bare_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str | os.PathLike) else given
