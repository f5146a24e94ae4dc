import numpy as np
import pandas as pd
import pytest

import gridkeeper
from gridkeeper.data.problems import InputError
from tests.support import make_workspace, run_steps
from tests.tasks import test_growth

SETTINGS = """
as_of = 2026-01-01
customers_served = 4000
cost_per_customer_min = 0.3

[schedule]
frontier_budget_factors = []

[classes.distribution]
replacement_cost = 18000
failure_cost = 60000
replacement_labour_hours = 40
interruption_min = 200
hazard = { shape = 3.5, scale_years = 70 }
"""
CABLES = """
[classes.cable]
per_km = true
on_failure = "repair"
replacement_cost = 40000
failure_cost = 9000
hazard = { shape = 2.5, scale_years = 22 }
"""
UNITS = 30


def register(**columns):
    years = np.linspace(1962, 2015, UNITS).astype(int)
    units = {"asset_id": [f"T{k}" for k in range(UNITS)], "installed_on": [f"{year}-05-01" for year in years]}
    return pd.DataFrame(units | {"asset_class": "distribution", "customers": 50 + 5 * np.arange(UNITS)} | columns)


def yearly(amounts, **scope):
    return pd.DataFrame(
        [{"starts_on": year, "ends_on": year, "budget": amount} | scope for year, amount in enumerate(amounts, 2026)]
    )


class Outlook:
    def __init__(self, folder, settings=SETTINGS, **tables):
        make_workspace(folder, settings, **{"assets": register()} | tables)
        self.summary = run_steps(folder, name="test", only=("investment",))
        with gridkeeper.open_results(folder, "test") as results:
            self.tables = {name: results[name] for name in results.tables}
        self.finding = next(stage.note for stage in self.summary.manifest.stages if stage.name == "investment")
        issues = self.tables["data_issues"]
        self.warnings = " ".join(issues.message[(issues.stage == "investment") & (issues.severity == "warning")])

    def kpi(self, name, scope="all"):
        rows = self.tables["kpis"].query("kpi == @name and scope == @scope")
        return rows.iloc[0] if len(rows) else None

    def totals(self, scenario):
        return self.tables["investment_totals"].query("scenario == @scenario").set_index("years_ahead").sort_index()

    def of_class(self, scenario, name):
        rows = self.tables["investment_outlook"].query("scenario == @scenario and asset_class == @name")
        return rows.set_index("years_ahead").sort_index()


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Transformers and cables under a shared budget, one of the cables' own, and some commitments."""
    cables = register(asset_class="cable", length_km=np.linspace(0.3, 1.5, UNITS))[::3].assign(customers=None)
    budgets = pd.concat([yearly([50_000] * 4), yearly([20_000] * 6, asset_class="cable", action="replace")])
    return Outlook(
        tmp_path_factory.mktemp("mixed"),
        SETTINGS + CABLES,
        assets=pd.concat([register(), cables.assign(asset_id="C" + cables.asset_id)]),
        budgets=budgets,
        commitments="asset_id,action,month,kind\nT20,replace,2027-03-01,fixed\nT28,replace,2033-02-01,fixed\n",
    )


def test_the_first_four_years_are_the_schedules(mixed):
    jobs, months = mixed.tables["schedule"], mixed.tables["plan_months"].query("method == 'optimal'")
    ours = mixed.totals("current_budget").loc[:4]
    planned = months.groupby(pd.to_datetime(months.month).dt.year)[["spend", "replacements", "expected_failures"]].sum()
    assert ours.spend.to_list() == pytest.approx(planned.spend.to_list())
    assert ours.replacements.to_list() == planned.replacements.to_list()
    assert ours.expected_failures.to_list() == pytest.approx(planned.expected_failures.to_list(), rel=1e-3)
    cables = mixed.of_class("current_budget", "cable").loc[:4]
    assert cables.spend.sum() == pytest.approx(jobs.cost[jobs.asset_class == "cable"].sum())
    assert cables.replaced_km.sum() == pytest.approx(cables.spend.sum() / 40_000)
    assert cables.spend.sum() > 0


def test_run_to_failure_is_the_hazard_stages_forecast_and_starts_at_todays_risk(mixed):
    for name, rows in mixed.tables["failure_forecast"].groupby("asset_class"):
        ours = mixed.of_class("run_to_failure", name).expected_failures
        assert ours.to_list() == pytest.approx(
            rows.sort_values("years_ahead").expected_failures[:30].to_list(), rel=1e-3
        )
    first, risks = mixed.totals("run_to_failure").loc[1], mixed.tables["asset_risk"].set_index("asset_id")
    assert first.risk == pytest.approx(mixed.kpi("risk_per_year").value, rel=1e-4)
    customer_min = (risks.expected_failures_1y * register().set_index("asset_id").customers * 200).sum()
    assert first.saidi_min == pytest.approx(customer_min / 4000, rel=1e-4)
    assert mixed.of_class("run_to_failure", "cable").customer_min.isna().all()


