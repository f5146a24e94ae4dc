import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

import gridkeeper
from gridkeeper.cli.comparing import compare
from tests.report.support import MARKUP, SITE

pytestmark = pytest.mark.slow

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
DESKTOP, PHONE = 1280, 375
TYPE_SIZES = """[...new Set([...document.querySelectorAll('.chart :is(text, th, td, li, p, small)')].map(
    (node) => parseFloat(getComputedStyle(node).fontSize) * (node.getScreenCTM?.()?.a ?? 1)))]"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=QUIET) as launched:
        yield launched


@contextmanager
def opened(browser, file, width=DESKTOP, scripts=True):
    """The page, which must raise no error and ask for nothing but the file."""
    with browser.new_page(viewport={"width": width, "height": 800}, java_script_enabled=scripts) as page:
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(file.as_uri())
        if scripts:
            page.wait_for_selector("html.scripted")
        yield page
        assert (complaints, requests) == ([], [file.as_uri()])


def open_unit(page, asset_id):
    page.get_by_placeholder("Open a unit").fill(asset_id)
    page.keyboard.press("Enter")
    expect(page.locator("dialog h2")).to_have_text(asset_id)
    return page.locator("dialog")


def first_cells(listing):
    return listing.locator("tbody td:first-child").all_inner_texts()


def test_users_text_stays_text_in_lists_filters_and_panels(browser, awkward_workspace):
    with opened(browser, awkward_workspace / "report.html") as page:
        assert page.inner_text("h1") == MARKUP
        page.select_option("[name=area]", MARKUP)
        assert page.locator("[name=site] option").all_inner_texts() == ["All sites", SITE]
        listing = page.locator("#risk .listing").first
        assert first_cells(listing) == [MARKUP]
        listing.get_by_role("link").click()
        expect(page.locator("dialog h2")).to_have_text(MARKUP)
        page.keyboard.press("Escape")
        assert "Failure curve" in open_unit(page, "U9").inner_text()
        assert page.locator("img, b, i").count() == 0


def test_the_example_has_every_chart_and_its_answers_fit_the_first_screen(browser, example):
    assert (example / "report.html").stat().st_size < 3e6
    with opened(browser, example / "report.html") as page:
        assert "could not be drawn" not in page.text_content(".page")
        stages = gridkeeper.open_results(example)["run_stages"].stage
        assert {stage for stage in stages if not page.locator(f"#{stage} .chart").count()} <= {"ingest", "progress"}
        assert all(page.locator(kind).count() for kind in (".calendar", ".triangle .dot", ".map .open-point"))
        answers = page.locator(".first-screen").bounding_box()
        assert answers["y"] + answers["height"] < 800


def test_lists_search_sort_and_filter(browser, example):
    units = gridkeeper.open_results(example).sql("FROM riskiest_assets JOIN sites USING (site_id) ORDER BY risk DESC")
    with opened(browser, example / "report.html") as page:
        listing = page.locator("#risk .listing").first
        listing.locator("input").fill(units.asset_id.iloc[-1].lower())
        assert first_cells(listing) == [units.asset_id.iloc[-1]]
        listing.locator("input").fill("")
        last = units.iloc[-1]
        for name, column in (("class", "asset_class"), ("area", "area_id"), ("site", "site_id")):
            page.select_option(f"[name={name}]", last[column])
            units = units[units[column] == last[column]]
            assert first_cells(listing) == list(units.asset_id[:10])
        assert "cannot be filtered by area or site" in page.inner_text("#policy .listing")
        for _ in range(2):
            listing.get_by_role("button", name="Consequence").click()
        assert f"{units.consequence.max():,.0f}" in listing.locator("tbody tr").first.inner_text()


def test_a_panel_draws_a_units_histories_which_show_their_values_on_hover(browser, example):
    results = gridkeeper.open_results(example)
    asset_id = results["gas_alerts"].asset_id[0]
    latest = results.sql("FROM asset_ageing_monthly WHERE asset_id = ? ORDER BY month", [asset_id]).iloc[-1]
    with opened(browser, example / "report.html") as page:
        page.locator(".calendar td[title]").first.hover()
        assert f"{results['schedule'].month.min():%B %Y}" in page.inner_text(".tooltip")
        panel = open_unit(page, asset_id)
        assert panel.locator("h4").all_inner_texts() == ["Failure curve", "Gases", "Load", "Temperature"]
        assert panel.locator("dt").first.inner_text() == "Alert"
        panel.locator(".strip").last.hover()
        assert f"hot spot: {latest.peak_hot_spot_c:.0f}" in page.inner_text(".tooltip")
        page.go_back()
        expect(panel).to_be_hidden()


def test_the_grid_zooms_and_its_branches_open_their_units(browser, example):
    with opened(browser, example / "report.html") as page:
        frame = page.locator("#network .map .frame")
        width = frame.bounding_box()["width"]
        page.get_by_label("Zoom in").click()
        assert frame.bounding_box()["width"] == pytest.approx(2 * width, rel=0.05)
        riskiest = frame.locator("a").last
        riskiest.locator("line").click(force=True)
        expect(page.locator("dialog h2")).to_have_text(riskiest.get_attribute("href").removeprefix("#unit-"))


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_page_fits_its_window_and_all_charts_share_one_size_of_type(browser, example, width):
    with opened(browser, example / "report.html", width) as page:
        page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
        panel = open_unit(page, gridkeeper.open_results(example)["gas_alerts"].asset_id[0])
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert panel.evaluate("(dialog) => dialog.scrollWidth <= dialog.clientWidth")
        assert page.evaluate(TYPE_SIZES) == [12]


def test_without_scripts_the_answers_the_charts_and_the_panels_are_there(browser, awkward_workspace):
    with opened(browser, awkward_workspace / "report.html", scripts=False) as page:
        assert page.locator(".calendar").is_visible()
        assert first_cells(page.locator("#risk .listing").first)[0] == MARKUP
        page.locator("#risk .listing a").first.click()
        assert "In the plan" in page.inner_text(".panel:visible")
        page.locator(".close:visible").click()
        assert page.locator(".panel:visible").count() == 0


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_comparison_opens_and_fits(browser, awkward_workspace, tmp_path, width):
    compare(awkward_workspace, "dearer", html=tmp_path / "both.html")
    with opened(browser, tmp_path / "both.html", width) as page:
        first, second = (card.bounding_box() for card in page.locator(".sides .card").all()[:2])
        assert (first["y"], first["width"]) == (second["y"], second["width"])
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("img, b, i").count() == 0
