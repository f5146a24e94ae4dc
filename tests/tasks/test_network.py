import numpy as np
import pandas as pd
import pytest

from gridkeeper.data.example.network import NETWORK, TRUE_LINE_FAILURES_PER_KM_YEAR
from gridkeeper.data.example.utility import lay_out
from gridkeeper.data.problems import InputError
from gridkeeper.data.wording import figure
from tests.support import CHECKOUT, make_workspace, public_data, run_stages, run_steps

BUSES = "bus_id,load_mw\nHV,\nMV,30\n"
INFEED = "generator_id,bus_id\ngrid,HV\n"
BRANCH = "branch_id,from_bus,to_bus,reactance_pu,rating_mw,circuits,failures_per_year,repair_hours,asset_id\n"
PRICED = "generator_id,bus_id,capacity_mw,cost_per_mwh\ngrid,HV,,50\ndiesel,MV,4,300\n"
TRIANGLE = {
    "buses": "bus_id,load_mw\nHV,\nX,\nMV,3\n",
    "branches": BRANCH + "a,HV,X,1,3,,,,\nb,X,MV,1,3,,,,\nweak,HV,MV,1,1,,,,\n",
}
POWER = """
as_of = 2026-01-01
value_of_lost_load_per_mwh = 1000
[classes.power]
outage_days = 10
[classes.power.hazard]
shape = 1
scale_years = 50
"""


def study(folder, settings="", stage="network", **tables):
    tables = {"buses": BUSES, "generators": INFEED} | tables
    return run_stages(make_workspace(folder, settings, **tables), stage)


def column(results, table, key, name):
    return results[table].set_index(key)[name].to_dict()


def issues(results):
    return " | ".join(results.sql("SELECT message FROM data_issues WHERE stage = 'network'").message)


def test_the_triangle_needs_no_rates_or_costs(tmp_path):
    results = study(tmp_path, **TRIANGLE)
    shed = column(results, "contingencies", "outage", "shed_mw")
    assert shed == {"a": 2, "b": 2, "weak": 0, "a+b": 2, "a+weak": 3, "b+weak": 3}
    assert results.sql("SELECT outage, added_shed_mw FROM contingencies WHERE seems_to_help").to_numpy().tolist() == [
        ["weak", 0]
    ]
    assert results["contingencies"].probability.isna().all()
    assert results["network_load_blocks"].shed_mw.tolist() == [1.5]
    assert "network_reliability" not in results
    assert "intact grid sheds up to 1.5 MW" in issues(results)


@pytest.mark.slow
def test_with_switching_no_outage_of_the_triangle_helps(tmp_path):
    switched = study(tmp_path, "[network]\nswitching = true", **TRIANGLE)
    assert not switched["contingencies"].seems_to_help.any()
    assert column(switched, "network_components", "component_id", "power_at_risk_mw") == {"a": 2, "b": 2, "weak": 0}


def test_circuits_busbars_and_common_modes(tmp_path):
    results = study(
        tmp_path,
        buses="bus_id,load_mw,circuits,failures_per_year,repair_hours\nHV,,,,\nMV,30,2,0.1,5\n",
        branches=BRANCH + "T,HV,MV,0.1,20,2,0.2,10,\nspare,HV,MV,0.1,0,1,0,,\n",
        common_modes="mode_id,branch_id,failures_per_year,repair_hours\nfire,T,0.01,50\nfire,spare,,\n",
    )
    shed = column(results, "contingencies", "outage", "shed_mw")
    assert {name for name, mw in shed.items() if not mw} == {"T", "spare", "MV", "T+T", "MV+T", "MV+spare"}
    assert (shed["MV+MV"], shed["T+spare"], shed["fire"]) == (30, 10, 30)
    listed = (
        "SELECT kind, component_id, failed_circuits "
        "FROM contingency_components JOIN contingencies USING (contingency_id)"
    )
    assert results.sql(f"{listed} WHERE outage = 'T+T'").to_numpy().tolist() == [["branch", "T", 2]]
    reliability = results["network_reliability"]
    assert reliability.model.tolist() == ["exact", "exact"]
    assert reliability.asidi_min_lower.tolist() == pytest.approx(reliability.asidi_min_upper.tolist())
    assert reliability.asidi_min.tolist() == pytest.approx([30, 30], rel=1e-3)
    assert reliability.worst_asidi_min[0] > reliability.asidi_min[0]
    first = "SELECT component_id FROM repair_priorities WHERE crew_count = 1 AND repair_now AND outage = ?"
    assert results.sql(first, ["T+fire"]).component_id.tolist() == ["fire"]


