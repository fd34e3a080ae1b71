"""A real browser, for the reports and the dashboard."""

import shutil
from contextlib import contextmanager

SCREENS = ((390, 844), (1280, 720))  # a phone and a laptop

# Whatever would need scrolling sideways, or a number that is broken over two lines.
_CUT_OFF = """() => {
  const found = [], edge = document.documentElement.clientWidth + 1;
  for (const each of document.querySelectorAll("html, .fit, td, th, dd, img, input, select")) {
    const spills = each.tagName !== "INPUT" && each.scrollWidth > each.clientWidth + 1;
    if (spills || each.getBoundingClientRect().right > edge)
      found.push(each.outerHTML.slice(0, 99));
  }
  for (const cell of document.querySelectorAll("td:not(.text)")) {
    const number = cell.firstChild?.textContent.match(/\\d[\\d,.]*/);
    if (!number) continue;
    const range = document.createRange();
    range.setStart(cell.firstChild, number.index);
    range.setEnd(cell.firstChild, number.index + number[0].length);
    if (range.getClientRects().length > 1) found.push(number[0]);
  }
  return found;
}"""


def cut_off(page):
    return page.evaluate(_CUT_OFF)


@contextmanager
def watched_page(home):
    """It fails if the page has an error, opens a dialog, or asks for anything outside `home`."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "Install Chromium, as .ci/run does."
    trouble, quiet = [], ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=quiet).new_page()
        page.set_default_timeout(180_000)
        page.on("request", lambda r: r.url.startswith((home, "data:")) or trouble.append(r.url))
        page.on("response", lambda r: r.status < 400 or trouble.append(r.url))
        for event in ("pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        yield page
    assert trouble == []