def test_budgets_are_continued_by_class_and_action(mixed):
    totals = mixed.totals("current_budget")
    assert totals.budget.to_list() == pytest.approx([50_000] * 30)
    assert mixed.kpi("current_budget_per_year").value == pytest.approx(50_000)
    assert totals.spend.max() == pytest.approx(50_000)
    assert mixed.of_class("current_budget", "cable").spend.max() == pytest.approx(20_000)


def test_the_level_budget_is_spent_every_year_and_just_holds_todays_risk(mixed):
    held, budget = mixed.totals("hold_risk"), mixed.kpi("hold_risk_budget_per_year")
    assert held.spend.to_list() == pytest.approx([budget.value] * 30)
    assert held.risk.loc[2:].max() == pytest.approx(mixed.kpi("risk_per_year").value, rel=3e-3)
    assert held.risk.loc[2:].idxmax() == mixed.kpi("hold_risk_binding_year").value
    assert pd.isna(budget.lower), "a given curve has no doubt"
    assert mixed.finding.startswith("Holding today's risk for 30 years takes ")
    assert len(mixed.finding.split()) <= 35


def test_a_deeper_cut_leaves_more_backlog_and_failures(mixed):
    last = mixed.tables["investment_cuts"].query("years_ahead == 30").set_index("budget_factor").sort_index()
    assert last.index.to_list() == [0, 0.5, 0.75, 0.9, 1, 1.25]
    assert last.extra_failures.is_monotonic_decreasing
    assert last.backlog[0] > last.backlog[0.5] > last.backlog[1]
    assert last.extra_failures[1] == 0
    assert last.risk[0] == pytest.approx(mixed.totals("run_to_failure").risk[30])


def test_the_age_profile_keeps_every_unit_and_agrees_with_the_mean_age(mixed):
    profile = mixed.tables["age_profile"].query("asset_class == 'distribution'")
    assert profile.groupby(["scenario", "years_ahead"]).units.sum().to_list() == pytest.approx([UNITS] * 4 * 7)
    last = profile.query("scenario == 'least_cost' and years_ahead == 30")
    mean_age = mixed.of_class("least_cost", "distribution").mean_age_years[30]
    assert np.average(last.age_from_years + 2.5, weights=last.units) == pytest.approx(mean_age, abs=1)


def test_each_unit_gets_its_replacement_date(mixed):
    rows, jobs = mixed.tables["replacement_outlook"].set_index("asset_id"), mixed.tables["schedule"]
    assert rows.replace_on[jobs.asset_id].to_list() == jobs.month.to_list()
    assert set(rows.index[rows.in_plan]) == set(jobs.asset_id)
    later = pd.to_datetime(rows.replace_on[~rows.in_plan].dropna())
    assert later.min() >= pd.Timestamp("2030-01-01")
    assert later["T28"].year == 2033, "as committed"
    assert 25 < rows.successor_replacement_age_years["T10"] < 60


@pytest.mark.parametrize(
    ("key", "column", "target"),
    [("target_failures_per_year", "expected_failures", 0.2), ("target_saidi_min", "saidi_min", 1)],
)
def test_a_target_below_todays_level_is_kept_from_the_fifth_year(tmp_path, key, column, target):
    outlook = Outlook(tmp_path, f"{SETTINGS}[investment]\n{key} = {target}")
    assert outlook.totals("run_to_failure")[column][1] > target
    assert 0.99 * target < outlook.totals("hold_risk")[column].loc[5:].max() <= target
    assert outlook.kpi("hold_risk_target").value == pytest.approx(target)
    assert "from year 5 to 30" in outlook.finding
    assert outlook.kpi("current_budget_per_year") is None
    assert "may spend without limit" in outlook.warnings


