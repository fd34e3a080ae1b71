"""Nothing removes or replaces a user's file, an edited one or an input."""

import os
import random
import shutil
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

from slotmarket.scenarios import load_scenario
from slotmarket.simulator import InputError, MarketModel, compare, fit, load, optimize, run, sweep
from slotmarket.simulator.cli import app
from slotmarket.simulator.results.base import outputs_of
from slotmarket.simulator.storage.writing import contents
from support.folders import put, slotmarket, snapshot

pytestmark = pytest.mark.usefixtures("project")

STORED = Path(__file__).parents[2] / "stored/format-1"
SHORT = "cascade --set days=2"
COMMANDS = [
    f"run {SHORT} --out out",
    f"run {SHORT} --out out --resume",
    f"run {SHORT} --set engine=sampled --out out --click-log out/clicks.parquet",
    f"run {SHORT} --set engine=sampled --no-save --click-log out/clicks.parquet",
    f"compare {SHORT} -m gsp --seeds 1 --out out",
    f"sweep {SHORT} --vary mechanism.reserve=0 --seeds 1 --out out",
    f"experiment {SHORT} --treatment mechanism.reserve=1 --seeds 1 --out out",
    f'run {SHORT} --set platforms=[{{name="a"}}] --out out',
    "optimize landscape.csv --budget 1 --out out",
    "fit log.csv --out out",
    "import-planner planner.csv --out out",
    "import-account account.csv --days 1 --out out",
    "import-auctions auctions.csv --out out",
    f"run {SHORT} --set engine=sampled --no-save --auction-log out/auctions.parquet",
    "init out",
    "plot saved/sweep --out out/figures",
    "export saved/run --out out",
    "export saved/fit --out out/csv",
]
IN_PLACE = ["plot out", "export out"]
SCENARIO = 'days = 2\nadvertisers = "{}"\nqueries = [{{ text = "q", volume = 100 }}]\n'


def by_command(command, overwrite):
    status = slotmarket(command + " --overwrite" * overwrite, status=None).exit_code
    assert status in (0, 2)
    return status == 0


def by_method(kind, method, folder, overwrite):
    with suppress(InputError):
        return bool(getattr(load(f"saved/{kind}"), method)(folder, overwrite=overwrite))
    return False


WRITERS = {command: partial(by_command, command) for command in COMMANDS + IN_PLACE} | {
    "save": partial(by_method, "fit", "save", "out"),
    "export": partial(by_method, "optimization", "export", "out/csv"),
    "save_figures": partial(by_method, "sweep", "save_figures", "out"),
}
# What exists only while a command is under way.
PASSING = [
    *("incomplete", "csv", "figures", ".incomplete-abc/days.parquet", ".incomplete-clicks.parquet"),
    *(f"incomplete/{name}" for name in ("lock", "fingerprint.json", "fingerprint.draft")),
    *(f"incomplete/{name}" for name in ("state.json", "run-0/manifest.json", "draft.txt")),
    *(".slotmarket-swap/plan.json", ".slotmarket-results"),
]


def clear():
    shutil.rmtree("out", ignore_errors=True)


def plant(file, dice):
    """A user's file, an edit of ours, or a link. Returns the files that are now the user's."""
    if file.is_dir() or file.is_symlink() or any(map(Path.is_file, file.parents)):
        return []
    file.parent.mkdir(parents=True, exist_ok=True)
    how = dice.choice(["text", "json", "table", "edit", "edit", "link"])
    if how == "link":
        target = put(f"elsewhere/{dice.getrandbits(64)}").absolute()
        if file.exists():
            file.replace(target)
        file.symlink_to(target)
        return [file, target.relative_to(Path.cwd())]
    if how == "table":
        pd.DataFrame({"day": range(97), "mine": dice.random()}).to_parquet(file)
    elif how == "edit" and file.exists():
        file.write_bytes(file.read_bytes() + b"# mine\n")
    else:
        file.write_text('{"tables": {"days": 2}}' if how == "json" else "name,bid\nme,1\n")
    return [file]


@cache
def own_names():
    names = {Path("out", name) for name in PASSING}
    for name, write in WRITERS.items():
        clear()
        if name in IN_PLACE:
            slotmarket(COMMANDS[0])
        assert write(overwrite=False), name
        names |= snapshot("out").keys()
    return sorted(names)


def test_every_command_that_writes_is_tried_here():
    writing = {
        name
        for name, command in get_command(app).commands.items()
        if any({"--out", "--overwrite"} & {*flag.opts} for flag in command.params)
    }
    assert writing == {command.split()[0] for command in COMMANDS}


