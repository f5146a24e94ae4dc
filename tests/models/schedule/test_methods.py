from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from gridkeeper.models.hazard import FailureModel, Units, Weibull
from gridkeeper.models.schedule import (
    LABOUR,
    MAINTAIN,
    MONEY,
    REPLACE,
    AssetGroup,
    ContradictoryRulesError,
    Effort,
    Evaluator,
    Horizon,
    Limits,
    MethodOptions,
    Problem,
    Rules,
    ShortfallError,
    Spacing,
    budget_frontier,
    committed_plan,
    compare_methods,
    enumeration,
)
from gridkeeper.models.schedule.two_stage import least_deviation
from tests.models.schedule import fleets

QUICK = MethodOptions(Effort(gap=0.01, rounds=((200, 1),), large_jobs=(2000, 5)), window_months=3)


def old_fleet(ages, months, consequence=90_000, age_factor=1.0, maintenance_cost=np.nan):
    model = FailureModel(Weibull(3.5, 60), maintenance_age_factor=age_factor)
    costs = {"replacement_cost": 18_000, "maintenance_cost": maintenance_cost, "replacement_labour_hours": 40}
    return Evaluator(
        [AssetGroup.of(model, Units.of_ages(ages), consequence=consequence, **costs)], Horizon(months, 0.04)
    )


@pytest.mark.parametrize("seed", [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 80))])
def test_optimal_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    evaluator = fleets.random_evaluator(random, units=4, months=6, interval=int(random.integers(2, 5)))
    limits, rules = fleets.random_limits(random, 4, 6), fleets.random_rules(random, evaluator)
    least = fleets.least_by_brute_force(fleets.priced_options(evaluator, rules), evaluator.job_use, limits)
    if np.isinf(least):
        with pytest.raises((ShortfallError, ContradictoryRulesError)):
            Problem.of(evaluator, limits, rules)
        return
    optimum = Problem.of(evaluator, limits, rules).optimise(Effort())
    assert [evaluator.costs(optimum.plan).sum(), optimum.cost, optimum.bound] == pytest.approx([least] * 3, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_at_any_prices_the_candidates_hold_each_assets_best_plan(seed):
    random = np.random.default_rng(seed)
    evaluator = fleets.random_evaluator(random, units=6, months=14, interval=3)
    rules = fleets.random_rules(random, evaluator)
    candidates = enumeration.enumerate_plans(evaluator, rules).candidates
    for asset, (plans, costs) in enumerate(fleets.priced_options(evaluator, rules)):
        own = np.flatnonzero(candidates.asset == asset)
        kept = candidates.plans(own)
        assert all(fleets.obeys(row, asset, rules) for row in kept)
        for prices in random.exponential(1, (30, 3, 14)) * np.geomspace(0.1, 3000, 30)[:, None, None]:
            prices[0] = 0
            best = (costs + prices[plans, np.arange(14)].sum(axis=1)).min()
            assert (candidates.cost[own] + prices[kept, np.arange(14)].sum(axis=1)).min() == pytest.approx(best)


@pytest.mark.parametrize("seed", [*range(5), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(5, 30))])
def test_no_method_breaks_a_rule_or_a_limit_and_none_beats_optimal_or_its_bound(seed):
    random = np.random.default_rng(100 + seed)
    units, months = int(random.integers(30, 60)), int(random.integers(8, 20))
    evaluator = fleets.random_evaluator(random, units, months, interval=int(random.integers(5, 13)))
    limits, rules = fleets.random_limits(random, units, months), fleets.random_rules(random, evaluator)
    limits = replace(limits, capacity=limits.capacity + np.where(limits.resource == MONEY, 42_000, 50))
    comparison = compare_methods(Problem.of(evaluator, limits, rules), QUICK)
    optimum = comparison.optimum
    for method, plan in {"optimal": optimum.plan, **comparison.others}.items():
        assert all(fleets.obeys(row, asset, rules) for asset, row in enumerate(plan)), method
        fits = fleets.keeps_limits(plan, evaluator.job_use, limits)
        assert fits == limits.kept_by(plan, evaluator.job_use)
        assert fits or method == "periodic"
        assert not fits or optimum.bound <= optimum.cost <= evaluator.costs(plan).sum() + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_of_a_short_search_holds_for_a_long_one(seed):
    random = np.random.default_rng(seed)
    evaluator = fleets.random_evaluator(random, units=70, months=12, interval=12)
    yearly = Limits.of(12, (MONEY, 0, 5, 170_000), (MONEY, 6, 11, 190_000), *((LABOUR, m, m, 130) for m in range(12)))
    problem = Problem.of(evaluator, yearly)
    short = problem.optimise(Effort(gap=0, rounds=((40, 5),), large_jobs=(450, 5)))
    long = problem.optimise(Effort(gap=0, rounds=((10_000, 100),), large_jobs=None))
    assert max(short.bound, long.bound) <= min(short.cost, long.cost) + 1e-6


