import http.client
import os
import re
import signal
import socket
import subprocess
import sys
from base64 import b64decode
from contextlib import contextmanager
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from slotmarket.simulator import run
from slotmarket.simulator.cli import app
from support.browser import SCREENS, cut_off, watched_page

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
# A notice can come and go between two looks at the page.
KEEP_NOTICES = """status => {
  window.notices = "";
  const watch = {subtree: true, childList: true, characterData: true};
  new MutationObserver(() => notices += status.textContent).observe(status, watch);
}"""


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "solara", None)
    done = CliRunner().invoke(app, ["serve", "starter"], catch_exceptions=False)
    assert done.exit_code == 2
    assert 'pip install ".[viz]"' in done.stderr


@contextmanager
def serving(*arguments, folder, **environment):
    command = [sys.executable, "-c", WATCHED, "serve", *arguments, "--port", "0"]
    options = {"text": True, "cwd": folder, "env": os.environ | environment}
    with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as server:
        try:
            yield int(re.search(r"http://127\.0\.0\.1:(\d+)", server.stdout.readline())[1])
        finally:
            server.send_signal(signal.SIGINT)
            said, _ = server.communicate(timeout=60)
    assert (server.returncode, said) == (0, "")


@contextmanager
def dashboard(*arguments, folder, **environment):
    server = serving(*arguments, folder=folder, **environment)
    with server as port, watched_page(address := f"http://127.0.0.1:{port}/") as page:
        page.goto(address)
        yield page


def shows(page, text):
    page.get_by_text(text).first.wait_for()


def press(page, button, until):
    page.get_by_role("button", name=button).click()
    shows(page, until)


def slider(page, name):
    return page.get_by_role("slider", name=name, exact=True)


def words_in(page, chart):
    image = page.get_by_alt_text(chart, exact=True).get_attribute("src")
    return " ".join(ElementTree.fromstring(b64decode(image.partition(",")[2])).itertext())


@pytest.mark.slow
def test_it_renders_and_steps_in_a_browser_with_no_network(tmp_path):
    name = "<img src=x onerror=alert(1)>{{ 6 * 7 }}"
    changes = "--set", f"advertisers.acme.name={name}", "--set", f"name={name}"
    with dashboard("starter", *changes, folder=tmp_path) as page:
        shows(page, "Day 10 of 60")
        press(page, "Step", "Day 11 of 60")
        page.get_by_role("rowheader", name=name).first.wait_for()
        today = run("starter", {"days": 11}).days.iloc[-1]
        facts = page.locator("dl").first.inner_text()
        assert f"Revenue {today.revenue:,.0f}" in facts
        assert f"clicks {today.clicks:,.0f}," in facts
        assert page.locator(".slotmarket img").count() == 3
        page.get_by_label("Why is an advertiser not shown?").fill(name)
        shows(page, f"{name} is ")

        page.get_by_label("Mechanism").select_option("markov-vcg")
        slider(page, "Budgets").press("ArrowRight")
        shows(page, "Budgets: × 1.1")
        press(page, "Step", "markov-vcg (reserve 0.05), with budgets × 1.1")
        press(page, "Play", re.compile(r"Day (1[4-9]|[2-6]\d) of"))
        page.get_by_role("button", name="Pause").click()
        press(page, "Reset", "Day 10 of 60")
        slider(page, "Days a step").press("End")
        shows(page, "Days a step: 50")
        press(page, "Step", "Day 60 of 60")
        shows(page, "That was the scenario's last day")


@pytest.mark.slow
def test_the_mechanism_changes_during_play_on_a_server_that_has_compiled_nothing(tmp_path):
    nothing = {"NUMBA_CACHE_DIR": str(tmp_path / "compiled")}
    with dashboard("starter", "--set", "days=9000", folder=tmp_path, **nothing) as page:

        def day():
            return int(page.get_by_role("heading", level=1).inner_text().split()[1])

        shows(page, re.compile(r"Day \d+ of"))
        page.get_by_role("status").evaluate(KEEP_NOTICES)
        page.get_by_role("button", name="Play").click()
        for kind in ("first-price", "markov-vcg"):
            page.get_by_label("Mechanism").select_option(kind)
            slider(page, "Time of day").press("ArrowRight")  # controls answer meanwhile
            shows(page, f"{kind} (reserve 0.05)")
            assert f"Compiling {kind}" in page.evaluate("notices")
            later = f"() => document.querySelector('h1').innerText.split(' ')[1] > {day() + 3}"
            page.wait_for_function(later)
            assert f": {kind}" in words_in(page, "Revenue and welfare")
        shows(page, "Time: 14:00")


@pytest.mark.slow
def test_the_controls_follow_events_and_the_page_fits_any_screen(tmp_path):
    event = "events=[{day=12, mechanism={kind='vcg', reserve=0.4}}]"
    with dashboard("retail", "--set", event, "--set", "regret=off", folder=tmp_path) as page:
        shows(page, "next change is on day 12: vcg, reserve 0.4")
        slider(page, "Days a step").fill("12")
        press(page, "Step", "Reserve: 0.4")
        assert page.get_by_label("Mechanism").input_value() == "vcg"
        slider(page, "Budgets").fill("0.5")
        press(page, "Step", "vcg (reserve 0.4), with budgets × 0.5")
        for chart in ("Revenue and welfare", "Bids", "Spend against budget"):
            assert re.search(r"Day \d+: budgets × 0.5", words_in(page, chart))
        for width, height in SCREENS:
            page.set_viewport_size({"width": width, "height": height})
            top_ad = page.get_by_role("rowheader", name=re.compile(r"^1\. ")).bounding_box()
            assert top_ad["y"] < height
            assert cut_off(page) == []
        press(page, "Reset", "gsp (reserve 0.1), with budgets × 0.5")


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
