from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from gridkeeper.models.hazard import FailureModel, Records, Units, Weibull, fit_lifetime
from gridkeeper.models.hazard.draws import DrawnHazard
from gridkeeper.models.hazard.uncertainty import draw_models
from gridkeeper.models.schedule import (
    LABOUR,
    MONEY,
    REFURBISH,
    REPLACE,
    AssetGroup,
    Effort,
    Evaluator,
    Horizon,
    Limits,
    MethodOptions,
    Problem,
    Refurbishment,
    Rules,
    Stability,
    committed_plan,
)
from gridkeeper.models.schedule.commitments import with_replacements
from gridkeeper.models.schedule.doubt import (
    DrawnCosts,
    convincing_jobs,
    cumulative_savings,
    drawn_savings,
    saving_interval,
)
from gridkeeper.models.schedule.practice import Levelling, Practice, decide_in_practice
from tests.models.schedule import fleets

MONTHS = 5


def plans_that_clear(evaluator, rules, asset):
    """Those that obey the rules, and beat by the least saving every part of them that does."""
    single = [tuple(REFURBISH * (month == k) for month in range(MONTHS)) for k in range(MONTHS)]
    plans = [row for row in (*fleets.every_plan(MONTHS, 3), *single) if fleets.obeys(row, asset, rules)]
    cost = dict(zip(plans, evaluator.costs(np.array(plans, np.int8), np.full(len(plans), asset)), strict=True))
    parts = {row: {*product(*({0, job} for job in row))} - {row} for row in plans}
    hurdle = rules.min_job_saving or -np.inf
    return [
        (row, cost[row]) for row in plans if all(cost.get(part, np.inf) - cost[row] > hurdle for part in parts[row])
    ]


def jobs_beyond_doubt(evaluator, draws, hurdle):
    """[asset, action, month]: as a unit's only job it saves the hurdle, and pays in four of the five draws."""
    plans = np.zeros((4, 4, MONTHS, MONTHS), np.int8) + np.arange(4)[:, None, None] * np.eye(MONTHS, dtype=np.int8)
    plans[evaluator.per_asset(lambda group: group.is_refurbished), REFURBISH] = 0

    def savings(each):
        costs = each.costs(plans.reshape(-1, MONTHS), np.repeat(np.arange(4), 4 * MONTHS)).reshape(4, 4, MONTHS)
        return costs[:, :1] - costs

    worlds = [
        [draw.of(group, np.arange(len(group))) for draw, group in zip(each, evaluator.groups, strict=True)]
        for each in zip(*draws, strict=True)
    ]
    paying = sum(savings(Evaluator(groups, evaluator.horizon)) > 0 for groups in worlds)
    return (savings(evaluator) > hurdle) & (paying >= 4)


