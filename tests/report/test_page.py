import math
import re
from datetime import timedelta
from functools import partial

import pytest

import gridkeeper
from gridkeeper.data.store.manifest import StageRecord
from gridkeeper.data.store.runs import StoredRun, find_run
from gridkeeper.data.workspace import Workspace
from gridkeeper.report import panels
from gridkeeper.report.explanation import explain_asset
from gridkeeper.report.page import render_report
from gridkeeper.report.sections import fleet
from gridkeeper.tasks.failure_curves import failure_curves
from tests.report.support import CLASS, MARKUP, SITE, panels_of, section_of, series_of, text_of, unpacked
from tests.support import SMALL_ASSETS, SMALL_SETTINGS, make_workspace, run_steps


@pytest.fixture(scope="module")
def page(awkward_workspace):
    return (awkward_workspace / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def run(awkward_workspace):
    return find_run(Workspace.open(awkward_workspace))


def redrawn(run, **changes):
    run = StoredRun(run.folder, run.manifest.model_copy(update=changes))
    return render_report(run, None, partial(failure_curves, run))


def test_users_text_stays_text_and_skipped_stages_say_what_enables_them(page):
    everything = page + "".join(panels_of(page).values())
    assert not any(markup in everything for markup in ("<img", CLASS, SITE))
    assert "&lt;/script&gt;&lt;img" in page
    assert re.search(r'id="ageing".*?Skipped: it needs [^<]*<code>loads</code>', page)
    assert "could not be drawn" not in page


def test_a_stage_that_is_skipped_for_a_class_is_told_of_in_a_sentence(tmp_path):
    repaired = SMALL_SETTINGS.replace(
        "failure_cost", 'on_failure = "repair"\nspares.lead_time_months = 3\nfailure_cost'
    )
    summary = run_steps(
        make_workspace(tmp_path, repaired, assets=SMALL_ASSETS), report=True, name="a", only=("spares",)
    )
    assert "Skipped: class distribution is repaired" in summary.report_file.read_text(encoding="utf-8")


def test_the_first_screen_has_the_overdue_work_the_next_jobs_and_the_saving(page, awkward_workspace):
    first_screen = text_of(page[page.index("<main>") : page.index('id="the-plan"')])
    plan = gridkeeper.open_results(awkward_workspace)["plan_comparison"].query("selected").iloc[0]
    for expected in ("1 job overdue", f"Replace {MARKUP} at {SITE}", f"{plan.expected_saving:,.0f} EUR", "pays back"):
        assert expected in first_screen


def test_the_years_ahead_have_the_budget_and_a_wave_per_scenario(page, awkward_workspace):
    results = gridkeeper.open_results(awkward_workspace)
    budget = results["kpis"].query("kpi == 'hold_risk_budget_per_year'").value.item()
    shown = re.search(r"The budget that holds the risk ([\d,]+) EUR a year", text_of(page))[1]
    assert float(shown.replace(",", "")) == pytest.approx(budget, rel=0.005)
    assert section_of(page, "investment").count("<h5>") == results["investment_totals"].scenario.nunique()


def test_every_unit_has_a_panel_that_says_what_explain_says(page, awkward_workspace):
    results, drawn = gridkeeper.open_results(awkward_workspace), panels_of(page)
    assert set(drawn) == set(results["assets"].asset_id)
    for asset_id in (MARKUP, "U9"):
        steps = explain_asset(results, asset_id).split("\n\n")[1]
        assert " ".join(steps.split()) in text_of(drawn[asset_id])


def test_every_link_leads_somewhere_without_a_script(page):
    content = page[: page.index("<script")]
    targets = set(re.findall(r' id="([^"]*)"', content))
    assert set(re.findall(r'href="#([^"]*)"', content)) - targets == {"closed"}
    assert unpacked(page, "panels")


def test_a_failure_curve_follows_the_given_weibull_curve(page):
    expected = [100 * (1 - math.exp((41 / 60) ** 3.5 - ((41 + years) / 60) ** 3.5)) for years in range(21)]
    assert series_of(panels_of(page)["B"], "failure") == pytest.approx(expected, rel=1e-3)


def test_a_large_fleet_has_panels_for_the_planned_and_the_riskiest_and_says_so(run, monkeypatch):
    monkeypatch.setattr(panels, "WHOLE_FLEET_UP_TO", 20)
    monkeypatch.setattr(panels, "RISKIEST_UNITS", 15)
    page = redrawn(run)
    results = gridkeeper.open_results(run.folder.parents[1])
    wanted = {*results["schedule"].asset_id, *results["riskiest_assets"].asset_id[:15]}
    assert wanted <= set(panels_of(page)) < set(results["assets"].asset_id)
    assert "holds 32 units, so only the planned units, the 15 riskiest" in page


def test_an_added_stage_gets_a_section_and_old_results_show_their_age(run):
    as_of = run.manifest.as_of
    added = StageRecord(
        name="cohorts",
        status="reused",
        note="Most units date from the 2010s.",
        effective_date=as_of - timedelta(2),
        computed_in_full_on=as_of - timedelta(9),
    )
    page = redrawn(run, stages=[*run.manifest.stages, added])
    assert text_of(section_of(page, "cohorts")) == f"Cohorts 2 days old last computed in full 9 days ago {added.note}"
    assert '<a href="#result-ages">some results are 9 days old' in page
    assert "2025-12-23" in section_of(page, "result-ages")


def test_a_chart_that_fails_does_not_hold_back_the_rest(run, monkeypatch):
    monkeypatch.setattr(fleet, "_matrix", lambda _: 1 / 0)
    page = redrawn(run)
    assert "could not be drawn (ZeroDivisionError" in section_of(page, "risk")
    assert "Calendar of the work" in page


def test_a_what_if_says_so_and_what_it_changed(awkward_workspace):
    page = (awkward_workspace / "runs/dearer/report.html").read_text(encoding="utf-8")
    assert "What-if, not published" in page
    assert "Changed settings: discount_rate." in page
    assert "could not be drawn" not in page


def test_a_workspace_without_a_plan_gets_a_report(tmp_path):
    lifetimes = {"asset_class": "a", "age_years": [20, 31, 38, 44, 47, 52, 55, 61, 66, 74], "failed": 1}
    page = run_steps(make_workspace(tmp_path, "", lifetimes=lifetimes), report=True).report_file.read_text("utf-8")
    assert all(expected in page for expected in ("This run has no plan", "Mean life: a", "Model against records: a"))
    assert "could not be drawn" not in page


def test_a_grid_without_coordinates_is_drawn_with_its_open_point(tmp_path):
    tables = {
        "buses": "bus_id,load_mw\nS,0\nA,1\nB,2\n",
        "generators": "generator_id,bus_id\ngrid,S\n",
        "branches": "branch_id,from_bus,to_bus,reactance_pu,failures_per_year,repair_hours,normally_open\n"
        "SA,S,A,0.1,0.1,5,no\nSB,S,B,0.1,0.1,5,no\nAB,A,B,0.1,,,yes\n",
    }
    page = run_steps(make_workspace(tmp_path, "", **tables), report=True).report_file.read_text("utf-8")
    grid = text_of(section_of(page, "network"))
    assert all(expected in grid for expected in ("a diagram and no map", "Open point AB from A to B", "Bus S"))
    assert "could not be drawn" not in page


def test_a_missed_target_needs_attention(small_workspace):
    overrides = {"schedule.target_failures_per_year": 1e-6}
    summary = run_steps(small_workspace, report=True, name="strict", only=("schedule",), overrides=overrides)
    text = text_of(summary.report_file.read_text("utf-8"))
    assert "Target missed The plan is above its target in 4 years" in text
    assert "The plan against its target" in text
