from dataclasses import replace

import numpy as np
import pytest

from gridkeeper.models.hazard import FAMILIES, ConditionModel, FailureModel, Units, Weibull, survival
from gridkeeper.models.spares import BankedFleet, FailurePaths, PlannedWork, sample_fleet_failures

PATHS = 20_000
WEIBULL = FailureModel(Weibull(3.5, 50))


def sample(model, units, plan=None, periods=30, paths=PATHS):
    fleet = BankedFleet(model, units, np.arange(len(units)), plan or PlannedWork())
    return sample_fleet_failures(fleet, period_years=1, periods=periods, paths=paths, seed=1)


def share_surviving(paths, bank=0):
    """[year]: paths in which the bank has not failed by then."""
    path = np.repeat(np.arange(len(paths)), np.diff(paths.starts))[paths.bank == bank]
    first = paths.period[paths.bank == bank][np.unique(path, return_index=True)[1]]
    return 1 - np.cumsum(np.bincount(first, minlength=paths.periods)) / len(paths)


@pytest.mark.parametrize("lifetime", [Weibull(3.5, 70), FAMILIES["lognormal"](4.2, 0.4)])
def test_first_failures_follow_the_hazard_model_with_its_conditions_and_load_growth(lifetime):
    conditions = ConditionModel(("a", "b", "c"), (1, 2, 6), (Weibull(1.5, 25), FAMILIES["lognormal"](2.3, 0.6)))
    model = FailureModel(lifetime, conditions)
    units = replace(
        Units.of_ages([20, 45], 3),
        acceleration=np.array([[0.5, 1, 1.5, 2], [1, 0.9, 0.8, 0.7]]),
        hazard_multiplier=np.array([1.5, 0.8]),
        condition_probabilities=np.array([[1, 0, 0], [0.2, 0.5, 0.3]]),
        years_in_condition=np.array([[20.0, 0, 0], [45, 6, 2]]),
    )
    paths = sample(model, units)
    for unit, expected in enumerate(survival(model, units, np.arange(31))):
        assert share_surviving(paths, unit) == pytest.approx(expected, abs=0.012)


def test_successors_fail_at_their_own_multiplier():
    units = replace(Units.of_ages([0]), hazard_multiplier=np.array([1e9]), successor_hazard_multiplier=np.array([2.0]))
    paths = sample(FailureModel(Weibull(1, 20)), units)
    assert paths.mean_failures[:2] == pytest.approx([0, 1])
    assert paths.mean_failures[2:].mean() == pytest.approx(1 - np.exp(-0.1), rel=0.02)


def test_a_planned_replacement_starts_a_new_life_without_a_failure():
    plan = PlannedWork(np.array([1]), np.array([3.0]), np.array([True]))
    paths = sample(WEIBULL, Units.of_ages([60, 60]), plan)
    years, curve = np.arange(31), WEIBULL.lifetime.survival
    renewed = curve(60 + np.minimum(years, 3)) / curve(60) * curve(np.maximum(years - 3, 0))
    assert share_surviving(paths, 0) == pytest.approx(curve(60 + years) / curve(60), abs=0.012)
    assert share_surviving(paths, 1) == pytest.approx(renewed, abs=0.012)


def test_a_unit_that_fails_first_takes_its_planned_replacement_with_it():
    units = replace(Units.of_ages([50]), hazard_multiplier=np.array([1e9]))
    plan = PlannedWork(np.array([0]), np.array([5.0]), np.array([True]))
    paths = sample(FailureModel(Weibull(400, 9.5)), replace(units, electrical_age_years=np.array([9.5])), plan, 15, 10)
    assert list(np.flatnonzero(paths.mean_failures)) == [1, 11]


def test_planned_maintenance_takes_back_the_age_within_its_reach():
    model = replace(WEIBULL, maintenance_age_factor=0.2, maintenance_hazard_factor=1.1, maintenance_reach_years=10)
    plan = PlannedWork(np.array([0, 0]), np.array([5.0, 0.0]), np.array([False, False]), np.array([7.5]))
    years, gained = np.arange(31), WEIBULL.lifetime.cumulative_hazard
    # The first job takes back 0.8 × 7.5 years, the second 0.8 × 5.
    hazard = 1.1 * (gained(34 + np.minimum(years, 5)) - gained(34))
    hazard += 1.1**2 * (gained(35 + np.maximum(years - 5, 0)) - gained(35))
    assert share_surviving(sample(model, Units.of_ages([40]), plan)) == pytest.approx(np.exp(-hazard), abs=0.012)


def test_a_refurbishment_takes_back_its_years_and_is_no_maintenance():
    model = replace(WEIBULL, maintenance_age_factor=0.2, maintenance_hazard_factor=3)
    plan = PlannedWork(np.array([0]), np.array([5.0]), np.array([False]), refurbished_years=np.array([15.0]))
    years, gained = np.arange(31), WEIBULL.lifetime.cumulative_hazard
    hazard = gained(40 + np.minimum(years, 5)) - gained(40) + gained(30 + np.maximum(years - 5, 0)) - gained(30)
    assert share_surviving(sample(model, Units.of_ages([40]), plan)) == pytest.approx(np.exp(-hazard), abs=0.012)


def test_successors_are_replaced_at_their_age():
    plan = PlannedWork(np.array([0]), np.array([0.0]), np.array([True]), successor_life_years=np.array([12.0]))
    model, years = FailureModel(Weibull(3.5, 20)), np.arange(31)
    by_hand = model.lifetime.survival(12.0) ** (years // 12) * model.lifetime.survival(years % 12)
    assert share_surviving(sample(model, Units.of_ages([60]), plan)) == pytest.approx(by_hand, abs=0.012)


def test_a_unit_that_does_not_age_does_not_fail():
    assert len(sample(WEIBULL, replace(Units.of_ages([60]), acceleration=np.zeros((1, 1))), paths=100).bank) == 0


def test_joined_paths_keep_each_path():
    first, second = (sample(WEIBULL, Units.of_ages(ages), paths=3) for ages in ([50, 60], [70, 10]))
    joined = FailurePaths.joined([first, second])
    assert len(joined) == 6
    assert np.array_equal(joined.one(4).period, second.one(1).period)


def test_repaired_units_are_refused():
    with pytest.raises(ValueError, match="repaired"):
        BankedFleet(replace(WEIBULL, repaired=True), Units.of_ages([1]), np.zeros(1, int))
