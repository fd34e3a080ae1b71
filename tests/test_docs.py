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
from slotmarket.scenarios import schema
from slotmarket.simulator import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These install the project, or keep running until they are stopped.
NOT_RUN = ("pip install", "dask scheduler")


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


def test_the_reference_names_every_key_option_and_column():
    sections = (schema.Scenario, schema.AdvertiserSpec, schema.Generate, schema.Files)
    assert not missing_from("scenarios.md", [key for each in sections for key in each.model_fields])
    for page, known in {"mechanisms.md": MECHANISMS, "strategies.md": STRATEGIES}.items():
        assert not missing_from(
            page, [*known, *(key for each in known.values() for key in each.model_fields)]
        )
    assert not missing_from(
        "results.md", [name for table in run("positions").tables.values() for name in table]
    )


@pytest.mark.parametrize(
    "name", ["run", "compare", "sweep", "audit", "equilibrium_bids", "landscape", "optimize"]
)
def test_docstring_examples(name):
    function = getattr(simulator, name)
    (example,) = doctest.DocTestFinder().find(function, globs={name: function})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted) == (0, 1)