def test_stage_one_finds_the_published_optimum_of_the_cost_rate():
    lifetime, age = Weibull(3.5, 60), 35
    plan = enumeration.enumerate_plans(fleet := old_fleet([age], 48), Rules.without_commitments(fleet.groups, 48))
    life = age + np.arange(48) / 12
    rate = (18_000 + 90_000 * (lifetime.cumulative_hazard(life) - lifetime.cumulative_hazard(age))) / life
    assert not plan.published[0].any()
    assert np.flatnonzero(plan.published[1][0]).tolist() == [rate.argmin()]


@pytest.mark.parametrize("seed", range(4))
def test_stage_two_finds_the_least_weighted_deviation_with_jobs_in_order(seed):
    random = np.random.default_rng(seed)
    evaluator = fleets.random_evaluator(random, units=3, months=8, interval=2)
    rules = replace(Rules.without_commitments(evaluator.groups, 8), allowed=np.ones((3, 3, 8), bool))
    ideal = np.array([[0, 1, 0, 1, 0, 2, 0, 0], [0, 1, 0, 0, 0, 2, 0, 0], [0, 0, 0, 1, 0, 0, 0, 0]], np.int8)
    limits = Limits.of(8, *((LABOUR, month, month, random.choice([6, 40, 40])) for month in range(8)))
    weights, options = np.array([1, *random.uniform(0.1, 1, 2)]), []
    for asset, row in enumerate(ideal):
        due, plans, costs = np.flatnonzero(row), [], []
        for shifts in product([None, -2, -1, 0, 1, 2], repeat=len(due)):
            kept = [(month + shift, row[month]) for month, shift in zip(due, shifts, strict=True) if shift is not None]
            months = [month for month, _ in kept]
            if np.all(np.diff([-2, *months, 9]) >= 2):
                plans.append([dict(kept).get(month, 0) for month in range(8)])
                costs.append(weights[asset] * sum(16 if shift is None else abs(shift) for shift in shifts))
        options.append((plans, np.array(costs)))
    found = least_deviation(ideal, weights, 2, rules, evaluator.empty_plan(), evaluator.job_use, limits)
    assert found.cost == pytest.approx(fleets.least_by_brute_force(options, evaluator.job_use, limits))
    unlimited = least_deviation(ideal, weights, 2, rules, evaluator.empty_plan(), evaluator.job_use, Limits.of(8))
    assert (unlimited.plan == ideal).all()


def test_the_baselines_follow_their_simple_rules():
    evaluator = old_fleet([30, 70, 56, 64], 24, age_factor=0.9, maintenance_cost=5000)
    limits = Limits.of(24, (MONEY, 0, 11, 20_000), (MONEY, 12, 23, 20_000))
    others = compare_methods(Problem.of(evaluator, limits), MethodOptions(periodic_interval_months=14)).others
    assert np.argwhere(others["risk_ranking"]).tolist() == [[1, 0], [3, 12]]
    assert np.flatnonzero(others["periodic"][0] == MAINTAIN).tolist() == [4, 18]
    # The hazard reaches 0.05 at 56.4 years.
    assert np.argwhere(others["periodic"] == REPLACE).tolist() == [[1, 0], [2, 11], [3, 0]]
    assert not others["do_nothing"].any()


