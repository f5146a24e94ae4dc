import numpy as np
import pandas as pd
import pytest

from gridkeeper.data.problems import InputError
from gridkeeper.models.ageing import ThermalParameters, temperatures
from gridkeeper.tasks.runtime.stage import StageSkipped
from tests.models.ageing.reference import peer_model, plain_ageing_rate, plain_temperatures
from tests.support import SMALL_ASSETS, make_workspace, public_data, run_stages
from tests.tasks.ageing.harness import age, readings, times, units, weather

DISTRIBUTION = ThermalParameters.of_cooling("distribution ONAN")
DECEMBER = times("2025-12-01")


def constant(name, load_kw, timestamps=DECEMBER, **columns):
    return pd.DataFrame({"asset_id": name, "timestamp": timestamps, "load_kw": load_kw, **columns})


def test_a_year_agrees_with_the_reference_month_by_month(tmp_path):
    year = times("2024-12-31 23:00", "2025-12-31 23:00", "15min")
    loads, ambient = readings("A", year, 620), weather(times("2024-12-31"))
    result = age(tmp_path, 'timezone = "Europe/Amsterdam"', assets=units("A"), loads=loads, ambient=ambient)
    ambient_c = np.interp(year.as_unit("s").asi8, ambient.timestamp.dt.as_unit("s").astype(int), ambient.temperature_c)
    top_oil, hot_spot = plain_temperatures(loads.load_kw / 400, ambient_c, 15, DISTRIBUTION)
    steps = loads.assign(oil=top_oil, spot=hot_spot, rate=plain_ageing_rate(hot_spot, "upgraded"))
    months = steps.groupby((year - pd.Timedelta(seconds=1)).tz_convert("Europe/Amsterdam").month)
    monthly, total = result["asset_ageing_monthly"], result["asset_ageing"].loc["A"]
    assert monthly.month.tolist() == pd.date_range("2025-01-01", periods=12, freq="MS").tolist()
    assert monthly.peak_hot_spot_c.to_numpy() == pytest.approx(months.spot.max().to_numpy(), abs=0.002)
    assert monthly.peak_top_oil_c.to_numpy() == pytest.approx(months.oil.max().to_numpy(), abs=0.002)
    assert monthly.life_lost_hours.to_numpy() == pytest.approx(months.rate.sum().to_numpy() / 4, rel=1e-4)
    assert total.ageing_factor == pytest.approx(steps.rate.mean(), rel=1e-4)
    assert total.hours_above_rating == (loads.load_kw > 400).sum() / 4
    assert total.hours_above_hot_spot_limit == (hot_spot > 120).sum() / 4 > 0
    assert total.hours_above_top_oil_limit == (top_oil > 105).sum() / 4
    assert (total.coverage, total.covered_hours, total.seasonally_biased) == (1, 8760, False)
    assert result.kpi("overloaded_units") == result.kpi("overheated_units") == 1


def test_apparent_power_and_reverse_flow(tmp_path):
    loads = [constant("A", 400.0), constant("B", -400.0), constant("C", 320.0, reactive_kvar=-240.0)]
    result = age(tmp_path, "ageing.ambient_c = 30", assets=units("A", "B", "C"), loads=pd.concat(loads))
    assert result["asset_ageing"].ageing_factor.tolist() == pytest.approx([1, 1, 1], rel=1e-5)
    assert result.kpi("overloaded_units") == 0
    assert result.says("constant ambient of 30 °C")
    assert result.says("3 units", "seasonally biased")
    assert result.says("flat runs")
    lagging = age(tmp_path, "ageing.power_factor = 0.8", assets=units("A", "B", "C"), loads=loads)
    assert lagging["asset_ageing"].peak_load_pu.tolist() == [1.25, 1.25, 1]


def test_the_asset_overrides_the_class_which_overrides_the_cooling_type(tmp_path):
    assets = units(
        *"ABCD",
        asset_class=["a", "b", "b", "a"],
        cooling=["ofaf", "ofaf", "ofaf", "dry"],
        top_oil_rise_k=[None, None, 40, None],
        thermal_standard=[None, None, "ieee", None],
    )
    settings = '[classes.b.thermal]\nstandard = "iec"\ntop_oil_rise_k = 60\nambient_offset_k = 5'
    result = age(tmp_path, settings, assets=assets, loads=[constant(name, 400.0) for name in "ABCD"])
    assert result["asset_ageing"].peak_top_oil_c.tolist() == [20 + 45, 25 + 60, 25 + 40, 20 + 55]
    assert result["asset_ageing"].peak_hot_spot_c.tolist() == [65 + 35, 85 + 22, 65 + 35, 75 + 25]
    assert result.says("1 unit (D)", "ONAN is assumed")