@pytest.mark.filterwarnings("ignore:.*may still describe the earlier results")
@pytest.mark.parametrize("seed", range(3))
def test_no_writer_touches_a_users_files_under_slotmarkets_own_names(seed):
    shutil.copytree(STORED, "saved")
    dice, names = random.Random(seed), own_names()
    outcomes = set()
    for name, write in WRITERS.items():
        clear()
        if name in IN_PLACE:
            slotmarket(COMMANDS[0])
        for earlier in dice.sample(list(WRITERS.values()), dice.randint(0, 2)):
            earlier(overwrite=True)
        if dice.random() < 0.5:
            write(overwrite=True)
        ours = sorted(snapshot("out"))
        chosen = dice.sample(names, dice.choice([1, 4, len(names)]))
        chosen += dice.sample(ours, min(len(ours), dice.randint(0, 2)))
        planted = [own for file in chosen for own in plant(file, dice)]
        for overwrite in (False, True):
            before = snapshot()
            outcomes.add((overwrite, wrote := write(overwrite=overwrite)))
            after = snapshot()
            assert [file for file in planted if after.get(file) != before[file]] == [], name
            assert wrote or after == before, name
    assert outcomes >= {(False, False), (True, False), (True, True)}


@pytest.mark.parametrize("command", [each for each in COMMANDS if "--resume" not in each])
def test_each_file_in_the_way_is_named_before_any_work(command, monkeypatch):
    shutil.copytree(STORED, "saved")
    slotmarket(command)
    slotmarket(f"{command} --overwrite")
    for work in (
        "market.model.MarketModel.step",
        "analyst.optimizing.Optimizer",
        "analyst.clicks.fitting.read_click_log",
        "analyst.importing.fit_rivals",
        "analyst.accounts.importing.central_market",
        "analyst.auctions.importing.compact",
        "reports.plots.style.save_figure",
    ):
        monkeypatch.setattr(f"slotmarket.simulator.{work}", lambda *_: pytest.fail("It began."))
    for file, content in snapshot("out").items():
        file.write_bytes(content + b"mine")
        assert str(file) in slotmarket(f"{command} --overwrite", status=2).stderr
        file.write_bytes(content)


@pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def test_the_files_of_each_kind_are_known_beforehand(folder):
    results = load(folder)
    results.save("out")
    arms = [name for name in results.tables if name.startswith(("arm", "platform"))]
    known = outputs_of(type(results), arms)  # some are on request
    assert {name.removeprefix("responded_") for name in contents(Path("out"))} <= {*known}


@pytest.mark.parametrize("flag", ["", "--overwrite", "--resume"])
def test_a_users_folder_called_incomplete_stays(flag):
    draft = put("mine/incomplete/draft.txt")
    assert "draft.txt" in slotmarket(f"run starter --out mine {flag}", status=2).stderr
    assert snapshot("mine") == {draft: b"mine"}


@pytest.mark.parametrize("name", [".slotmarket-swap/a", ".slotmarket-results", ".slotmarket.json"])
def test_a_users_file_under_a_hidden_name_is_met_before_any_work(name):
    own = put(f"out/{name}")
    with pytest.raises(InputError, match=own.parts[1]):
        run("cascade", out="out", overwrite=True, progress=pytest.fail)
    assert snapshot("out") == {own: b"mine"}


@pytest.mark.parametrize(
    "name", ["manifest.json", ".slotmarket.json", "incomplete/fingerprint.json"]
)
def test_json_that_is_nested_absurdly_is_not_ours(name):
    put(f"out/{name}", "[" * 100_000)
    assert Path(name).parts[0] in slotmarket(f"{COMMANDS[0]} --overwrite", status=2).stderr
    slotmarket("export out", status=2)


def test_a_users_file_among_the_work_stays():
    run("cascade", {"days": 2}, out="out", progress=lambda *_: put("out/incomplete/notes.txt"))
    assert os.listdir("out/incomplete") == ["notes.txt"]
    assert len(load("out").days) == 2


def test_a_file_that_appears_during_the_work_stays():
    with pytest.raises(InputError, match=r"report\.html exists"):
        run("cascade", {"days": 2}, out="out", progress=lambda *_: put("out/report.html"))
    assert Path("out/report.html").read_text() == "mine"


def test_results_in_the_project_folder_spare_its_csv_and_figures():
    put("scenario.toml", SCENARIO.format("csv/adv.csv"))
    put("csv/adv.csv", "name,bid\nme,1\n")
    put("figures/revenue.svg")
    own = snapshot()
    for command in ("run scenario.toml --out . --overwrite", "plot .", "export .") * 2:
        slotmarket(command)
    put("csv/days.csv", "with my notes")
    slotmarket("run scenario.toml --out . --overwrite")
    assert snapshot().items() >= own.items()
    assert contents(Path("csv")) == ["adv.csv", "days.csv"]
    assert os.listdir("figures") == ["revenue.svg"]


