"""Reports as a browser shows them."""

import re
from pathlib import Path

import pytest

from slotmarket.simulator import compare, load, optimize, run
from support.browser import SCREENS, cut_off, watched_page
from support.markets import one_query, separable

pytestmark = pytest.mark.slow

STORED = sorted((Path(__file__).parents[2] / "stored" / "format-1").iterdir())
HOSTILE = ["</script><img src=x onerror=alert(1)>", "W" * 150, "靴" * 40]


@pytest.fixture(scope="module")
def page():
    with watched_page("file:") as opened:
        yield opened


def hostile_run():
    names = [*(f"ad-{number}" for number in range(1, 21)), *HOSTILE]
    ads = {"name": names, "bid": list(range(len(names), 0, -1))}
    return run(one_query("gsp", separable(1, 0.5), 1e9, {"days": 2}, **ads))


FRESH = {
    "long names": hostile_run,
    "six arms": lambda: compare(
        "starter",
        ["gsp", "vcg", "first-price", "markov-vcg", "price-setting", "greedy-first-price"],
        seeds=2,
        overrides={"days": 2},
        workers=1,
    ),
    "advice": lambda: optimize("starter", advertiser="stride"),
}


@pytest.mark.parametrize("source", [*STORED, *FRESH], ids=lambda it: getattr(it, "name", it))
def test_nothing_is_cut_off_on_any_screen(source, page, tmp_path):
    result = FRESH[source]() if source in FRESH else load(source)
    page.goto(result.save(tmp_path).as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    for button in page.get_by_role("button", name="Show more").all()[::-1]:
        button.click()
    for width, height in (*SCREENS, (700, 900)):
        page.set_viewport_size({"width": width, "height": height})
        assert cut_off(page) == []
        for figure in page.locator("figure").all():
            assert figure.locator("img:visible").count()


def names_in(section):
    return section.locator("tbody th").all_text_contents()


@pytest.mark.parametrize(("width", "height"), SCREENS)
def test_every_advertiser_can_be_found_and_sorted(width, height, page, tmp_path):
    result = run("retail", {"days": 2, "regret": "off"})
    page.set_viewport_size({"width": width, "height": height})
    page.goto(result.save(tmp_path).as_uri())
    section = page.locator("section").filter(has=page.get_by_label("Search 120 rows"))
    late = result.advertisers[result.advertisers.day == 2].set_index("advertiser")
    assert names_in(section) == late.spend.nlargest(10).index.tolist()

    section.get_by_role("button", name="Clicks").click()
    assert names_in(section) == late.clicks.nlargest(10).index.tolist()
    for _ in range(3):
        section.get_by_role("button", name="Show more").click()
    assert sorted(names_in(section)) == sorted(late.index)
    section.get_by_role("button", name="Budget").click()
    assert late.budget[names_in(section)].round().is_monotonic_decreasing  # "no limit" first
    section.get_by_role("button", name="Budget").click()
    assert late.budget[names_in(section)].round().is_monotonic_increasing

    least = late.spend.idxmin()
    section.get_by_role("searchbox").fill(least.upper())
    assert names_in(section) == [least]
    section.get_by_role("searchbox").fill("nobody")
    assert section.get_by_role("status").inner_text() == "No match"


def test_names_that_are_searched_stay_text_and_a_whole_name_comes_first(page, tmp_path):
    page.goto(hostile_run().save(tmp_path).as_uri())
    section = page.locator(".searchable")
    section.get_by_role("searchbox").fill("onerror")
    assert names_in(section) == HOSTILE[:1]
    assert not section.locator("img").count()
    section.get_by_role("searchbox").fill("ad-2")
    for _ in range(2):
        section.get_by_role("button", name=re.compile("^Name")).click()
    assert names_in(section) == ["ad-2", "ad-20"]
