from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gridkeeper.models.ageing import (
    ThermalParameters,
    ThermalState,
    ageing_rate,
    cooling_type,
    equivalent_hot_spot_c,
    temperatures,
)
from tests.models.ageing.reference import peer_model, plain_ageing_rate, plain_temperatures

COOLINGS = ("distribution ONAN", "ONAN", "ONAF", "OF", "OD")
ONAF = ThermalParameters.of_cooling("ONAF", "iec")


@pytest.mark.parametrize("step_min", [None, 5, 1])
def test_the_step_test_of_iec_60076_7(step_min):
    unit = ThermalParameters(38.3, 20.3, 1000, 0.8, 1.3, 150, 7, k11=0.5, k21=2, k22=2, standard="iec")
    until, load = np.array([190, 365, 500, 705, 730, 745]), np.array([1.0, 0.6, 1.5, 0.3, 2.1, 0.0])
    minutes = np.arange(step_min, 746, step_min) if step_min else until
    loads, steps = load[np.searchsorted(until, minutes)], np.diff(minutes, prepend=0)
    result = temperatures(loads, 25.6, steps, unit, ThermalState(oil=25.6 + 12.7))
    ends = np.isin(minutes, until)
    assert result.top_oil_c[ends] == pytest.approx([61.9, 44.4, 89.2, 35.0, 67.9, 60.3], abs=1.5)
    assert result.hot_spot_c[ends] == pytest.approx([83.8, 54.0, 127.0, 37.5, 138.6, 75.3], abs=1.5)


@pytest.mark.parametrize("standard", ["ieee", "iec"])
@pytest.mark.parametrize("paper", ["normal", "upgraded"])
@pytest.mark.parametrize("cooling", COOLINGS)
def test_it_stays_with_the_float64_reference_at_any_steps(standard, paper, cooling):
    random = np.random.default_rng(1)
    unit = ThermalParameters.of_cooling(cooling, standard, paper=paper, ambient_offset_k=7)
    load = random.uniform(-2, 2, 1500) * (random.random(1500) > 0.05)
    ambient, steps = random.uniform(-40, 45, 1500), np.exp(random.uniform(-4, 8, 1500))
    result = temperatures(load, ambient, steps, unit)
    top_oil, hot_spot = plain_temperatures(load, ambient, steps, unit)
    assert result.top_oil_c == pytest.approx(top_oil, abs=0.001)
    assert result.hot_spot_c == pytest.approx(hot_spot, abs=0.001)
    assert result.ageing_factor == pytest.approx(np.average(plain_ageing_rate(hot_spot, paper), weights=steps), 1e-4)


@pytest.mark.parametrize("cooling", COOLINGS)
@pytest.mark.parametrize(("standard", "paper", "ambient_c"), [("ieee", "upgraded", 30), ("iec", "normal", 20)])
def test_every_default_unit_ages_at_the_rated_rate_under_rated_conditions(cooling, standard, paper, ambient_c):
    unit = ThermalParameters.of_cooling(cooling, standard, paper=paper)
    assert temperatures([1, -1, 1], ambient_c, 15, unit).ageing_factor == pytest.approx(1, rel=1e-5)


def test_one_long_step_equals_many_short_ones():
    start = ThermalState(oil=30)
    long = temperatures([1.4], 20, 300, ONAF, start)
    short = temperatures(np.full(180_000, 1.4), 20, 300 / 180_000, ONAF, start)
    assert short.hot_spot_c[-1] == pytest.approx(long.hot_spot_c[-1], abs=0.001)


def test_a_fleet_goes_on_from_its_end_state():
    load = np.random.default_rng(2).uniform(0, 1.5, (5, 200))
    units = [ThermalParameters.of_cooling(cooling, "iec") for cooling in COOLINGS]
    whole, first = temperatures(load, 12, 15, units), temperatures(load[:, :77], 12, 15, units)
    assert temperatures(load[:, 77:], 12, 15, units, first.end).hot_spot_c == pytest.approx(whole.hot_spot_c[:, 77:])
    assert whole.hot_spot_c[3] == pytest.approx(temperatures(load[3], 12, 15, units[3]).hot_spot_c)


def test_it_agrees_with_transformer_thermal_model():
    random = np.random.default_rng(3)
    steps = random.integers(1, 90, 400)
    load, ambient = random.uniform(0, 1.6, 400), random.uniform(-5, 30, 400)
    peer = peer_model(pd.Timestamp("2025-01-01") + pd.to_timedelta(steps.cumsum(), "min"), load, ambient, ONAF).run()
    assert temperatures(load, ambient, steps, ONAF).hot_spot_c == pytest.approx(peer.hot_spot_temp_profile, abs=0.001)


@pytest.mark.parametrize("paper", ["normal", "upgraded"])
def test_the_ageing_rate_and_its_inverse(paper):
    hot_spot_c = np.linspace(-20, 220, 25)
    assert ageing_rate(hot_spot_c, paper) == pytest.approx(plain_ageing_rate(hot_spot_c, paper))
    assert equivalent_hot_spot_c(ageing_rate(hot_spot_c, paper), paper) == pytest.approx(hot_spot_c)


def test_nameplates():
    plates = {"onan": "onan", "KNAN": "onan", "ONAN/ONAF": "onaf", "OFWF": "of", "ONAN / ODAF": "od", "OA/FA/FOA": "of"}
    plates |= dict.fromkeys(["ONAN-ONAF", "ONAN ONAF", "ONANONAF", "ONAN/AF", "0NAN (70%) / 0NAF1", "OB", "Д"], "onaf")
    plates |= {"O.N.A.N.": "onan", "ON": "onan", "OFB": "of", "distribution_onan": "distribution_onan"}
    assert {plate: cooling_type(plate) for plate in plates} == plates
    assert cooling_type("ONAN", 630) == "distribution_onan"
    assert cooling_type("AN") is None


@pytest.mark.parametrize(
    "call",
    [
        lambda: temperatures([], 20, 15, ONAF),
        lambda: temperatures([1, np.nan], 20, 15, ONAF),
        lambda: temperatures([1, 1], [20, np.nan], 15, ONAF),
        lambda: temperatures([1, 1], [20, 20, 20], 15, ONAF),
        lambda: temperatures([1, 1], 20, -15, ONAF),
        lambda: temperatures([[1], [1]], 20, 15, [ONAF]),
        lambda: replace(ONAF, oil_time_constant_min=0),
        lambda: replace(ONAF, paper="wet"),
        lambda: ThermalParameters.of_cooling("dry"),
    ],
)
def test_senseless_arguments_are_refused(call):
    with pytest.raises(ValueError):
        call()
