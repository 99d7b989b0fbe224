"""The HTML report, opened in a real browser."""

import os
import shutil

import pytest

from tests.report import studies

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("PGM_REQUIRE_BROWSER") else pytest.skip)("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a report, which must raise no error and ask for nothing but itself."""
    page, trouble, requests = browser.new_page(viewport={"width": 1100, "height": 800}), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: requests.append(request.url))

    def open_report(path):
        page.goto(path.as_uri())
        assert trouble == []
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        return page

    yield open_report
    page.close()


def charts(page):
    return page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).map(image => image.id)")


def on_first_screen(page, selector):
    return page.locator(selector).first.bounding_box()["y"] < 700


def test_the_report_opens_with_the_answer_and_keeps_names_as_text(visit, awkward_folder, tmp_path):
    page = visit(shutil.copy(awkward_folder / "report.html", tmp_path / "alone.html"))
    assert sorted(page.locator("#schedule td:first-child").all_inner_texts()) == sorted(studies.AWKWARD_NAMES)
    assert page.title() == "Outage schedule: </title><img src=x>"
    assert page.locator("script, b, i").count() == 0
    assert sorted(charts(page)) == sorted(f"plot-{file.stem}" for file in (awkward_folder / "plots").iterdir())
    assert {"plot-schedule", "plot-realisation", "plot-moves", "plot-bounds"} <= set(charts(page))
    assert page.evaluate("[...document.querySelectorAll('section')].map(s => s.id)") == ["answer", "evidence", "inputs"]
    # The only line fails in a week of 110 MW.
    assert "Load shed: 18,480 MWh" in page.get_by_role("alert").inner_text()
    assert all(on_first_screen(page, part) for part in (".verdict", ".figures", ".alarm", "#plot-schedule"))


def test_the_report_of_a_hundred_units_fits_the_page(visit, hundred, tmp_path):
    hundred.report(tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    assert page.locator("#schedule tbody tr").count() == 100
    assert on_first_screen(page, "#plot-schedule")
    for width in (1100, 400):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