def test_an_input_named_like_a_table_stays():
    put("scenario.toml", SCENARIO.format("advertisers.parquet"))
    pd.DataFrame({"name": ["me"], "bid": [1.0]}).to_parquet("advertisers.parquet")
    before = snapshot()
    complaint = slotmarket("run scenario.toml --out . --overwrite", status=2).stderr
    assert "advertisers.parquet exists, and is one of the inputs" in complaint
    assert snapshot() == before


def test_a_plugin_file_stays():
    plugin = put("own_rules.py", "from slotmarket.mechanisms import GSP\n")
    slotmarket("init own_rules.py --overwrite", status=2)
    assert "GSP" in plugin.read_text()


def stepped(scenario):
    model = MarketModel(scenario)
    model.step()
    return model.result()


REPLACE = {"out": "out", "overwrite": True}
WAYS_TO_SAVE = {
    "run": lambda s: run(s, **REPLACE),
    "compare": lambda s: compare(s, ["gsp"], seeds=1, **REPLACE),
    "sweep": lambda s: sweep(s, {"days": [1]}, seeds=1, **REPLACE),
    "changed": lambda s: run(load_scenario(s), {"days": 1}).save("out", overwrite=True),
    "optimize": lambda s: optimize(s, 1, "me").save("out", overwrite=True),
    "model": lambda s: stepped(s).save("out", overwrite=True),
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize("key", ["queries", "query_log"])
def test_slotmarkets_own_file_stays_once_a_scenario_reads_it(way, key):
    fitted = fit("log.csv")
    fitted.save("out")
    fitted.export("out/csv")
    table = Path("out/csv/queries.csv" if key == "queries" else "out/pairs.parquet")
    link = Path(f"link{table.suffix}")
    link.symlink_to(table)
    content = link.read_bytes()
    put("s.toml", f'days = 2\n{key} = "{link}"\nadvertisers = [{{ name = "me", bid = 1 }}]')
    WAYS_TO_SAVE[way]("s.toml")
    assert link.read_bytes() == content
    assert not Path("out/ads.parquet").exists()
    assert not Path("out/csv/ads.csv").exists()


def test_a_scenario_is_equal_whatever_it_was_read_from():
    put("adv.csv", "name,bid\nme,1\n")
    read = load_scenario(put("scenario.toml", SCENARIO.format("adv.csv")))
    assert load_scenario(read.to_dict()) == read


def test_saved_results_remember_their_inputs_when_the_project_moves():
    fit("log.csv").save("project/fitted")
    run("project/fitted", {"days": 1}, out="project/out")
    Path("project").rename("moved")
    with pytest.raises(InputError, match=r"advertisers\.csv exists, and is one of the inputs"):
        load("moved/out").export("moved/fitted", overwrite=True)


@pytest.mark.filterwarnings("ignore:.*a row for each ad shown")
def test_a_click_log_is_not_replaced_by_the_run_that_replays_it():
    run("starter", {"days": 1}, click_log="clicks.parquet", log_share=0.01)
    replay = {"days": 1, "query_log": "clicks.parquet", "advertisers": [{"name": "me", "bid": 1}]}
    with pytest.raises(InputError, match="one of the inputs"):
        run(replay, click_log="clicks.parquet", overwrite=True)
    pd.read_parquet("clicks.parquet").head(5).to_parquet("clicks.parquet")
    with pytest.raises(InputError, match="cannot show that it wrote it"):
        run("starter", click_log="clicks.parquet", overwrite=True)


@pytest.mark.parametrize("command", ["import-planner planner.csv", "fit log.csv"])
def test_a_written_scenario_outlasts_its_results_and_is_kept_once_edited(command):
    slotmarket(f"{command} --out out")
    made = {name: Path("out", name).read_bytes() for name in ("scenario.toml", "advertisers.csv")}
    for _ in range(2):
        slotmarket("run out --set days=1 --out out --overwrite")
    assert "one of the inputs" in slotmarket("export out --out out --overwrite", status=2).stderr
    shutil.copytree(STORED / "run", "other")
    assert "as a scenario" in slotmarket("export other --out out --overwrite", status=2).stderr
    assert made == {name: Path("out", name).read_bytes() for name in made}
    slotmarket(f"{command} --out out --overwrite")
    put("out/advertisers.csv", made["advertisers.csv"].decode().replace("[", "[red "))
    assert "has changed" in slotmarket(f"{command} --out out --overwrite", status=2).stderr


def test_a_folder_whose_visible_files_were_removed_is_empty():
    slotmarket(COMMANDS[0])
    for name in contents(Path("out")):
        Path("out", name).unlink()
    slotmarket(COMMANDS[0])


def test_single_files_leave_nothing_hidden_beside_them():
    slotmarket("init out")
    slotmarket("init out --from cycle --overwrite")
    slotmarket(COMMANDS[3])
    assert sorted(os.listdir("out")) == ["clicks.parquet", "scenario.toml"]
