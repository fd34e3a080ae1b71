"""Makes the pictures in docs/pictures from the product: all of them, or those that are named.

    python docs/make_pictures.py [NAME ...]

A study's name runs the code on its page, which saves that page's figures. The dashboard needs the
extra `dev`, and Chromium.
"""

import re
import shutil
import signal
import subprocess
import sys
import tomllib
from functools import partial
from itertools import permutations
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from slotmarket.simulator import compare, explain, run
from slotmarket.simulator.reports.plots import style

DOCS = Path(__file__).parent
PICTURES = DOCS / "pictures"


def example(kind):
    return DOCS / "examples" / f"{kind}.toml"


def panels(columns=1, rows=1, size=(7, 3.2), **shared):
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", **shared)
    for panel in figure.axes:
        style.dress(panel)
    return axes


def save(name):
    plt.savefig(PICTURES / f"{name}.png", dpi=130)
    plt.close()


def gsp():
    bidders, panel = explain(example("gsp"), "tents").bidders, panels(size=(7, 2.6))
    for row, ad in enumerate(bidders.itertuples()):
        panel.barh(row, ad.score, 0.6, color=style.colour(row), alpha=0.3)
        panel.text(ad.score + 0.004, row, f"{ad.bid:.2f} × {ad.ctr:.2f}", va="center")
        if ad.price > 0:
            paid = ad.price * ad.ctr
            panel.barh(row, paid, 0.6, color=style.colour(row))
            panel.vlines(paid, row, row + 1.3, "black", ":")
            panel.text(0.004, row, f"pays {ad.price:.2f}", va="center", color="white")
    style.rows(panel, bidders.advertiser)
    panel.set(xlabel="Score: bid × ctr", xlim=(0, 0.36))
    style.title(panel, "Each winner pays just enough to match the next score")
    save("gsp")


def markov_vcg():
    market, panel = example("markov-vcg"), panels()
    ads = run(market).roster.set_index("advertiser")
    pages = {}
    for page in permutations(ads.index, 2):
        # Under GSP, these bids put the two in this order.
        bids = dict.fromkeys(ads.index, 0) | dict(zip(page, (2, 1), strict=True))
        changes = {f"advertisers.{name}.bid": bid for name, bid in bids.items()}
        day = run(market, changes | {"mechanism": "gsp"}).advertisers.set_index("advertiser")
        pages[page] = (day.clicks * ads.value)[list(page)]
    chosen = {
        tuple(explain(market, "running shoes", overrides={"mechanism": kind}).page.advertiser): kind
        for kind in ("gsp", "markov-vcg")
    }
    ranked = sorted(pages, key=lambda page: -pages[page].sum())
    for row, page in enumerate(ranked):
        worth, colours = pages[page], [style.colour(ads.index.get_loc(name)) for name in page]
        bars = panel.barh(row, worth, 0.7, [0, worth.iloc[0]], color=colours, alpha=0.55, ec="w")
        names = [name if size > 300 else "" for name, size in worth.items()]
        panel.bar_label(bars, names, label_type="center", size="small")
        choice = f"  ← {chosen[page]}" if page in chosen else ""
        panel.text(worth.sum() + 25, row, f"{worth.sum():,.0f}{choice}", va="center")
    style.rows(panel, [", then ".join(page) for page in ranked])
    panel.set(xlabel="What the clicks of 1,000 searches are worth", xlim=(0, 3500))
    style.title(panel, "The best page does not start with the best ad")
    save("markov-vcg")


def price_setting():
    day, panel = run(example("price-setting")).advertisers, panels(size=(7, 3.6))
    supply, price = day.clicks.sum(), day.spend.sum() / day.clicks.sum()
    prices = np.linspace(2.3, price, 800)
    joined = day[day.bid >= price]
    asked = [np.where(prices <= ad.bid, ad.budget / prices, 0) for ad in joined.itertuples()]
    panel.stackplot(prices, asked, colors=style.COLOURS, alpha=0.55)
    for number, ad in enumerate(day.itertuples()):
        height = joined.budget[joined.bid >= ad.bid].sum() / ad.bid * (ad.bid >= price)
        words = f"{ad.advertiser}\n{'joins' if height else 'would join'}\nat {ad.bid:.2f}"
        look = {"ha": "center", "color": style.colour(number), "arrowprops": {"arrowstyle": "-"}}
        panel.annotate(words, (ad.bid, height), (ad.bid, height + 40), **look)
    panel.axhline(supply, color="black", ls="--", lw=1)
    panel.text(2.27, supply + 8, f"Supply: {supply:.0f} clicks")
    panel.plot(price, supply, "ko")
    panel.text(price, supply + 14, f"The price stops at {price:.2f}", ha="center")
    panel.set(xlim=(2.3, 0), ylim=(0, 350), xlabel="Price of a click, falling →")
    panel.set_ylabel("Clicks asked for")
    style.title(panel, "The price falls until the budgets buy every click")
    save("price-setting")


