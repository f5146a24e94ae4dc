"""One failure, as the downtime, network, risk, spares and placement stages see it."""

import numpy as np
import pytest

from tests.support import make_workspace, run_stages, run_steps

SETTINGS = """
as_of = 2026-01-01
value_of_lost_load_per_mwh = 1000
[network]
outlook_years = 1
scenarios = {}
[classes.power]
failure_cost = 1000
outage_days = 10
hazard = { shape = 1, scale_years = 20 }
"""
LEAD_TIME = "[classes.power.spares]\nlead_time_months = 12\n"
BRANCH = "branch_id,from_bus,to_bus,reactance_pu,rating_mw,repair_hours,asset_id\n"
TABLES = {
    "assets": """asset_id,asset_class,installed_on,site_id,congestion_cost_per_year
lone,power,2000,X,
twin1,power,2000,Y,
twin2,power,2000,Y,
unlinked,power,2000,Z,365000
""",
    "buses": "bus_id,load_mw,customers\nHV,,\nX,2,200\nY,10,1000\n",
    "generators": "generator_id,bus_id\ngrid,HV\n",
    "branches": BRANCH + "L,HV,X,0.1,20,,lone\nT1,HV,Y,0.1,20,100,twin1\nT2,HV,Y,0.1,20,100,twin2\n",
}
ONE_SPARE = "spare_id,asset_class,site_id\nS1,power,X\n"
FAILURES_PER_YEAR = 4 * (1 - np.exp(-1 / 20))
LOST_LOAD_PER_YEAR = 2 * 8760 * 1000
LOST_SECURITY_PER_YEAR = (100 / 20) * 10 * 1000


def run(folder, settings, stage="risk", **tables):
    return run_stages(make_workspace(folder, SETTINGS + settings, **TABLES | tables), stage)


def risks(results):
    return results["asset_risk"].set_index("asset_id")


def warnings(results, stage):
    issues = results["data_issues"]
    return " | ".join(issues.message[(issues.stage == stage) & (issues.severity == "warning")])


@pytest.fixture(scope="module")
def without_spares(tmp_path_factory):
    return run(tmp_path_factory.mktemp("downtime"), "")


@pytest.fixture(scope="module")
def one_spare(tmp_path_factory):
    return run(tmp_path_factory.mktemp("downtime"), LEAD_TIME, spares=ONE_SPARE)


def test_without_a_lead_time_a_position_is_empty_for_the_outage_days(without_spares):
    assert "class_downtime" not in without_spares
    assert without_spares["consequence_outlook"].empty
    assert (risks(without_spares).outage_days == 10).all()
    assert risks(without_spares).consequence[["lone", "unlinked"]].tolist() == pytest.approx([481_000, 11_000])


def test_a_day_of_waiting_costs_congestion_lost_load_and_lost_security(without_spares):
    rates = risks(without_spares).waiting_cost_per_year[["unlinked", "lone", "twin1"]]
    assert rates.tolist() == pytest.approx([365_000, LOST_LOAD_PER_YEAR, LOST_SECURITY_PER_YEAR], rel=5e-3)


def test_customers_price_the_waiting_where_lost_load_has_no_price(tmp_path):
    settings = SETTINGS.replace("value_of_lost_load_per_mwh = 1000", "cost_per_customer_min = 0.5")
    rates = risks(run_stages(make_workspace(tmp_path, settings, **TABLES), "risk")).waiting_cost_per_year
    assert rates[["lone", "twin1"]].tolist() == pytest.approx([200 * 525_600 / 2, 1000 * 300 / 2], rel=5e-3)


def test_risk_and_network_take_the_outage_that_the_stock_gives(without_spares, one_spare):
    days = one_spare["downtime_outlook"].wait_days
    assert days.iloc[-1] == round(365 * (1 - (1 - np.exp(-FAILURES_PER_YEAR)) / FAILURES_PER_YEAR))
    hours = one_spare["network_components"].set_index("component_id").repair_hours
    assert hours.to_dict() == {"L": 24 * (10 + days[0]), "T1": 100, "T2": 100}
    before = risks(without_spares)
    for asset_id, years in one_spare["consequence_outlook"].groupby("asset_id"):
        by_hand = before.consequence[asset_id] + before.waiting_cost_per_year[asset_id] * days / 365
        assert years.sort_values("years_ahead").consequence.tolist() == pytest.approx(by_hand.tolist(), rel=5e-3)
    assert one_spare["consequence_outlook"].asset_id.nunique() == 4
    assert (risks(one_spare).outage_days == 10 + days[0]).all()


