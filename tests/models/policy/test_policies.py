import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from gridkeeper.models.hazard import (
    ConditionModel,
    Exponential,
    FailureModel,
    Gompertz,
    LogLogistic,
    Lognormal,
    Perks,
    Units,
    Weibull,
)
from gridkeeper.models.policy import (
    ReplacementProblem,
    Spread,
    age_only_policy,
    cost_sensitivity,
    evaluate_policy,
    optimal_costs,
    optimal_policy,
    periodic_inspection_policy,
    run_to_failure,
    unit_policies,
)
from gridkeeper.models.policy.sensitivity import spreads_of_draws

INF = np.inf
SOJOURNS = (Weibull(1.5, 25), Weibull(0.6, 9), Lognormal(2.3, 0.6), Exponential(6))
WEARING = Weibull(3.5, 70)


def problem_of(lifetime=WEARING, factors=(1, 2, 6), sojourns=SOJOURNS, repaired=False, costs=(18, 60)):
    states = tuple(f"c{rank}" for rank in range(len(factors)))
    conditions = ConditionModel(states, tuple(factors), tuple(sojourns[: len(factors) - 1]))
    return ReplacementProblem(FailureModel(lifetime, conditions, repaired), *costs)


def simulate(problem, thresholds, interval=None, lives=200_000):
    """Cost per year and its standard error, from lives drawn one by one in continuous time."""
    random, model = np.random.default_rng(5), problem.model
    stays = [each.age_at(random.exponential(size=lives)) for each in model.conditions.sojourns]
    changes = np.cumsum([np.zeros(lives), *stays, np.full(lives, INF)], axis=0)
    known = np.ceil(changes / interval) * interval if interval else changes
    due = np.maximum(known[:-1], np.array(thresholds)[:, None])
    end = np.where(due < known[1:], due, INF).min(axis=0)
    cumulative = model.lifetime.cumulative_hazard
    if model.repaired:
        failures = random.poisson(problem.factors @ np.diff(cumulative(np.minimum(changes, end)), axis=0))
    else:
        entry = cumulative(changes[:-1])
        failure = model.lifetime.age_at(entry + random.exponential(size=entry.shape) / problem.factors[:, None])
        failure = np.where(failure < changes[1:], failure, INF).min(axis=0)
        failures, end = failure < end, np.minimum(failure, end)
    cost = problem.replacement_cost + problem.consequence * failures
    rate = cost.mean() / end.mean()
    return rate, (cost - rate * end).std() / end.mean() / np.sqrt(lives)


def assert_simulated(problem, policy, interval=None):
    rate, error = simulate(problem, policy.threshold_ages_years, interval)
    assert policy.cost_per_year == pytest.approx(rate, abs=3.5 * error)


@pytest.mark.parametrize("repaired", [False, True])
@pytest.mark.parametrize("factors", [(1, 4), (1, 2, 6), (1, 2, 4, 9, 20)], ids=len)
def test_the_optimum_agrees_with_simulation_and_any_change_of_a_threshold_costs_more(factors, repaired):
    problem = problem_of(factors=factors, repaired=repaired)
    best = optimal_policy(problem).policy
    assert_simulated(problem, best)
    for condition, change in itertools.product(range(len(factors)), (0.7, 0.95, 1.05, 1.4)):
        moved = np.array(best.threshold_ages_years)
        moved[condition] *= change
        assert evaluate_policy(problem, moved, tolerance=1e-8).cost_per_year > best.cost_per_year


@pytest.mark.parametrize("thresholds", [(INF, INF, INF), (20, 45, 60), (50, 10, INF), (INF, 0, 30), (40, INF, 0)])
def test_thresholds_in_any_order_agree_with_simulation(thresholds):
    problem = problem_of()
    assert_simulated(problem, evaluate_policy(problem, thresholds))


@pytest.mark.parametrize(
    ("lifetime", "sojourns"),
    [
        (Gompertz(0.01, 14), (Weibull(0.3, 4), Weibull(0.3, 4))),
        (Perks(0.001, 0.1, 50, 6), (Lognormal(3, 0.02), Lognormal(2, 0.02))),
        (Weibull(12, 0.01), (Exponential(0.005), Exponential(1e-6))),
        (Weibull(0.5, 400), (Weibull(2, 30), Weibull(2, 3000))),
        (LogLogistic(4, 60), SOJOURNS),
    ],
)
def test_awkward_distributions_and_time_scales_agree_with_simulation(lifetime, sojourns):
    problem = problem_of(lifetime, (1, 8, 60), sojourns)
    best = optimal_policy(problem).policy
    assert_simulated(problem, best)
    assert_simulated(problem, run_to_failure(problem))
    assert optimal_costs(problem, [problem.model]) == pytest.approx(best.cost_per_year, rel=5e-3)


