"""The manual's examples run, and its reference names every key."""

import doctest
import re
import runpy
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from slotmarket import simulator
from slotmarket.agents import STRATEGIES
from slotmarket.mechanisms import MECHANISMS
from slotmarket.simulator import load, run
from slotmarket.simulator.cli import app
from support import api_reference, key_reference, notebook
from support.examples import ON_ANY_MACHINE, examples, with_real_output

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
STARTS = {
    reader: ROOT / "docs" / reader / "start.md"
    for reader in ("researcher", "marketplace", "advertiser")
}
# The readers' paths have tests of their own below, and one study is run as its notebook.
WITH_EXAMPLES = [
    page for page in PAGES if examples(page) and page not in (*STARTS.values(), notebook.STUDY)
]


def follow(page, folder):
    fix = f"If the new output is right, run: python tests/support/examples.py {page}"
    assert page.read_text("utf-8") == with_real_output(page, folder), fix


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    follow(page, tmp_path)


def revenue(result):
    return result.summary.query("measure == 'revenue'")


@pytest.mark.slow
def test_the_researchers_path_ends_in_a_lead_that_does_not_last(tmp_path):
    follow(STARTS["researcher"], tmp_path)
    naive, learnt = (
        revenue(load(tmp_path / folder)).set_index("arm").relative.drop("gsp")
        for folder in ("results/scenario-compared", "learnt")
    )
    assert list(naive.index) == list(learnt.index) == ["first-price", "price-setting"]
    assert naive.min() > 0.15
    assert learnt.abs().max() < 0.05


@pytest.mark.slow
def test_the_engineers_path_ends_in_keeping_the_reserve(tmp_path):
    follow(STARTS["marketplace"], tmp_path)
    logged = load(tmp_path / "reserves")
    for answer in (logged, logged.responded):
        means = answer.summary.pivot(index="mechanism.reserve", columns="measure", values="mean")
        assert means.revenue.max() < 1.001 * means.revenue[0.1]
        assert means.welfare.idxmax() == means.clicks.idxmax() == 0.1
    tests = revenue(load(tmp_path / "test")).set_index("design")
    assert tests.trusted["budget-split"]


@pytest.mark.slow
def test_the_advertisers_path_ends_in_bids_to_upload(tmp_path):
    follow(STARTS["advertiser"], tmp_path)
    before, after = (
        pd.read_csv(tmp_path / file, skiprows=title).set_index("Keyword")
        for file, title in (("keywords.csv", 2), ("advice/editor_bids.csv", 0))
    )
    raised = after["Max CPC"] > before["Max. CPC"][after.index]
    assert dict(raised) == {"family tent": False, "ultralight tent": True, "tent repair kit": True}
    plan = load(tmp_path / "advice").plan
    assert plan.spend <= 80
    assert plan.gain_range[0] > 0


def test_the_site_lists_every_page_once():
    nav = tomllib.loads((ROOT / "zensical.toml").read_text("utf-8"))["project"]["nav"]
    listed = [ROOT / "docs" / page for page in re.findall(r"[\w/-]+\.md", str(nav))]
    assert sorted(listed) == PAGES[1:]


def test_the_notebook_is_the_study():
    written = notebook.NOTEBOOK.read_text("utf-8")
    assert written == notebook.notebook(), "Run: python tests/support/notebook.py"


@pytest.mark.slow
def test_the_notebook_runs_and_shows_the_studys_figures_and_numbers(tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND", raising=False)
    for name, value in ON_ANY_MACHINE.items():
        monkeypatch.setenv(name, value)
    book = nbformat.read(notebook.NOTEBOOK, 4)
    nbformat.validate(book)
    nbclient.execute(book, cwd=str(tmp_path), timeout=900)
    cells = [cell for cell in book.cells if cell.cell_type == "code"]
    assert len(cells) == 2
    for cell in cells:
        assert any("image/png" in each.get("data", ()) for each in cell.outputs)
        printed = "".join(each.text for each in cell.outputs if each.get("name") == "stdout")
        assert f"```output\n{printed}```" in notebook.STUDY.read_text("utf-8")


@pytest.mark.slow
def test_the_script_draws_the_pictures(tmp_path):
    """The studies' own figures are drawn by their examples, and `retail` takes a minute."""
    script = runpy.run_path(str(ROOT / "docs" / "make_pictures.py"))
    studies = list((ROOT / "docs").glob("*/studies/*.md"))
    drawn = set(script["MAKERS"]) - {page.stem for page in studies} - {"retail"}
    script["save"].__globals__["PICTURES"] = tmp_path
    for name in drawn:
        script["MAKERS"][name]()
    assert {file.stem for file in tmp_path.iterdir()} == drawn
    code = " ".join(code for page in studies for _, code in examples(page))
    saved = {"retail"} | set(re.findall(r'savefig\("([\w-]+)\.png', code))
    assert {file.stem for file in (ROOT / "docs" / "pictures").iterdir()} <= drawn | saved


def missing_from(page, names):
    quoted = " ".join(
        re.findall(
            "`[^`]+`", (ROOT / "docs" / "reference" / page).read_text("utf-8").replace("```", "")
        )
    )
    return set(names) - set(re.findall(r"[\w-]+", quoted))


def test_the_scenario_reference_is_what_the_schema_says():
    written = key_reference.PAGE.read_text("utf-8")
    assert written == key_reference.page(), "Run: python tests/support/key_reference.py"


def test_the_api_reference_is_what_the_docstrings_say():
    written = api_reference.PAGE.read_text("utf-8")
    assert written == api_reference.page(), "In tests/, run: python -m support.api_reference"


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
    exec(examples(ROOT / "docs" / "researcher" / "train-a-bidder.md")[0][1], names)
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
        *("best_liquid_welfare", "equilibrium_bids", "landscape", "optimize", "explain"),
    ],
)
def test_docstring_examples(name):
    function = getattr(simulator, name)
    (example,) = doctest.DocTestFinder().find(function, globs={name: function})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted) == (0, 1)
