"""Open both kinds of report in headless Chromium. With a folder as its argument, keep screenshots there."""

import json
import math
import re
import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from common import DATA, ROOT, expect, finish, lenslag

HOSTILE = "<script>alert(1)</script>"
LARGE = 10_000


def write_reports(work: Path) -> dict[str, Path]:
    """Return the pages of two doubles, a real quad, an ambiguous lens, a catalogue and a hostile name."""
    examples = ROOT / "examples"
    pages = {name: work / f"{name}.html" for name in ["double", "bands", "quad", "ambiguous"]}
    lenslag("fit", examples / "double.csv", "--report", pages["double"])
    lenslag("fit", examples / "catalogue/curves.csv", "--lens=lens-000000", "--report", pages["bands"])
    lenslag("fit", DATA / "real/HE0435.rdb", "--delay=-200:200", "--report", pages["quad"])
    header, *lines = (examples / "double.csv").read_text().splitlines()
    # A source that repeats itself every forty days.
    wave = [1 + 0.2 * math.sin(night * math.tau / 20) + 0.004 * math.sin(night**2) for night in range(200)]
    twins = [f"{2 * night},{wave[night]},0.01,{wave[night + 93]},0.01" for night in range(80)]
    (work / "ambiguous.csv").write_text("\n".join([header, *twins]))
    lenslag("fit", work / "ambiguous.csv", "--delay=-50:50", "--method=gp", "--report", pages["ambiguous"])

    lenslag("simulate", "lsst", "--out", work / "in", "--count=40", "--years=3", "--band=y", "--image-count=2")
    (work / "in/hostile.csv").write_text("\n".join([f"lens,{header}", *(f"{HOSTILE},{line}" for line in lines)]))
    (work / "in/empty.csv").touch()
    lenslag("batch", work / "in", "--out", work / "run", "--method=gp")
    index = Path(lenslag("report", work / "run").strip())
    return pages | {"catalogue": index, "hostile": index.parent / "lenses/000001.html"}


def use_pages(page: Page, reports: dict[str, Path]) -> None:
    """Look for what each kind of lens should show, and open what is folded."""
    page.goto(reports["ambiguous"].as_uri())
    expect("which is ambiguous" in page.inner_text(".verdict"), "an ambiguous lens says so first")
    page.goto(reports["quad"].as_uri())
    expect(page.locator("h3 + p + svg text", has_text="behind A").count() == 9, "a quad has a corner plot")
    page.goto(reports["bands"].as_uri())
    legend = page.locator("svg[aria-label='By band'] text").all_text_contents()
    expect(set("ugrizy") <= set(legend), "the bands have colours of their own")
    for heading, chart in [("Enlarge a season", "Season 1"), ("Convergence", "evaluations")]:
        figure = page.locator(f"svg[aria-label$='{chart}']")
        was_shown = figure.is_visible()
        page.click(f"summary:text('{heading}')")
        expect(figure.is_visible() and not was_shown, f"{heading}: unfolds")


def use_table(page: Page, index: Path) -> None:
    """Filter, sort and follow a link; then do so with the same rows repeated to a survey's size."""
    page.goto(index.as_uri())
    page.select_option("#status", "failed")
    expect(page.locator("tbody a").all_inner_texts() == ["empty"], "the table filters by status")
    page.select_option("#status", "")
    page.click("text=Delay (days) >> nth=-1")
    cells = [text for text in page.locator("tbody td:nth-child(3)").all_inner_texts() if text]
    delays = [float(text) for text in cells if " to " not in text]
    expect(len(cells) == 41 and delays == sorted(delays), "the table sorts by delay")
    expect(len(delays) == page.locator("tbody .status.ok").count() < 41, "a delay that is not ok is an interval")
    page.click("text=Probability >> nth=-1")
    shares = [float(text) for text in page.locator("tbody td:nth-child(5)").all_inner_texts() if text]
    expect(len(shares) == 41 and shares == sorted(shares), "the table sorts by probability")
    page.fill("#probability", "0.99")
    likely = sum(share >= 0.99 for share in shares)
    expect(0 < page.locator("tbody tr").count() == likely < 41, "the table filters by probability")
    page.fill("#probability", "")
    page.fill("#search", "<scr")
    expect(page.locator("tbody a").all_inner_texts() == [HOSTILE], "a hostile name is text in the table")
    page.click("tbody a")
    expect(page.inner_text("h1") == HOSTILE, "it leads to its page, as text")
    expect(page.inner_text("h2") == "Probability of the delay", "that leads with the posterior, with no samples kept")

    text = index.read_text()
    [rows] = re.findall(r'application/json">(.*?)</script>', text)
    many = [[f"lens {number}", *json.loads(rows)[-1][1:]] for number in range(LARGE)]
    index.with_name("large.html").write_text(text.replace(rows, json.dumps(many)))
    page.goto(index.with_name("large.html").as_uri())
    page.click("th button")
    expect(
        page.locator("tbody tr").count() == 100 and page.inner_text("#shown").endswith(f"of {LARGE}"),
        "10,000 rows page",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        reports = write_reports(Path(folder))
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            viewport={"width": 1000, "height": 800}
        )
        troubles: list[str] = []
        tab.on("console", lambda message: troubles.append(message.text))
        tab.on("pageerror", lambda error: troubles.append(error.message))
        tab.on("dialog", lambda dialog: troubles.append(dialog.message))
        tab.on("request", lambda request: None if request.is_navigation_request() else troubles.append(request.url))
        for kind, report in reports.items():
            tab.goto(report.as_uri())
            expect(
                tab.locator("svg path").count() > 10 and not troubles,
                f"{kind}: draws, with no error or request {troubles}",
            )
            for shots in sys.argv[1:]:
                tab.screenshot(path=Path(shots) / f"{kind}.png", full_page=True)
        use_pages(tab, reports)
        use_table(tab, reports["catalogue"])
        expect(not troubles, f"the table works with no error or request {troubles}")
    finish()
