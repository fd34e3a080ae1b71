"""Know slotmarket's own files by their content, where no inventory lists them.

Version 0.1 kept no inventory, so the patterns here describe what it wrote, and do not follow later
changes. A header does not show an edit further down. But the files of a set were written one
straight after another, so one whose time stands apart is taken as edited.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from ...mechanisms.core.errors import InputError
from ...scenarios.loading import BUNDLED
from ...scenarios.tables.auctions.rows import WRITTEN_BY_A_RUN
from .disk import digest, is_plain_file
from .folder import MANIFEST, REPORT, read_manifest, table_file
from .inventory import Role

_HEADER_BYTES = 4096
_SLOWEST_BYTES_A_SECOND = 1e6
_SECONDS_APART = 10.0
_SECONDS_TO_DRAW = 60.0


class _Set(NamedTuple):
    """Files that one command wrote together."""

    role: Role
    headers: Mapping[str, str]  # patterns: from a file's name to how it starts
    fewest: int  # with fewer than this, the likeness could be chance
    seconds_apart: float = _SECONDS_APART


_IMPORTED = r"""# Made by `slotmarket import-planner`\..*
# competition; .*
(# - .*\n)+version = 1
name = ".*"
question = "What should I bid against rivals that are (fitted to a keyword export|made up, .*)\?"
days = 30
match = "exact"
mechanism = \{ kind = "gsp", reserve = \S+ \}
users = \{ model = "separable", visibility = \[1, 0\.7, 0\.49, 0\.34\] \}
defaults = \{ ctr = \S+ \}
files = \{ decimal = "\." \}
queries = "queries\.csv" +# .*
advertisers = "advertisers\.csv" +# .*
\Z"""
_FITTED = r"""# The users, queries and click rates of a log\..*
# A log does not say .*
version = 1
name = ".*"
question = "What would the logged ads pay, if every click were worth 1\?"
users = \{ model = .* \}
click_rates = "click_rates\.csv"
queries = "queries\.csv"
advertisers = "advertisers\.csv"
defaults = \{ value = 1\.0 \}
\Z"""
_SCENARIOS = (
    {
        r"scenario\.toml": _IMPORTED,
        r"queries\.csv": "text,volume\n",
        r"advertisers\.csv": "name,value,budget,strategy,keyword(,bid)?\nyou,",
    },
    {
        r"scenario\.toml": _FITTED,
        r"queries\.csv": "query,volume\n",
        r"advertisers\.csv": "name,keyword\n",
        r"click_rates\.csv": "ad,query,ctr(,continuation)?\n",
    },
)
_EXPORTED = {
    "days": "(arm,mechanism,seed,)?day,searches,impressions,clicks,planned_clicks,",
    "advertisers": "day,advertiser,bid,budget,impressions,clicks,planned_clicks,",
    "slots": "day,slot,impressions,reads,clicks,",
    "strategies": "day,strategy,advertisers,clicks,",
    "roster": "advertiser,value,budget,ctr,continuation,strategy,utility,queries,volume",
    "schedule": "day,query,slot,advertiser,start,end,price\n",
    "regret": "day,advertiser,utility,bid,achieved,best,",
    "references": "equilibrium,advertiser,bid,clicks,",
    "summary": ".*,measure,mean,low,high,",
    "runs": ".*,seed,.*,verdict,regret,",
    "failures": ".*,seed,error\n",
    "landscape": "bid,clicks,cost,weighted_clicks,on_hull\n",
    "curves": "budget,deterministic,single_bid,two_bid,query_bound\n",
    "positions": "position,impressions,clicks,visibility,visibility_error,",
    "ads": "ad,impressions,clicks,separable_ctr,",
    "pairs": "query,ad(\n|,impressions,clicks,separable_ctr,)",
    "queries": "query,volume\n",
}
_SETS = (
    # These are made to be edited, and are like a user's own, so every one of them must fit.
    *(_Set(Role.SCENARIO, files, len(files), seconds_apart=1.0) for files in _SCENARIOS),
    _Set(Role.EXPORT, {rf"(arm\d+_)?{name}\.csv": start for name, start in _EXPORTED.items()}, 2),
)

_FIGURE_NAME = (
    r"(\d+-[a-z0-9-]*-)?(revenue|bids|spend|run-out|traffic|learning|conversions|regret|strategies"
    r"|schedule)|side-by-side|differences|by-day|lines|heat-maps|landscape|budgets|positions"
    r"|smoothing"
)
# Matplotlib's, and 9.6 inches wide; a PNG at 150 dots an inch, and an SVG without metadata.
_FIGURES = {
    ".png": rb"\x89PNG.{8}IHDR\0\0\x05\xa0.{,30}Software\0Matplotlib",
    ".svg": rb'<\?xml .{,300}<svg [^>]*width="691\.2pt"[^>]*>\s*<defs>',
    ".pdf": rb"%PDF.{,500}/MediaBox \[ 0 0 691\.2 .*/Creator \(Matplotlib",
}
_LOG_COLUMNS = ["day", "search", "query", "position", "ad", "clicked", "price"]
# How the digests of earlier releases' bundled scenarios start.
_ONCE_BUNDLED = (
    *("bd54b2724bca", "633d7f02aa97", "87cccdc1019b", "f93229786b29", "c82feef63add"),
    *("3fd6f0a3c432", "aebce10f2fba", "b16651fb3bba", "ed3f29160e2b", "22db756d87d0"),
    *("2ecb2335cd96", "23e61fe2c2eb", "13bce89f297b"),
)


def recognise_sets(folder: Path, names: Collection[str]) -> dict[str, Role]:
    found = dict.fromkeys(_results(folder) if MANIFEST in names else (), Role.RESULTS)
    for role, headers, fewest, seconds_apart in _SETS:
        alike = [
            folder / name
            for name in names
            for pattern, header in headers.items()
            if re.fullmatch(pattern, name) and re.match(header, _start_of(folder / name))
        ]
        if len(together := _written_together(alike, seconds_apart)) >= fewest:
            found |= dict.fromkeys(together, role)
    for suffix, header in _FIGURES.items():
        drawn = [folder / name for name in names if _is_figure(folder / name, suffix, header)]
        found |= dict.fromkeys(_written_together(drawn, _SECONDS_TO_DRAW), Role.FIGURE)
    return found


def recognise_alone(file: Path) -> Role | None:
    """A run's log, or a copy of a bundled scenario. Either may have any name."""
    if not is_plain_file(file):
        return None
    if role := _kind_of_log(file):
        return role
    bundled = (digest(each) or "none" for each in BUNDLED.glob("*.toml"))
    return Role.SCENARIO if (digest(file) or "").startswith((*bundled, *_ONCE_BUNDLED)) else None


def _results(folder: Path) -> list[str]:
    try:
        tables = read_manifest(folder)["tables"]
    except InputError:
        return []
    files = [folder / MANIFEST]
    for name, rows in tables.items():
        facts = _parquet_facts(file := folder / table_file(name))
        if facts is not None and facts.num_rows == rows:
            files.append(file)
    if " · slotmarket</title>" in _start_of(folder / REPORT):
        files.append(folder / REPORT)
    return _written_together(filter(is_plain_file, files), _SECONDS_APART)


def _written_together(files: Iterable[Path], seconds_apart: float) -> list[str]:
    """The names in the longest chain of files that each followed the last without a pause."""
    chains: list[list[str]] = []
    last = -float("inf")
    for facts, name in sorted(((f.stat(), f.name) for f in files), key=lambda f: f[0].st_mtime):
        if facts.st_mtime - last > seconds_apart + facts.st_size / _SLOWEST_BYTES_A_SECOND:
            chains.append([])
        chains[-1].append(name)
        last = facts.st_mtime
    return max(chains, key=len, default=[])


def _is_figure(file: Path, suffix: str, header: bytes) -> bool:
    if file.suffix == suffix and re.fullmatch(_FIGURE_NAME, file.stem) and is_plain_file(file):
        with suppress(OSError):
            return bool(re.match(header, file.read_bytes(), re.DOTALL))
    return False


def _kind_of_log(file: Path) -> Role | None:
    """No usual writer picks this encoding, so a log that was edited and saved again lacks it."""
    facts = _parquet_facts(file)
    if facts is None:
        return None
    has_auctions = WRITTEN_BY_A_RUN in (facts.metadata or ()) and facts.num_columns > 1
    if not has_auctions and facts.schema.names[: len(_LOG_COLUMNS)] != _LOG_COLUMNS:
        return None
    searches = (facts.row_group(group).column(1) for group in range(facts.num_row_groups))
    if not all("DELTA_BINARY_PACKED" in column.encodings for column in searches):
        return None
    return Role.AUCTION_LOG if has_auctions else Role.CLICK_LOG


def _parquet_facts(file: Path) -> pq.FileMetaData | None:
    try:
        return pq.read_metadata(file) if is_plain_file(file) else None
    except (OSError, pa.ArrowException):
        return None


def _start_of(file: Path) -> str:
    with suppress(OSError):
        if is_plain_file(file):
            with file.open(encoding="utf-8-sig", errors="replace") as text:
                return text.read(_HEADER_BYTES)
    return ""
