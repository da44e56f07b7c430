"""Build the manual's site, which runs its notebooks, and use it in headless Chromium.

With a folder as its argument, keep the site and screenshots there.
"""

import functools
import http.server
import re
import shutil
import sys
import tempfile
import threading
from pathlib import Path
from urllib.parse import unquote, urlsplit

from playwright.sync_api import Page, sync_playwright

from common import ROOT, expect, finish, run, within

PHONE_PIXELS = 375


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    """Serves files, and logs nothing."""

    def log_message(self, *_: object) -> None:
        pass


def broken_links(site: Path, page: Path) -> list[str]:
    """Return the links and pictures of a page that lead nowhere in the site."""

    def is_broken(address: str) -> bool:
        parts = urlsplit(address)
        target = page.parent / unquote(parts.path) if parts.path else page
        if parts.scheme:
            return False
        return not target.is_file() or bool(parts.fragment and f'id="{parts.fragment}"' not in target.read_text())

    addresses = re.findall(r'<(?:a|img|link|script)\b[^>]* (?:href|src)="([^"]*)"', page.read_text())
    return [f"{page.relative_to(site)}: {x}" for x in addresses if is_broken(x)]


def check_notebooks(site: Path) -> None:
    """Check what the notebooks printed against their simulations' truth."""
    [(hubble, error)] = re.findall(r"H0 = ([\d.]+) ± ([\d.]+)", (site / "docs/notebooks/hubble.html").read_text())
    within(f"H0 of {hubble} ± {error}, off 70 in error bars", abs(float(hubble) - 70) / float(error), 0, 3)
    within("its error", float(error), 0.05, 2)
    counts = re.findall(r": (\d+) ok, and (\d+) of those", (site / "docs/notebooks/catalogue.html").read_text())
    [(ok, wrong), (_, wrong_if_ignored)] = [map(int, own) for own in counts]
    expect(wrong < 0.1 * ok and wrong < wrong_if_ignored, f"unmixing lessens the catalogue's misses: {counts}")


def use(page: Page, address: str, pages: list[str], shots: Path) -> None:
    """Open every page at a phone's width, and use the search, a formula and the reference."""
    faults: list[str] = []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda x: None if x.url.startswith((address, "data:")) else faults.append(x.url))
    for name in pages:
        page.set_viewport_size({"width": PHONE_PIXELS, "height": 800})
        page.goto(f"{address}/{name}")
        if page.evaluate("document.documentElement.scrollWidth") > PHONE_PIXELS:
            faults.append(f"{name} is wider than a phone")
        page.screenshot(path=shots / f"{Path(name).stem}-phone.png", full_page=True)
        page.set_viewport_size({"width": 1300, "height": 900})
        page.screenshot(path=shots / f"{Path(name).stem}.png", full_page=True)
    page.goto(f"{address}/docs/introduction.html")
    expect(page.locator(".formula mfrac").is_visible(), "a formula is drawn")
    page.goto(f"{address}/docs/python.html")
    expect("min_probability" in page.inner_text("[id='lenslag.fit']"), "the reference has the keywords")
    page.goto(f"{address}/search.html?q=island")
    page.locator("ul.search a", has_text="Glossary").first.wait_for()
    expect(not faults, f"the search finds a word; no page fails, loads from elsewhere or is too wide {faults or ''}")


def main(folder: Path) -> None:
    """Run the checks in a folder."""
    site = folder / "site"
    run(sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs/site", ROOT, site)
    pages = sorted(
        [site / "index.html", site / "CHANGELOG.html", site / "CONTRIBUTING.html", *site.glob("docs/**/*.html")]
    )
    broken = [link for page in pages for link in broken_links(site, page)]
    expect(not broken, f"no link of {len(pages)} pages is broken {broken or ''}")
    check_notebooks(site)
    handler = functools.partial(QuietHandler, directory=str(site))
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        use(page, f"http://127.0.0.1:{server.server_port}", [str(x.relative_to(site)) for x in pages], folder)
        server.shutdown()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
    finish()