def test_a_radial_line_and_its_scenarios(tmp_path):
    results = study(tmp_path, "[network]\ncrew_counts = [1]", branches=BRANCH + "L,HV,MV,0.1,31,1,0.5,8,\n")
    assert results["network_components"].energy_not_supplied_mwh_per_year[0] == pytest.approx(0.5 * 8 * 30)
    assert results["contingencies"].load_basis[0] == "snapshot"
    assert "single snapshot" in issues(results)
    asidi = column(results, "network_scenarios", "scenario", "asidi_min")
    odds = 4 / 8756
    expected = {"base": 240, "travel": 300, "more_failures": 480, "more_demand": 240 * 31 / 33}
    assert asidi == pytest.approx(expected | {"add_circuit": 525_600 * 2 * odds**2}, rel=1e-3)
    intact = column(results, "network_scenarios", "scenario", "intact_shed_mwh_per_year")
    assert intact["more_demand"] == pytest.approx(2 * 8760)


def test_scenarios_of_ones_own_can_remove_a_whole_branch(tmp_path):
    settings = "[network.scenarios.single]\nadded_circuits = { B = -1 }\n[network.scenarios.none]\n"
    results = study(
        tmp_path,
        settings + "added_circuits = { A = -1, B = -1 }",
        branches=BRANCH + "A,HV,MV,0.1,,1,0.5,8,\nB,HV,MV,0.1,,1,0.5,8,\n",
        common_modes="mode_id,branch_id,failures_per_year,repair_hours\nm,B,1,1\n",
    )
    rows = results["network_scenarios"].query("crew_count == 1").set_index("scenario")
    assert rows.asidi_min["single"] == pytest.approx(240)
    assert rows.intact_shed_mwh_per_year["none"] == pytest.approx(30 * 8760)
    assert "in the scenario none the intact grid sheds more" in issues(results)


def test_a_linked_transformer_prices_its_failure_for_the_risk_stage(tmp_path):
    results = study(
        tmp_path,
        POWER,
        "risk",
        generators=PRICED,
        branches=BRANCH + "T1,HV,MV,0.1,20,1,,,north\nT2,HV,MV,0.1,20,1,0,100,B\n",
        assets="asset_id,asset_class,installed_on,position_id\nA,power,2000-01-01,north\nB,power,2000-01-01,\n",
        load_blocks="load_pu,hours\n1,876\n0.5,7884\n",
    )
    first = results["network_components"].iloc[0]
    assert (first.failures_source, first.repair_source, first.repair_hours) == ("asset", "asset", 240)
    assert first.failures_per_year == pytest.approx(0.02, rel=1e-3)
    assert (first.power_at_risk_mw, first.mean_shed_mw, first.load_basis) == (6, pytest.approx(0.6), "profile")
    risk = results["asset_risk"].set_index("asset_id")
    assert risk.congestion_cost_per_year.tolist() == pytest.approx([4 * 250 * 876] * 2)
    overlap = 0.02 * 240 / 8760 * (0.1 * 26 + 0.9 * 11 - 2 * 0.6)
    assert risk.interruption_cost.tolist() == pytest.approx([0.6 * 240e3, (0.6 + overlap) * 100e3], rel=1e-5)


def test_an_absent_price_is_not_invented(tmp_path):
    results = study(
        tmp_path,
        generators=PRICED.replace("50", ""),
        branches=BRANCH + "T,HV,MV,0.1,,1,1,10,A\n",
        assets="asset_id,asset_class,installed_on\nA,power,2000-01-01\n",
    )
    assert results["asset_network_impact"][["interruption_cost", "congestion_cost_per_year"]].isna().all(axis=None)
    assert "value_of_lost_load_per_mwh" in issues(results)
    assert "missing for grid" in issues(results)


