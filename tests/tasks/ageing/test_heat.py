"""Measured top oil, fans that switch, meter registers, typical weather, and meters' faults."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gridkeeper.data.problems import InputError
from gridkeeper.models.ageing import ThermalParameters
from tests.models.ageing.reference import plain_temperatures
from tests.support import make_workspace, run_stages
from tests.tasks.ageing.harness import age, readings, times, units, weather

AUTUMN = times("2025-10-01", step="30min")
AIR = weather(AUTUMN)
TRUE = {"top_oil_rise_k": 43, "oil_time_constant_min": 260, "oil_exponent": 0.88, "loss_ratio": 7}


def with_top_oil(name="A", noise_k=0.0, standard="ieee"):
    loads = readings(name, AUTUMN, 460)
    unit = ThermalParameters.of_cooling("distribution", standard, **TRUE)
    top_oil_c, hot_spot_c = plain_temperatures(loads.load_kw / 400, AIR.temperature_c.to_numpy(), 30, unit)
    return loads.assign(top_oil_c=top_oil_c + np.random.default_rng(1).normal(0, noise_k, len(loads))), hot_spot_c


@pytest.mark.parametrize(("standard", "noise_k", "tolerance"), [("ieee", 0, 1e-4), ("iec", 0, 1e-4), ("ieee", 1, 0.01)])
def test_thermal_constants_are_recovered_from_simulated_readings(tmp_path, standard, noise_k, tolerance):
    loads, hot_spot_c = with_top_oil(noise_k=noise_k, standard=standard)
    loads.loc[loads.index % 2 == 1, "top_oil_c"] = np.nan
    loads.loc[[500, 900], "top_oil_c"] = -999, 140
    result = age(tmp_path, assets=units("A", thermal_standard=standard), loads=loads, ambient=AIR)
    fit = result["thermal_fits"].loc["A"]
    well_known = list(TRUE)[: 3 if noise_k else 4]
    assert fit[well_known].tolist() == pytest.approx([TRUE[name] for name in well_known], rel=tolerance)
    assert fit.loss_ratio == pytest.approx(TRUE["loss_ratio"], rel=0.04)
    assert fit.error_before_k > 5
    assert fit.error_after_k == pytest.approx(noise_k, abs=0.05)
    assert result["asset_ageing"].peak_hot_spot_c["A"] == pytest.approx(hot_spot_c.max(), abs=0.05 + 3 * noise_k)


def test_measured_top_oil_counts_where_the_model_cannot_explain_it(tmp_path):
    loads, _ = with_top_oil()
    sound = age(tmp_path, assets=units("A"), loads=loads, ambient=AIR)
    loads.loc[3000:3100, "top_oil_c"] += 14
    blocked = age(tmp_path, assets=units("A"), loads=loads, ambient=AIR)
    assert blocked["asset_ageing"].peak_top_oil_c["A"] == pytest.approx(loads.top_oil_c.max(), abs=0.002)
    assert blocked["ageing_outlook"].ageing_factor.gt(sound["ageing_outlook"].ageing_factor).all()
    assert blocked["thermal_fits"].top_oil_rise_k["A"] == pytest.approx(43, rel=0.01)


def test_top_oil_from_night_to_night_equals_one_run(tmp_path):
    loads, _ = with_top_oil(noise_k=1)
    tables = {"assets": units("A", top_oil_rise_k=50.0), "ambient": AIR}
    first = age(tmp_path / "a", loads=[loads[:-200]], **tables)
    corrected = loads.assign(top_oil_c=loads.top_oil_c + 9 * (loads.index == len(loads) - 300))
    parts = [corrected[:-200], corrected[-200:-100]]
    second = age(tmp_path / "a", loads=parts, **tables)
    second.assert_same(age(tmp_path / "b", loads=pd.concat(parts), **tables))
    pd.testing.assert_frame_equal(first["thermal_fits"], second["thermal_fits"])
    assert first["thermal_fits"].top_oil_rise_k["A"] == 50


def test_top_oil_that_cannot_be_believed_or_fitted(tmp_path):
    fahrenheit, brief, dead = (with_top_oil(name)[0] for name in ("F", "brief", "dead"))
    loads = [fahrenheit.assign(top_oil_c=32 + 1.8 * fahrenheit.top_oil_c), brief[:90], dead.assign(top_oil_c=-999.0)]
    result = age(tmp_path, assets=units("F", "brief", "dead"), loads=loads, ambient=AIR)
    fits, peaks = result["thermal_fits"], result["asset_ageing"].peak_top_oil_c
    assert fits.top_oil_used.to_dict() == {"F": False, "brief": True, "dead": False}
    assert not fits.fitted.any()
    assert peaks["F"] == peaks["dead"]
    assert result.says("is not used for 2 units (F, dead)")


def test_a_dual_rating_from_the_register(tmp_path):
    assets = "asset_id,asset_class,rated_mva,cooling\n" + "\n".join(
        f"{name},a,{rating},ONAN-ONAF" for name, rating in {"low": "20/25", "full": "20/25", "mid": "20/25"}.items()
    )
    loads = pd.concat(
        pd.DataFrame({"asset_id": name, "timestamp": AUTUMN[-99:], "load_mw": load_mw})
        for name, load_mw in {"low": 10, "mid": 20, "full": 25}.items()
    )
    folder = make_workspace(tmp_path, "as_of = 2026-01-01", assets=assets, loads=loads)
    top_oil_c = run_stages(folder, "ageing")["asset_ageing"].set_index("asset_id").peak_top_oil_c
    fans_off_c = 20 + 50 * ((1 + 4.5 * 0.4**2) / (1 + 4.5 * 0.8**2)) ** 0.8
    assert top_oil_c.to_dict() == pytest.approx({"low": fans_off_c, "mid": 65, "full": 70}, abs=0.002)
    make_workspace(tmp_path, "as_of = 2026-01-01", assets=assets.replace("20/25", "25/20"))
    with pytest.raises(InputError, match="highest last"):
        run_stages(folder, "ageing")


def test_fans_against_a_thermostat_that_switches_every_ten_seconds(tmp_path):
    loads = readings("A", AUTUMN[-200:], 480)
    unit = replace(ThermalParameters.of_cooling("ONAF"), self_cooled_share=0.75)
    lower_losses, rise_k, rises_k = 1 + unit.loss_ratio * 0.75**2, 30.0, []
    for load_pu in loads.load_kw / 400:
        losses = 1 + unit.loss_ratio * load_pu**2
        for _ in range(180):
            aim_k, lag_min = 50 * (losses / 5.5) ** 0.9, 120
            if 20 + rise_k < 65:
                aim_k, lag_min = 50 * (losses / lower_losses) ** 0.8, 120 * 5.5 / lower_losses
            rise_k += (aim_k - rise_k) / (6 * lag_min)
        rises_k.append(rise_k)
    checked = loads.assign(top_oil_c=20 + np.array(rises_k))
    settings = "classes.distribution.thermal.fit_constants = false"
    result = age(tmp_path, settings, assets=units("A", self_cooled_kva=300.0), loads=checked)
    assert checked.top_oil_c[48:].min() < 55 < 72 < checked.top_oil_c.max()
    assert result["thermal_fits"].error_before_k["A"] < 0.01


def test_each_standards_defaults_age_at_the_rated_rate(tmp_path):
    assets = units("ieee", "iec", thermal_standard=["ieee", "iec"], ambient_offset_k=[10.0, 0.0], rated_kva=1e4)
    loads = [pd.DataFrame({"asset_id": name, "timestamp": AUTUMN, "load_kw": 1e4}) for name in assets.asset_id]
    assert age(tmp_path, assets=assets, loads=loads)["asset_ageing"].ageing_factor.tolist() == pytest.approx(
        [1, 1], 1e-4
    )


def test_registers_give_the_same_heat_as_their_load(tmp_path):
    loads = readings("B", AUTUMN)
    registers = pd.DataFrame({"asset_id": "A", "timestamp": AUTUMN, "register_kwh": 9e5 + loads.load_kw.cumsum() / 2})
    rolled = registers.assign(asset_id="C", register_kwh=registers.register_kwh % 1e6)
    tables = {"assets": units(*"ABC"), "loads": loads[1:], "meter_registers": pd.concat([registers, rolled])}
    results = run_stages(make_workspace(tmp_path, "as_of = 2026-01-01", **tables), "ageing")
    ageing = results["asset_ageing"].set_index("asset_id")
    assert ageing.ageing_factor["A"] == pytest.approx(ageing.ageing_factor["B"], rel=1e-5)
    assert ageing.peak_load_pu["C"] == ageing.peak_load_pu["B"]
    assert ageing.covered_hours["C"] == ageing.covered_hours["B"] - 1
    assert results["data_issues"].message.str.contains("falls 1 time for 1 unit").any()


def test_a_typical_year_is_named_as_unused_until_it_repeats(tmp_path):
    typical = AIR.assign(timestamp=AUTUMN - pd.DateOffset(years=33))
    tables = {"assets": units("A"), "loads": readings("A", AUTUMN)}
    unused = age(tmp_path, ambient=typical, **tables)
    assert unused.says("covers 1992-10-01 to 1993-01-01", "none of the load", "2025-10-01", "ambient_repeats")
    repeated = age(tmp_path, "ageing.ambient_repeats = true", ambient=typical, **tables)
    repeated.assert_same(age(tmp_path, ambient=AIR, **tables))


@pytest.mark.parametrize("scatter_kw", [0, 20])
def test_heat_that_no_unit_survives_orders_no_work(tmp_path, scatter_kw):
    loads = pd.concat([readings(name, times(), 300) for name in "ABC"], ignore_index=True)
    loads.loc[5000:5009, "load_kw"] = 999.9 + scatter_kw * np.random.default_rng(2).random(10)
    result = age(tmp_path, assets=units(*"ABC"), loads=loads)
    assert result["ageing_outlook"].relative_ageing.to_numpy() == pytest.approx(1, abs=0.02)
    assert result["asset_ageing"].implausible_months["A"] == bool(scatter_kw)
    assert result.says("(A)", "no unit survives" if scatter_kw else "flat runs")