@pytest.mark.parametrize("seed", [*range(10), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(10, 60))])
def test_optimal_and_its_bound_equal_brute_force_under_every_rule(seed):
    random = np.random.default_rng(seed)
    plain = fleets.random_evaluator(random, units=4, months=MONTHS, interval=3)
    groups = [
        replace(
            group,
            overheads=random.uniform(0, 60, (len(group), 12)),
            later_consequences=group.consequence[:, None] * [1.2, 2],
            refurbishment=Refurbishment(random.uniform(2000, 7000), 15, 20),
            is_refurbished=random.random(len(group)) < 0.2,
        )
        for group in plain.groups
    ]
    visit_cost, hurdle = (random.uniform(20, 300), 0) if seed % 2 else (0, random.uniform(0, 200))
    evaluator = Evaluator(groups, plain.horizon, site=np.array([0, 0, 1, 0]), site_visit_cost=visit_cost)
    rules = Rules.without_commitments(groups, MONTHS)
    rules.allowed[:, REPLACE, 0] = rules.allowed[:2, :, 2] = False
    rules.required[1, REPLACE] = seed % 3 == 0
    of_class = evaluator.job_use[:, MONEY] * np.outer([1, 1, 1, 0], [0, 0, 1, 1])
    limits = Limits.of(MONTHS, (MONEY, 0, 4, random.uniform(25_000, 90_000)))
    limits = limits.plus(of_class, np.ones((1, MONTHS), bool), random.uniform(22_000, 40_000), MONEY)
    practice = Practice(Levelling(2, np.zeros(MONTHS, int), np.ones(MONTHS, bool)), np.array([[0, 1], [2, 3]]))
    committed, ruled = committed_plan(rules, evaluator.job_use, limits), rules
    if seed % 3 == 1:  # too small for its load from month 3
        committed, ruled = with_replacements(committed, rules, evaluator.job_use, limits, [2], [3], [np.nan])
        rules = replace(rules, required=rules.required | np.outer([0, 0, 1, 0], np.arange(4) == REPLACE).astype(bool))
        rules = replace(rules, allowed=rules.allowed.copy())
        rules.allowed[2, REPLACE, 4] = False
    problem = Problem.of(evaluator, limits, ruled, committed)
    if hurdle:
        factors = random.lognormal(0, 0.8, (5, 4))
        draws = [
            [DrawnHazard(group.model, each[part], each[part]) for each in factors]
            for group, part in zip(groups, (slice(3), slice(3, 4)), strict=True)
        ]
        passing = convincing_jobs(DrawnCosts(evaluator, draws), problem.enumeration.candidates, committed, hurdle, 0.8)
        problem = problem.under(replace(ruled, allowed=ruled.allowed & passing, min_job_saving=hurdle), committed)
        beyond_doubt = jobs_beyond_doubt(evaluator, draws, hurdle) | rules.required.any(axis=1)[:, None, None]
        rules = replace(rules, allowed=rules.allowed & beyond_doubt, min_job_saving=hurdle)
    decision, found = decide_in_practice(problem, practice, MethodOptions(), Stability())

    options = [plans_that_clear(evaluator, rules, asset) for asset in range(4)]
    picks = np.array(list(product(*(range(len(each)) for each in options))))
    plans = np.stack([np.array([row for row, _ in each])[picks[:, k]] for k, each in enumerate(options)], axis=1)
    costs = sum(np.array([cost for _, cost in each])[picks[:, k]] for k, each in enumerate(options))
    discount = (1 + plain.horizon.discount_rate) ** -plain.horizon.years[:-1]
    costs += visit_cost * plans[:, [0, 1, 3]].any(axis=1) @ discount
    money, hours, own = (use[np.arange(4)[:, None], plans] for use in (*evaluator.job_use.swapaxes(0, 1), of_class))
    fits = (money.sum(axis=(1, 2)) <= limits.capacity[0]) & (own.sum(axis=(1, 2)) <= limits.capacity[1])
    fits &= ~((plans[:, [0, 2]] > 0) & (plans[:, [1, 3]] > 0)).any(axis=(1, 2))
    fits &= ((hours.sum(axis=1) <= found.caps.get(0, np.inf)) | ((hours > 0).sum(axis=1) <= 1)).all(axis=1)
    optimum, least = decision.comparison.optimum, costs[fits].min()
    assert [evaluator.fleet_costs(decision.plan).sum(), optimum.cost, optimum.bound] == pytest.approx(
        [least] * 3, abs=1e-2
    )
    hours = np.take_along_axis(evaluator.job_use[:, LABOUR], decision.plan, axis=1)
    assert ((hours.sum(axis=0) <= 2 * hours.sum() / MONTHS) | ((hours > 0).sum(axis=0) <= 1)).all()


def one_class(ages, **changes):
    group = AssetGroup.of(
        FailureModel(Weibull(3.5, 60)),
        Units.of_ages(ages),
        consequence=60_000,
        replacement_cost=18_000,
        replacement_labour_hours=40,
    )
    return replace(group, **changes)


def test_a_refurbished_unit_costs_what_a_younger_one_does_and_is_not_refurbished_again():
    group = one_class([50, 35], refurbishment=Refurbishment(3000, 15), is_refurbished=np.array([False, True]))
    evaluator = Evaluator([group], Horizon(24, 0.04))
    plan = evaluator.empty_plan()
    plan[0, 0] = REFURBISH
    refurbished, younger = evaluator.costs(plan)
    assert refurbished == pytest.approx(3000 + younger)
    assert not Rules.without_commitments([group], 24).allowed[1, REFURBISH].any()


