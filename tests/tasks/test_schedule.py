from datetime import date
from unittest.mock import patch

import pandas as pd
import pytest

import gridkeeper
from gridkeeper.data.problems import InputError
from gridkeeper.data.store.parquet import UnsoundResultError
from gridkeeper.tasks import publish
from gridkeeper.tasks.runtime.planning import choose_stages
from gridkeeper.tasks.runtime.run import RunRequest, open_run
from gridkeeper.tasks.schedule import STAGE
from gridkeeper.tasks.schedule.verification import verify
from tests.support import make_workspace, run_stages

SETTINGS = """
as_of = {as_of}

[schedule]
horizon_months = 24
frontier_budget_factors = [0, 2]
{schedule}

[classes.distribution]
replacement_cost = 18000
failure_cost = 90000
maintenance_cost = 300
maintenance_age_factor = 0.6
replacement_labour_hours = 40
maintenance_labour_hours = 6
hazard = {{ shape = 3.5, scale_years = 60 }}
{more}
"""
ASSETS = pd.DataFrame(
    {
        "asset_id": ["A", "B", "C", "D", "MID", "NEW"],
        "asset_class": "distribution",
        "installed_on": [f"{year}-01-01" for year in (1955, 1960, 1965, 1970, 2000, 2024)],
    }
)
BUDGETS = "starts_on,ends_on,budget\n2026-01-01,2026-12-31,37000\n2027-01-01,2027-12-31,19000\n"
COMMITMENTS = "asset_id,action,month,kind\n"


def workspace(folder, as_of="2026-01-01", schedule="", more="", **tables):
    settings = SETTINGS.format(as_of=as_of, schedule=schedule, more=more)
    return make_workspace(folder, settings, **{"assets": ASSETS} | tables)


def planned(folder, **changes):
    return run_stages(workspace(folder, **changes), "schedule")


def run_night(folder, *stages, force=False):
    """A nightly run of some stages and those they need, without the report. Returns its results and their records."""
    undrawn = patch.object(publish, "_report", lambda run, _: run.manifest.run_id)
    with undrawn, open_run(RunRequest(str(folder), force=force)) as run:
        run.ingest()
        records = {stage.name: run.execute(stage) for stage in choose_stages(stages)}
        run.publish()
    return gridkeeper.open_results(folder), records


def published(folder, force=False, **changes):
    return run_night(workspace(folder, **changes), "schedule", force=force)[0]


def replacements(results):
    jobs = results["schedule"].query("action == 'replace'")
    return dict(zip(jobs.asset_id, jobs.month.dt.strftime("%Y-%m"), strict=True))


def messages(results):
    return "\n".join(results.sql("SELECT message FROM data_issues WHERE stage = 'schedule'").message)


def statuses(results):
    return results["asset_plans"].set_index("asset_id").status.to_dict()


def test_a_binding_budget_funds_the_worst_units_and_the_tables_agree(tmp_path):
    results = planned(tmp_path, budgets=BUDGETS)
    assert replacements(results) == {"A": "2026-01", "B": "2026-01", "C": "2027-01"}
    schedule, methods = results["schedule"], results["plan_comparison"].set_index("method")
    assert (schedule[["expected_saving", "risk_removed"]] > 0).all(axis=None)
    assert "71 years old" in schedule.reason[0]
    optimal = methods.loc["optimal"]
    assert optimal.lower_bound == pytest.approx(optimal.expected_cost)
    assert optimal.expected_cost == methods.query("within_limits").expected_cost.min()
    assert len(methods) == 5
    assert not methods.within_limits["periodic"]
    assert optimal.spend == schedule.cost.sum() == results["budget_use"].used.sum()
    assert optimal.spend == results["plan_months"].query("method == 'optimal'").spend.sum()
    assert results["asset_plans"].expected_saving.sum() == pytest.approx(optimal.expected_saving)
    assert (results["budget_use"][["shadow_price", "expected_failure_spend"]] > 0).all(axis=None)
    assert results["unfunded_work"].query("action == 'replace'").asset_id.tolist() == ["D"]
    assert statuses(results)["NEW"] == "not_worthwhile"
    frontier = results["budget_frontier"]
    assert frontier.budget_factor.tolist() == [0, 1, 2]
    assert frontier.expected_cost[:2].tolist() == pytest.approx(methods.expected_cost[["do_nothing", "optimal"]])
    assert frontier.expected_failures.is_monotonic_decreasing