def test_ambient_by_site_then_without_a_site_then_assumed(tmp_path):
    ambient = [
        pd.DataFrame({"timestamp": times("2025-11-30"), "temperature_c": 35.0, "site_id": "S"}),
        pd.DataFrame({"timestamp": times("2025-11-01"), "temperature_c": 5.0}),
    ]
    loads = [constant("A", 400.0), constant("B", 400.0), constant("C", 400.0, times("2025-06-01", "2025-06-03"))]
    result = age(tmp_path, assets=units(*"ABC", site_id=["S", "T", "S"]), loads=loads, ambient=pd.concat(ambient))
    assert result["asset_ageing"].peak_hot_spot_c.tolist() == [115, 85, 100]
    assert result["asset_ageing"].ambient_coverage.tolist() == [1, 1, 0]
    assert result.says("1 unit (C)", "20 °C is assumed")


def test_a_site_without_weather_takes_the_mean_of_the_others(tmp_path):
    ambient = {"timestamp": DECEMBER[0], "temperature_c": [4.0, 10.0], "site_id": ["S", "T"]}
    result = age(tmp_path, assets=units("A", site_id="U"), loads=constant("A", 400.0), ambient=ambient)
    assert result["asset_ageing"].peak_hot_spot_c.tolist() == [87]
    assert result.says("(A)", "mean of all sites")


def test_a_gap_is_neither_zero_ageing_nor_a_measurement(tmp_path):
    hours = times("2025-10-01")
    loads = constant("A", 400.0, hours[(hours - pd.Timedelta(seconds=1)).month != 11])
    result = age(tmp_path, "ageing.ambient_c = 30", assets=units("A"), loads=loads)
    total, monthly = result["asset_ageing"].loc["A"], result["asset_ageing_monthly"]
    assert (total.ageing_factor, total.life_lost_hours) == pytest.approx((1, 92 * 24), rel=1e-5)
    assert total.coverage == pytest.approx(62 / 92, abs=1e-6)
    assert monthly.coverage.tolist() == [1, 0, 1]
    assert monthly.life_lost_hours.isna().tolist() == [False, True, False]
    assert result.says("gaps take over 10%")


def test_a_first_reading_at_midnight_covers_its_step(tmp_path):
    loads = [constant("A", 400.0, times("2025-11-30 23:00")), constant("B", 400.0, DECEMBER[:1])]
    result = age(tmp_path, assets=units("A", "B"), loads=loads)
    assert result["asset_ageing"].covered_hours.tolist() == [745, 0]
    assert result["asset_ageing"].coverage.tolist() == [1, 0]


def test_faulty_meters_are_named_and_do_not_stop_the_others(tmp_path):
    spiked = readings("spike", DECEMBER, 300)
    spiked.loc[50, "load_kw"] = 1e300
    loads = [spiked, constant("dead", 0.0), readings("watts", DECEMBER, 3e5), readings("mw", DECEMBER, 0.3)]
    assets = units("spike", "dead", "watts", "mw", "unrated", rated_kva=[400, 400, 400, 400, None])
    result = age(tmp_path, assets=assets, loads=[*loads, readings("unrated", DECEMBER)])
    assert result["asset_ageing"].ageing_factor.dropna().index.tolist() == ["mw", "spike"]
    assert result["asset_ageing"].peak_load_pu["spike"] < 0.75
    for words in (("dead channels", "(dead)"), ("spikes", "(spike, watts)"), ("MW", "(mw)"), ("is empty", "(unrated)")):
        assert result.says(*words)
    assert result.kpi("units_without_load") == 3


def test_nothing_usable_is_said_and_nothing_to_work_on_skips(tmp_path):
    assert "ageing_outlook" not in age(tmp_path, assets=units("A"), loads=constant("A", 0.0)).tables
    with pytest.raises(StageSkipped, match="up to as_of"):
        age(tmp_path, as_of="2020-01-01", assets=units("A"), loads=constant("A", 1.0))
    with pytest.raises(StageSkipped, match="rated_kva"):
        age(tmp_path, assets=units("A").drop(columns="rated_kva"), loads=constant("A", 1.0))
    with pytest.raises(InputError, match="cooling"):
        age(tmp_path, 'classes.a.thermal.cooling = "wind"', assets=units("A"), loads=constant("A", 1.0))