def test_a_bank_fails_with_any_of_its_units(tmp_path):
    assets = "asset_id,asset_class,installed_on,bank_id\n" + "".join(f"{id},power,2000-01-01,K\n" for id in "ABC")
    results = study(tmp_path, POWER, branches=BRANCH + "T,HV,MV,0.1,,1,,,B\n", assets=assets)
    assert results["network_components"].failures_per_year[0] == pytest.approx(0.06, rel=2e-3)
    assert column(results, "asset_network_impact", "asset_id", "interruption_cost") == dict.fromkeys("ABC", 7.2e6)


def test_a_bank_id_names_a_bank_only_within_its_site(tmp_path):
    assets = {"asset_id": list("ABCD"), "asset_class": "power", "installed_on": "2000-01-01", "bank_id": "1"}
    branches = BRANCH + "T,HV,MV,0.1,,1,,,B\n"
    results = study(tmp_path, POWER, branches=branches, assets=assets | {"site_id": list("NNSS")})
    assert results["network_components"].failures_per_year[0] == pytest.approx(0.04, rel=2e-3)
    assert sorted(results["asset_network_impact"].asset_id) == ["A", "B"]
    assert "one bank" not in issues(results)
    split = study(tmp_path / "split", POWER, branches=branches + "U,HV,MV,0.1,,1,,,C\n", assets=assets)
    assert "taken to fail apart: B, C" in issues(split)


def test_figures_in_sentences_have_no_exponent():
    assert list(map(figure, [8360.94, 99.96, 1.5, 0.00001234, 0])) == ["8,361", "100", "1.5", "0.0000123", "0"]


def test_rates_come_from_the_row_then_records_then_settings(tmp_path):
    settings = """
    as_of = 2020-12-30
    [network]
    log_starts_on = 2011-01-03
    min_records = 2
    [network.rates]
    branch = { failures_per_year = 9, repair_hours = 9 }
    line = { failures_per_km_year = 0.01, repair_hours = 4, parts = { bay = 2 } }
    bay = { failures_per_year = 0.05, repair_hours = 10 }
    cabel = { repair_hours = 1 }
    """
    branches = pd.DataFrame({"branch_id": [*"abcde"], "from_bus": "HV", "to_bus": "MV", "reactance_pu": 1})
    results = study(
        tmp_path,
        settings,
        branches=branches.assign(category=["cable", "cable", "Line", None, None], length_km=[1, 3, 10, None, None]),
        component_details="component_id,failures_per_year\ne,0.7\n",
        component_outages="component_id,started_at,ended_at\na,2015-01-01,2015-01-02\na,2016-01-01,2016-01-04\n"
        "b,2017-01-01,\nb,2001-01-01,\nc,2018-01-01,2018-03-01\ngone,2018-01-01,\n",
    )
    rows = results["network_components"]
    assert rows.failures_source.tolist() == ["records", "records", "settings", "settings", "given"]
    assert rows.failures_per_year.tolist() == pytest.approx([0.075, 0.225, 0.2, 9, 0.7])
    assert rows.repair_hours.tolist() == pytest.approx([48, 48, 7, 9, 9])
    assert all(word in issues(results) for word in ("gone", "did you mean 'cable'"))


def test_a_load_series_becomes_blocks(tmp_path):
    times = pd.date_range("2024-01-01 01:00", periods=2 * 8760, freq="h")
    series = pd.DataFrame({"timestamp": times, "load_mw": np.where(times.hour < 6, 33, 15)})
    series.loc[:100, "load_mw"] = 500
    branches = BRANCH + "T,HV,MV,0.1,20,2,1,10,\n"
    results = study(tmp_path, "as_of = 2026-01-01", branches=branches, system_load=series)
    blocks = results["network_load_blocks"][["hours", "load_mw"]]
    assert blocks.to_numpy() == pytest.approx(np.array([[2190, 33], [6570, 15]]))
    assert results["network_components"].mean_shed_mw[0] == pytest.approx(13 / 4)
    assert "snapshot" not in issues(results)


