import http.client
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from operator import attrgetter

import pytest
from typer.testing import CliRunner

from slotmarket.scenarios import InputError, load_scenario
from slotmarket.simulator import run
from slotmarket.simulator.cli import app
from slotmarket.simulator.dashboard.live import Choices, LiveMarket, Offer

# The server may reach nothing but loopback, and says so if it tries.
WATCHED = """
import os, sys
def watch(event, arguments):
    target = {"socket.connect": arguments[1:], "socket.getaddrinfo": arguments[:1]}.get(event)
    if target and "127.0.0.1" not in repr(target):
        print("CALLED OUT", arguments, flush=True)
        os._exit(9)
sys.addaudithook(watch)
from slotmarket.simulator.cli import main
main()
"""


def test_a_change_holds_from_the_next_day_as_an_event_would():
    market = LiveMarket(Offer(load_scenario("starter")))
    for choices in [Choices("gsp", 0.05)] * 2 + [Choices("vcg", 0.3, 0.5)] * 2:
        market.choose(choices)
        market.step()
    events = [{"day": 3, "mechanism": {"kind": "vcg", "reserve": 0.3}}]
    events += [
        {"day": 3, "advertiser": n, "budget": b} for n, b in (("acme", 750), ("stride", 350))
    ]
    expected = run("starter", {"days": 4, "events": events, "regret": "off"})
    assert market.result().advertisers.equals(expected.advertisers)
    ending = market.result().equilibrium
    assert (ending.verdict, ending.reason) == attrgetter("verdict", "reason")(expected.equilibrium)


def verdict_of(market):
    return dict(market.overview(market.result()).facts)["Verdict"]


def test_the_verdict_has_the_gap_since_the_last_change_but_no_regret_is_searched():
    """Bidding their values, they forgo 392 of 1,990 under GSP, and nothing under VCG."""
    changes = {"strategy": "fixed", "users.visibility": [1, 0.995], "days": 200}
    market = LiveMarket(Offer(load_scenario("positions", changes)))
    for _ in range(13):
        market.step()
    assert verdict_of(market) == (
        "Bids have stopped moving (converged), but advertisers could gain 19.7%: "
        "not an equilibrium."
    )
    assert market.result().regret.empty
    market.choose(Choices("vcg", 0))
    market.step()
    assert market.result().equilibrium.gap == 0


def test_the_verdict_says_when_the_gap_is_not_measured():
    market = LiveMarket(Offer(load_scenario("starter", {"regret": "off"})))
    market.step()
    assert verdict_of(market).endswith("has not been measured.")


def test_only_what_can_run_is_offered_and_the_slider_holds_the_reserve():
    offer = Offer(load_scenario("positions", {"mechanism.reserve": 0.125}))
    assert list(offer.mechanisms) == ["gsp", "vcg", "markov-vcg"]
    assert offer.reserve_step == 0.001


def test_a_later_mechanism_that_cannot_run_is_refused_at_the_start():
    later = {"events": [{"day": 5, "mechanism": "first-price"}]}
    with pytest.raises(InputError, match="balanced"):
        Offer(load_scenario("positions", later))


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "solara", None)
    done = CliRunner().invoke(app, ["serve", "starter"], catch_exceptions=False)
    assert done.exit_code == 2
    assert 'pip install ".[viz]"' in done.stderr


@contextmanager
def serving(*arguments, folder):
    command = [sys.executable, "-c", WATCHED, "serve", *arguments, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=folder) as server:
        try:
            yield int(re.search(r"http://127\.0\.0\.1:(\d+)", server.stdout.readline())[1])
        finally:
            server.send_signal(signal.SIGINT)
            said, _ = server.communicate(timeout=60)
    assert (server.returncode, said) == (0, "")


@pytest.mark.slow
def test_it_renders_and_steps_in_a_browser_with_no_network(tmp_path):
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "Install Chromium, as .ci/run does."
    name, trouble = "<img src=x onerror=alert(1)>{{ 6 * 7 }}", []
    changes = "--set", f"advertisers.acme.name={name}", "--set", f"name={name}"
    with serving("starter", *changes, folder=tmp_path) as port, sync_playwright() as driver:
        address = f"http://127.0.0.1:{port}/"
        quiet = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        page = driver.chromium.launch(executable_path=chromium, args=quiet).new_page()
        page.set_default_timeout(90_000)
        page.on("request", lambda r: r.url.startswith((address, "data:")) or trouble.append(r.url))
        page.on("response", lambda r: r.status < 400 or trouble.append(r.url))
        for event in ("pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.goto(address)

        def press(button, until):
            page.get_by_role("button", name=button).click()
            page.get_by_text(until).first.wait_for()

        page.get_by_text("Day 10 of 60").wait_for()
        press("Step", "Day 11 of 60")
        page.get_by_role("rowheader", name=name, exact=True).first.wait_for()
        today = run("starter", {"days": 11}).days.iloc[-1]
        assert f"Revenue {today.revenue:,.0f}" in page.locator("dl").first.inner_text()
        assert page.locator(".slotmarket img").count() == 3
        for width, height in ((390, 844), (1280, 720)):
            page.set_viewport_size({"width": width, "height": height})
            top_ad = page.get_by_role("rowheader", name=re.compile(r"^1\. ")).bounding_box()
            assert top_ad["y"] < height
            assert page.evaluate("document.documentElement.scrollWidth") <= width

        page.get_by_label("Mechanism").click(force=True)
        page.get_by_role("option", name="markov-vcg").click()
        page.get_by_role("slider").nth(1).press("ArrowRight")
        page.get_by_text("Budgets: × 1.1").wait_for()
        press("Step", "markov-vcg (reserve 0.05), with budgets × 1.1")
        press("▶", re.compile(r"Day (1[4-9]|[2-6]\d) of"))
        page.get_by_role("button", name="❚❚").click()
        press("Reset", "Day 10 of 60")
        page.get_by_role("slider").nth(2).press("End")
        page.get_by_text("Days a step: 50").wait_for()
        press("Step", "Day 60 of 60")
    assert trouble == []


@pytest.mark.slow
def test_other_sites_missing_assets_and_a_busy_port_are_refused(tmp_path):
    with serving("cascade", folder=tmp_path) as port:

        def status(path, **headers):
            connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

        assert status("/") == 200
        assert status("/", Host="site.invalid") == status("/", Origin="http://site.invalid") == 403
        assert status("/_solara/cdn/absent@1.0.0/x.js") == 404
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = CliRunner().invoke(app, ["serve", "--port", str(taken.getsockname()[1])])
    assert done.exit_code == 2
    assert "--port 0" in done.stderr
