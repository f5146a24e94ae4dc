from dataclasses import replace

import numpy as np
import pytest

from benchmarks.spares_instances import (
    LOST_SALES_SETS,
    PUBLISHED_GAPS_PERCENT,
    REFERENCE_COSTS,
    gap_percent,
    lost_sales_paths,
    lost_sales_problem,
    transmission_fleet,
)
from gridkeeper.models.hazard import FailureModel, Units, Weibull
from gridkeeper.models.intervals import mean_with_interval
from gridkeeper.models.spares import (
    BankedFleet,
    SparesProblem,
    order_up_to,
    sample_constant_failures,
    sample_fleet_failures,
    simulate_spares,
    study_spares,
    train_fixed_level,
    train_slopes,
    train_surface,
    train_tuned,
)
from gridkeeper.models.spares.levels import fill_dips


def gap(name, train, **options):
    instance = LOST_SALES_SETS[name]
    policy = train(lost_sales_problem(instance), lost_sales_paths(instance, 1000, seed=1), **options)
    return gap_percent(instance, policy, lost_sales_paths(instance, 10_000, seed=2), REFERENCE_COSTS[name])[0]


@pytest.mark.parametrize(
    "name", ["A3", "C1", *(pytest.param(each, marks=pytest.mark.slow) for each in ("B3", "D2", "E4"))]
)
def test_the_tuned_policy_is_near_the_optimum_and_not_below_it(name):
    assert -0.3 < gap(name, train_tuned) < 0.8


@pytest.mark.parametrize("name", ["A2", "B3", "C2", "E3"])
def test_the_piecewise_linear_policies_behave_as_published(name):
    assert gap(name, train_slopes, aggregate=True) == pytest.approx(PUBLISHED_GAPS_PERCENT["plpre"][name], abs=1.2)
    published = PUBLISHED_GAPS_PERCENT["separable"][name]
    assert published / 3 < gap(name, train_slopes, aggregate=False) < published * 3


@pytest.mark.slow
def test_the_two_dimensional_policy_converges_and_needs_a_lead_time_of_two():
    assert 0 < gap("C1", train_surface) < 6 < gap("C1", train_surface, iterations=30)
    with pytest.raises(ValueError, match="lead time of 2"):
        gap("C2", train_surface)


def test_the_fixed_level_is_the_lowest_that_meets_its_target():
    paths = sample_constant_failures(200, 0.002, periods=60, paths=500, seed=1)
    problem = SparesProblem(4, 5, 1, np.ones(200), 1)
    # More than 2, 3, 4 and 5 failures fall in a lead time with probability 0.22, 0.079, 0.024 and 0.006.
    levels = [train_fixed_level(problem, paths, target).recommended_stock(0) for target in (0.3, 0.1, 0.04, 0.01)]
    assert levels == [2, 3, 4, 5]


def test_with_like_banks_the_tuned_level_is_the_newsvendor_optimum():
    paths = sample_constant_failures(200, 0.002, periods=60, paths=500, seed=1)
    policy = train_tuned(SparesProblem(4, 5, 1, np.full(200, 24.0), 1), paths)
    assert {policy.recommended_stock(period) for period in range(50)} == {4}


def test_on_a_transmission_fleet_the_tuned_policy_beats_the_rest_and_rations():
    fleet, problem = transmission_fleet()
    paths = [sample_fleet_failures(fleet, period_years=0.25, periods=200, paths=200, seed=seed) for seed in range(3)]
    study = study_spares(problem, *paths)
    tuned, policy = study.outcomes["tuned"], study.policies["tuned"]
    assert study.selected == "tuned"
    for name in ("plpre", "separable", "fixed_level"):
        assert mean_with_interval(study.outcomes[name].cost - tuned.cost)[1] > 0
    first_come = simulate_spares(problem, replace(policy, keep_values=0 * policy.keep_values), paths[2])
    assert mean_with_interval(first_come.cost - tuned.cost)[1] > 0
    assert policy.recommended_stock(0) < policy.recommended_stock(80)


def test_selection_does_not_look_at_the_evaluation_paths():
    problem = SparesProblem(3, 5, 0.1, np.full(10, 20.0), 0.98)
    busy, quiet = (sample_constant_failures(10, chance, periods=20, paths=50, seed=1) for chance in (0.1, 0))
    for validation, evaluation in ((busy, quiet), (quiet, busy)):
        study = study_spares(problem, busy, validation, evaluation, target_shortage_frequency=0.9)
        cheapest = min(study.outcomes, key=lambda name: study.outcomes[name].cost.mean())
        assert study.selected != cheapest


@pytest.mark.parametrize(("holding_cost", "dear_banks"), [(1.3, 5), (0.6, 5), (0.3, 30)])
def test_with_two_priorities_no_constant_level_and_reserve_does_better(holding_cost, dear_banks):
    training, fresh = (sample_constant_failures(100, 0.004, periods=60, paths=600, seed=seed) for seed in (1, 2))
    problem = SparesProblem(6, 5, holding_cost, np.where(np.arange(100) < dear_banks, 20.0, 0), 1)
    constant = [
        order_up_to(np.full(60, level), np.full(60, np.inf), np.ones((60, reserve)))
        for level in range(6)
        for reserve in range(4)
    ]
    best = min(simulate_spares(problem, policy, fresh).cost.mean() for policy in constant)
    assert simulate_spares(problem, train_tuned(problem, training), fresh).cost.mean() < 1.01 * best


def test_a_shortage_too_rare_to_occur_in_the_sample_is_still_covered():
    paths = sample_constant_failures(200, 0.002, periods=60, paths=50, seed=1)
    policy = train_tuned(SparesProblem(4, 5, 1, np.full(200, 1e5), 1), paths)
    # More than 8 and 9 failures fall in a lead time with probability 4.5e-5 and 7.1e-6.
    assert policy.recommended_stock(0) == pytest.approx(9, abs=1)


@pytest.mark.parametrize("stock", [0, 1, 3])
def test_a_spare_for_one_old_unit_is_recommended_although_none_is_needed_after_it(stock):
    fleet = BankedFleet(FailureModel(Weibull(3.5, 60)), Units.of_ages([50]), np.zeros(1, int))
    paths = sample_fleet_failures(fleet, period_years=0.25, periods=80, paths=2000, seed=1)
    policy = train_tuned(SparesProblem(6, 470, 2.25, np.array([250.0]), 0.99, (stock,)), paths)
    assert policy.recommended_stock(0) == 1


def test_short_dips_in_the_level_are_filled_and_todays_level_is_left_alone():
    assert list(fill_dips(np.array([0.0, 2, 1, 1, 2, 1, 1, 1, 2, 0]), 2)) == [0, 2, 2, 2, 2, 1, 1, 1, 2, 0]