@pytest.mark.slow
def test_past_the_limit_the_threshold_is_lowered_and_the_bound_holds(tmp_path):
    branches = BRANCH + "".join(f"L{n},HV,MV,0.1,8,1,2,{20 + 30 * n},\n" for n in range(5))
    exact = study(tmp_path, "[network]\nscenarios = {}", branches=branches)["network_reliability"]
    results = run_stages(tmp_path, "network", overrides={"network.max_states": 20, "network.threshold": 4})
    rough = results["network_reliability"]
    assert (rough.model[0], rough.threshold[0], rough.states[0]) == ("aggregated", 2, 16 + 5)
    assert rough.asidi_min_lower.isna().all()
    assert (rough.asidi_min_upper > exact.asidi_min_upper).all()
    assert "the threshold is lowered to 2" in issues(results)
    results = run_stages(tmp_path, "network", overrides={"network.max_states": 3, "network.max_contingencies": 9})
    assert ("network_reliability" in results, len(results["contingencies"])) == (False, 5)
    assert all(words in issues(results) for words in ("raise it", "only single outages"))


def test_branches_that_name_one_asset_fail_together(tmp_path):
    results = study(tmp_path, branches=BRANCH + "a,HV,MV,1,,,,,T\nb,HV,MV,1,,,,,T\n")
    assert column(results, "contingencies", "outage", "shed_mw") == {"T": 30}
    assert "fail together" in issues(results)


def test_a_negative_load_helps_but_cannot_feed_an_island(tmp_path):
    buses, branches = BUSES + "PV,-12\n", BRANCH + "T,HV,MV,1,10,2,,,\nc,MV,PV,0,,,,,\n"
    results = study(tmp_path, buses=buses, branches=branches)
    assert column(results, "contingencies", "outage", "shed_mw") == {"T": 8, "c": 10, "T+T": 30, "T+c": 20}


def test_a_single_bus_needs_no_branches(tmp_path):
    results = study(tmp_path, buses="bus_id,load_mw\nHV,5\n")
    assert results["contingencies"].empty
    buses = "bus_id,load_mw,failures_per_year,repair_hours\nHV,5,0.1,2\n"
    assert study(tmp_path, buses=buses)["network_reliability"].asidi_min[0] == pytest.approx(12)


