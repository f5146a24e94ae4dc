import pandas as pd
import pytest

import gridkeeper
from gridkeeper.data.problems import InputError
from gridkeeper.report.sections.grid import predicted_and_logged
from gridkeeper.tasks.network import outlook
from tests.support import make_workspace, public_data, run_stages
from tests.tasks.test_network import column, issues, study

PRICES = "as_of = 2026-01-01\nvalue_of_lost_load_per_mwh = 1000\n"
POWER = "[classes.power]\noutage_days = 10\n[classes.power.hazard]\nshape = 1\nscale_years = 1e9\n"
UNITS = "asset_id,asset_class,installed_on\nA,power,2000-01-01\nB,power,2000-01-01\n"
FEEDERS = {
    "buses": "bus_id,load_mw,customers\nHV,,\na1,1,100\na2,2,200\nb1,1,100\n",
    "branches": "branch_id,from_bus,to_bus,reactance_pu,rating_mw,failures_per_year,repair_hours,"
    "protection,disconnector,normally_open,asset_id\n"
    "A1,HV,a1,1,9,0.1,10,from,to,,\nA2,a1,a2,1,9,0.2,10,,both,,\nB1,HV,b1,1,3,0,,from,,,\ntie,a2,b1,1,9,0,,,,yes,\n",
}


def substation(tie):
    head = "branch_id,from_bus,to_bus,reactance_pu,rating_mw,asset_id,category,in_service,normally_open\n"
    rows = f"T1,HV,M1,0.4,25,A,transformer,,\nT2,HV,M2,0.4,25,B,transformer,,\ntie,M1,M2,0,,,switch,{tie}\n"
    return {"buses": "bus_id,load_mw\nHV,\nM1,8\nM2,12\n", "branches": head + rows, "assets": UNITS}


def kpi(results, name):
    return results.sql("SELECT value FROM kpis WHERE kpi = ?", [name]).value[0]


def test_a_tie_ends_the_interruption_after_the_switching_time(tmp_path):
    results = study(tmp_path, PRICES + "[network]\nswitching_min = 30\n" + POWER, "risk", **substation("yes,yes"))
    assert column(results, "asset_risk", "asset_id", "interruption_cost") == pytest.approx(
        {"A": 4000, "B": 6000}, abs=1
    )
    assert results["restoring_ties"].to_numpy().tolist() == [["branch", name, "tie", "close"] for name in ("T1", "T2")]
    first = results["network_components"].iloc[0]
    assert (first.interrupted_mw, first.power_at_risk_mw, first.switching_min) == (8, 0, 30)


def test_a_branch_out_of_service_stays_out_and_the_warning_s_remedy_works(tmp_path):
    results = study(tmp_path, PRICES + POWER, **substation("no,"))
    assert results["asset_network_impact"].interruption_cost.tolist() == pytest.approx([8 * 240e3, 12 * 240e3])
    assert "keeps tie out, which could resupply up to 12 MW" in issues(results)
    details = "component_id,in_service,normally_open\ntie,yes,yes\n"
    mended = study(tmp_path, PRICES + POWER, **substation("no,"), component_details=details)
    assert mended["asset_network_impact"].interruption_cost.tolist() == pytest.approx([8000, 12000], abs=1)
    assert "could resupply" not in issues(mended)


def test_every_table_tells_the_same_story_of_a_feeder(tmp_path):
    results = study(tmp_path, "[network]\ncrew_counts = [2]", **FEEDERS)
    # After a fault on A1 the neighbour's head cable has room for two of the three MW.
    energy_mwh = 0.1 * (3 + 9) + 0.2 * 3
    assert column(results, "bus_reliability", "bus_id", "failures_per_year") == pytest.approx(
        {"HV": 0, "a1": 0.3, "a2": 0.3, "b1": 0}
    )
    assert kpi(results, "predicted_saifi") == pytest.approx(0.225)
    assert kpi(results, "predicted_saidi_min") == pytest.approx(60 * energy_mwh / 4)
    totals = [
        kpi(results, "predicted_energy_not_supplied_mwh_per_year"),
        kpi(results, "energy_not_supplied_mwh_per_year"),
        results["contingencies"].energy_not_supplied_mwh_per_year.sum(),
        results["network_components"].energy_not_supplied_mwh_per_year.sum(),
        results["network_reliability"].energy_not_supplied_mwh_per_year[0],
    ]
    assert totals == pytest.approx([energy_mwh] * 5, rel=1e-3)


