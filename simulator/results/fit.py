"""The result of fitting click models to a log."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ...mechanisms.core.errors import InputError
from ..reports.display import without_nan
from ..reports.overview import Check, Overview, Table, selection
from ..reports.wording import CLICK_MODELS, amount, count, margin, printable
from ..storage.files import write_csv, write_text
from ..storage.folder import package_versions
from ..storage.writing import Writers
from .base import Chart, StoredResult
from .differences import ROUNDING

_FACTS = (
    *("name", "by", "searches", "test_searches", "own_test"),
    *("log_likelihood", "perplexity", "margin", "unidentified"),
)
_TABLES = ("positions", "ads", "pairs", "queries")
_MOST_ADS = 10
_HABITS = {
    "separable": "whether an ad is read depends on its position alone",
    "markov": "whether an ad is read depends on the ads above it",
}
_SCENARIO = """\
# The users, queries and click rates of a log. Any scenario can take its `users` and `click_rates`.
# A log does not say what clicks are worth: add value and budget columns to advertisers.csv.
version = 1
name = {name}
question = "What would the logged ads pay, if every click were worth 1?"
users = {users}
click_rates = "click_rates.csv"
queries = "queries.csv"
advertisers = "advertisers.csv"
defaults = {{ value = 1.0 }}
"""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(StoredResult):
    """What `fit` returns: the separable and the Markov model of users, fitted to a click log.

    Each is scored on searches that it was not fitted to. docs/marketplace/fit-a-click-log.md has
    an example.
    """

    kind = "fit"
    _scenario_files = ("scenario.toml", "click_rates.csv", "queries.csv", "advertisers.csv")

    name: str
    by: str  # "ad" or "query"
    searches: int
    test_searches: int
    own_test: bool  # whether those were held out of the log itself
    log_likelihood: dict[str, float]  # of a search: "separable", "markov", "position_baseline"
    perplexity: dict[str, float]  # the mean over positions, with the same keys
    margin: float | None  # the 95% interval on the better model's lead; None if that means nothing
    unidentified: list[str]
    positions: pd.DataFrame
    ads: pd.DataFrame
    pairs: pd.DataFrame  # each query and ad seen together; with rates if fitted by query
    queries: pd.DataFrame
    versions: dict[str, str] = field(default_factory=package_versions)

    @property
    def better(self) -> str:
        """The model of higher held-out log-likelihood; "separable" in a tie."""
        return "markov" if self._ahead("markov", "separable") > 0 else "separable"

    @property
    def decisive(self) -> bool:
        """Whether its lead is more than chance would give."""
        return self.margin is not None and self._lead > self.margin

    def users(self, model: str | None = None) -> dict[str, Any]:
        """A scenario's `users`, for the better model or the one named."""
        slots = int(self.positions["position"][self.positions["impressions"] > 0].max())
        if self._chosen(model) == "markov":
            return {"model": "markov", "slots": slots}
        seen = [float(f"{share:.6g}") for share in self.positions["visibility"][:slots]]
        return {"model": "separable", "visibility": seen}

    def click_rates(self, model: str | None = None) -> pd.DataFrame:
        """A scenario's `click_rates`, for the better model or the one named."""
        chosen = self._chosen(model)
        ads = self.ads.assign(query="").rename(columns={f"{chosen}_ctr": "ctr"})
        table = ads[["ad", "query", "ctr", *["continuation"] * (chosen == "markov")]]
        if self.by == "ad":
            return table
        pairs = self.pairs.rename(columns={f"{chosen}_ctr": "ctr"})[["ad", "query", "ctr"]]
        return pd.concat([table, pairs], ignore_index=True)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in _TABLES}

    def to_dict(self) -> dict[str, Any]:
        """The scores, the verdict, and each position's figures."""
        verdict = {"better": self.better, "decisive": self.decisive, "users": self.users()}
        verdict |= self._overview().conclusions()
        return without_nan(
            self._details() | verdict | {"positions": self.positions.to_dict("records")}
        )

    def __repr__(self) -> str:
        verdict = f"{self.better} is better" if self.decisive else "neither is clearly better"
        return f"<Fit of {self.name!r}: {verdict}>"

    @property
    def _lead(self) -> float:
        return abs(self._ahead("markov", "separable"))

    def _ahead(self, model: str, other: str) -> float:
        """With one slot, the two models differ by rounding alone."""
        lead = self.log_likelihood[model] - self.log_likelihood[other]
        return lead if abs(lead) > ROUNDING * abs(self.log_likelihood[other]) else 0.0

    def _chosen(self, model: str | None) -> str:
        if model not in (None, "separable", "markov"):
            raise InputError(f"The model {model!r} is unknown. Choose separable or markov.")
        return model or self.better

    def _details(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _FACTS}

    @classmethod
    def _restore(cls, manifest: Mapping[str, Any], tables: Mapping[str, Any]) -> Self:
        facts = {key: manifest[key] for key in (*_FACTS, "versions")}
        return cls(**facts, **{name: tables[name] for name in _TABLES})

    def _scenario_writers(self) -> Writers:
        users = ", ".join(f"{key} = {json.dumps(value)}" for key, value in self.users().items())
        name = printable(self.name) or "log"
        text = _SCENARIO.format(name=json.dumps(name, ensure_ascii=False), users=f"{{ {users} }}")
        bids = pd.DataFrame({"name": self.pairs["ad"], "keyword": "[" + self.pairs["query"] + "]"})
        return {
            "scenario.toml": partial(write_text, text),
            "click_rates.csv": partial(write_csv, self.click_rates()),
            "queries.csv": partial(write_csv, self.queries),
            "advertisers.csv": partial(write_csv, bids),
        }

    def _overview(self) -> Overview:
        sizes = (len(self.queries), "query"), (len(self.ads), "ad")
        source = (
            "held out at random; the rates then use all" if self.own_test else "of the test log"
        )
        facts = [
            ("Log", f"{self.searches:,} searches, {', '.join(count(*size) for size in sizes)}"),
            ("Fitted", "One ctr an ad" if self.by == "ad" else "A ctr for each ad on each query"),
            ("Tested", f"On {self.test_searches:,} searches {source}"),
            ("Cannot tell", "\n".join(self.unidentified)),
            ("Scenario", f"It is written with the {self.better} model, which scored no lower."),
        ]
        scores = Table(
            "On the held-out searches",
            ["", "Log-likelihood", "Perplexity"],
            [
                [label, f"{self.log_likelihood[model]:.5f}", f"{self.perplexity[model]:.5f}"]
                for model, label in CLICK_MODELS.items()
            ],
            "Log-likelihood is of a search's clicks together, and higher is better. Perplexity is "
            "of each click alone, averaged over positions, and 1 is perfect.",
        )
        tables = [
            scores,
            self._positions_table(),
            selection(self._ads_table, _MOST_ADS, len(self.ads)),
        ]
        title = f"Click models for {self.name}"
        return Overview(title, "", facts, tables, self._finding(), self._checks())

    def _finding(self) -> str:
        lead = f"{self._lead:.3g}" + (f" ±{self.margin:.2g}" if self.margin is not None else "")
        if not self.decisive:
            return (
                "There is no clear difference between separable and Markov users: the two models "
                "predict about equally well the clicks of searches that were kept out of the fit."
            )
        return (
            f"{CLICK_MODELS[self.better]} users fit this log better: {_HABITS[self.better]}. On "
            f"held-out searches they lead by {lead} in log-likelihood a search (a 95% interval)."
        )

    def _checks(self) -> list[Check]:
        gain = self._ahead(self.better, "position_baseline")
        return [
            Check(
                "Beats position alone",
                gain > 0,
                f"The higher score is {gain:+.3g} a search from that of click rates by position.",
                "The ads' own rates add nothing here. Fit a longer log.",
            ),
            Check(
                "The models can be compared",
                self.margin is not None,
                "There is an interval on their difference."
                if self.margin is not None
                else "Too few held-out searches have a click, or rates differ by query.",
                "Fit a longer log, or use --by query.",
            ),
        ]

    def _positions_table(self) -> Table:
        rates = ["test_click_rate", "separable_click_rate", "markov_click_rate"]
        rows = [
            [
                str(row["position"]),
                f"{row['impressions']:,}",
                *(amount(row[name]) for name in rates),
                _with_error(row, "visibility"),
            ]
            for row in self.positions.to_dict("records")
        ]
        header = ["Position", "Impressions", "Click rate", "Separable", "Markov", "Visibility"]
        return Table("By position: held-out click rates, and the models'", header, rows)

    def _ads_table(self, most: int) -> Table:
        top = self.ads.nlargest(most, "clicks")
        rates = ("separable_ctr", "markov_ctr", "continuation")
        rows = [
            [row["ad"], f"{row['clicks']:,}", *(_with_error(row, name) for name in rates)]
            for row in top.to_dict("records")
        ]
        title = "Ads" if len(top) == len(self.ads) else f"The {len(top):,} most clicked ads"
        header = ["", "Clicks", "Separable ctr", "Markov ctr", "Continuation"]
        note = "± is one standard error." * bool(np.isfinite(top["markov_ctr_error"]).any())
        return Table(title, header, rows, note)

    def _charts(self) -> dict[str, Chart]:
        from ..reports.plots import clicks

        return {
            "positions": Chart(
                "By position, on the held-out searches",
                "A model that fits follows the click rates, and has the lower perplexity.",
                clicks.positions(self.positions),
            ),
            "smoothing": Chart(
                "Smoothing",
                "Ads that were seldom shown are drawn toward the others. A fitted ctr is for the "
                "top slot, so it is usually above the raw rate.",
                clicks.smoothing(self.ads, self.better),
            ),
        }


def _with_error(row: Mapping[Any, Any], name: str) -> str:
    return amount(row[name]) + margin(row[f"{name}_error"] or np.nan)
