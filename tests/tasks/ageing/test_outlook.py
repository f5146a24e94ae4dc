import pandas as pd
import pytest

from tests.support import SMALL_ASSETS, make_workspace, run_stages
from tests.tasks.ageing.harness import age, readings, times, units, weather

YEAR = times()


def by_year(result, column):
    return result.tables["ageing_outlook"].pivot(index="asset_id", columns="years_ahead", values=column)


@pytest.mark.parametrize("growth", [-0.06, 0.02, 0.12])
def test_the_forecast_agrees_with_a_run_of_the_grown_load(tmp_path, growth):
    assets = units(
        *"ABCD", paper=["normal", "upgraded"] * 2, thermal_standard=["iec", "iec", "ieee", "ieee"], cooling="onaf"
    )
    loads = pd.concat(readings(name, YEAR, peak_kw) for name, peak_kw in zip("ABCD", (150, 300, 380, 480), strict=True))
    tables = {"assets": assets, "ambient": weather(YEAR)}
    forecast = age(tmp_path, f"ageing.load_growth_per_year = {growth}", loads=loads, **tables)
    for year in (1, 5):
        grown = age(tmp_path, loads=loads.assign(load_kw=loads.load_kw * (1 + growth) ** year), **tables)[
            "asset_ageing"
        ]
        for column, within in (
            ("ageing_factor", {"rel": 0.01}),
            ("peak_hot_spot_c", {"abs": 0.2}),
            ("peak_load_pu", {"rel": 1e-5}),
        ):
            assert by_year(forecast, column)[year].tolist() == pytest.approx(grown[column].tolist(), **within)


def test_growth_of_the_asset_then_the_class_then_the_fleet_against_a_fixed_reference(tmp_path):
    assets = units(*"ABC", asset_class=["a", "b", "b"], load_growth_per_year=[None, None, 0.0])
    settings = """
        ageing.load_growth_per_year = 0.02
        classes.b.thermal.load_growth_per_year = 0.05
        schedule.horizon_months = 85
    """
    result = age(tmp_path, settings, assets=assets, loads=[readings(name, YEAR) for name in "ABC"])
    relative = by_year(result, "relative_ageing")
    assert by_year(result, "load_scale")[8].tolist() == pytest.approx([1.02**8, 1.05**8, 1])
    assert relative[0].tolist() == pytest.approx([1, 1, 1])
    assert relative.loc["C"].tolist() == pytest.approx([1] * 9)
    assert relative.loc["B", 8] > relative.loc["A", 8] > relative.loc["A", 1] > 1


def test_the_past_is_all_history_and_the_forecast_starts_from_the_latest_year(tmp_path):
    loads = pd.concat(
        [readings("A", times("2023-01-01", "2024-01-01"), 200), readings("A", times("2024-01-01", "2025-01-01"))]
    )
    settings = "ageing.load_growth_per_year = 0.1\nclasses.distribution.thermal.typical_ageing_factor = 0.5"
    result = age(tmp_path, settings, assets=units("A"), loads=loads)
    outlook = result.tables["ageing_outlook"].set_index("years_ahead")
    assert outlook.ageing_factor[0] == pytest.approx(result["asset_ageing"].ageing_factor["A"], rel=0.02)
    assert outlook.relative_ageing[0] == 2 * outlook.ageing_factor[0]
    assert outlook.load_scale[1] == pytest.approx(1.1**2)


def test_a_unit_metered_only_in_winter_is_not_taken_for_a_hot_one(tmp_path):
    loads = [readings("A", YEAR), readings("B", YEAR, 380), readings("winter", YEAR[: 59 * 24])]
    result = age(tmp_path, assets=units("A", "B", "winter"), loads=loads)
    raw, past = result["asset_ageing"].ageing_factor, by_year(result, "ageing_factor")[0]
    assert raw["winter"] > 2 * raw["A"]
    assert past["winter"] == pytest.approx(past["A"], rel=0.1)
    assert by_year(result, "months_of_year")[0].tolist() == [12, 12, 2]


def test_a_new_meter_waits_for_a_complete_month_unless_its_class_has_nothing_else(tmp_path):
    days = times("2026-01-01", "2026-01-10")
    loads = [readings("A", YEAR.append(days)), readings("new", days), readings("alone", days)]
    result = age(
        tmp_path, as_of="2026-01-10", assets=units("A", "new", "alone", asset_class=["a", "a", "b"]), loads=loads
    )
    assert set(result["ageing_outlook"].index) == {"A", "alone"}
    assert result.says("(new)", "will enter the outlook")


@pytest.mark.slow
def test_a_what_if_on_growth_raises_the_risk_and_changes_the_plan(tmp_path):
    loads = pd.concat(readings(name, YEAR, peak_kw) for name, peak_kw in (("007", 300), ("T2", 400), ("T3", 200)))
    assets = SMALL_ASSETS.replace("1958", "1996").replace("1966", "2003")
    folder = make_workspace(tmp_path, assets=assets, loads=loads)
    risks, plans = [], []
    for growth in (0, 0.12):
        results = run_stages(folder, "schedule", overrides={"ageing.load_growth_per_year": growth})
        risks.append(results["asset_risk"].set_index("asset_id").failure_probability_1y)
        plans.append(set(zip(results["schedule"].asset_id, results["schedule"].month, strict=True)))
    assert (risks[1] > risks[0]).all()
    assert plans[1] != plans[0]
