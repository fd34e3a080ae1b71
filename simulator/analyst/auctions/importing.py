"""From a marketplace's auction log to a scenario that replays it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....mechanisms.core.arrays import thinned
from ....mechanisms.core.errors import InputError
from ....mechanisms.core.stages import Stage, advance, during
from ....scenarios.building.populating import populate
from ....scenarios.building.population import Population, objection
from ....scenarios.loading import file_options, load_scenario
from ....scenarios.reading.inputs import remembers_inputs
from ....scenarios.reading.tables import TableSource
from ....scenarios.tables.auctions import store
from ....scenarios.tables.auctions.moments import Calendar
from ....scenarios.tables.auctions.rows import LogReader, log_sources
from ...experiments.running import Progress
from ...results.log_checks import assumed_goals
from ...storage.disk import move
from ...storage.files import write_text
from ...storage.folder import Folder
from ...storage.inventory import Role
from ...storage.locks import empty_drafts
from ...storage.writing import check_files, write_files
from .assumptions import assumed, limits
from .compacting import Compacted, compact
from .proving import prove
from .replaying import Stretch
from .rule_finding import find_rule
from .scenario_file import SCENARIO, given_slots, scenario_text
from .summary import AuctionImport, judged
from .visibility import with_visibility

_SAMPLE_ROWS = 400_000
_COPYING = 0.8  # of the time
_FEW = 0.001  # of the bids


@remembers_inputs
def import_auctions(
    source: TableSource | Sequence[TableSource],
    out: Folder,
    *,
    columns: Mapping[str, str] | None = None,
    labels: str | Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
    timezone: str | None = None,
    dates: str | None = None,
    files: dict[str, Any] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> AuctionImport:
    """Write `scenario.toml` and a compact copy of an auction log into `out`, and check the replay.

    `source` is a file, a folder or a DataFrame, or a list of them, with a row for each candidate in
    each auction. `columns` gives headers that are not recognised, as in `{"auction": "req"}`, and
    `labels` names other columns to group results by. `overrides` sets scenario keys, such as
    "mechanism.reserve", which are then not looked for. Days are cut at midnight in `timezone`.
    `dates` is "day-first" or "month-first", and `files` takes `encoding`, `decimal` and `sheet`,
    for a file that does not show them. `progress(done, 100)` is called as the work goes on.
    """
    folder, overrides = Path(out), overrides or {}
    labels = [labels] if isinstance(labels, str) else list(labels)
    slots = given_slots(overrides, labels)
    calendar = Calendar(timezone, dates)
    reader = LogReader(
        log_sources(source, folder), columns or {}, labels, file_options(files), calendar
    )
    check_files(folder, dict.fromkeys((*store.FILES, SCENARIO), Role.SCENARIO), overwrite)

    def reached(first: float, length: float, share: float) -> None:
        advance("work", first + length * share)
        if progress:
            progress(round(100 * (first + length * share)), 100)

    taken = f"Another import is writing to {folder}. Wait for it, or use another folder."
    with empty_drafts(folder, "auctions", taken) as drafts:
        with during(Stage("Importing", bar="work")):
            copy = compact(reader, drafts, slots, partial(reached, 0, _COPYING))
            draft = _Draft(copy, reader, drafts / store.INDEX, overrides, slots)
            made = draft.prove(folder / SCENARIO, partial(reached, _COPYING, 1 - _COPYING))
        writers = {name: partial(move, drafts / name) for name in store.FILES}
        text = scenario_text(folder, draft.plain, draft.settings, overrides)
        write_files(
            folder, Role.SCENARIO, writers | {SCENARIO: partial(write_text, text)}, overwrite
        )
    return made


class _Draft:
    """The scenario of a compact copy that is not yet in its place."""

    def __init__(
        self,
        copy: Compacted,
        reader: LogReader,
        index: Path,
        overrides: Mapping[str, Any],
        slots: int | None,
    ) -> None:
        self._copy, self._reader, self._index, self._overrides = copy, reader, index, overrides
        self._write_index({"days": len(copy.contents["days"]), "proved": False, "proof": ""}, ())
        keys = {"name": "log", "auction_log": index, "engine": "expected", "users": "separable"}
        self.plain, settings = load_scenario(keys), load_scenario(keys, overrides)
        if not slots and copy.slots.slots and settings.users.model != "mixed":
            settings = load_scenario(settings, {"users.slots": copy.slots.slots})
        self._slots = max(settings.users.page_size, copy.slots.slots)
        self._population = population = populate(settings)
        if reason := objection(settings, population):
            raise InputError(f"--set: {reason}")
        has_kind = bool({"mechanism", "mechanism.kind"} & overrides.keys())
        sample = _sample_of(population)
        with during(Stage("Finding the rule")):
            self._rule = find_rule(settings, sample, has_kind, self._slots)
        self._has = set(sample.rows)
        settings = load_scenario(settings, {"mechanism": self._rule.mechanism})
        self.settings, self._has_visibility = with_visibility(settings, copy.slots, overrides)

    def prove(self, file: Path, advance: Callable[[float], None]) -> AuctionImport:
        settings, copy, reader, has = self.settings, self._copy, self._reader, self._has
        spending = self._index.with_name(store.SPENDING)
        proof = prove(
            settings, self._population, self._slots, self._rule.price_step, spending, advance
        )
        rule = settings.mechanism.describe()
        proved, sentence = judged(proof, rule, settings.users.page_size, has)
        cuts_off = proof.under_the_reserve <= _FEW * proof.bids
        known = {key for each in copy.contents["advertisers"] for key in each}
        log = dict(settings.auction_log or ())
        scale = 1 if "auction_log.click_scale" in self._overrides else log["click_scale"]
        facts: dict[str, Any] = {
            "days": len(days := copy.contents["days"]),
            "proved": proved,
            "proof": sentence,
            "lowest_reserve": settings.mechanism.reserve * cuts_off,
            "has": sorted(has & {"budget", "value", "ctr"} | known & {"target"}),
            "assumptions": assumed(reader, self._rule, proof, days, self._has_visibility, scale),
        }
        self._write_index(facts, store.FILES[:-1])
        has_pages, has_clicks = "slot" in has, {"price", "click"} <= has
        return AuctionImport(
            scenario=str(file),
            rows=reader.rows,
            auctions=proof.auctions,
            advertisers=len(settings.advertisers),
            days=[day["name"] for day in days],
            currency=reader.currency[0] if reader.currency else None,
            columns=reader.headers,
            unused_columns=reader.unused,
            mechanism=rule,
            users=settings.users.describe(),
            given=list(self._overrides),
            proved=proved,
            proof=sentence,
            reproduced=proof.share(proof.reproduced, proof.priced if proof.known_prices else 0),
            pages_reproduced=proof.share(proof.pages) if has_pages else np.nan,
            prices_reproduced=proof.share(proof.prices, proof.known_prices),
            logged_revenue=proof.logged_revenue if has_clicks else np.nan,
            replayed_revenue=proof.replayed_revenue,
            differences=proof.examples,
            mended=[*map(str, copy.notes), *reader.calendar.notes()],
            assumptions=[*facts["assumptions"], *assumed_goals(log | {"facts": facts}, True)],
            limits=limits(facts, copy.pooled_share),
        )

    def _write_index(self, facts: Mapping[str, Any], files: Sequence[str]) -> None:
        sizes = {name: self._index.with_name(name).stat().st_size for name in files}
        index = self._copy.contents | {"facts": facts, "sizes": sizes}
        write_text(store.index_text(index), self._index)


def _sample_of(population: Population) -> Stretch:
    """Take parts from all through the log."""
    assert population.auctions
    days = population.auctions.log.days
    parts, rows = (sum(day[key] for day in days) for key in ("parts", "rows"))
    chosen = thinned(np.arange(parts), max(2, _SAMPLE_ROWS * parts // rows))
    return Stretch(population, chosen.tolist())