@pytest.mark.parametrize(
    ("settings", "tables", "complaint"),
    [
        ("[network]\norder = 2\nmax_contingencies = 2", {}, "gives 3 outages"),
        ("[network.scenarios.x]\nadded_circuits = { AA = 1 }", {}, "did you mean 'A'"),
        ("[network.scenarios.x]\nadded_circuits = { A = -2 }", {}, "0 to 20 circuits"),
        ("[network.rates.branch]\nfailures_per_year = 100\nrepair_hours = 100", {}, "a year or more"),
        ("[network.rates.branch]\nparts = { bay = 1 }", {}, "network.rates.bay"),
        ("", {"component_details": "component_id,repair_hours\nZ,1\n"}, "no branch is called Z"),
        ("", {"common_modes": "mode_id,branch_id,repair_hours\nm,A,1\nm,B,2\n"}, "differs between the rows of m"),
        ("", {"branches": BRANCH + "A,HV,MV,1,,,,,\nB,HV,MV,-1,,,,,\n"}, "add up to zero"),
        ("", {"branches": BRANCH + "A,HV,HV,1,,,,,\n"}, "same as from_bus"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, settings, tables, complaint):
    with pytest.raises(InputError, match=complaint):
        study(tmp_path, settings, **{"branches": BRANCH + "A,HV,MV,1,,,,,\nB,HV,MV,1,,,,,\n"} | tables)


def test_the_next_night_reuses_the_result(tmp_path):
    tables = {"buses": BUSES, "generators": INFEED, "branches": BRANCH + "T,HV,MV,0.1,,1,,,A\n"}
    run_steps(
        make_workspace(tmp_path, POWER, assets="asset_id,asset_class,installed_on\nA,power,2000-01-01\n", **tables)
    )
    summary = run_steps(make_workspace(tmp_path, POWER.replace("2026-01-01", "2026-01-02")))
    assert next(stage.status for stage in summary.manifest.stages if stage.name == "network") == "reused"


def test_a_grid_without_load_says_what_it_needs(tmp_path):
    summary = run_steps(make_workspace(tmp_path, "", buses="bus_id\nHV\n", generators=INFEED))
    assert "load_mw" in next(stage.note for stage in summary.manifest.stages if stage.name == "network")


@pytest.mark.slow
def test_the_example_is_meshed_and_partly_firm_and_its_records_give_back_their_rate(tmp_path):
    example = NETWORK.build(lay_out(1))

    settings = f"as_of = 2026-01-01\n{example.settings}\nscenarios = {{}}\n"
    results = study(tmp_path, settings, **example.tables)
    components = results["network_components"]
    assert not components.query("category == 'line'").power_at_risk_mw.any()
    assert 0.2 < (components.query("category == 'transformer'").congestion_cost_per_year > 0).mean() < 0.8
    cables = components.query("category == 'cable'")
    assert (cables.customers_interrupted > 0).all()
    rate = results["network_rates"].iloc[0]
    assert rate.lower < TRUE_LINE_FAILURES_PER_KM_YEAR < rate.upper


@pytest.mark.slow
def test_the_reliability_test_system_runs_from_settings_alone(tmp_path):
    page = (CHECKOUT / "docs/network.md").read_text(encoding="utf-8")
    shown = page.partition("RTS-GMLC's three files")[2].split("```")[1].removeprefix("toml")
    settings = shown.replace('path = "', f'path = "{public_data("rts-gmlc").as_posix()}/')
    results = run_stages(make_workspace(tmp_path, settings))
    assert len(results["contingencies"]) == 120 + 120 * 119 // 2
    # The two lines to bus 106, which has a load of 136 MW and no generator.
    assert column(results, "contingencies", "outage", "shed_mw")["A10+A5"] == 136
    two_crews, listed = results["network_reliability"].iloc[1], results["contingencies"]
    assert two_crews.asidi_min < results["network_reliability"].asidi_min[0] < two_crews.asidi_min_upper
    expected = listed.energy_not_supplied_mwh_per_year.sum()
    assert two_crews.energy_not_supplied_mwh_per_year == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_the_study_stands_through_news_until_a_linked_unit_is_replaced(tmp_path):
    units = pd.DataFrame({"asset_id": list(map(str, range(100))), "asset_class": "power", "installed_on": "1990-01-01"})
    units["position_id"] = [f"P{number}" for number in range(100)]
    tables = {"buses": BUSES, "generators": INFEED, "branches": BRANCH + "t,HV,MV,1,40,,,,P99\n"}

    def night(day, failed):
        events = pd.DataFrame({"asset_id": [*range(50), *failed], "date": "2025-01-01", "event": "failure"})
        new = units.loc[failed].assign(asset_id=[f"N{each}" for each in failed], installed_on="2025-01-01")
        settings = POWER.replace("2026-01-01", day)
        summary = run_steps(make_workspace(tmp_path, settings, assets=pd.concat([units, new]), events=events, **tables))
        days = {each.name: each.computed_in_full_on.day for each in summary.manifest.stages if each.full_key}
        return (
            days["hazard"],
            days["network"],
            *pd.read_parquet(summary.folder / "asset_network_impact.parquet").asset_id,
        )

    assert night("2026-01-01", []) == (1, 1, "99")
    assert night("2026-01-02", [60]) == (1, 1, "99")
    assert night("2026-01-03", [60, 99]) == (1, 3, "N99")
    dearer = run_steps(tmp_path, name="dearer", only=["network"], overrides={"classes.power.replacement_cost": 9})
    assert dearer.manifest.stages[-1].status == "reused"