@pytest.mark.slow
def test_no_budgets_no_money_and_no_need(tmp_path):
    free = planned(tmp_path / "free")
    assert replacements(free) == dict.fromkeys("ABCD", "2026-01")
    assert "without limits" in messages(free)
    broke = planned(tmp_path / "broke", budgets="starts_on,ends_on,budget\n2026-01-01,2027-12-31,0\n")
    assert broke["schedule"].empty
    assert statuses(broke)["A"] == "unfunded"
    assert "no period in `budgets` has room" in broke["asset_plans"].reason[0]
    young = planned(tmp_path / "young", assets=ASSETS[-1:], budgets=BUDGETS)
    assert young["schedule"].empty
    assert young["unfunded_work"].empty


@pytest.mark.slow
def test_uncovered_months_are_closed_unless_set_otherwise(tmp_path):
    budgets = "starts_on,ends_on,budget\n2026-01-15,2026-06-14,18000\n2026-03-10,2026-03-20,0\n"
    closed = planned(tmp_path, budgets=budgets)
    assert closed["schedule"].month.tolist() == [pd.Timestamp("2026-02-01")]
    assert "no period covers 2026-01, 2026-07 to 2027-12" in messages(closed)
    assert "limits nothing (2026-03-10 to 2026-03-20)" in messages(closed)
    assert statuses(closed)["D"] == "unfunded"
    unlimited = planned(tmp_path, budgets=budgets, schedule='uncovered_months = "unlimited"')
    assert replacements(unlimited) == dict.fromkeys("ABCD", "2026-01")


def test_a_period_under_way_counts_what_remains(tmp_path):
    budgets = pd.DataFrame(
        {"starts_on": "2026-01-01", "ends_on": "2026-12-31", "budget": [73_000, 20_000, 90_000]}
    ).assign(budget_spent=[None, None, 1000])
    events = "asset_id,date,event\nA,2026-02-01,retirement\nMID,2026-06-20,maintenance\nD,2025-12-31,retirement\n"
    results = planned(tmp_path, as_of="2026-07-02", budgets=budgets, events=events)
    assert results["budget_use"].set_index("given").available.to_dict() == pytest.approx(
        {73_000: 36_600, 20_000: 1700, 90_000: 89_000}
    )
    assert results["schedule"].month.min() == pd.Timestamp("2026-07-01")
    assert not {"A", "MID"} & {*results["schedule"].asset_id}


def test_commitments_bind_every_method_and_count_against_the_limits(tmp_path):
    rows = "NEW,replace,2026-05-01,\nA,replace,,forbidden\nA,maintain,,forbidden\nB,replace,2026-01-20,forbidden\n"
    rows += "MID,replace,,fixed\nX,maintain,2026-02-01,fixed\n"
    assets = pd.concat([ASSETS, ASSETS[:2].assign(asset_id=["X", "Y"], asset_class="other")])
    more = "[classes.other]\nmaintenance_cost = 1000"
    results = planned(tmp_path, assets=assets, budgets=BUDGETS, commitments=COMMITMENTS + rows, more=more)
    assert replacements(results) == {"B": "2026-02", "NEW": "2026-05", "MID": "2027-12"}
    assert {*results["schedule"].query("committed").asset_id} == {"NEW", "MID", "X"}
    assert results["budget_use"].used[0] == 37_000
    assert (results["plan_comparison"].spend >= 37_000).all()
    assert [statuses(results)[name] for name in "AXY"] == ["forbidden", "planned", "no_hazard_model"]
    assert "class other" in messages(results)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,replace,2027-02-01,\nB,replace,2027-03-01,\n", "2027-01-01 to 2027-12-31.*shortfall of 17,000 EUR"),
        ("A,replace,,\nB,replace,,\nC,replace,,\nD,replace,,\n", "shortfall of 17,000 EUR"),
        ("A,replace,2026-02-01,\nA,replace,,forbidden\n", "both fixed and forbidden"),
        ("A,replace,2026-02-01,\nA,maintain,2026-02-01,\n", "same month"),
        ("A,replace,2026-02-01,\nA,maintain,2027-06-01,\n", "for A cannot all be done"),
    ],
)
def test_commitments_that_cannot_be_met_are_found_by_check(tmp_path, rows, message):
    report = gridkeeper.check(workspace(tmp_path, budgets=BUDGETS, commitments=COMMITMENTS + rows))
    assert not report.ok
    assert pd.Series(map(str, report.problems)).str.contains(message).any()


