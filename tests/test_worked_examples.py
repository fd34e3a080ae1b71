"""The numbers in docs/reference/mechanisms.md are those that the product gives."""

import re
from pathlib import Path

import pytest
from pytest import approx

from slotmarket.simulator import run

DOCS = Path(__file__).parents[1] / "docs"
HEADINGS = {
    "gsp": "Generalized second price",
    "markov-vcg": "Markov VCG",
    "price-setting": "Price-setting",
    "greedy-first-price": "Greedy first-price",
}


def section(heading):
    page = (DOCS / "reference" / "mechanisms.md").read_text("utf-8")
    return page.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def example(kind, changes=None):
    result = run(DOCS / "examples" / f"{kind}.toml", changes)
    table = result.advertisers.merge(result.roster[["advertiser", "ctr", "continuation"]])
    return table.assign(price=table.spend / table.clicks).set_index("advertiser")


def says(heading, words):
    return words in " ".join(section(heading).split())


@pytest.mark.parametrize("kind", HEADINGS)
def test_each_table(kind):
    lines = re.findall(r"^\| (.*) \|$", section(HEADINGS[kind]), re.MULTILINE)
    (_, *columns), *rows = (line.lower().split(" | ") for line in lines)
    found = example(kind)
    assert [row[0] for row in rows] == found.index.tolist()
    for name, *cells in rows:
        written = [float(cell.replace("–", "nan")) for cell in cells]
        assert found.loc[name, columns].round(2).tolist() == approx(written, nan_ok=True)


def test_shading_pays_under_gsp_and_vcg_charges_less():
    honest, shaded = (example("gsp", {"advertisers.alpine.bid": b}).loc["alpine"] for b in (3, 1.5))
    before, after = (3 * day.clicks - day.spend for day in (honest, shaded))
    assert says(HEADINGS["gsp"], f"a profit of {before:.0f} here")
    assert says(
        HEADINGS["gsp"], f"{shaded.clicks:.0f} clicks at {shaded.price:.2f}, and make {after:.0f}."
    )
    price = example("gsp", {"mechanism": "vcg"}).price["alpine"]
    assert says("First-price and VCG", f"so it pays {price:.2f} a click")


def test_the_values_of_the_markov_pages():
    best = example("markov-vcg").welfare
    by_score = example("markov-vcg", {"mechanism": "gsp"}).welfare.sum()
    without = example("markov-vcg", {"advertisers.boutique.bid": 0}).welfare.sum()
    assert says("Markov VCG", f"that page is worth {by_score:,.0f}.")
    assert says("Markov VCG", f"= {best.sum():,.0f}.")
    assert says("Markov VCG", f"the others {without:,.0f}. They now get {best['one-stop']:,.0f},")


def test_a_threshold_bidder_and_a_second_slot_under_price_setting():
    low = example("price-setting", {"advertisers.basecamp.bid": 0.4})
    assert low.price.iloc[:2].tolist() == approx([0.4, 0.4])
    first, second, _ = low.clicks
    words = f"get {first:.0f} clicks at that price, and basecamp the other {second:.0f}."
    assert says("Price-setting", words)

    two = example("price-setting", {"users.visibility": [1, 0.5], "advertisers.alpine.budget": 450})
    assert two.clicks.tolist() == approx([300, 150, 0])
    assert says("Price-setting", f"all of those at {two.price['alpine']:.2f}.")
    assert says("Price-setting", f"the second slot at {two.price['basecamp']:.2f}.")


def test_shading_pays_under_greedy_first_price():
    greedy, other = (example(kind).spend.sum() for kind in ("greedy-first-price", "price-setting"))
    assert says("Greedy first-price", f"Revenue is {greedy:.0f}, against {other:.0f} under")
    shaded = example("greedy-first-price", {"advertisers.alpine.bid": 0.5}).loc["alpine"]
    assert shaded.spend == approx(100)
    assert says("Greedy first-price", f"would get {shaded.clicks:.0f} clicks for the same money")
