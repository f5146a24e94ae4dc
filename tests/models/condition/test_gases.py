import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from gridkeeper.models.condition import (
    FAULT_FAMILIES,
    GASES,
    GasLimits,
    GasSamples,
    degree_of_polymerisation,
    duval_pentagon,
    duval_triangle,
    find_alerts,
    gas_status,
    iec_ratios,
    paper_life_used,
    pentagon_centroid,
)
from tests.models.condition.reference import status_of_series
from tests.support import public_data

METHODS = duval_triangle, duval_pentagon, iec_ratios


def series(days, **gases):
    ppm = np.column_stack([gases.get(gas, np.full(len(days), np.nan)) for gas in GASES]).astype(float)
    unknown = np.full(len(days), np.nan)
    return GasSamples(np.zeros(len(days), int), np.array(days), ppm, unknown, unknown)


def single_samples(ppm):
    unknown = np.full(len(ppm), np.nan)
    gases = np.column_stack([ppm, unknown, unknown])
    return GasSamples(np.arange(len(ppm)), np.zeros(len(ppm), int), gases, unknown, unknown)


def labelled(name):
    rows = CalamineWorkbook.from_path(public_data(f"dga/{name}")).get_sheet_by_index(0).to_python()[1:]
    return np.array([row[:5] for row in rows], float), [row[5] for row in rows]


def hits(zones, faults):
    """How many are the exact fault, and how many of its family."""
    pairs = list(zip(zones, faults, strict=True))
    exact = sum(zone in fault.split("/") for zone, fault in pairs)
    return exact, sum(FAULT_FAMILIES.get(zone) == FAULT_FAMILIES[fault[:2]] for zone, fault in pairs)


@pytest.mark.parametrize("seed", range(3))
def test_the_status_is_that_of_a_loop_over_the_samples(seed):
    random, units, each = np.random.default_rng(seed), 150, 9
    unit = np.repeat(np.arange(units), each)
    days = (random.integers(1, 100, (units, each)) * random.integers(1, 6, (units, 1))).cumsum(axis=1).ravel()
    levels = np.array([25, 12, 10, 15, 0.3, 300, 2500]) * random.lognormal(0, 0.8, (units, 7))
    ppm = (levels[unit] * random.lognormal(0, 0.15, (len(unit), 7))).round()
    ppm[random.random(ppm.shape) < 0.4] = np.nan
    ratios, ages = random.choice([0.05, 0.2, 0.4, np.nan], len(unit)), random.choice([3, 10, 30.5, 45, np.nan], units)
    columns = days, ppm, ratios, ages[unit]
    expected = [status_of_series(*(column[unit == number] for column in columns)) for number in range(units)]
    assert gas_status(GasSamples(unit, *columns)).status.tolist() == np.ravel(expected).tolist()
    assert set(np.ravel(expected)) >= {1, 2, 3}


def test_limits_can_be_overridden():
    creeping = series([0, 200, 400], h2=[5, 15, 25], c2h2=[0, 0, 0.3])
    assert gas_status(creeping).by_gas[-1, [0, 4]].tolist() == [3, 3]
    assert gas_status(creeping, GasLimits({"h2": (50, 20, 50, 20)}, 0.5)).status.tolist() == [1, 1, 1]


def test_the_pentagons_check_values():
    ppm = [[31, 192, 130, 31, 0], [305, 100, 33, 161, 541]]
    assert np.transpose(pentagon_centroid(ppm)) == pytest.approx(np.array([[-17.30, -9.10], [14.32, 8.38]]), abs=0.005)
    assert duval_pentagon(ppm).tolist() == ["T1", "D1"]


@given(st.lists(st.sampled_from([0, 0.5, 3, 40, 700, 1e5]), min_size=5, max_size=5).filter(any))
def test_every_mixture_has_a_zone(ppm):
    assert duval_pentagon(ppm)[0] in FAULT_FAMILIES
    assert (duval_triangle(ppm)[0] in FAULT_FAMILIES) == any(np.take(ppm, [1, 3, 4]))


def test_missing_gases_give_no_diagnosis():
    assert [method([np.nan, 100, 5, 300, 2])[0] for method in METHODS] == ["T3", "", ""]
    assert [method([0, 0, 0, 0, 0])[0] for method in METHODS] == ["", "", ""]
    assert duval_pentagon([900, 0, 0, 0, 0])[0] == "S"


def test_the_cases_of_iec_tc_10():
    ppm, codes = labelled("iec-tc10.xlsm")
    faults = [{1: "PD", 2: "D1", 3: "D2", 6: "T3"}.get(code, "T1/T2") for code in codes]
    assert len(faults) == 117
    assert [hits(method(ppm), faults)[0] for method in METHODS] == [103, 97, 82]


def test_the_accuracy_and_false_alarms_that_the_manual_states():
    names = {"局部放电": "PD", "低能放电": "D1", "高能放电": "D2", "低温过热": "T1", "中温过热": "T2", "高温过热": "T3"}
    ppm, labels = labelled("china.xlsx")
    is_faulty, faults = np.isin(labels, list(names)), [names[label] for label in labels if label in names]
    shares = np.array([hits(method(ppm[is_faulty]), faults) for method in METHODS]) / len(faults)
    assert (100 * shares).round().tolist() == [[51, 81], [50, 77], [39, 62]]
    status = gas_status(single_samples(ppm)).status
    alerted = np.isin(np.arange(len(ppm)), find_alerts(single_samples(ppm)).sample)
    is_arcing = np.isin(labels, ["低能放电", "高能放电"])
    assert np.bincount(status[~is_faulty]).tolist() == [0, 686, 30, 24]
    assert (status[is_faulty] == 1).sum() == 35
    assert (alerted[~is_faulty].sum(), alerted[is_arcing].sum(), is_arcing.sum()) == (7, 525, 614)


@pytest.mark.parametrize(
    ("days", "gases", "expected"),
    [
        ([0], {"c2h2": [40], "ch4": [20], "c2h4": [30]}, "arcing"),
        ([0, 365], {"c2h2": [0, 5]}, "arcing"),
        ([0, 365, 372], {"c2h2": [0, 40, 39]}, "arcing"),
        ([0, 365, 372], {"c2h2": [0, 40, np.nan], "h2": [9, 9, 9]}, "arcing"),
        ([0, 365, 730], {"c2h2": [0, 40, 39]}, None),
        ([0, 200, 400], {"c2h2": [0, 0, 0.4]}, None),
        ([0], {"c2h2": [10], "ch4": [300], "c2h4": [900]}, None),
        ([0, 30], {"h2": [20, 200]}, "fast_rise"),
        ([0, 100, 200], {"c2h4": [5, 25, 45]}, "fast_rise"),
        ([0, 7300], {"h2": [20, 200]}, None),
        ([0, 30], {"h2": [1000, 1060]}, None),
        ([0, 100, 200, 210], {"h2": [20, 300, 900, 10]}, None),
        ([0, 30], {"co": [100, 900]}, None),
    ],
)
def test_alerts(days, gases, expected):
    alerts = find_alerts(series(days, **gases))
    assert ["arcing" if each else "fast_rise" for each in alerts.is_arcing] == ([expected] if expected else [])


def test_paper_from_furfural():
    assert degree_of_polymerisation([0, 0.1, 1, 10]) == pytest.approx([1000, 717.1, 431.4, 145.7], abs=0.05)
    assert paper_life_used([1000, 500, 200]) == pytest.approx([0, 0.25, 1])