@pytest.mark.slow
def test_missing_costs_and_hours_are_named_and_stop_no_other_class(tmp_path):
    assets = pd.concat([ASSETS, ASSETS[:2].assign(asset_id=["X", "Y"], asset_class=["bare", "mended"])])
    curve = "hazard = { shape = 3, scale_years = 50 }\n"
    more = f"[classes.bare]\n{curve}[classes.mended]\n{curve}on_failure = 'repair'\nfailure_cost = 9000\n"
    more += "maintenance_cost = 100\nmaintenance_age_factor = 0.5\n"
    results = planned(
        tmp_path, assets=assets, more=more, budgets="starts_on,ends_on,labour_hours\n2026-01-01,2027-12-31,80"
    )
    assert [*replacements(results)] == ["A", "B"]
    assert statuses(results)["X"] == "no_costs"
    assert {*results["schedule"].query("asset_id == 'Y'").action} == {"maintain"}
    assert "class bare (X), for want of replacement_cost and failure_cost" in messages(results)
    assert "class mended has no maintenance_labour_hours" in messages(results)


@pytest.mark.slow
def test_night_after_night(tmp_path):
    months = pd.period_range("2026-01", periods=36, freq="M")
    budgets = pd.DataFrame({"starts_on": months.start_time.date, "ends_on": months.end_time.date, "labour_hours": 46})
    first = published(tmp_path, budgets=budgets)
    plan = {"A": "2026-01", "B": "2026-02", "C": "2026-03", "D": "2026-04"}
    assert replacements(first) == plan
    again = published(tmp_path, force=True)
    assert all(again[table.name].equals(first[table.name]) for table in STAGE.writes)

    # Late in the month, its job keeps the hours that it was given.
    assert replacements(published(tmp_path, as_of="2026-01-28")) == plan

    # D turns out to matter most, but the first three months are frozen.
    assets = ASSETS.assign(failure_cost=[None, None, None, 400_000, None, None])
    held = published(tmp_path, as_of="2026-01-28", assets=assets)
    assert replacements(held) == plan
    assert "frozen window" in held["schedule"].set_index("asset_id").reason["B"]
    thawed = run_stages(tmp_path, "schedule", overrides={"schedule.frozen_months": 0})
    assert replacements(thawed)["D"] < "2026-03"

    events = "asset_id,date,event\nA,2026-01-30,retirement\nMID,2026-01-30,maintenance\n"
    budgets.loc[1, "labour_hours"] = 0
    later = published(tmp_path, as_of="2026-02-01", assets=assets, events=events, budgets=budgets)
    assert replacements(later) == {"C": "2026-03", "D": "2026-04", "B": "2026-05"}
    assert "1 job in the frozen window gave way (B)" in messages(later)
    assert "MID" not in {*later["schedule"].asset_id}


@pytest.mark.slow
def test_another_method_can_be_published_if_it_keeps_the_limits(tmp_path):
    results = planned(tmp_path, budgets=BUDGETS, schedule='method = "two_stage"')
    chosen = results["plan_comparison"].query("selected")
    assert chosen[["method", "spend"]].to_numpy().tolist() == [["two_stage", results["schedule"].cost.sum()]]
    with pytest.raises(InputError, match="periodic plan exceeds"):
        planned(tmp_path, schedule='method = "periodic"')