def test_no_stock_and_whatever_hides_the_cost_of_waiting_are_named(tmp_path):
    tables = TABLES | {"branches": TABLES["branches"].replace(",,lone", ",48,lone")}
    results = run_stages(
        make_workspace(tmp_path, SETTINGS + LEAD_TIME, **tables), "risk", overrides={"network.order": 1}
    )
    assert "security that is lost during a wait for a spare counts as free" in warnings(results, "network")
    assert "priced at 375 days without the unit, not 10" in warnings(results, "downtime")
    assert "failure of lone even while it waits for a spare" in warnings(results, "network")
    assert risks(results).waiting_cost_per_year["lone"] == pytest.approx(0, abs=1)


@pytest.mark.slow
def test_a_given_rate_that_leaves_no_time_for_the_wait_is_not_refused(tmp_path):
    results = run(tmp_path, LEAD_TIME, component_details="component_id,failures_per_year\nL,2\n")
    assert results["network_components"].repair_hours[0] == 240
    assert risks(results).interruption_cost["lone"] == pytest.approx(LOST_LOAD_PER_YEAR * 375 / 365)


@pytest.mark.slow
def test_the_network_runs_again_only_when_a_wait_that_it_uses_changes(tmp_path):
    def statuses(settings, **tables):
        summary = run_steps(make_workspace(tmp_path, SETTINGS + settings, **tables), name="test", only=("risk",))
        return [stage.status for stage in summary.manifest.stages if stage.name in ("downtime", "network")]

    statuses(LEAD_TIME, **TABLES, spares=ONE_SPARE)
    assert statuses(LEAD_TIME + "purchase_cost = 5", spares=ONE_SPARE.replace("X", "Y")) == ["ran", "reused"]
    assert statuses(LEAD_TIME, spares=ONE_SPARE + "S2,power,X\n") == ["ran", "ran"]
    statuses(LEAD_TIME, branches=TABLES["branches"].replace(",,lone", ",48,lone"))
    assert statuses(LEAD_TIME, spares=ONE_SPARE) == ["ran", "reused"]


STUDY = """purchase_cost = 500000
holding_cost_per_year = 5000
[spares]
horizon_years = 8
training_paths = 300
evaluation_paths = 3000
sensitivity_lead_times_months = []
sensitivity_congestion_factors = []
sensitivity_congestion_multipliers = []
[placement]
compared_methods = []
"""


def test_spares_and_placement_price_the_waiting_that_risk_does_and_name_another_outage(tmp_path):
    results = run(
        tmp_path, LEAD_TIME + STUDY + "switchable_days = 50\nunswitchable_days = 50", "placement", spares=ONE_SPARE
    )
    rates = risks(results).waiting_cost_per_year.to_dict()
    assert results["spare_rationing"].set_index("bank_id").waiting_cost_per_year.to_dict() == rates
    placed = results["spare_assignments"].query("spare_count == 0").set_index("bank_id")
    assert placed.waiting_cost_per_year.to_dict() == pytest.approx(rates)
    unserved = (1 - np.exp(-1 / 20)) * sum(rates.values()) * (365 + 10) / 365
    assert results["spare_values"].expected_cost[0] == pytest.approx(unserved)
    assert "in service after 50 days on average, but risk takes 10" in warnings(results, "placement")
    assert results["spare_stock"].order_now[0] == 1
    assert "overstate the risk" in warnings(results, "spares")


def test_the_simulated_outage_is_the_assumed_one_where_the_policy_keeps_todays_stock(tmp_path):
    assets = {"asset_id": range(6), "asset_class": "power", "installed_on": 2000, "congestion_cost_per_year": 5e5}
    folder = make_workspace(tmp_path, SETTINGS + LEAD_TIME + STUDY, assets=assets, spares=ONE_SPARE)
    results = run_stages(folder, "spares")
    stock = results["spare_stock"].iloc[0]
    assert (stock.order_now, stock.recommended_stock) == (0, 1)
    assert stock.simulated_outage_days == pytest.approx(stock.assumed_outage_days, rel=0.2)
    assert stock.assumed_outage_days > 45
    assert not warnings(results, "spares")


@pytest.mark.slow
def test_each_of_two_classes_has_its_own_wait_and_the_findings_stay_short(tmp_path):
    reactor = "[classes.reactor]\noutage_days = 5\nhazard = { shape = 1, scale_years = 20 }\n"
    reactor += "spares = { lead_time_months = 30, purchase_cost = 1000 }\n"
    assets = TABLES["assets"] + "coil,reactor,2000,Z,365000\n"
    results = run(tmp_path, reactor + LEAD_TIME + STUDY, "placement", assets=assets, spares=ONE_SPARE)
    assert risks(results).outage_days["coil"] == pytest.approx(5 + 30 / 12 * 365, abs=1)
    assert risks(results).outage_days["lone"] < 60
    assert set(results["spare_stock"].asset_class) == set(results["spare_values"].asset_class) == {"power", "reactor"}
    notes = {stage.name: stage.note for stage in results.manifest.stages}
    assert all(len(notes[name].split()) <= 35 for name in ("downtime", "risk", "spares", "placement"))
    assert "1 power spare" in notes["spares"] and "reactor spare" in notes["spares"]
