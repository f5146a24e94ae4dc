import re
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

import gridkeeper
from gridkeeper.report.sections import SECTIONS
from tests.support import SMALL_SETTINGS, make_workspace, run_steps

MARKUP = "</script><img src=x onerror=alert(1)>"
CLASS = "<b>old</b>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def opened(report, width=1280):
    """The page in Chromium, which must raise no error and ask for nothing but the file."""
    chromium = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=QUIET) as browser:
        page = browser.new_page(viewport={"width": width, "height": 800})
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        yield page
        assert (complaints, requests) == ([], [report.as_uri()])


@pytest.fixture(scope="module")
def awkward_report(tmp_path_factory):
    settings = f'name = "{MARKUP}"\n' + SMALL_SETTINGS.replace("classes.distribution", f'classes."{CLASS}"')
    assets = {"asset_id": [MARKUP, "B"], "asset_class": CLASS, "installed_on": ["1950-01-01", "2010-01-01"]}
    return run_steps(make_workspace(tmp_path_factory.mktemp("fleet"), settings, assets=assets), report=True).report_file


def test_users_text_stays_text_and_skipped_stages_say_what_enables_them(awkward_report):
    html = awkward_report.read_text(encoding="utf-8")
    assert "<img" not in html
    assert CLASS not in html
    assert "&lt;/script&gt;&lt;img" in html
    assert re.search(r'id="ageing".*?Skipped: it needs [^<]*`loads`', html, re.DOTALL)
    assert "could not be drawn" not in html


def test_a_workspace_without_a_plan_gets_a_report(tmp_path):
    lifetimes = {"asset_class": "a", "age_years": [20, 31, 38, 44, 47, 52, 55, 61, 66, 74], "failed": 1}
    html = run_steps(make_workspace(tmp_path, "", lifetimes=lifetimes), report=True).report_file.read_text("utf-8")
    assert "This run has no plan" in html
    assert "Model against records: a" in html
    assert "could not be drawn" not in html


@pytest.mark.slow
def test_a_browser_shows_users_text_as_text(awkward_report):
    with opened(awkward_report) as page:
        assert page.inner_text("h1") == MARKUP
        assert MARKUP in page.inner_text("#risk tbody")
        assert page.locator("img, b").count() == 0


@pytest.mark.slow
def test_the_examples_report_has_every_chart_and_its_tables_search_and_sort(example):
    risks = gridkeeper.open_results(example)["asset_risk"]
    assert (example / "report.html").stat().st_size < 3e6
    with opened(example / "report.html") as page:
        assert "could not be drawn" not in page.inner_text("main")
        assert [name for name in SECTIONS if not page.locator(f"#{name} svg").count()] == []
        cards = page.locator(".cards").bounding_box()
        assert cards["y"] + cards["height"] < 800
        table = page.locator("#risk .listing").first
        safest = risks.asset_id[risks.risk.idxmin()]
        table.locator("input").fill(safest.lower())
        assert table.locator("tbody tr td:first-child").all_inner_texts() == [safest]
        table.locator("input").fill("")
        for _ in range(2):
            table.get_by_role("button", name="Consequence").click()
        assert f"{risks.consequence.max():,.0f}" in table.locator("tbody tr").first.inner_text()


@pytest.mark.slow
def test_the_report_fits_a_phone(example):
    with opened(example / "report.html", width=375) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
