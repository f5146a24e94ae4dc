from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from gridkeeper.models.hazard import ConditionModel, Exponential, FailureModel, Log, Records, Regression, Weibull
from gridkeeper.models.hazard.likelihood import Likelihood
from gridkeeper.models.hazard.objectives import DifferencedObjective, Space
from gridkeeper.models.hazard.weibull_objectives import WeibullObjective
from tests.models.hazard.simulation import GRADED, truncated_lives

CHAIN = FailureModel(
    Exponential(80), ConditionModel(tuple("abcd"), (1, 2, 4, 8), (Exponential(20), Exponential(12), Exponential(9)))
)


def log_likelihood(model, records, cell_years=None):
    return Likelihood(records, model, cell_years).terms(Regression(model))[0]


def brute_force(age, failed, seen):
    """The density of GRADED's record, summed over a fine grid of both ages of change."""
    edges = np.append(np.linspace(0, age, 1201), np.inf)
    first, second = np.meshgrid(*[np.append(edges[:-2] + age / 2400, 1e3)] * 2, indexing="ij")
    stay_good, stay_average = (each.survival for each in GRADED.conditions.sojourns)
    mass = -np.diff(stay_good(edges))[:, None] * -np.diff(stay_average((edges - first[:, :1]).clip(0)))
    for when, state in seen:
        mass = mass * ((first < when) * 1 + (second < when) == state)
    level = [GRADED.lifetime.cumulative_hazard(np.minimum(each, age)) for each in (first, second, age)]
    alive = np.exp(-(level[0] + 2.5 * (level[1] - level[0]) + 7 * (level[2] - level[1])))
    factor = np.select([second < age, first < age], [7, 2.5], 1)
    return (mass * alive * (factor * GRADED.lifetime.hazard(age) if failed else 1)).sum()


@pytest.mark.parametrize(
    ("age", "failed", "entry", "seen"),
    [
        (48, True, 0, []),
        (48, False, 20, [(24, 0), (30, 0), (36, 1), (42, 1)]),
        (48, True, 20, [(30, 0), (42, 2)]),
        (60, True, 35, [(40, 1)]),
        (30, True, 0, [(20, 0)]),
    ],
)
def test_a_change_between_inspections_is_integrated_out(age, failed, entry, seen):
    records = Records.of(
        age, failed, entry, inspections=Log.of([0] * len(seen), *zip(*seen, strict=True)) if seen else None
    )
    exact = np.log(brute_force(age, failed, seen) / (brute_force(entry, False, []) if entry else 1))
    assert log_likelihood(GRADED, records, 0.1) == pytest.approx(exact, abs=2e-4)
    assert log_likelihood(GRADED, records) == pytest.approx(exact, abs=0.015)


def chain_step(years, failing=True):
    worsening = np.array([1 / 20, 1 / 12, 1 / 9])
    generator = np.diag(worsening, 1) - np.diag(np.append(worsening, 0) + failing * np.array([1, 2, 4, 8]) / 80)
    return linalg.expm(generator * years)


def test_four_markov_states_equal_products_of_transition_matrices():
    records = Records.of(40, True, 10, inspections=Log.of([0, 0], [15, 30], [0, 2]))
    exact = (
        chain_step(15)[0, 0] * chain_step(15)[0, 2] * (chain_step(10)[2] @ [1, 2, 4, 8]) / 80 / chain_step(10)[0].sum()
    )
    assert log_likelihood(CHAIN, records, 0.1) == pytest.approx(np.log(exact), abs=1e-4)


def test_repairs_are_evidence_of_the_condition_and_only_observed_time_counts():
    records = Records.of(40, False, 10, repairs=Log.of([0, 0], [22, 35]), inspections=Log.of([0], [30], [1]))
    rates = np.diag([1, 2, 4, 8]) / 80
    until_inspection = (chain_step(10, failing=False) @ chain_step(12) @ rates @ chain_step(8))[0, 1]
    exact = until_inspection * (chain_step(5) @ rates @ chain_step(5))[1].sum()
    assert log_likelihood(replace(CHAIN, repaired=True), records, 0.1) == pytest.approx(np.log(exact), abs=1e-3)


def test_a_life_that_is_not_counted_gives_only_its_inspections_given_its_end():
    records = Records.of(48, True, counted=False, inspections=Log.of([0], [42], [2]))
    exact = np.log(brute_force(48, True, [(42, 2)]) / brute_force(48, True, []))
    assert log_likelihood(GRADED, records, 0.1) == pytest.approx(exact, abs=2e-4)
    assert log_likelihood(GRADED, Records.of(48, True, counted=False)) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("whole_age", "spells"), [(False, [(20, 60), (55, 61), (58, 72)]), (True, [(20, 60), (30, 36), (18, 32)])]
)
def test_jobs_and_acceleration_by_hand(whole_age, spells):
    curve = Weibull(3, 100)
    model = FailureModel(
        curve, maintenance_age_factor=0.5, maintenance_hazard_factor=1.1, maintenance_whole_age=whole_age
    )
    records = Records.of(40, True, 10, ageing_rate=2, jobs=Log.of([0, 0], [30, 33]))
    gained = sum(1.1**done * np.diff(curve.cumulative_hazard(ages))[0] for done, ages in enumerate(spells))
    assert log_likelihood(model, records) == pytest.approx(np.log(1.21 * 2 * curve.hazard(spells[2][1])) - gained)
    units = Likelihood(records, model).units(Regression(model))
    assert (units.electrical_age_years[0], units.hazard_multiplier[0]) == pytest.approx((spells[2][1], 1.21))


@pytest.mark.parametrize(
    "arguments",
    [
        {"entry_age_years": 11},
        {"count": -1},
        {"covariates": {"x": np.nan}},
        {"jobs": Log.of([0], [12])},
        {"inspections": Log.of([0, 0], [1, 2], [1, 0])},
    ],
)
def test_senseless_records_are_refused(arguments):
    with pytest.raises(ValueError, match="must"):
        Records.of(10, True, **arguments)


def test_the_weibull_closed_form_equals_differences_of_the_general_likelihood():
    age, failed, entry, *columns = truncated_lives(300, np.random.default_rng(1), with_covariates=True).values()
    records = Records.of(
        age,
        failed,
        entry,
        np.arange(300) % 4,
        covariates=dict(zip("xy", columns, strict=True)),
        counted=np.arange(300) % 7 > 0,
        repairs=Log.of([3, 3], [entry[3], age[3]]),
    )
    start = Regression(FailureModel(Weibull(2, 50), ConditionModel(factors=(1.5,)), repaired=True), {"x": 0, "y": 0})
    space, point = (
        Space(start, [*start.curve_keys, *start.coefficient_keys], np.array([2, 1, 3, 0.5])),
        np.array([0.5, 4.2, 0.1, -1]),
    )
    closed, general = (
        WeibullObjective(records, space, {}),
        DifferencedObjective(Likelihood(records, start.model), space, {}),
    )
    assert closed.value(point) == pytest.approx(general.value(point))
    for ours, theirs in zip(*(each.derivatives(point, with_curvature=True) for each in (closed, general)), strict=True):
        assert ours == pytest.approx(theirs, rel=2e-3)
