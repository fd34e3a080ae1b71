"""The manual's examples run, and its reference names every key."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from slotmarket import simulator
from slotmarket.agents import STRATEGIES
from slotmarket.mechanisms import MECHANISMS
from slotmarket.simulator import run
from slotmarket.simulator.cli import app
from support import key_reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These install the project, or keep running until they are stopped.
NOT_RUN = ("pip install", "dask scheduler", "slotmarket serve")


def examples(page):
    blocks = re.findall(r"```(sh|python)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    return [block for block in blocks if not any(words in block[1] for words in NOT_RUN)]


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in examples(page):
        command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "capture_output": True}
        done = subprocess.run(command, text=True, check=False, **options)
        assert done.returncode == 0, code + done.stderr


def missing_from(page, names):
    quoted = " ".join(
        re.findall("`[^`]+`", (ROOT / "docs" / page).read_text("utf-8").replace("```", ""))
    )
    return set(names) - set(re.findall(r"[\w-]+", quoted))


def test_the_scenario_reference_is_what_the_schema_says():
    written = key_reference.PAGE.read_text("utf-8")
    assert written == key_reference.page(), "Run: python tests/support/key_reference.py"


def test_links_lead_to_pages_and_headings():
    linked = set()
    for page in PAGES:
        for target, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            if target.startswith("https:"):
                continue
            linked.add(file := (page.parent / target).resolve() if target else page)
            assert file.exists(), (page.name, target)
            titles = (
                re.findall("^#+ (.*)", file.read_text("utf-8"), re.MULTILINE) if heading else []
            )
            anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            assert not heading or heading in anchors, (page.name, heading)
    assert set(PAGES[1:]) <= linked


def test_the_manuals_learner_beats_every_fixed_bid():
    names = {}
    exec(examples(ROOT / "docs" / "train-a-bidder.md")[0][1], names)
    assert names["learnt"] > 1.05 * max(names["fixed"])


def test_the_manual_names_every_option_column_and_command():
    for page, known in {"mechanisms.md": MECHANISMS, "strategies.md": STRATEGIES}.items():
        assert not missing_from(
            page, [*known, *(key for each in known.values() for key in each.model_fields)]
        )
    everything = {"days": 1, "traffic.noise": 0.1, "generate.query_ctr_sigma": 0.1}
    tables = run("conversions", everything).tables.values()
    assert not missing_from("results.md", [name for table in tables for name in table])
    manual = " ".join(page.read_text("utf-8") for page in PAGES)
    assert all(f"slotmarket {command.name}" in manual for command in app.registered_commands)
    assert not set(simulator.__all__) - set(re.findall(r"\w+", manual))


@pytest.mark.parametrize(
    "name",
    [
        *("run", "compare", "sweep", "experiment", "audit"),
        *("equilibrium_bids", "landscape", "optimize", "explain"),
    ],
)
def test_docstring_examples(name):
    function = getattr(simulator, name)
    (example,) = doctest.DocTestFinder().find(function, globs={name: function})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted) == (0, 1)
