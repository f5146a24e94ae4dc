from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize

from gridkeeper.models.hazard import ConditionModel, Exponential, FailureModel, Gompertz, Lognormal, Units, Weibull
from gridkeeper.models.schedule import MAINTAIN, REPLACE, AssetGroup, Evaluator, Horizon, Problem, appraise_jobs

CONDITIONS = ConditionModel(("good", "average", "watch"), (1.0, 2.0, 6.0), (Weibull(1.5, 8), Lognormal(1.0, 0.6)))
COSTS = {"consequence": 40_000, "replacement_cost": 18_000, "maintenance_cost": 600}


def plan_of(months=48, **jobs):
    plan = np.zeros((1, months), np.int8)
    plan[0, jobs.get("maintain", [])], plan[0, jobs.get("replace", [])] = MAINTAIN, REPLACE
    return plan


def simulate(model, plan, acceleration, rate, runs=40_000):
    """Failures, and discounted work and failure costs, of a unit aged 50 that has been average for a year."""
    random, step = np.random.default_rng(5), 1 / 48
    factors, (first, second) = np.array(model.conditions.factors), model.conditions.sojourns
    age, wear, state = np.full(runs, 50.0), np.full(runs, 1.3), np.ones(runs, int)
    changes = second.age_at(second.cumulative_hazard(1.0) + random.exponential(size=runs)) - 1
    original, last_job, totals = np.ones(runs, bool), -3.0, np.zeros((3, runs))

    def renew(which, now):
        age[which], wear[which], state[which], original[which] = 0, 1, 0, False
        changes[which] = now + first.age_at(random.exponential(size=which.sum()))

    for k in range(4 * len(plan)):
        now, action = k * step, plan[k // 4] if k % 4 == 0 else 0
        speed = acceleration[min(k // 48, len(acceleration) - 1)]
        totals[1] += original * (0, 600, 18_000)[action] / (1 + rate) ** now
        if action == MAINTAIN:
            age[original] = model.age_after_maintenance(age[original], now - last_job, speed)
            wear[original], last_job = wear[original] * model.maintenance_hazard_factor, now
        elif action == REPLACE:
            renew(original.copy(), now)
        worse = changes < now + step / 2
        state[worse] += 1
        stay = second.age_at(random.exponential(size=worse.sum()))
        changes[worse] = np.where(state[worse] == 1, changes[worse] + stay, np.inf)
        hazard = wear * factors[state] * speed * step * model.lifetime.hazard(age + speed * step / 2)
        fails = random.random(runs) < (hazard if model.repaired else -np.expm1(-hazard))
        age += speed * step
        totals[0] += fails
        totals[2] += fails * (40_000 if model.repaired else 58_000) / (1 + rate) ** (now + step / 2)
        if not model.repaired:
            renew(fails, now + step)
    return totals.mean(axis=1), totals.std(axis=1) / np.sqrt(runs)


@pytest.mark.parametrize(
    ("repaired", "whole_age", "jobs"),
    [
        (False, False, {"maintain": [2, 20], "replace": [40]}),
        (True, False, {"maintain": [0, 14, 30]}),
        pytest.param(False, False, {}, marks=pytest.mark.slow),
        pytest.param(False, True, {"maintain": [5, 25]}, marks=pytest.mark.slow),
        pytest.param(True, True, {"maintain": [5], "replace": [17]}, marks=pytest.mark.slow),
    ],
)
def test_the_costs_agree_with_a_simulation(repaired, whole_age, jobs):
    model = FailureModel(Weibull(3.5, 75), CONDITIONS, repaired, 0.85 if whole_age else 0.2, 1.05, 2.5, whole_age)
    acceleration = np.array([[1.0, 1.2, 1.5]])
    one = np.ones(1)
    units = Units(45 * one, 50 * one, acceleration, 1.3 * one, one, np.array([[0.0, 1, 0]]), np.ones((1, 3)))
    group = AssetGroup.of(model, units, **COSTS, years_since_maintenance=3)
    found = Evaluator([group], Horizon(48, 0.06)).evaluate(plan_of(**jobs))
    mean, error = simulate(model, plan_of(**jobs)[0], acceleration[0], 0.06)
    assert (np.abs([found.failures.sum(), *found.work_cost, *found.failure_cost] - mean) <= 3.5 * error + 1e-9).all()


@pytest.mark.parametrize("repaired", [False, True])
@pytest.mark.parametrize("rate", [0, 0.04])
@pytest.mark.parametrize("lifetime", [Weibull(3.5, 60), Gompertz(0.014, 14), Weibull(3.5, 7)])
def test_replacement_falls_at_the_classic_optimum_and_the_end_state_has_its_value(repaired, rate, lifetime):
    force, failure = np.log1p(rate), 40_000 if repaired else 58_000

    def until(start, end):
        """The discounted cost and years of service of a unit kept from one age to another."""

        def weight(age):
            return np.exp(-force * (age - start)) * (repaired or lifetime.survival(age) / lifetime.survival(start))

        failing = integrate.quad(lambda age: weight(age) * lifetime.hazard(age), start, end)[0]
        return failure * failing + 18_000 * weight(end), integrate.quad(weight, start, end)[0]

    best = optimize.minimize_scalar(lambda age: np.divide(*until(0, age)), bounds=(1, 2 * lifetime.mean_years))
    ages = best.x - np.array([2, min(12, best.x - 0.01)])
    group = AssetGroup.of(
        FailureModel(lifetime, repaired=repaired), Units.of_ages(ages), consequence=40_000, replacement_cost=18_000
    )
    evaluator = Evaluator([group], Horizon(48, rate))
    problem = Problem.of(evaluator)
    plan = problem.best_without_limits(problem.rules)
    assert plan[0].argmax() == pytest.approx(24, abs=1)
    assert not plan[1].any() or best.x < 4
    horizon_years = integrate.quad(lambda years: np.exp(-force * years), 0, 4)[0]
    exact = [cost - best.fun * (years - horizon_years) for cost, years in (until(age, best.x) for age in ages)]
    assert evaluator.costs(plan) == pytest.approx(exact, rel=2e-3)


def test_the_end_of_the_horizon_neither_draws_work_in_nor_pushes_it_out():
    random = np.random.default_rng(2)
    model = FailureModel(Weibull(3.5, 60), maintenance_age_factor=0.6)
    units, since = Units.of_ages(random.uniform(15, 50, 300)), random.uniform(0, 5, 300)
    group = AssetGroup.of(model, units, **COSTS | {"maintenance_cost": 350}, years_since_maintenance=since)
    short, long = (Problem.of(Evaluator([group], Horizon(months, 0.04))) for months in (18, 42))
    short, long = short.best_without_limits(short.rules), long.best_without_limits(long.rules)[:, :18]
    for action in (MAINTAIN, REPLACE):
        assert (long == action).sum() > 15
        assert (short == action).sum() == pytest.approx((long == action).sum(), rel=0.1, abs=2)
        assert (short[:, -2:] == action).sum() == pytest.approx((long[:, -2:] == action).sum(), abs=3)


def test_frequent_maintenance_makes_no_unit_young_unless_the_whole_age_form_is_chosen():
    model = FailureModel(Weibull(3.5, 60), repaired=True, maintenance_age_factor=0.9)
    monthly = plan_of(12, maintain=list(range(10)))
    ages = []
    for variant in (model, replace(model, maintenance_whole_age=True)):
        evaluator = Evaluator([AssetGroup.of(variant, Units.of_ages([60]), **COSTS)], Horizon(12, 0.04))
        ages.append(60 * (12 * evaluator.hazards(monthly)[0, 9] * 60 / 3.5) ** (1 / 2.5))
    assert ages == pytest.approx([60.75 - 0.5 - 0.075 + 1 / 24, 21.4], abs=0.05)


@pytest.mark.parametrize("lifetime", [Exponential(20), Weibull(0.7, 30)])
@pytest.mark.parametrize("repaired", [False, True])
@pytest.mark.parametrize("rate", [0, 0.04])
def test_a_unit_that_does_not_wear_is_left_alone(lifetime, repaired, rate):
    model = FailureModel(lifetime, repaired=repaired, maintenance_age_factor=0.5)
    problem = Problem.of(Evaluator([AssetGroup.of(model, Units.of_ages([0, 5, 80]), **COSTS)], Horizon(24, rate)))
    assert not problem.best_without_limits(problem.rules).any()
    if isinstance(lifetime, Exponential):
        failures = problem.evaluator.evaluate(problem.committed).failures.sum(axis=1)
        assert failures == pytest.approx(0.1, rel=1e-3)


def test_a_unit_far_beyond_its_life_is_replaced_at_once():
    model = FailureModel(Weibull(12, 30), CONDITIONS, maintenance_age_factor=0.7)
    units = replace(Units.of_ages([40, 190], 3), acceleration=np.array([[1.0], [8.0]]))
    problem = Problem.of(Evaluator([AssetGroup.of(model, units, **COSTS)], Horizon(12, 0.04)))
    assert problem.best_without_limits(problem.rules)[:, 0].tolist() == [REPLACE, REPLACE]
    assert np.isfinite(problem.evaluator.evaluate(problem.committed).expected_cost).all()


def test_a_job_is_appraised_against_leaving_it_out_and_against_a_year_later():
    lifetime = Weibull(3.5, 60)
    group = AssetGroup.of(FailureModel(lifetime), Units.of_ages([65]), **COSTS)
    evaluator = Evaluator([group], Horizon(48, 0.04))
    values = appraise_jobs(evaluator, plan_of(replace=[0]))
    now, later, never = (evaluator.costs(plan_of(replace=months))[0] for months in ([0], [12], []))
    assert values.saving == pytest.approx([never - now])
    assert values.deferral_cost == pytest.approx([later - now])
    assert values.risk_removed == pytest.approx([40_000 * (1 - lifetime.survival(66) / lifetime.survival(65))], 1e-3)


def test_senseless_arguments_are_refused():
    model, units = FailureModel(Weibull(3, 50)), Units.of_ages([40])
    evaluator = Evaluator([AssetGroup.of(model, units, consequence=1, replacement_cost=1)], Horizon(6, 0))
    for attempt, message in (
        (lambda: AssetGroup.of(model, units, consequence=1), "replacement_cost is missing"),
        (lambda: AssetGroup.of(model, units, consequence=-1, replacement_cost=1), "below zero"),
        (lambda: Horizon(0, 0.04), "a month or more"),
        (lambda: evaluator.costs(plan_of(7)), "a column per month"),
        (lambda: evaluator.costs(plan_of(6, maintain=[1])), "no cost"),
        (lambda: evaluator.costs(plan_of(6, replace=[1, 3])), "last job"),
    ):
        with pytest.raises(ValueError, match=message):
            attempt()


@pytest.mark.parametrize("repaired", [False, True])
@pytest.mark.parametrize("rate", [0, 0.05])
def test_changing_consequences_agree_with_an_endless_renewal_recursion(repaired, rate):
    """The cost from each month and age on, by dynamic programming over 250 years, relative to a new unit's."""
    lifetime, by_year = Weibull(2.5, 40), np.array([2e4, 2e4, 6e4, 9e4, 9e4, 2e5, 3e5, 2.5e5])
    hazard, monthly = np.diff(lifetime.cumulative_hazard(np.arange(1201) / 12)), (1 + rate) ** (-1 / 12)
    ages, months = np.array([5, 15, 30]), 36

    def back(value, month):
        failure = by_year[min(month // 12, 7)] * monthly**0.5
        older = monthly * np.append(value[1:], value[-1])
        if repaired:
            return hazard * failure + older
        renewal = 18_000 * monthly**0.5 + monthly * fresh.get(month + 1, value[:2].mean())
        return -np.expm1(-hazard) * (failure + renewal) + np.exp(-hazard) * older

    value, fresh = np.zeros(1200), {}
    for month in range(3000, months - 1, -1):
        value = back(value, month)
        value = np.minimum(value, 18_000 + value[0])
    level, waiting, replaced = value[0] * monthly**months, value, value
    for month in range(months - 1, -1, -1):
        waiting = back(waiting, month)
        fresh[month] = waiting[:2].mean()
        replaced = np.full(1200, 18_000 + waiting[0]) if month == 20 else back(replaced, month)
    group = AssetGroup.of(
        FailureModel(lifetime, repaired=repaired),
        Units.of_ages(ages),
        consequence=by_year[0],
        replacement_cost=18_000,
        later_consequences=np.tile(by_year[1:], (3, 1)),
    )
    evaluator = Evaluator([group], Horizon(months, rate))
    for plan, exact in ((plan_of(months), waiting), (plan_of(months, replace=[20]), replaced)):
        assert evaluator.costs(np.tile(plan, (3, 1))) == pytest.approx(exact[12 * ages] - level, rel=0.015)
