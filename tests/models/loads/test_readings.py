import numpy as np
import pytest

from gridkeeper.models.loads.packing import Packed, Readings, pack
from gridkeeper.models.loads.screening import QUALITY, ScreeningRules, screen

RULES = ScreeningRules(longest_step_s=0, flat_run_s=86_400, spike_load_pu=2, max_load_pu=3)


@pytest.mark.parametrize("seed", range(12))
def test_packing_gives_back_the_readings_and_their_digest_in_any_order_and_pieces(seed):
    random = np.random.default_rng(seed)
    series, times = (each.ravel() for each in np.mgrid[:5, 1:3001:10])
    kept = random.random(len(times)) < random.choice([1, 0.9, 0.3])
    series, times = series[kept].astype(np.int32), times[kept]
    kva, edges = random.random(len(times), np.float32), np.array([0, 701, 1500, 4000])
    order = (np.arange(len(times)), np.argsort(times), random.permutation(len(times)))[seed % 3]
    pieces = [pack(series[part], times[part], kva[part], edges) for part in np.array_split(order, 4)]
    packed = Packed.joined([piece for piece, _ in pieces]).by_series().compacted()
    readings = packed.unpacked(5, np.arange(3))
    assert (readings.times_us == times).all()
    assert (readings.kva == kva).all()
    assert np.diff(readings.bounds)[2].tolist() == np.histogram(times[series == 2] - 0.5, edges)[0].tolist()
    assert np.concatenate([each for _, each in pieces]).sum() == pack(series, times, kva, edges)[1].sum()
    assert (packed.between(691, 2001).unpacked(5, np.arange(3)).kva == kva[(times > 691) & (times <= 2001)]).all()


def screened(load_pu, minutes=None, splits=(), rules=RULES):
    minutes = 15 * np.arange(1, len(load_pu) + 1) if minutes is None else np.asarray(minutes)
    bounds = np.array([[0, *splits, len(load_pu)]])
    readings = Readings((minutes * 60e6).astype(int), np.asarray(load_pu, np.float32), bounds)
    result = screen(readings, np.ones(1), rules, np.zeros(1, QUALITY))
    hours = {name: result.quality[f"{name}_s"].sum() / 3600 for name in ("covered", "dead", "flat")}
    return {
        **hours,
        "spikes": result.quality["spikes"].sum(),
        "peak": result.load_pu[: result.bounds[0, -1]].max(initial=0),
    }


def lively(count=960):
    return np.random.default_rng(7).uniform(0.3, 0.6, count)


@pytest.mark.parametrize("share_kept", [1, 0.95, 0.7])
def test_a_missing_reading_is_a_gap(share_kept):
    minutes = 15 * np.flatnonzero(np.random.default_rng(8).random(960) < share_kept)
    assert screened(lively(len(minutes)), minutes, splits=[400])["covered"] == len(minutes) / 4


def test_irregular_jittered_and_slower_readings_are_no_gaps():
    random = np.random.default_rng(9)
    for steps in (random.uniform(1, 60, 900), random.normal(15, 0.1, 900), np.repeat([5, 60], [800, 100])):
        assert screened(lively(900), steps.cumsum())["covered"] == pytest.approx(steps.sum() / 60, rel=0.003)


def test_a_gap_among_irregular_readings_and_the_setting_that_bridges_it():
    steps = np.random.default_rng(10).uniform(1, 60, 900)
    steps[500] = 3000
    assert screened(lively(900), steps.cumsum())["covered"] == pytest.approx(steps.sum() / 60 - 50, abs=1.5)
    patient = ScreeningRules(3000 * 60 + 1, 86_400, 2, 3)
    assert screened(lively(900), steps.cumsum(), rules=patient)["covered"] == pytest.approx(steps.sum() / 60, abs=1)


@pytest.mark.parametrize(
    ("value", "length", "expected"),
    [
        (0, 200, {"covered": 190, "dead": 50}),
        (0, 64, {"covered": 240, "dead": 0}),
        (0.8, 115, {"covered": 240 - 28.75, "flat": 28.75}),
        (1.25, 115, {"covered": 240 - 28.75, "flat": 28.75}),
        (0.0025, 64, {"covered": 224, "flat": 16}),
        (1.75, 40, {"covered": 230, "flat": 10}),
        (1.25, 8, {"covered": 240, "flat": 0, "peak": 1.25}),
        (2.5, 1, {"covered": 239.75, "spikes": 1}),
        (1.75, 1, {"spikes": 0, "peak": 1.75}),
        (2.25, 2, {"spikes": 0, "peak": 2.25}),
        (40, 3, {"covered": 239.25, "spikes": 3}),
        (40, 200, {"covered": 0, "spikes": 960}),
    ],
)
def test_faults_are_flagged_and_overloads_kept(value, length, expected):
    load = lively()
    load[300 : 300 + length] = value
    assert screened(load).items() >= expected.items()


def test_a_constant_load_is_flagged_but_kept_unless_the_meter_has_moved_before():
    assert screened(np.full(960, 0.5)).items() >= {"covered": 240, "flat": 240}.items()
    stuck = np.concatenate([lively(), np.full(960, 0.5)])
    assert screened(stuck, splits=[960, 1900]).items() >= {"covered": 240, "flat": 240}.items()


def test_hours_of_one_value_are_no_fault_in_a_coarse_level_or_saturated_meter():
    day = np.sin(2 * np.pi * np.arange(960) / 96) + lively() / 10
    for load in (np.round(0.5 + 0.2 * day, 1), np.maximum(day, 0.2), np.minimum(1 + 0.5 * day, 1.25)[:96]):
        assert screened(load)["covered"] == len(load) / 4


@pytest.mark.parametrize(
    ("pattern", "left_out"),
    [
        ([0, 1.5], 2),
        ([0, 0, 0, 0, 1.5, 1.5, 1.5, 1.5], 8),
        ([0, 0, 2.25], 3),
        ([0, 0, 1.5, 1.25, 1], 0),
        ([0, 0.75], 0),
    ],
)
def test_late_energy_is_no_overload_but_cold_load_after_an_outage_is(pattern, left_out):
    load = 0.7 + lively() / 10
    load[300 : 300 + len(pattern)] = pattern
    found = screened(load)
    assert found["covered"] == 240 - left_out / 4
    assert (found["peak"] > 1) == (max(pattern) > 1 and not left_out)
