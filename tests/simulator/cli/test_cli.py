import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from slotmarket.mechanisms import GreedyFirstPrice
from slotmarket.scenarios import bundled_scenarios
from slotmarket.simulator import load, run
from slotmarket.simulator.cli import app


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def slotmarket(*arguments, status=0):
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


@pytest.mark.parametrize("columns", [50, 80])
def test_help_lists_every_command_whole_under_its_reader(columns):
    text = CliRunner().invoke(app, ["--help"], terminal_width=columns).stdout
    groups = dict(re.findall(r"(?m)^For (.*):\n((?:  .*\n)+)", text))
    listed = {reader: re.findall(r"(?m)^  ([a-z-]+)  ", rows) for reader, rows in groups.items()}
    assert [(reader, names[0]) for reader, names in listed.items()] == [
        ("researchers", "compare"),
        ("marketplace engineers", "import-auctions"),
        ("advertisers", "import-account"),
        ("everyone", "run"),
    ]
    for reader, names in listed.items():
        assert f"Try first: slotmarket {names[0]} " in groups[reader]
    for command in app.registered_commands:
        summary = command.callback.__doc__.splitlines()[0]
        assert " ".join(text.split()).count(f" {command.name} {summary}") == 1


def test_from_init_to_figures_and_csv():
    slotmarket("init")
    assert "Verdict" in slotmarket("run", "scenario.toml", "--set", "days=4").stdout
    assert len(load("results/scenario").days) == 4
    slotmarket("plot", "results/scenario")
    assert Path("results/scenario/figures/bids.png").read_bytes().startswith(b"\x89PNG")
    files = json.loads(slotmarket("export", "results/scenario", "--out", "x", "--json").stdout)
    assert str(Path("x/advertisers.csv")) in files["files"]
    assert "exists" in slotmarket("init", status=2).stderr


def test_a_second_run_gets_its_own_folder():
    folders = [json.loads(slotmarket("run", "cycle", "--json").stdout)["out"] for _ in range(2)]
    assert list(map(Path, folders)) == [Path("results/cycle"), Path("results/cycle-2")]
    assert "--overwrite" in slotmarket("run", "cycle", "--out", folders[0], status=2).stderr


def test_json_has_the_totals():
    printed = json.loads(slotmarket("run", "cascade", "--json", "--no-save").stdout)
    days = run("cascade").days
    for total in ("revenue", "clicks", "welfare"):
        assert printed[total] == pytest.approx(days[total].sum())
    assert not list(Path().iterdir())


def test_compare_states_its_method_and_assumptions():
    arguments = "compare", "cascade", "-m", "gsp,first-price", "--seeds", "2", "--warmup", "5"
    text = slotmarket(*arguments, "--out", "out").stdout
    for part in ("warm-up of 5 days", "Markov users", "fixed bidding", "surplus", "converged", "±"):
        assert part in text
    assert Path("out/report.html").is_file()
    printed = json.loads(slotmarket(*arguments, "--json", "--no-save").stdout)
    assert printed["arms"][1]["measures"]["revenue"]["difference_low"] > 0


def test_the_last_of_a_repeated_setting_wins():
    changes = "mechanism.reserve=0.1", "mechanism=vcg", "mechanism.reserve=0.3"
    arguments = [part for change in changes for part in ("--set", change)]
    assert "vcg (reserve 0.3)" in slotmarket("run", "cascade", "--no-save", *arguments).stdout


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["run", "export.csv"], "import-planner"),
        (["optimize", "export.csv", "--budget", "1"], "import-planner"),
        (["run", "folder"], "no scenario.toml"),
        (["init", "export.csv/x.toml"], "not a folder"),
    ],
)
def test_the_wrong_kind_of_file_gets_the_right_advice(arguments, advice):
    Path("export.csv").write_text("Keyword,Avg. monthly searches\ntents,9000\n")
    Path("folder").mkdir()
    assert advice in slotmarket(*arguments, status=2).stderr