def test_a_class_without_costs_runs_to_failure_and_can_put_a_target_out_of_reach(tmp_path):
    settings = f"{SETTINGS}[classes.switch.hazard]\nshape = 1\nscale_years = 20\n[investment]\nbudget_per_year = 5000\n"
    assets = register(asset_class=["switch", "distribution", "distribution"] * 9 + ["pole"] * 3)
    outlook = Outlook(tmp_path, f"{settings}target_failures_per_year = 0.3", assets=assets)
    switches = outlook.of_class("least_cost", "switch")
    assert switches.expected_failures.to_list() == pytest.approx([9 / 20] * 30, rel=1e-3)
    assert switches.risk.isna().all()
    assert "give replacement_cost and failure_cost under [classes.switch]" in outlook.warnings
    assert "leaves out 3 units" in outlook.warnings
    assert outlook.finding.startswith("No budget holds failures at 0.3 a year from year 5 to 30.")
    assert outlook.totals("hold_risk").empty
    assert outlook.kpi("hold_risk_budget_per_year") is None
    assert outlook.kpi("lowest_reachable_target").value == pytest.approx(9 / 20, rel=0.01)
    assert outlook.totals("current_budget").spend.loc[5:].max() == pytest.approx(5000)


@pytest.mark.slow
def test_a_fitted_curve_gives_intervals_and_passes_on_its_doubts(tmp_path):
    """A young fleet: the outlook reaches ages that its records do not."""
    random = np.random.default_rng(3)
    installed = pd.Timestamp("2026-01-01") - pd.to_timedelta(random.uniform(2, 22, 90) * 365, "D").round("D")
    failed = installed + pd.to_timedelta(30 * random.weibull(3, 90) * 365, "D").round("D")
    assets = pd.DataFrame({"asset_id": range(90), "asset_class": "distribution", "installed_on": installed})
    events = assets[["asset_id"]].assign(date=failed, event="failure")[failed < "2026-01-01"]
    settings = SETTINGS.replace("shape = 3.5, scale_years = 70", 'family = "weibull"').replace("60000", "9000")
    outlook = Outlook(tmp_path, settings, assets=assets, events=events, budgets=yearly([0] * 3 + [5000]))
    budget, rows = outlook.kpi("hold_risk_budget_per_year"), outlook.totals("run_to_failure")
    assert 0 < budget.lower < budget.value < budget.upper
    assert rows.expected_failures_lower[1] < 0.8 * rows.expected_failures[1]
    assert rows.expected_failures_upper[1] > 1.2 * rows.expected_failures[1]
    assert rows.beyond_records_share[20] > 0.5
    assert "ages that no unit in the records has reached" in outlook.warnings
    assert "are continued at 5,000 EUR a year" in outlook.warnings
    failed_checks = outlook.tables["hazard_checks"].query("not passed").check.to_list()
    assert set(outlook.tables["investment_outlook"].failed_checks) == {", ".join(failed_checks)}
    assert "its hazard model failed" in outlook.warnings


def test_a_plan_that_ends_within_a_year_leaves_it_the_rest_of_its_budget(tmp_path):
    """The run is in the middle of a month, and the budgets are given by the quarter."""
    settings = SETTINGS.replace("2026-01-01", "2026-04-17").replace("[schedule]", "[schedule]\nhorizon_months = 18")
    quarters = pd.period_range("2026", periods=8, freq="Q")
    budgets = pd.DataFrame({"starts_on": quarters.start_time, "ends_on": quarters.end_time.date, "budget": 5000})
    outlook = Outlook(tmp_path, f"{settings}[investment]\nyears = 3", budgets=budgets)
    assert outlook.tables["schedule"].empty, "no job fits into a quarter"
    assert outlook.totals("current_budget").spend.to_list() == pytest.approx([0, 10_000, 20_000])


def test_without_any_costs_the_stage_says_what_it_needs(tmp_path):
    outlook = Outlook(tmp_path, "[classes.distribution.hazard]\nshape = 3\nscale_years = 60")
    assert outlook.finding.startswith("needs replacement_cost and failure_cost")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("target_saidi_min = 3", "needs customers_served"),
        ("target_risk_per_year = 1\ntarget_failures_per_year = 1", "keep one target"),
    ],
)
def test_a_target_that_cannot_be_read_is_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        Outlook(tmp_path, SETTINGS.replace("customers_served = 4000", "") + f"[investment]\n{lines}")


@pytest.mark.slow
def test_a_planned_outage_that_cuts_nobody_off_puts_off_no_replacement(tmp_path):
    settings = test_growth.SETTINGS.replace("value_of_lost_load_per_mwh = 10000", "cost_per_customer_min = 1")
    settings = settings.replace("failure_cost = 100000", "failure_cost = 3000000")
    assets = "asset_id,asset_class,installed_on,customers\nA,power,1995-01-01,9000\nB,power,2020-01-01,9000\n"
    tables = test_growth.TABLES | {"assets": assets}
    instant, lasting = (
        Outlook(tmp_path, f"{settings}planned_outage_min = {minutes}", **tables).tables["replacement_outlook"]
        for minutes in (0, 480)
    )
    assert instant.replace_on.notna().any()
    pd.testing.assert_frame_equal(lasting, instant)
