"""The HTML report, opened in a real browser."""

import os
import shutil

import pytest

import pgm
from tests.report import planning, studies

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
    page.set_default_timeout(120_000)  # A busy machine takes long over Plotly.
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: requests.append(request.url))

    def open_report(path):
        page.goto(path.as_uri())
        assert trouble == []
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        return page

    yield open_report
    assert trouble == []
    assert len([url for url in requests if not url.startswith("data:")]) == 1
    page.close()


@pytest.fixture
def one_plot(monkeypatch):
    """Spares the drawing of all but the picture that the chart replaces."""
    monkeypatch.setattr("pgm.report.plots.available", lambda result: ["schedule"])


def charts(page):
    return page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).map(image => image.id)")


def on_first_screen(page, selector):
    return page.locator(selector).first.bounding_box()["y"] < 700


def labels(page):
    return page.locator("#gantt-names div").all_text_contents()


def place(page, row, day, days=(1, 4)):
    """The middle of a day in a row, by the axes as they are drawn."""
    area = page.locator("#gantt-body .nsewdrag").bounding_box()
    across, down = (day - days[0] + 0.5) / (days[1] - days[0] + 1), (labels(page).index(row) + 0.5) / len(labels(page))
    return area["x"] + across * area["width"], area["y"] + down * area["height"]


def told(page, *where):
    page.mouse.move(*place(page, *where))
    return " ".join(page.get_by_role("tooltip").inner_text().split())


def bars(page, colour):
    """Each bar of a fill or an outline, as its row and its first and last day of four."""
    area = page.locator("#gantt-body .nsewdrag").bounding_box()
    boxes = [bar.bounding_box() for bar in page.locator(f"#gantt-body .point path[style*='{colour}']").all()]
    return [
        (
            labels(page)[int((box["y"] - area["y"]) / area["height"] * len(labels(page)))],
            round((box["x"] - area["x"]) / area["width"] * 4) + 1,
            round((box["x"] + box["width"] - area["x"]) / area["width"] * 4),
        )
        for box in boxes
    ]


def test_the_chart_shows_asked_beside_granted_and_can_be_searched_and_zoomed(visit, coordinated, tmp_path, one_plot):
    coordinated.report(tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    assert labels(page) == ["cheap", "north", "dear"]
    assert not page.locator("#plot-schedule").is_visible()
    assert bars(page, "fill: rgb(0, 114, 178)") == [("north", 2, 3)]
    assert bars(page, "fill: rgb(230, 159, 0)") == [("dear", 4, 4)]
    assert bars(page, "stroke: rgb(31, 41, 51)") == [("north", 2, 3), ("dear", 3, 3)]
    assert bars(page, "stroke: rgb(213, 94, 0)") == [("cheap", 1, 1)]

    moved = told(page, "dear", 2)
    assert "Moved 1 day later Asked day 3 (2027-01-06) Granted day 4 (2027-01-07)" in moved
    assert coordinated.decisions["reason"][1] in moved
    # 20 MW are shed at 1,000 in place of being made at 50, and on day 2 the move costs what it does on day 4.
    assert "Day 3 (06 Jan 27) +455,900" in moved
    assert moved.endswith("Here, day 2 (05 Jan 27) +456,000")
    assert told(page, "north", 4).endswith("breaks a rule")
    assert coordinated.decisions["reason"][2] in told(page, "cheap", 1)

    for words, found in {"NOR": ["north"], "w-17": ["dear"], "nothing": []}.items():
        page.fill("#gantt-search", words)
        assert labels(page) == found
    page.fill("#gantt-search", "")
    page.select_option("#gantt-show", "moved denied")
    assert labels(page) == ["cheap", "dear"]
    page.select_option("#gantt-show", "")
    page.check("#gantt-shade")
    assert page.locator("#gantt-body .hm image").count() == 1

    page.mouse.move(*place(page, "north", 3))
    page.mouse.down()
    page.mouse.move(*place(page, "north", 4), steps=3)
    page.mouse.up()
    page.get_by_text("2 of 3 jobs, in days 3 to 4.").wait_for()
    assert page.locator("#gantt-head .xtick text").all_text_contents() == ["306 Jan 27", "407 Jan 27"]
    assert "Here, day 3 " in told(page, "dear", 3, (3, 4))
    page.get_by_label("Earlier").click()
    assert page.get_by_role("status").inner_text() == "2 of 3 jobs, in days 2 to 3."
    page.get_by_role("button", name="All days").click()
    assert page.get_by_role("status").inner_text() == "3 jobs."


@pytest.mark.filterwarnings("ignore::pgm.StudyWarning")
def test_the_chart_keeps_names_as_text(visit, tmp_path, one_plot):
    result = pgm.solve(planning.hostile(), workers=1)
    result.report(tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    assert sorted(labels(page)) == sorted(planning.HOSTILE)
    for name, reason in result.decisions[["job", "reason"]].values:
        text = told(page, name, 1)
        assert text.startswith(name)
        assert f"<i> {name} {reason}".strip() in text
        assert page.locator("#gantt :is(img, a, b, i, br, script)").count() == 0
    page.fill("#gantt-search", planning.HOSTILE[-1])
    assert labels(page) == planning.HOSTILE[-1:]


def test_without_scripts_the_picture_stands_in(browser, awkward_folder):
    page = browser.new_page(java_script_enabled=False)
    page.goto((awkward_folder / "report.html").as_uri())
    assert page.locator("#plot-schedule").is_visible()
    assert not page.locator("#gantt").is_visible()
    page.close()


def test_the_report_opens_with_the_answer_and_keeps_names_as_text(visit, awkward_folder, tmp_path):
    page = visit(shutil.copy(awkward_folder / "report.html", tmp_path / "alone.html"))
    assert sorted(page.locator("#schedule td:first-child").all_inner_texts()) == sorted(studies.AWKWARD_NAMES)
    assert page.title() == "Outage schedule: </title><img src=x>"
    assert page.locator("main script, b, i").count() == 0
    assert sorted(charts(page)) == sorted(f"plot-{file.stem}" for file in (awkward_folder / "plots").iterdir())
    assert {"plot-schedule", "plot-realisation", "plot-moves", "plot-bounds"} <= set(charts(page))
    assert page.evaluate("[...document.querySelectorAll('section')].map(s => s.id)") == ["answer", "evidence", "inputs"]
    # The only line fails in a week of 110 MW.
    assert "Load shed: 18,480 MWh" in page.get_by_role("alert").inner_text()
    assert all(on_first_screen(page, part) for part in (".verdict", ".figures", ".alarm", "#gantt"))


@pytest.mark.slow
def test_the_report_of_a_hundred_units_fits_the_page(visit, hundred, tmp_path):
    hundred.report(tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    assert page.locator("#schedule tbody tr").count() == 100
    assert on_first_screen(page, "#gantt")
    frame = page.locator("#gantt-frame")
    assert frame.evaluate("frame => frame.scrollHeight > 2 * frame.clientHeight")
    page.check("#gantt-fit")
    assert frame.evaluate("frame => frame.scrollHeight <= frame.clientHeight")
    page.uncheck("#gantt-fit")
    page.fill("#gantt-search", "unit 10, unit 7")
    page.select_option("#gantt-order", "name")
    assert labels(page) == [f"Unit {number}" for number in (7, 10, *range(70, 80), 100)]
    for width in (1100, 400):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