@pytest.mark.slow
def test_a_time_limit_is_marked(tmp_path):
    results = planned(tmp_path, budgets=BUDGETS, schedule="time_limit_s = 1e-9")
    assert next(stage for stage in results.manifest.stages if stage.name == "schedule").time_limited
    assert len(results["schedule"]) > 0
    assert "cut short at a gap" in messages(results)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({}, None),
        ({"month": ["2026-01-01", "2026-12-01"]}, "too soon"),
        ({"month": ["2026-06-01", "2027-06-01"]}, "too much"),
        ({"action": ["replace", "replace"], "cost": 9}, "follows its replacement"),
        ({"action": ["maintain", "maintain"], "cost": 1}, "breaks a commitment"),
        ({"cost": 1}, "wrong cost"),
        ({"action": ["refurbish", "replace"], "cost": [5, 9]}, "too young"),
    ],
)
def test_the_last_check_refuses_an_unsound_plan(change, fault):
    jobs = {"asset_id": "A", "action": ["maintain", "replace"], "month": ["2026-01-01", "2027-01-01"], "cost": [1, 9]}
    schedule = pd.DataFrame(jobs | change).astype({"month": "datetime64[s]"}).assign(labour_hours=0)
    period = {"starts_on": pd.Timestamp("2027-02-01"), "ends_on": pd.Timestamp("2027-12-31")}
    limits = pd.DataFrame([period | {"resource": "budget", "given": 10, "available": 8}])
    commitments = pd.DataFrame([{"asset_id": "A", "action": "replace", "month": pd.NaT, "is_fixed": True}])
    costs = {"maintenance_cost": 1, "replacement_cost": 9, "maintenance_min_interval_months": 12}
    assets = pd.DataFrame(
        [costs | {"last_maintained_on": pd.NaT, "is_refurbished": False, "refurbishment_cost": 5}], index=["A"]
    ).assign(installed_on=pd.Timestamp("2020-01-01"), refurbishment_years=15)
    if fault is None:
        assert verify(schedule, limits, commitments, assets, date(2026, 1, 5)) is None
    else:
        with pytest.raises(UnsoundResultError, match=fault):
            verify(schedule, limits, commitments, assets, date(2026, 1, 5))


def test_work_fixed_for_a_unit_that_is_not_in_service_is_named(tmp_path):
    assets = pd.concat([ASSETS, ASSETS[:1].assign(asset_id="COMING", installed_on="2026-06-01")])
    rows = "COMING,maintain,2027-07-01,\nA,maintain,2026-03-01,\nB,replace,2025-11-01,\n"
    events = "asset_id,date,event\nA,2025-12-01,failure\nB,2025-11-12,retirement\n"
    results = planned(tmp_path, assets=assets, events=events, commitments=COMMITMENTS + rows)
    assert not results["schedule"].committed.any()
    assert "1 commitment (COMING): neither planned nor paid for" in messages(results)
    assert "1 commitment (A): dropped" in messages(results)


@pytest.mark.slow
def test_the_cost_of_keeping_the_previous_plan_is_stated(tmp_path):
    keeping = "replan_tolerance = 0.5"
    first = published(tmp_path, schedule=keeping, budgets=BUDGETS.replace("37000", "36000"))
    assert "stays close" not in messages(first)
    second = published(tmp_path, schedule=keeping, budgets=BUDGETS)
    assert "stays close to the previous one" in messages(second)


def test_budgets_that_set_no_limit_are_refused(tmp_path):
    with pytest.raises(InputError, match="no row has a budget or labour_hours"):
        planned(tmp_path, budgets="starts_on,ends_on,budget\n2026-01-01,2027-12-31,\n")


@pytest.mark.parametrize(("budget", "severity"), [(20_000, "warning"), (900_000, "info")])
def test_an_estimate_of_what_is_spent_is_a_warning_where_it_binds(tmp_path, budget, severity):
    results = planned(tmp_path, as_of="2026-03-01", budgets=BUDGETS.replace("37000", str(budget)))
    found = results.sql("SELECT severity FROM data_issues WHERE message LIKE '%give budget_spent%'")
    assert found.severity.tolist() == [severity]