def test_a_shadow_price_is_what_more_of_a_limit_saves_and_the_frontier_falls():
    evaluator = old_fleet(np.linspace(40, 75, 120), 12)
    problem = Problem.of(evaluator, Limits.of(12, (MONEY, 0, 11, 40.5 * 18_000), (LABOUR, 0, 11, 1e6)))
    optimum = problem.optimise(Effort())
    more = Problem.of(evaluator, Limits.of(12, (MONEY, 0, 11, 41.5 * 18_000))).optimise(Effort())
    assert problem.shadow_prices() == pytest.approx([(optimum.cost - more.cost) / 18_000, 0], rel=1e-3)
    points = budget_frontier(problem, optimum, [0, 0.5, 2])
    assert [(point.plan == REPLACE).sum() for point in points.values()] == [0, 20, 40, 81]
    assert (np.diff([point.cost for point in points.values()]) < 0).all()
    assert Problem.of(evaluator, Limits.of(12, (MONEY, 0, 11, 0))).shadow_prices()[0] > 0


def test_a_deadline_yields_a_sound_plan_and_its_gap():
    random = np.random.default_rng(1)
    evaluator, limits = fleets.random_evaluator(random, 50, 12, 6), fleets.random_limits(random, 50, 12)
    problem = Problem.of(evaluator, limits)
    hurried, unhurried = problem.optimise(Effort(deadline=0)), problem.optimise(QUICK.effort)
    assert hurried.time_limited
    assert not unhurried.time_limited
    assert fleets.keeps_limits(hurried.plan, evaluator.job_use, limits)
    assert hurried.bound <= unhurried.cost < evaluator.costs(problem.committed).sum()


def test_required_jobs_are_placed_where_first_fit_fails_and_a_shortfall_is_measured():
    use = np.zeros((3, 2, 3))
    use[:, MONEY, REPLACE] = 5, 4, 3
    required = np.tile([False, False, True], (3, 1))
    rules = Rules(np.ones((3, 3, 2), bool), np.zeros((3, 2), np.int8), required, np.ones(3, int))
    plan = committed_plan(rules, use, Limits.of(2, (MONEY, 0, 0, 7), (MONEY, 1, 1, 5)))
    assert plan.argmax(axis=1).tolist() == [1, 0, 0]
    with pytest.raises(ShortfallError) as raised:
        committed_plan(rules, use, Limits.of(2, (MONEY, 0, 1, 10.5)))
    assert raised.value.shortfall == pytest.approx([1.5])


def test_with_too_many_plans_the_search_narrows_and_says_so():
    model = FailureModel(Weibull(3.5, 60), maintenance_age_factor=0.3, maintenance_reach_years=0.5)
    costs = {"consequence": 40_000, "replacement_cost": 18_000, "maintenance_cost": 20}
    evaluator = Evaluator(
        [AssetGroup.of(model, Units.of_ages([35]), **costs, min_interval_months=1)], Horizon(60, 0.04)
    )
    problem = Problem.of(evaluator)
    assert problem.enumeration.spacings != {Spacing()}
    assert (problem.optimise(Effort()).plan == MAINTAIN).sum() >= 10


def test_room_for_part_of_a_job_does_not_weaken_the_bound():
    evaluator = old_fleet(np.linspace(55, 75, 60), 12)
    problem = Problem.of(evaluator, Limits.of(12, *((LABOUR, month, month, 79) for month in range(12))))
    optimum = problem.optimise(Effort(gap=1e-5, rounds=(), large_jobs=None))
    assert (optimum.plan == REPLACE).sum(axis=0).tolist() == [1] * 12
    assert optimum.bound == pytest.approx(optimum.cost, abs=5)


@pytest.mark.parametrize("jobs_per_year", [6.67, 14.9])
def test_a_budget_for_some_jobs_and_a_fraction_is_rounded_down(jobs_per_year):
    evaluator = old_fleet(np.linspace(45, 80, 40), months=24)
    limits = Limits.of(24, (MONEY, 0, 11, 18_000 * jobs_per_year), (MONEY, 12, 23, 18_000 * jobs_per_year))
    optimum = Problem.of(evaluator, limits).optimise(Effort(rounds=(), large_jobs=None))
    assert np.count_nonzero(optimum.plan) == 2 * int(jobs_per_year)
    assert optimum.bound == pytest.approx(optimum.cost, rel=1e-4)