def test_a_cable_s_hazard_is_its_branch_s_rate_and_its_customers_price_it(tmp_path):
    settings = (
        'as_of = 2026-01-01\ncost_per_customer_min = 0.5\n[classes.cable]\non_failure = "repair"\n'
        "[classes.cable.hazard]\nshape = 1\nscale_years = 0.5\n"
    )
    tables = FEEDERS | {"branches": FEEDERS["branches"].replace("0.2,10,,both,,", ",10,,both,,K")}
    results = study(
        tmp_path, settings, "risk", assets="asset_id,asset_class,installed_on\nK,cable,2000-01-01\n", **tables
    )
    assert column(results, "network_components", "component_id", "failures_per_year")["A2"] == pytest.approx(
        2, rel=3e-3
    )
    assert results["asset_network_impact"].customers_interrupted[0] == 300
    assert results["asset_risk"].interruption_cost[0] == pytest.approx(300 * 60 * 0.5, rel=1e-3)


def test_predicted_stands_beside_logged(tmp_path):
    settings = (
        "as_of = 2025-12-31\ncustomers_served = 400\n[crews]\nlog_starts_on = 2024-01-01\nlog_ends_on = 2025-12-31\n"
    )
    log = "incident_id,started_at,ended_at,customers\n1,2024-03-01 10:00,2024-03-01 12:00,300\n"
    results = run_stages(
        make_workspace(tmp_path, settings, generators="generator_id,bus_id\ngrid,HV\n", incidents=log, **FEEDERS)
    )
    rows = predicted_and_logged(results).to_pandas().set_index("source")
    assert rows.loc[["predicted", "logged"]].to_numpy().ravel() == pytest.approx([0.225, 27, 0.375, 45])


def test_a_source_without_a_breaker_is_named(tmp_path):
    results = study(tmp_path, **FEEDERS | {"branches": FEEDERS["branches"].replace("10,from,to", "10,,to")})
    assert "between a source and A1, A2" in issues(results)
    assert column(results, "bus_reliability", "bus_id", "failures_per_year")["b1"] == pytest.approx(0.3)


def test_a_detail_of_another_kind_is_refused(tmp_path):
    with pytest.raises(InputError, match="does not apply to the branch A1"):
        study(tmp_path, **FEEDERS, component_details="component_id,customers\nA1,5\n")


@pytest.mark.slow
def test_the_outlook_equals_the_grown_load_entered_by_hand(tmp_path):
    tables = substation("yes,yes")
    grown = study(tmp_path, PRICES + "[ageing]\nload_growth_per_year = 0.1\n" + POWER, **tables)
    buses = f"bus_id,load_mw\nHV,\nM1,{8 * 1.1**4}\nM2,{12 * 1.1**4}\n"
    by_hand = study(tmp_path / "by_hand", PRICES + POWER, **tables | {"buses": buses})
    columns = ["power_at_risk_mw", "interruption_cost"]
    fourth = grown["network_outlook"].query("years_ahead == 4")[columns].to_numpy()
    assert fourth == pytest.approx(by_hand["network_components"][columns].to_numpy())
    assert fourth[0, 0] == pytest.approx(20 * 1.1**4 - 25)
    assert column(grown, "substation_security", "substation_id", "first_year_insecure") == {"M1": 3, "M2": 3}
    assert by_hand["substation_security"].first_year_insecure.tolist() == [0, 0]
    assert "from year 8 the load outgrows even the intact grid" in issues(grown)


def test_growth_is_the_bus_s_then_the_feeding_unit_s_then_its_class_s_then_the_fleet_s(tmp_path):
    links = {"own": "A", "unit": "B", "class": "C", "fleet": ""}
    results = study(
        tmp_path,
        PRICES + POWER + "[classes.power.thermal]\nload_growth_per_year = 0.2\n[ageing]\nload_growth_per_year = 0.1\n",
        buses="bus_id,load_mw,load_growth_per_year\nHV,,\nown,1,0.4\nunit,,\nbehind,1,\nclass,1,\nfleet,1,\n",
        branches="branch_id,from_bus,to_bus,reactance_pu,asset_id\nc,unit,behind,1,\n"
        + "".join(f"{bus},{bus},HV,1,{unit}\n" for bus, unit in links.items()),
        assets={
            "asset_id": [*"ABC"],
            "asset_class": "power",
            "installed_on": "2000-01-01",
            "load_growth_per_year": [0, 0.3, None],
        },
    )
    first = results["network_outlook"].query("years_ahead == 1").set_index("component_id").power_at_risk_mw
    assert first[list(links)].tolist() == pytest.approx([1.4, 1.3, 1.2, 1.1])