def test_readings_after_as_of_are_left_out(tmp_path):
    loads = constant("A", np.where(DECEMBER > "2025-12-11", 600.0, 200.0))
    result = age(tmp_path, as_of="2025-12-10", assets=units("A"), loads=loads)
    assert result["asset_ageing"].loc["A", ["peak_load_pu", "covered_hours"]].tolist() == [0.5, 240]
    assert result.says("after as_of", "504")


def test_a_position_s_load_goes_to_the_unit_that_stood_there(tmp_path):
    installed_on = ["1950-01-01", "1990-01-01", "2025-07-01"]
    assets = units("first", "old", "new", position_id="P", installed_on=installed_on, rated_kva=[200, 400, 800])
    events = {"asset_id": ["first", "old"], "date": installed_on[1:], "event": "failure"}
    loads = [readings("P", times()), constant("old", 0.0, DECEMBER), constant("new", 720.0, DECEMBER[5:7])]
    result = age(tmp_path, assets=assets, events=events, loads=loads)
    ageing, past = result["asset_ageing"], result["ageing_outlook"].query("years_ahead == 0")
    assert ageing.covered_hours.to_dict() == {"new": 184 * 24, "old": 181 * 24}
    assert ageing.peak_load_pu["new"] == 0.9
    assert past.load_of.to_dict() == dict.fromkeys(assets.asset_id, "position")
    assert past.ageing_factor["first"] > past.ageing_factor["old"] > past.ageing_factor["new"]
    assert set(result["ageing_outlook"].query("years_ahead > 0").index) == {"new"}


def test_two_units_in_service_at_one_position_keep_their_own_meters(tmp_path):
    result = age(tmp_path, assets=units("A", "B", position_id="P"), loads=[constant("A", 100.0), constant("B", 300.0)])
    assert result["asset_ageing"].peak_load_pu.tolist() == [0.25, 0.75]
    assert not result.says("position")  # ingestion warns of it


def test_from_files_to_the_results_database(tmp_path):
    loads = readings("007", DECEMBER, 500)
    results = run_stages(make_workspace(tmp_path, assets=SMALL_ASSETS, loads=loads), "ageing")
    hot_spot = plain_temperatures(loads.load_kw / 400, 20, 60, DISTRIBUTION)[1]
    assert results["asset_ageing"].peak_hot_spot_c.tolist() == pytest.approx([hot_spot.max()], abs=0.002)


@pytest.mark.slow
def test_measured_substation_load_agrees_with_transformer_thermal_model(tmp_path):
    demand, air = (
        pd.read_csv(public_data("wpd") / f"{name}_train_set4.csv", parse_dates=["datetime"])
        for name in ("demand", "weather")
    )
    air = air.dropna(subset="temp_location1")
    load_pu = demand.demand_MW.to_numpy() / 5
    ambient_c = np.interp(demand.datetime.astype(int), air.datetime.astype(int), air.temp_location1)
    unit = ThermalParameters.of_cooling("ONAF", "iec")
    peer, ours = peer_model(demand.datetime, load_pu, ambient_c, unit).run(), temperatures(load_pu, ambient_c, 30, unit)
    assert np.abs(ours.top_oil_c - peer.top_oil_temp_profile).max() < 0.001
    assert np.abs(ours.hot_spot_c - peer.hot_spot_temp_profile).max() < 0.001
    result = age(
        tmp_path,
        "ageing.flat_run_hours = 48",
        assets=units("T1", rated_kva=5000.0, cooling="onaf", thermal_standard="iec"),
        loads=constant("T1", 1000 * demand.demand_MW, demand.datetime.dt.tz_localize("UTC")),
        ambient={"timestamp": air.datetime.dt.tz_localize("UTC"), "temperature_c": air.temp_location1},
    )
    peaks = peer.hot_spot_temp_profile.shift(-1, "s").resample("MS").max()
    assert result["asset_ageing_monthly"].peak_hot_spot_c.to_numpy() == pytest.approx(peaks.to_numpy(), abs=0.002)


def test_the_flat_run_in_measured_load_with_reverse_flow_is_found(tmp_path):
    rows = pd.read_csv(public_data("openstef") / "get_model_input_pid_435.csv", parse_dates=["index"])
    rows = rows.dropna(subset="load")
    loads = constant("T1", 1000 * rows.load, rows["index"])
    total = age(tmp_path, assets=units("T1", rated_kva=loads.load_kw.abs().max()), loads=loads)["asset_ageing"].loc[
        "T1"
    ]
    assert total.flat_hours + total.dead_hours == 115 / 4
    assert total.covered_hours == (len(rows) - 115) / 4