def test_one_state_is_classic_age_replacement():
    def cost(age):
        return (18 + 60 * (1 - WEARING.survival(age))) / quad(WEARING.survival, 0, age)[0]

    classic = minimize_scalar(cost, bounds=(5, 100))
    best = optimal_policy(problem_of(factors=(1,))).policy
    assert (*best.threshold_ages_years, best.cost_per_year) == pytest.approx((classic.x, classic.fun), rel=1e-5)


@pytest.mark.parametrize(("shape", "consequence"), [(3.5, 60), (1.05, 1), (2, 1e7)])
def test_minimal_repair_has_its_closed_form(shape, consequence):
    problem = problem_of(Weibull(shape, 70), (1,), repaired=True, costs=(18, consequence))
    age = 70 * (18 / consequence / (shape - 1)) ** (1 / shape)
    best = optimal_policy(problem).policy
    assert best.threshold_ages_years[0] == pytest.approx(age, rel=1e-4)
    assert best.cost_per_year == pytest.approx(18 * shape / (shape - 1) / age)
    assert best.failure_share == 0
    assert run_to_failure(problem).cost_per_year == INF
    own = unit_policies(problem.model, Units.of_ages([5]), 18, consequence)
    assert own.cost_per_year == pytest.approx(best.cost_per_year, rel=1e-3)


@pytest.mark.parametrize(
    ("lifetime", "consequence", "repaired", "cost"),
    [
        (Exponential(40), 60, False, 78 / 40),
        (Weibull(1, 40), 60, False, 78 / 40),
        (Weibull(0.5, 40), 60, False, 78 / 80),
        (WEARING, 0, False, 18 / WEARING.mean_years),
        (Exponential(40), 60, True, 60 / 40),
        (Weibull(0.8, 40), 60, True, 0),
        (WEARING, 0, True, 0),
    ],
)
def test_run_to_failure_comes_with_its_cost(lifetime, consequence, repaired, cost):
    problem = problem_of(lifetime, (1,), repaired=repaired, costs=(18, consequence))
    best = optimal_policy(problem).policy
    assert best.threshold_ages_years == (INF,)
    assert best.cost_per_year == pytest.approx(cost, rel=1e-5)
    own = unit_policies(problem.model, Units.of_ages([5]), 18, consequence)
    assert own.threshold_ages_years.tolist() == [[INF]]
    assert own.cost_per_year == pytest.approx(cost, rel=1e-3)


def test_with_one_condition_and_a_falling_hazard_run_to_failure_is_proven():
    optimum = optimal_policy(problem_of(Weibull(0.5, 50), (1,), costs=(100, 500)))
    assert (optimum.policy.threshold_ages_years, optimum.broken_assumptions) == ((INF,), ())
    assert optimum.policy.cost_per_year == pytest.approx(6)


@pytest.mark.parametrize("repaired", [False, True])
def test_a_flat_hazard_can_mean_replace_on_reaching_a_condition(repaired):
    problem = problem_of(Exponential(200), (1, 1.5, 40), (Lognormal(3, 0.2), Weibull(2, 10)), repaired)
    optimum = optimal_policy(problem)
    assert (optimum.policy.threshold_ages_years, optimum.broken_assumptions) == ((INF, INF, 0), ())
    assert unit_policies(problem.model, Units.of_ages([5], 3), 18, 60).threshold_ages_years.tolist() == [[INF, INF, 0]]
    assert_simulated(problem, optimum.policy)


@pytest.mark.parametrize(
    ("lifetime", "factors", "reason"),
    [
        (Lognormal(4, 0.4), (1, 2, 6), "humped"),
        (Lognormal(4, 1.1), (1, 2, 4), "humped"),
        (WEARING, (1, 8, 0.5), "lower factor"),
        (Exponential(100), (1, 12, 0.3), "lower factor"),
        (Weibull(0.7, 150), (1, 2, 20), "falls"),
    ],
)
def test_without_monotonicity_it_says_so_and_beats_a_grid_of_policies(lifetime, factors, reason):
    problem = problem_of(lifetime, factors)
    optimum = optimal_policy(problem)
    assert reason in optimum.broken_assumptions[0]
    ages = (0, 15, 25, 40, 60, INF)
    grid = itertools.product(ages[1:], ages, ages)
    best = min(grid, key=lambda each: evaluate_policy(problem, each, 1e-2).cost_per_year)
    assert optimum.policy.cost_per_year <= evaluate_policy(problem, best).cost_per_year * (1 + 1e-5), best


@pytest.mark.parametrize("start", [1e-9, 0.3, 1e9])
@pytest.mark.parametrize("problem", [problem_of(), problem_of(repaired=True), problem_of(Exponential(90), (1, 2, 30))])
def test_the_iteration_ends_alike_from_any_start(problem, start):
    expected = optimal_policy(problem).policy.cost_per_year
    assert optimal_policy(problem, start).policy.cost_per_year == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("repaired", [False, True])