def test_a_successor_whose_failure_costs_less_is_priced_as_a_unit_with_that_consequence():
    horizon, plan = Horizon(24, 0.04), np.zeros((1, 24), np.int8)
    plan[0, 0] = REPLACE
    relieved = Evaluator([one_class([50], successor_consequences=np.array([[9000.0]]))], horizon).evaluate(plan)
    harmless = Evaluator([one_class([50], consequence=np.array([9000.0]))], horizon).evaluate(plan)
    assert relieved.expected_cost == pytest.approx(harmless.expected_cost)
    assert relieved.failure_cost == pytest.approx(harmless.failure_cost)
    assert relieved.expected_cost < Evaluator([one_class([50])], horizon).costs(plan)


def test_the_horizon_s_end_does_not_draw_refurbishments_in():
    group = one_class(np.linspace(16, 50, 200), refurbishment=Refurbishment(3000, 15))
    short, long = (Problem.of(Evaluator([group], Horizon(months, 0.04))) for months in (12, 48))
    short, long = short.best_without_limits(short.rules), long.best_without_limits(long.rules)[:, :12]
    assert (long == REFURBISH).sum() > 20
    assert (short == REFURBISH).sum() == pytest.approx((long == REFURBISH).sum(), abs=4)


def test_a_backlog_is_levelled_and_the_plan_then_stands():
    problem = Problem.of(Evaluator([one_class(np.linspace(45, 75, 40))], Horizon(12, 0.04)))
    pairs = np.array(list(combinations(range(36, 40), 2)))
    practice = Practice(Levelling(1.5, np.zeros(12, int), np.ones(12, bool)), pairs)
    plan = decide_in_practice(problem, practice, MethodOptions(), Stability())[0].plan
    assert np.count_nonzero(plan) == 40
    assert np.count_nonzero(plan, axis=0).max() <= 5
    assert np.count_nonzero(plan[36:], axis=0).max() == 1
    assert (decide_in_practice(problem, practice, MethodOptions(), Stability(), plan)[0].plan == plan).all()


def test_payback_comes_when_the_avoided_failures_have_paid_for_the_unit():
    lifetime = Weibull(3.5, 60)
    group = one_class([60], model=FailureModel(lifetime, repaired=True))
    evaluator = Evaluator([group], Horizon(12, 0))
    plan, years = evaluator.empty_plan(), np.arange(1, 361) / 12
    plan[0, 0] = REPLACE
    avoided = lifetime.cumulative_hazard(60 + years) - 1 - lifetime.cumulative_hazard(years)
    assert cumulative_savings(evaluator, plan, evaluator.empty_plan()) == pytest.approx(
        60_000 * avoided - 18_000, abs=5
    )


@pytest.mark.slow
def test_the_interval_holds_the_true_saving_about_95_times_in_100():
    truth, held = Weibull(3.5, 60), 0
    for seed in range(50):
        random = np.random.default_rng(seed)
        life, watched = 60 * random.weibull(3.5, 400), random.uniform(5, 70, 400)
        records = Records.of(np.minimum(life, watched), life < watched)
        fit, ages = fit_lifetime(records), watched[life > watched]
        group = one_class(ages, model=fit.regression.model)
        evaluator = Evaluator([group], Horizon(24, 0.04))
        problem = Problem.of(evaluator, Limits.of(24, (MONEY, 0, 23, 20 * 18_000)))
        plan, ones = problem.optimise(Effort(rounds=())).plan, np.ones(len(ages))
        models = [FailureModel(truth), *(each.model for each in draw_models(records, fit, 60, random))]
        savings, _ = drawn_savings(
            DrawnCosts(evaluator, [[DrawnHazard(each, ones, ones) for each in models]]), plan, problem.committed
        )
        lower, upper = saving_interval(savings[1:])
        held += lower <= savings[0] <= upper
    print(f"held {held} of 50")
    assert held >= 44