def greedy_first_price():
    kinds = ("greedy-first-price", "price-setting")
    for kind, panel in zip(kinds, panels(rows=2, size=(7, 3), sharex=True), strict=True):
        run(example(kind)).plot("schedule", ax=panel)
        style.title(panel, f"{kind}: who holds the slot, and the price of a click")
        panel.get_legend().remove()
        panel.label_outer()
    save("greedy-first-price")


def users():
    ads = [{"name": f"bids {bid}", "bid": bid, "continuation": 0.8} for bid in (4, 3, 2, 1)]
    market = {"days": 1, "engine": "expected", "advertisers": ads}
    market["queries"] = [{"text": "tents", "volume": 1}]
    models = {"Separable": {"visibility": [1, 0.8, 0.64, 0.51]}, "Markov": {"slots": 4}}
    cases = {"Every ad has a continuation of 0.8": 0.8, "The second ad has 0.2": 0.2}
    axes = panels(2, size=(8, 3.2), sharey=True)
    for (model, keys), panel in zip(models.items(), axes, strict=True):
        for number, (case, second) in enumerate(cases.items()):
            changes = {"users": {"model": model.lower(), **keys}}
            slots = run(market, changes | {"advertisers.1.continuation": second}).slots
            place = slots.slot + 0.38 * (number - 0.5)
            panel.bar(place, slots.reads, 0.38, color=style.colour(number), label=case)
        panel.set(xticks=slots.slot, xlabel="Slot")
        style.numbers(panel.yaxis, is_share=True)
        style.title(panel, f"{model} users who read each slot")
    plt.figlegend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    save("users")


def generated_market():
    result = run("retail", {"days": 1, "engine": "expected", "regret": "off"})
    volumes, ads = panels(2, size=(8, 3.2))
    searches = np.sort(result.queries.searches)[::-1]
    volumes.loglog(np.arange(1, len(searches) + 1), searches, ".", color=style.colour(0))
    volumes.set(xlabel="Rank of the query", ylabel="Searches a day")
    style.title(volumes, f"{len(searches):,} queries")
    for axis in (volumes.xaxis, volumes.yaxis):
        style.numbers(axis)
    ads.plot(result.roster.value, result.roster.ctr, ".", color=style.colour(1))
    ads.set(xlabel="Value of a click", ylabel="Ctr", xlim=0, ylim=0)
    style.title(ads, f"{len(result.roster)} advertisers")
    save("generated-market")


def traffic():
    page = (DOCS / "researcher" / "change-the-traffic.md").read_text("utf-8")
    result = run(tomllib.loads(re.search(r"<<'END'\n(.*?)\nEND", page, re.DOTALL)[1]))
    result.plot("traffic", ax=panels(size=(8, 3.8)))
    save("traffic")


def tutorial_run():
    result = run("starter")
    for name, panel in zip(("revenue", "bids"), panels(2, size=(9.6, 3.4)), strict=True):
        result.plot(name, ax=panel)
    save("tutorial-run")


def retail():
    compare("retail-many").figure("differences").savefig(PICTURES / "retail.png", dpi=130)


def dashboard():
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "slotmarket.simulator", "serve", "retail", "--port", "0"]
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://[\d.]+:\d+", server.stdout.readline())[0]
            with sync_playwright() as driver:
                browser = driver.chromium.launch(executable_path=chromium)
                page = browser.new_page(viewport={"width": 1366, "height": 720})
                page.goto(address, timeout=90_000)
                page.get_by_alt_text("Bids", exact=True).wait_for(timeout=90_000)
                page.wait_for_timeout(2000)  # for the controls to come to rest
                page.screenshot(path=PICTURES / "dashboard.png")
        finally:
            server.send_signal(signal.SIGINT)


def periods():
    run("pacers").figure("periods").savefig(PICTURES / "periods.png", dpi=130)


def study(page):
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        subprocess.run([sys.executable, "-c", code], cwd=PICTURES, check=True)


_DRAWN_HERE = (gsp, markov_vcg, price_setting, greedy_first_price, users, generated_market)
_DRAWN_HERE += (traffic, periods, tutorial_run, retail, dashboard)
MAKERS = {make.__name__.replace("_", "-"): make for make in _DRAWN_HERE}
MAKERS |= {page.stem: partial(study, page) for page in sorted(DOCS.glob("*/studies/*.md"))}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(MAKERS):
        sys.exit(f"There is no picture {min(unknown)!r}. Choose from: {', '.join(MAKERS)}.")
    for name in sys.argv[1:] or MAKERS:
        MAKERS[name]()
