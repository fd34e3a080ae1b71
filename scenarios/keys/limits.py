"""How large a request may be, and whether it fits this machine. Checked before allocating."""

import shutil
from pathlib import Path

from ...mechanisms.core.errors import InputError, require_number
from .memory import free_memory
from .scenario_keys import USUAL_PERIOD_ROWS, USUAL_PERIODS
from .schema import Scenario

MAX_ADVERTISERS = 5_000_000
MAX_QUERIES = 50_000_000
MAX_MATCHES = 500_000_000
MAX_SAMPLED_SEARCHES = 10**11
MAX_RUNS = 100_000
MAX_FILE_BYTES = 4 * 2**30
MAX_WORKBOOK_BYTES = 2**30  # unzipped

# Peak bytes for each, rounded up: the market of benchmarks/billion.py takes four fifths of this.
_ADVERTISER = 3000
_QUERY = 200
_SLOT_OF_A_QUERY = 60
_VIEW = 12  # of a slot, by one more kind of user
_MATCH = 130
_ARC = 40  # a match and a slot, in a scheduler's network
_ADVERTISER_DAY = 300
_PERIOD, _PERIOD_ROW = 200, 400  # of an autobidder: while its day runs, and in the result
_PER_BYTE_READ = 6


def market_bytes(scenario: Scenario, advertisers: int, queries: int, matches: int) -> float:
    if each := scenario.by_platform().values():
        return sum(market_bytes(market, advertisers, queries, matches) for market in each)
    slots = scenario.users.page_size
    plans = any(each.plans_the_day for each in scenario.mechanisms().values())
    per_match = _MATCH + plans * _ARC * min(slots, advertisers)
    per_query = _QUERY + slots * (
        _SLOT_OF_A_QUERY + _VIEW * (len(scenario.users.kinds_of_user) - 1)
    )
    markets = 3 if scenario.learning else 1  # its counts, and the all-knowing market alongside
    return markets * (advertisers * _ADVERTISER + queries * per_query + matches * per_match)


def history_bytes(scenario: Scenario, advertisers: int) -> float:
    return scenario.days * advertisers * _ADVERTISER_DAY * (1 + len(scenario.platforms or ()))


def check_market(scenario: Scenario, advertisers: int, queries: int, matches: int) -> None:
    smaller = (
        "Use fewer queries or advertisers, or narrower keywords; more searches cost no memory."
    )
    sizes = {
        "advertisers": (advertisers, MAX_ADVERTISERS),
        "queries": (queries, MAX_QUERIES),
        "matches of an advertiser to a query": (matches, MAX_MATCHES),
    }
    for what, (size, most) in sizes.items():
        if size > most:
            raise InputError(
                f"{scenario.name}: has {size:,} {what}, and the limit is {most:,}. {smaller}"
            )
    _check_memory(
        f"{scenario.name}: this market",
        market_bytes(scenario, advertisers, queries, matches),
        smaller,
    )


def check_searches(scenario: Scenario, searches: float) -> None:
    if scenario.engine == "sampled" and searches > MAX_SAMPLED_SEARCHES:
        raise InputError(
            f"{scenario.name}: {searches:.3g} searches a day is too many to draw; the limit is "
            f'{MAX_SAMPLED_SEARCHES:.3g}. Use engine = "expected".'
        )


def check_history(scenario: Scenario, advertisers: int) -> None:
    what = f"{scenario.name}: keeping {scenario.days:,} days of {advertisers:,} advertisers"
    fix = "Use fewer days, or a single run written to a folder with --out (out= in Python)."
    _check_memory(what, history_bytes(scenario, advertisers), fix)


def check_periods(scenario: Scenario, autobidders: int) -> None:
    a_day = autobidders * (scenario.periods_a_day or USUAL_PERIODS)
    most = USUAL_PERIOD_ROWS if scenario.period_rows is None else scenario.period_rows
    _check_memory(
        f"{scenario.name}: keeping the periods of {autobidders:,} autobidders",
        a_day * _PERIOD + min(most, a_day * scenario.days) * _PERIOD_ROW,
        "Lower periods_a_day or period_rows.",
    )


def check_runs(variants: int, seeds: int) -> None:
    require_number("seeds", seeds, 1, whole=True)
    if (runs := variants * seeds) > MAX_RUNS:
        raise InputError(
            f"That is {runs:,} runs, and the limit is {MAX_RUNS:,}. Use fewer values or seeds."
        )


def check_file(path: Path, size: int, most: int = MAX_FILE_BYTES) -> None:
    fix = "Keep fewer rows: a sample of a click log, or a query log's volumes."
    if size > most:
        raise InputError(f"{path}: holds {_size(size)}, and the limit is {_size(most)}. {fix}")
    _check_memory(f"{path}: reading it", size * _PER_BYTE_READ, fix)


def check_disk(folder: Path, needed: float, fix: str) -> None:
    if needed > (free := shutil.disk_usage(folder).free):
        place = next(parent for parent in folder.parents if not parent.name.startswith("."))
        raise InputError(
            f"{place}: the run needs up to {_size(needed)} of disk, and {_size(free)} is "
            f"free. {fix}"
        )


def _check_memory(what: str, needed: float, fix: str) -> None:
    if needed > 10**7 and needed > (free := free_memory()):
        raise InputError(
            f"{what} needs about {_size(needed)} of memory, and {_size(free)} is free. {fix}"
        )


def _size(count: float) -> str:
    return f"{count / 2**30:,.1f} GiB" if count >= 2**30 else f"{count / 2**20:,.1f} MiB"
