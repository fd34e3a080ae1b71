"""However a log is saved, it gives the same replay; and its odd rows are mended or named."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from slotmarket.simulator import InputError, import_auctions, run
from support.auction_logs import Marketplace, Rule, as_logged
from support.folders import put, slotmarket, snapshot

pytestmark = pytest.mark.usefixtures("_in_an_empty_folder")

RULE, MARKET = Rule(reserve=0.3), Marketplace(1, auctions=600)
LOG = MARKET.log(RULE)
GIVEN = {"users.visibility": RULE.visibility}


def imported(source, **options):
    return import_auctions(source, "out", overrides=GIVEN, overwrite=True, **options)


def assert_replays(source, **options):
    made = imported(source, **options)
    assert (made.reproduced, made.auctions) == (1, LOG.request_id.nunique())
    by_day = MARKET.totals(RULE)[0].sum(axis=1)
    assert run("out", as_logged()).days.revenue.tolist() == approx(by_day, rel=1e-5)
    return made


def saved(log, name="log.csv", **options):
    log.to_csv(name, index=False, **options)
    return name


def quoted(log):
    return saved(log.assign(query=log["query"] + ', "or"\nso'), quoting=1)


def with_a_title(log):
    return put("log.csv", "Auctions of March\n\n" + log.to_csv(index=False))


def in_parts(log):
    Path("logs").mkdir()
    saved(log[:700], "logs/a.csv.gz")
    log[700:].to_parquet("logs/b.parquet")
    put("logs/_SUCCESS", "")
    return "logs"


def partitioned(log):
    dates = log.timestamp.dt.strftime("%Y-%m-%d")
    log.drop(columns="timestamp").assign(date=dates).to_parquet("logs", partition_cols=["date"])
    return "logs"


def as_workbook(log):
    log.to_excel("log.xlsx", index=False, engine="xlsxwriter")
    return "log.xlsx"


SAVED = {
    "csv": saved,
    "gzip": lambda log: saved(log, "log.csv.gz"),
    "German": lambda log: saved(log, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S"),
    "UTF-16": lambda log: saved(log, "log.tsv", sep="\t", encoding="utf-16", lineterminator="\r\n"),
    "NULL": lambda log: saved(log, na_rep="NULL", encoding="utf-8-sig"),
    **{each.__name__: each for each in (quoted, with_a_title, in_parts, partitioned, as_workbook)},
}


@pytest.fixture(params=["whole", "in small parts"])
def _sizes(request, monkeypatch):
    if request.param != "whole":
        for name, size in {
            "scenarios.reading.parts.PART_BYTES": 30_000,
            "scenarios.reading.parts.PART_ROWS": 500,
            "simulator.analyst.auctions.buckets.ROWS_AT_ONCE": 700,
            "simulator.analyst.auctions.compacting.ROWS_IN_A_PART": 150,
            "scenarios.tables.auctions.store._ROWS_KEPT": 0,
        }.items():
            monkeypatch.setattr(f"slotmarket.{name}", size)


@pytest.mark.usefixtures("_sizes")
@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_same_and_changes_no_file(save):
    source = save(LOG.sample(frac=1, random_state=1))
    before = snapshot()
    assert_replays(source)
    assert {name: it for name, it in snapshot().items() if name.parts[0] != "out"} == before


def ranked(log):
    return log.assign(position=(log.bid * log.pCTR).groupby(log.request_id).rank(ascending=False))


WRITTEN = {
    "slots from 0": lambda log: log.assign(position=log.position - 1),
    "losers in slot 0": lambda log: log.fillna(0),
    "losers in slot -1": lambda log: log.fillna({"position": -1}),
    "ranks for all": ranked,
    "a flag": lambda log: log.assign(won=log.position > 0).drop(columns="position"),
    "ranks and a flag": lambda log: ranked(log).assign(
        is_shown=np.where(log.position > 0, "Y", "N")
    ),
    "cost of clicks": lambda log: log.assign(cost=log.price * log.click).drop(columns="price"),
    "micros": lambda log: log.assign(bid_micros=log.bid * 1e6).drop(columns="bid"),
    "percent": lambda log: log.assign(**{"CTR (%)": log.pCTR * 100}).drop(columns="pCTR"),
    "milliseconds": lambda log: log.assign(timestamp=log.timestamp.astype("M8[ms]").astype(int)),
    "a sheet's days": lambda log: log.assign(
        timestamp=(log.timestamp - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    ),
    "months by name": lambda log: log.assign(
        timestamp=log.timestamp.dt.strftime("%d-%b-%y %H:%M").where(
            log.request_id % 2 == 0, log.timestamp.dt.strftime("%B %d, %Y %H:%M")
        )
    ),
    "day and clock": lambda log: log.assign(
        dt=log.timestamp.dt.strftime("%Y%m%d"), timestamp=log.timestamp.dt.strftime("%I:%M:%S %p")
    ),
    "ids that start again": lambda log: log.assign(
        request_id=log.groupby(log.timestamp.dt.day).request_id.rank(method="dense")
    ),
}


@pytest.mark.parametrize("write", WRITTEN.values(), ids=WRITTEN)
def test_every_way_of_writing_the_columns_gives_the_same(write):
    assert_replays(saved(write(LOG)))


def test_the_user_can_name_any_column():
    saved(LOG.rename(columns={"request_id": "key", "bid": "offer"}).assign(bid=0))
    error = slotmarket("import-auctions log.csv --out out", 2).stderr
    assert "--column auction=" in " ".join(error.split())
    assert_replays("log.csv", columns={"auction": "key", "bid": "offer", "query": ""})
    command = "import-auctions log.csv --out new --column auction=key --column bid=offer --json"
    assert json.loads(slotmarket(command).stdout)["unused_columns"] == ["bid"]


@pytest.mark.usefixtures("_sizes")
def test_repeated_rows_are_left_out():
    made = assert_replays(saved(pd.concat([LOG, LOG[40:43]])))
    first = len(LOG) + 2
    assert made.mended == [
        f"3 rows are the same as another, and left out. See log.csv, row {first}."
    ]


def test_an_advertisers_worse_ad_is_left_out():
    worse = LOG[:1].assign(bid=0.01, position=np.nan, price=np.nan, click=0)
    (note,) = assert_replays(saved(pd.concat([worse, LOG]))).mended
    assert "has a better one" in note
    assert note.endswith("log.csv, row 2.")


def test_an_auction_may_span_files():
    cut = int(np.flatnonzero(LOG.request_id.diff() == 0)[100])
    (note,) = assert_replays([saved(LOG[:cut], "a.csv"), saved(LOG[cut:], "b.csv")]).mended
    assert "joined" in note
    assert note.endswith("b.csv, row 2.")


def test_a_missing_bid_takes_its_row_or_if_it_was_shown_its_auction():
    loser, winner = LOG.index[LOG.position.isna()][-1], LOG.index[LOG.position > 0][0]
    made = imported(saved(LOG.assign(bid=LOG.bid.drop([loser, winner]))))
    assert made.auctions == LOG.request_id.nunique() - 1
    assert [note.rpartition(" ")[2] for note in made.mended] == [f"{loser + 2}.", f"{winner + 2}."]


def test_a_price_above_the_bid_is_named():
    row = LOG.index[LOG.position > 0][30]
    made = imported(saved(LOG.assign(price=LOG.price.mask(LOG.index == row, 99))))
    assert made.mended[0].startswith("1 row is priced above the bid")
    assert made.mended[0].endswith(f"row {row + 2}.")
    assert [each["auction"] for each in made.differences] == [str(LOG.request_id[row])]


def with_cell(column, text, row=1500, log=LOG):
    log = log.astype({column: object})
    log.loc[row, column] = text
    return log


SHARED = int(
    np.flatnonzero((LOG.request_id.diff() == 0) & (LOG.position * LOG.position.shift() > 0))[0]
)
FAULTS = {
    "row 1502: is in USD, but log.csv, row 2 is in EUR": with_cell(
        "currency", "USD", log=LOG.assign(currency="EUR")
    ),
    "row 1502: bid: .*'a lot'": with_cell("bid", "a lot"),
    "row 1502: bid: must be from 0": with_cell("bid", -1),
    "row 1502: pCTR: must be from 0 to 1": with_cell("pCTR", 4.5),
    "row 1502: click: must be 0 or 1": with_cell("click", "maybe"),
    "row 1502: advertiser: is empty": with_cell("advertiser_id", ""),
    "row 1502: time: 'soon' is no date": with_cell("timestamp", "soon"),
    "row 1502: time: .* is no date": with_cell("timestamp", "2025-02-30 10:00"),
    "row 1502: time: .*--timezone": with_cell("timestamp", "2025-03-02T10:00:00Z"),
    f"row {SHARED + 2}: has another query": with_cell("query", "other", SHARED),
    f"row {SHARED + 2}: has the same slot": with_cell("position", LOG.position[SHARED - 1], SHARED),
    "--dates day-first": LOG.assign(timestamp=LOG.timestamp.dt.strftime("%d/%m/%Y %H:%M")),
    "has no rows": LOG[:0],
}


@pytest.mark.usefixtures("_sizes")
@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named_and_an_earlier_import_is_kept(message):
    imported(LOG[:200])
    before = snapshot("out")
    with pytest.raises(InputError, match=message):
        imported(saved(FAULTS[message]))
    assert snapshot("out") == before


def test_currency_signs_must_agree():
    dollars = LOG.assign(bid="$" + LOG.bid.astype(str))
    assert_replays(saved(dollars))
    with pytest.raises(InputError, match="row 1502"):
        imported(saved(with_cell("bid", "€1.50", log=dollars)))


def test_times_in_several_zones_are_put_in_one():
    utc = LOG.timestamp.dt.tz_localize("UTC")
    there = [utc.dt.tz_convert(zone).astype(str) for zone in ("Asia/Kolkata", "America/New_York")]
    log = saved(LOG.assign(timestamp=there[0].where(LOG.request_id % 2 == 0, there[1])))
    assert "UTC+05:30" in assert_replays(log).mended[0]
    assert imported(log, timezone="America/New_York").days[0] == "2025-02-28"
    auctions = LOG.request_id.groupby(there[1].str[:10]).nunique()
    assert run("out", as_logged()).days.searches.tolist() == auctions.tolist()


def test_the_order_of_day_and_month_can_be_given():
    log = saved(LOG.assign(timestamp=LOG.timestamp.dt.strftime("%d/%m/%Y %H:%M:%S")))
    assert assert_replays(log, dates="day-first").days[1] == "2025-03-02"
    assert imported(log, dates="month-first").days[1] == "2025-02-03"


def test_rare_queries_are_pooled_and_the_replay_stays_exact(monkeypatch):
    monkeypatch.setattr("slotmarket.simulator.analyst.auctions.tallies.MOST_QUERIES", 3)
    assert "pooled" in assert_replays(LOG).limits[-1]
    busiest = LOG.groupby("query").request_id.nunique().nlargest(3).index
    assert set(run("out", as_logged()).queries["query"]) == {*busiest, "(other queries)"}


def test_a_damaged_log_or_copy_is_named():
    Path("log.csv.gz").write_bytes(gzip.compress(LOG.to_csv().encode())[:-500])
    with pytest.raises(InputError, match=r"log\.csv\.gz"):
        imported("log.csv.gz")
    imported(LOG)
    index = Path("out/log.json").read_text()
    put("out/log.json", index.replace('"shop-1"', '"renamed"'))
    with pytest.raises(InputError, match=r"log\.json was changed"):
        run("out")
    put("out/log.json", json.dumps(json.loads(index), indent=2))
    assert run("out").days.revenue.sum() == approx(MARKET.revenue(RULE))
    Path("out/log-candidates.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match=r"log-candidates\.parquet is missing or damaged"):
        run("out")


def test_an_import_replaces_only_on_request_and_can_be_moved():
    done = []
    import_auctions(LOG, "out", overrides=GIVEN, progress=lambda *step: done.append(step))
    assert done == sorted(done)
    assert done[-1] == (100, 100)
    with pytest.raises(InputError, match="--overwrite"):
        import_auctions(LOG, "out")
    Path("out").rename("elsewhere")
    assert run("elsewhere", as_logged()).days.revenue.sum() == approx(MARKET.revenue(RULE))