def test_names_stay_text_in_the_terminal():
    name = "[bold]<b>:smile:[/x]"
    changes = "--set", f"advertisers.reviews.name='{name}'", "--set", r'question="\u001b[2J"'
    text = slotmarket("run", "cascade", *changes, "--no-save").stdout
    assert name in text
    assert "\x1b" not in text


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("utf-8", "≥ 1 − 2 ± é靴"),
        ("cp1252", r">= 1 - 2 ± é\u9774"),
        ("ascii", r">= 1 - 2 +/- \xe9\u9774"),
    ],
)
def test_signs_that_the_output_cannot_encode_keep_their_meaning(encoding, shown):
    runner, name = CliRunner(charset=encoding), "≥ 1 − 2 ± é靴"
    renamed = "--set", f"advertisers.reviews.name='{name}'"
    lines = runner.invoke(app, ["run", "cascade", "--no-save", *renamed]).stdout.splitlines()
    row = next(n for n, line in enumerate(lines) if line.startswith(shown))
    assert len(lines[row].replace("靴", "..")) == len(lines[row - 1])
    assert shown in runner.invoke(app, ["run", name]).stderr


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["run", "retial"], "Did you mean 'retail'"),
        (["run", "gone.toml"], "gone.toml: no such file"),
        (["run", "cascade", "--set", "dayz=3"], "Did you mean 'days'"),
        (["run", "cascade", "--set", "days"], "key=value"),
        (["run", "cascade", "--set", "advertisers.reviews.budget=-1"], "reviews.budget"),
        (["compare", "cascade", "--seeds", "0"], "seeds must be"),
        (["plot", "nowhere"], "no such folder"),
        (["export", "."], "manifest.json"),
        (["init", "--from", "cycel"], "Did you mean 'cycle'"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(arguments, complaint):
    done = slotmarket(*arguments, status=2)
    assert complaint in done.stderr
    assert done.stdout == ""
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", bundled_scenarios())
def test_each_bundled_scenario_is_listed_and_runs(name):
    assert name in slotmarket("list").stdout
    done = slotmarket("run", name, "--json", "--no-save")
    assert json.loads(done.stdout)["revenue"] > 0


def test_a_sweep_with_a_failing_run_reports_it_and_exits_with_1():
    axes = "--vary", "mechanism.kind=gsp,first-price", "--vary", "mechanism.reserve=0:1:0.5"
    text = slotmarket("sweep", "positions", *axes, "--seeds", "1", "--out", "out", status=1).stdout
    assert "slot prices" in text
    assert load("out").runs["mechanism.reserve"].tolist() == [0, 0.5, 1]
    slotmarket(
        "sweep", "positions", "--vary", "mechanism.kind=first-price", "--out", "none", status=2
    )
    assert not Path("none").exists()


def test_audit_and_equilibria():
    close = "--set", "users.visibility=[1, 0.995]"
    assert " 392 " in slotmarket("audit", "positions", *close).stdout
    (lie,) = json.loads(slotmarket("audit", "positions", *close, "--json").stdout)["lies"]
    assert (lie["advertiser"], lie["best_bid"]) == ("high", pytest.approx(3))
    assert "revenue 1,800" in slotmarket("equilibria", "positions").stdout
    printed = json.loads(slotmarket("equilibria", "positions", "--json").stdout)
    assert printed["equilibria"]["lowest-envy-free"]["revenue"] == pytest.approx(800)
    assert "separable users" in slotmarket("equilibria", "cascade", status=2).stderr


def test_from_an_export_to_a_bid():
    Path("export.csv").write_text("Keyword,Avg. monthly searches,Suggested bid\ntents,9000,1.5\n")
    made = json.loads(slotmarket("import-planner", "export.csv", "--out", "m", "--json").stdout)
    assert (made["keywords"], made["monthly_searches"]) == (1, 9000)
    assert "What more budget buys" in slotmarket("optimize", "m", "--budget", "5").stdout
    assert "budgets.svg" in slotmarket("plot", "results/m-optimized", "--format", "svg").stdout
    assert (
        "fitted" in slotmarket("import-planner", "export.csv", "--out", "m", "--overwrite").stdout
    )


def test_optimize_a_landscape_file():
    Path("l.csv").write_text("query,bid,clicks,cost\nq,2.6,.5,1.3\nq,2,.45,.9\nq,.5,.2,.1\n")
    Path("bids.csv").write_text("keyword,bid\nq,1\n")
    arguments = "optimize", "l.csv", "--budget", "1", "--no-save", "--bids", "bids.csv", "--exact"
    printed = json.loads(slotmarket(*arguments, "--json").stdout)
    expected = {"single_bid": 0.45, "two_bid": 0.4625, "query_bound": 0.4625, "given_bids": 0.2}
    assert {plan: printed[plan]["clicks"] for plan in expected} == pytest.approx(expected)
    assert printed["two_bid"]["spend"] == pytest.approx(1)
    assert "2.6 for 25.0% of the day, else 2" in slotmarket(*arguments).stdout


def test_reproduce_exits_with_1_when_a_case_fails(monkeypatch):
    assert "2 of 2 cases pass" in slotmarket("reproduce", "--only", "threshold").stdout
    monkeypatch.setattr("slotmarket.mechanisms.PriceSetting.allocate", GreedyFirstPrice.allocate)
    assert "FAIL" in slotmarket("reproduce", "--only", "threshold", status=1).stdout


def fresh_process(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "slotmarket.simulator", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done, {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_help_and_errors_do_not_wait_for_heavy_imports():
    done, imported = fresh_process("--help")
    assert "compare" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "mesa"}
    done, imported = fresh_process("compare", "retail", "--set", "days=0")
    assert done.returncode == 2
    assert "mesa" not in imported


def test_a_warning_goes_to_stderr_and_leaves_json_clean():
    change = "advertisers.reviews.keywords=['hats']"
    done, _ = fresh_process("run", "cascade", "--set", change, "--json", "--no-save")
    assert "Warning: 'reviews' will never be shown" in done.stderr
    assert json.loads(done.stdout)["clicks"] > 0


def test_from_a_click_log_to_a_fitted_scenario():
    slotmarket("run", "starter", "--set", "days=2", "--no-save", "--click-log", "clicks.parquet")
    found = json.loads(slotmarket("fit", "clicks.parquet", "--out", "fitted", "--json").stdout)
    assert set(found["perplexity"]) == {"separable", "markov", "position_baseline"}
    assert load("fitted").searches == 84_000
    assert "not empty" in slotmarket("fit", "clicks.parquet", "--out", "fitted", status=2).stderr
    shown = slotmarket("explain", "fitted", "--query", "red shoes", "--time", "18:30").stdout
    assert "Day 1, 18:30" in shown
    assert (
        "18:30" in slotmarket("explain", "fitted", "--query", "x", "--time", "6pm", status=2).stderr
    )