def billinton_tables(path):
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_path(path)
    lines, points, ties, parts, sources = (
        pd.DataFrame(rows[1:], columns=["name", *rows[0][1:]])
        for sheet in ("Line Data", "Load Point Data", "Backup Feeders", "Component Data", "Generation Data")
        for rows in [book.get_sheet_by_name(sheet).to_python()]
    )
    parts, ends = parts.set_index("name"), {"U": "from", "D": "to", "B": "both"}
    line, transformer = (
        parts.reindex(lines[name]).fillna(0).set_axis(lines.index) for name in ("Cable Type", "Transformer Type")
    )
    rates = line["lambda"] * lines.Length, transformer["lambda"] * lines["Nr Transformers"]
    branches = {
        "branch_id": lines.name,
        "from_bus": lines["Upstream Bus"],
        "to_bus": lines["Downstream Bus"],
        "failures_per_year": sum(rates),
        "repair_hours": (rates[0] * line.r + rates[1] * transformer.r) / sum(rates),
        "protection": lines["Fuse/breaker direction"].map(ends),
        "disconnector": lines["Disconnector direction"].map(ends),
    }
    ties = ties.set_axis(["branch_id", "from_bus", "to_bus", "s"], axis=1).drop(columns="s")
    buses = pd.DataFrame({"bus_id": sorted({*branches["from_bus"], *branches["to_bus"]})})
    points = points.set_index("name").reindex(buses.bus_id).set_axis(buses.index)
    return {
        "buses": buses.assign(load_mw=points["Load level average [MW]"], customers=points["Number of customers"]),
        "branches": pd.concat([pd.DataFrame(branches), ties.assign(normally_open=True, category="switch")]).assign(
            reactance_pu=0.1
        ),
        "generators": {"generator_id": sources.name, "bus_id": sources.name},
    }


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("2 Case A", (0.2482, 3.6126, 37.7457)),
        ("2 Case D", (0.6024, 6.7498, 67.2861)),
        ("2 Case E", (0.2482, 0.7656, 8.8438)),
        ("4 Case A", (0.2997, 3.4652, 54.2933)),
    ],
)
def test_the_indices_of_the_roy_billinton_test_systems(tmp_path, name, expected):
    results = study(tmp_path, "[network]\ncrew_counts = []", **billinton_tables(public_data(f"rbts/BUS {name}.xlsx")))
    saifi, saidi_min, energy_mwh = (
        kpi(results, f"predicted_{each}") for each in ("saifi", "saidi_min", "energy_not_supplied_mwh_per_year")
    )
    assert (saifi, saidi_min / 60, energy_mwh) == pytest.approx(expected, rel=2e-4)
    with_overlaps_mwh = kpi(results, "energy_not_supplied_mwh_per_year")
    assert with_overlaps_mwh == pytest.approx(expected[2], rel=3e-3)


@pytest.mark.slow
def test_with_many_overlaps_the_outlook_interpolates_only_what_they_add(tmp_path, monkeypatch):
    settings, tables = (
        PRICES + "[ageing]\nload_growth_per_year = 0.01\n" + POWER.replace("1e9", "20"),
        substation("yes,yes"),
    )
    solved = study(tmp_path, settings, **tables)["network_outlook"].interruption_cost
    monkeypatch.setattr(outlook, "_OVERLAPS_SOLVED_YEARLY", 0)
    interpolated = study(tmp_path / "other", settings, **tables)["network_outlook"].interruption_cost
    assert interpolated.tolist() == pytest.approx(solved.tolist(), rel=1e-3)
    assert interpolated.tolist() != solved.tolist()


@pytest.mark.slow
def test_the_example_s_cables_fail_at_their_fitted_rates_and_most_are_back_fed(example):
    results = gridkeeper.open_results(example)
    cables = results["network_components"].query("category == 'cable'")
    expected = results["asset_risk"].query("asset_class == 'cable'").expected_failures_1y.sum()
    assert cables.failures_per_year.sum() == pytest.approx(expected, rel=0.01)
    assert 0.5 < (cables.power_at_risk_mw == 0).mean() < 1
    assert results["substation_security"].first_year_insecure.nunique() > 2
