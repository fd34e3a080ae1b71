"""Plug-ins that scenarios and commands name."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from slotmarket.scenarios import allow_plugin
from slotmarket.scenarios.keys import plugins
from slotmarket.simulator import InputError, load, run
from slotmarket.simulator.cli import app

RULES = """
from pathlib import Path
from slotmarket.agents import Strategy
from slotmarket.mechanisms import PerQueryMechanism

Path("imported").touch()

class FirstListed(PerQueryMechanism):
    share: float = 0.5

    def clear(self, auction):
        return [0], auction.bid[:1] * self.share

class Halving(Strategy):
    def next_bid(self, report, memory):
        return report.bid / 2

class Broken(PerQueryMechanism):
    def clear(self, auction):
        return auction.bids

class Forgetful(Strategy):
    def next_bid(self, report, memory):
        self.last = report.bid

class Unfinished(PerQueryMechanism):
    pass
"""
EXACT = ("--set", "engine=expected", "--set", "days=2", "--json")


@pytest.fixture(autouse=True)
def _with_a_module_at_hand(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plugins, "_allowed", {})
    Path("my_rules.py").write_text(RULES)
    yield
    sys.modules.pop("my_rules", None)
    plugins._entry_points.cache_clear()


def slotmarket(*arguments, status=0):
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return json.loads(done.stdout) if "--json" in arguments and not status else done.stderr


@pytest.mark.parametrize(
    "text",
    [
        'mechanism = "my_rules:FirstListed"',
        'strategy = { kind = "my_rules:Halving" }',
        'events = [{ day = 2, mechanism = "my_rules:FirstListed" }]',
        'arms = [{ name = "a", set = { mechanism = "my_rules:FirstListed" } }]',
    ],
)
def test_a_scenario_alone_runs_no_code(text, monkeypatch):
    monkeypatch.syspath_prepend(".")
    Path("s.toml").write_text(f"{text}\n[generate]\nqueries = 3")
    assert "--plugin my_rules" in slotmarket("compare", "s.toml", status=2)
    assert not Path("imported").exists()


@pytest.mark.parametrize("module", ["my_rules", "my_rules.py", "./my_rules.py"])
def test_an_allowed_module_gives_mechanisms_and_strategies(module):
    chosen = (
        "mechanism.kind=my_rules:FirstListed",
        "mechanism.share=0.25",
        "strategy=my_rules:Halving",
    )
    flags = [part for setting in chosen for part in ("--set", setting)]
    totals = slotmarket("run", "cascade", "--plugin", module, *flags, *EXACT, "--out", "out")
    assert totals["revenue"] == 10_000 * (0.5 + 0.25)
    assert run(load("out").scenario).days.revenue.sum() == totals["revenue"]
    plugins._allowed.clear()
    assert load("out").scenario["mechanism"]["share"] == 0.25
    with pytest.raises(InputError, match=r"'FirstListed' is unknown.*--plugin"):
        run(load("out").scenario)


def test_it_works_in_every_command():
    own = "cascade", "--plugin", "my_rules", *EXACT
    name, quick = "my_rules:FirstListed", ("--seeds", "1", "--no-save")
    chosen = "--set", f"mechanism={name}"
    arms = slotmarket("compare", *own, "-m", f"gsp,{name}", *quick)["arms"]
    assert arms[1]["measures"]["revenue"]["mean"] == 10_000
    rows = slotmarket("sweep", *own, *chosen, "--vary", "mechanism.share=0.1,0.2", *quick)[
        "summary"
    ]
    assert [row["mean"] for row in rows if row["measure"] == "revenue"] == [2000, 4000]
    assert slotmarket("audit", *own, *chosen)["lies"][0]["advertiser"] == "boutique"
    assert (
        slotmarket("explain", *own, *chosen, "--query", "running shoes")["bidders"][0]["price"] == 1
    )
    assert "Halving" in slotmarket("list", "--plugin", "my_rules", "--json")["strategies"]


@pytest.mark.parametrize(
    ("module", "name", "complaint"),
    [
        ("my_rule", "gsp", "no plug-in module 'my_rule'"),
        ("my_rules:FirstListed", "gsp", "without a class"),
        ("elsewhere/my_rules.py", "gsp", "is not a file"),
        ("json.py", "gsp", "name of another module"),
        ("faulty", "gsp", "ModuleNotFoundError at faulty.py, line 1"),
        ("my_rules", "my_rules:First", "It has: FirstListed, Broken"),
        ("my_rules", "my_rules:Halving", "no subclass of Mechanism"),
        ("my_rules", "my_rules:Path", "no subclass of Mechanism"),
        ("my_rules", "my_rules:Unfinished", "has no clear method"),
        ("my_rules", "os:system", "--plugin os"),
        ("my_rules", "Broken", "'Broken' failed with AttributeError at my_rules.py, line 20"),
    ],
)
def test_mistakes_get_a_message_and_no_traceback(module, name, complaint):
    Path("faulty.py").write_text("import no_such_library")
    Path("json.py").write_text("")
    flags = "--plugin", module, "--set", f"mechanism={name}"
    assert complaint in slotmarket("run", "cascade", *flags, status=2)
    assert not Path("results").exists()


def test_slips_with_the_class_itself_are_explained():
    flags = "--plugin", "my_rules", "--set", "strategy=Forgetful"
    assert "state in `memory`" in slotmarket("run", "cascade", *flags, status=2)
    Path("untyped.py").write_text(RULES.replace("share: float", "share"))
    assert "needs a type" in slotmarket("run", "--plugin", "untyped", status=2)
    with pytest.raises(InputError, match="is a Halving, which does not extend Mechanism"):
        run("cascade", {"mechanism": sys.modules["my_rules"].Halving()})


def test_an_installed_entry_point_needs_no_flag_and_loads_only_when_named(monkeypatch):
    Path("rules-1.dist-info").mkdir()
    Path("rules-1.dist-info/METADATA").write_text("Name: rules\nVersion: 1")
    Path("rules-1.dist-info/entry_points.txt").write_text(
        "[slotmarket.mechanisms]\nfirst-listed = my_rules:FirstListed\nlost = gone:Rule\n"
        "[slotmarket.strategies]\nhalving = my_rules:Halving"
    )
    monkeypatch.syspath_prepend(Path.cwd())
    plugins._entry_points.cache_clear()
    assert "first-listed" in slotmarket("list", "--json")["mechanisms"]
    assert not Path("imported").exists()
    changes = {"mechanism": "first-listed", "strategy": "halving", "engine": "expected", "days": 2}
    result = run("cascade", changes)
    assert (
        result.days.revenue.tolist() == run(result.scenario).days.revenue.tolist() == [10_000, 5000]
    )
    with pytest.raises(InputError, match="'lost' cannot be imported"):
        run("cascade", {"mechanism": "lost"})


def test_allowing_a_plugin_leaves_the_import_path_alone():
    before = list(sys.path)
    allow_plugin("my_rules")
    assert sys.path == before


@pytest.mark.slow
def test_a_plugin_file_reaches_worker_processes():
    Path("rules").mkdir()
    Path("my_rules.py").rename("rules/my_rules.py")
    command = [sys.executable, "-m", "slotmarket.simulator", "compare", "cascade", *EXACT]
    command += ["--plugin", "rules/my_rules.py", "-m", "FirstListed", "--workers", "2"]
    arms = json.loads(subprocess.check_output(command))["arms"]
    assert arms[0]["measures"]["revenue"]["mean"] == 10_000