def test_inspection_lies_between_monitoring_and_age_alone(repaired):
    problem = problem_of(factors=(1, 4, 30), repaired=repaired)
    inspected = [periodic_inspection_policy(problem, years) for years in (0.001, 1, 8, 500)]
    costs = [optimal_policy(problem).policy.cost_per_year, *(each.cost_per_year for each in inspected)]
    assert costs == sorted(costs)
    assert costs[1] == pytest.approx(costs[0], rel=1e-4)
    assert costs[-1] == pytest.approx(age_only_policy(problem).cost_per_year, rel=2e-4)
    assert_simulated(problem, inspected[2], interval=8)
    assert_simulated(problem, age_only_policy(problem))


def test_each_unit_gets_the_optimum_of_its_own_problem():
    random = np.random.default_rng(2)
    acceleration, multiplier, consequence = random.lognormal([[0], [0], [4]], [[0.4], [0.5], [1]], (3, 12))
    age = random.uniform(0, 60, 12)
    units = replace(
        Units.of_ages(age, 3),
        electrical_age_years=age * acceleration,
        acceleration=acceleration[:, None],
        hazard_multiplier=multiplier,
        successor_hazard_multiplier=multiplier,
    )
    found = unit_policies(problem_of().model, units, 18, consequence)
    for unit in range(12):
        lifetime, factors = Weibull(3.5, 70 / acceleration[unit]), multiplier[unit] * np.array([1, 2, 6])
        best = optimal_policy(problem_of(lifetime, factors, costs=(18, consequence[unit]))).policy
        assert found.threshold_ages_years[unit] == pytest.approx(best.threshold_ages_years, rel=5e-4)
        assert found.cost_per_year[unit] == pytest.approx(best.cost_per_year, rel=5e-4)


@pytest.mark.parametrize("consequence", [8, 11, 14, 17, 20])
def test_a_condition_that_hardly_any_unit_stays_in_so_long_still_gets_its_control_limit(consequence):
    problem = problem_of(factors=(1, 8), sojourns=(Weibull(3, 8),), costs=(18, consequence))
    own = unit_policies(problem.model, Units.of_ages([5], 2), 18, consequence).threshold_ages_years[0]
    assert own == pytest.approx(optimal_policy(problem).policy.threshold_ages_years, rel=2e-3)


def test_past_maintenance_moves_a_units_threshold_but_not_the_cost_of_its_position():
    units = replace(
        Units.of_ages([30, 30, 30], 3),
        electrical_age_years=np.array([30.0, 24, 30]),
        hazard_multiplier=np.array([1, 1, 2.0]),
    )
    found = unit_policies(problem_of().model, units, 18, 60)
    plain, rejuvenated, damaged = found.threshold_ages_years
    assert rejuvenated == pytest.approx(plain + 6)
    assert damaged == pytest.approx(plain / 2 ** (1 / 2.5), rel=1e-3)
    assert np.ptp(found.cost_per_year) == 0


def test_sensitivity_has_the_indices_of_a_product_of_lognormals():
    """With minimal repair and like factors f, cost is proportional to f^(1 / shape) / scale."""
    problem = problem_of(Weibull(2, 70), (1, 1), (Exponential(1e-4),), repaired=True)
    spreads = {"scale_years": Spread(0.1, of_logarithm=True), "c1_factor": Spread(0.1, of_logarithm=True)}
    indices = cost_sensitivity(problem, spreads, samples=600)
    assert [each.first_order_index for each in indices.values()] == pytest.approx([0.8, 0.2], abs=0.04)
    assert cost_sensitivity(problem, spreads, samples=600) == indices


def test_only_parameters_that_differ_between_draws_are_uncertain():
    draws = [problem_of(Lognormal(mu, 0.5), (1, factor, 6)).model for mu, factor in ((-1, 2), (1, 2 * np.e))]
    assert spreads_of_draws(draws) == {
        "mu": Spread(pytest.approx(np.sqrt(2))),
        "c1_factor": Spread(pytest.approx(np.sqrt(0.5)), of_logarithm=True),
    }


@pytest.mark.parametrize(
    "call",
    [
        lambda: problem_of(costs=(0, 5)),
        lambda: problem_of(costs=(5, np.nan)),
        lambda: evaluate_policy(problem_of(), (40, 30)),
        lambda: evaluate_policy(problem_of(), (0, 0, 0)),
        lambda: evaluate_policy(problem_of(), (40, np.nan, 1)),
        lambda: optimal_policy(problem_of(), -1),
        lambda: periodic_inspection_policy(problem_of(), 0),
        lambda: unit_policies(problem_of().model, Units.of_ages([1], 3), 18, -1),
        lambda: cost_sensitivity(problem_of(), {"mu": Spread(1)}),
    ],
)
def test_senseless_arguments_are_refused(call):
    with pytest.raises(ValueError, match=r"must|give"):
        call()
