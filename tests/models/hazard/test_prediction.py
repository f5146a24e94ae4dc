from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, linalg

from gridkeeper.models.hazard import (
    ConditionModel,
    Exponential,
    FailureModel,
    Gompertz,
    Records,
    Regression,
    Units,
    Weibull,
    advance,
    condition_outlook,
    expected_failures,
    forecast_failures,
    remaining_life_years,
    survival,
)
from gridkeeper.models.hazard.forecast import count_interval
from gridkeeper.models.hazard.likelihood import Likelihood
from tests.models.hazard.simulation import GRADED, STATES, changes_and_life

PLAIN = FailureModel(Weibull(3.5, 60))
MARKOV = FailureModel(Exponential(50), ConditionModel(STATES, (1, 3, 9), (Exponential(12), Exponential(6))))
WORSENING = np.array([[-1 / 12, 1 / 12, 0], [0, -1 / 6, 1 / 6], [0, 0, 0]])
FAILING = np.array([1, 3, 9]) / 50


def test_acceleration_by_year_and_a_multiplier_follow_the_formula():
    units = replace(Units.of_ages(40), acceleration=np.array([[1.5, 2.0]]), hazard_multiplier=np.array([3.0]))
    reached = np.array([40.75, 41.5, 45.5])
    assert survival(PLAIN, units, [0.5, 1, 3])[0] == pytest.approx(
        np.exp(-3 * ((reached / 60) ** 3.5 - (40 / 60) ** 3.5))
    )


@pytest.mark.parametrize("lifetime", [Weibull(3.5, 60), Weibull(0.8, 40), Exponential(400), Gompertz(0.01, 16)])
@pytest.mark.parametrize("age", [0, 45, 130])
def test_remaining_life_is_the_area_under_survival(lifetime, age):
    area = integrate.quad(lambda years: lifetime.survival(age + years) / lifetime.survival(age), 0, np.inf)[0]
    assert remaining_life_years(FailureModel(lifetime), Units.of_ages(age))[0] == pytest.approx(area, rel=1e-5)


def test_markov_conditions_equal_the_matrix_exponential():
    units, generator = Units.of_ages(10, states=3), WORSENING - np.diag(FAILING)
    exact = np.array([linalg.expm(generator * years)[0] for years in (1, 10, 30)])
    assert condition_outlook(MARKOV, units, [1, 10, 30])[0] == pytest.approx(exact, abs=3e-4)
    assert remaining_life_years(MARKOV, units)[0] == pytest.approx(-np.linalg.inv(generator)[0].sum(), rel=2e-3)


def test_repairs_go_on_after_the_first():
    exact = integrate.quad(lambda years: linalg.expm(WORSENING * years)[0] @ FAILING, 0, 30)[0]
    assert expected_failures(replace(MARKOV, repaired=True), Units.of_ages(0, 3), 30)[0, 0] == pytest.approx(
        exact, rel=1e-3
    )
    assert expected_failures(replace(PLAIN, repaired=True), Units.of_ages(60), 60)[0, 0] == pytest.approx(2**3.5 - 1)


def test_semi_markov_survival_equals_simulation_from_new_and_from_a_known_state():
    changes, life = changes_and_life(GRADED, 400_000, np.random.default_rng(1))
    years = np.array([5, 20, 45, 70])
    assert survival(GRADED, Units.of_ages(0, 3), years)[0] == pytest.approx((life > years[:, None]).mean(1), abs=2e-3)
    assert remaining_life_years(GRADED, Units.of_ages(0, 3))[0] == pytest.approx(life.mean(), rel=3e-3)
    alike = life[(np.abs(changes[:, 0] - 30) < 1) & (changes[:, 1] > 40) & (life > 40)] - 40
    units = replace(Units.of_ages(40), condition_probabilities=np.eye(3)[[1]], years_in_condition=np.full((1, 3), 10.0))
    assert survival(GRADED, units, years)[0] == pytest.approx((alike > years[:, None]).mean(1), abs=0.012)


def test_a_unit_never_inspected_has_the_conditions_of_survivors_of_its_age():
    changes, life = changes_and_life(GRADED, 400_000, np.random.default_rng(2))
    states = (changes[life > 45] < 45).sum(axis=1)
    units = Likelihood(Records.of(45, False), GRADED).units(Regression(GRADED))
    assert units.condition_probabilities[0] == pytest.approx(np.bincount(states) / len(states), abs=4e-3)
    assert units.years_in_condition[0, 1] == pytest.approx(45 - changes[life > 45][states == 1, 0].mean(), rel=0.01)
    assert survival(GRADED, units, 10)[0, 0] == pytest.approx((life > 55).sum() / (life > 45).sum(), abs=0.01)


def test_advancing_a_month_equals_working_the_state_out_a_month_later():
    def state_at(age):
        return Likelihood(Records.of(age, False), GRADED, 0.1).units(Regression(GRADED))

    moved, later = advance(GRADED, state_at(40), 1 / 12), state_at(40 + 1 / 12)
    assert moved.electrical_age_years == pytest.approx(later.electrical_age_years)
    assert moved.condition_probabilities == pytest.approx(later.condition_probabilities, abs=1e-3)
    assert moved.years_in_condition == pytest.approx(later.years_in_condition, abs=1 / 12)


def test_a_job_takes_back_age_within_its_reach_or_of_the_whole():
    model = replace(PLAIN, maintenance_age_factor=0.8, maintenance_reach_years=5)
    assert model.age_after_maintenance([60, 60, 60], [2, 30, 2], [1, 1, 3]) == pytest.approx([59.6, 59, 58.8])
    assert replace(model, maintenance_whole_age=True).age_after_maintenance(60, 2) == pytest.approx(48)


@pytest.mark.parametrize("scale_years", [0.8, 6, 100])
def test_renewed_units_that_do_not_age_fail_at_a_constant_rate(scale_years):
    forecast = forecast_failures(FailureModel(Exponential(scale_years)), Units.of_ages([0, 10, 50]), 50)
    assert forecast == pytest.approx(np.full(50, 3 / scale_years), rel=2e-3)


def test_the_forecast_equals_simulated_renewals_through_conditions():
    model = replace(GRADED, lifetime=Weibull(2.5, 30))
    _, lives = changes_and_life(model, 800_000, np.random.default_rng(3))
    simulated = np.histogram(lives.reshape(-1, 8).cumsum(axis=1), np.arange(0, 51, 5))[0] / 100_000
    assert forecast_failures(model, Units.of_ages(0, 3), 50).reshape(10, 5).sum(1) == pytest.approx(simulated, abs=4e-3)


def test_the_interval_of_a_count_is_poissons_and_widens_with_doubt_about_the_mean():
    assert np.array(count_interval(np.array([[0, 10, 1000.0]]))).tolist() == [[0, 4, 938], [0, 17, 1062]]
    assert np.array(count_interval(np.array([[500], [1500.0]]))).ravel() == pytest.approx([463, 1564], abs=1)


def test_senseless_arguments_are_refused():
    with pytest.raises(ValueError, match="zero or more"):
        survival(PLAIN, Units.of_ages(1), -1)
    with pytest.raises(ValueError, match="3 conditions"):
        survival(GRADED, Units.of_ages(1), 1)
    with pytest.raises(ValueError, match="a factor for each state"):
        ConditionModel(STATES, (1, 2), ())
