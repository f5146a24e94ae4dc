from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from gridkeeper.models.schedule import MONEY, Effort, Limits, Problem, Rules
from gridkeeper.models.schedule.targets import Target, peak_of
from tests.models.schedule import fleets

MONTHS = 15


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 30))])
def test_the_cheapest_plan_under_a_target_and_the_nearest_one_equal_brute_force(seed):
    random = np.random.default_rng(seed)
    evaluator = fleets.random_evaluator(random, units=4, months=MONTHS, interval=6)
    rules = Rules.without_commitments(evaluator.groups, MONTHS)
    rules = replace(rules, allowed=rules.allowed & np.isin(np.arange(MONTHS), [0, 5, 12]))
    limits = Limits.of(MONTHS, (MONEY, 0, 11, random.uniform(2e4, 6e4)), (MONEY, 12, 14, random.uniform(0, 6e4)))
    weights = random.uniform(0.5, 2, (4, MONTHS))

    options, years = [], evaluator.horizon.years
    for asset, (plans, costs) in enumerate(fleets.priced_options(evaluator, rules)):
        by_month = evaluator.evaluate(plans, np.full(len(plans), asset)).failures * weights[asset]
        by_year = by_month[:, :12].sum(axis=1) / years[12], by_month[:, 12:].sum(axis=1) / (years[15] - years[12])
        use = [fleets.use_of(row, asset, evaluator.job_use, limits) for row in plans]
        options.append(np.column_stack([costs, *by_year, use]))
    totals = np.array([*product(*options)]).sum(axis=1)
    totals = totals[(totals[:, 3:] <= limits.capacity).all(axis=1)]
    costs, peaks = totals[:, 0], totals[:, 1:3].max(axis=1)

    problem = Problem.of(evaluator, limits, rules)
    within_reach = peaks.min() + random.uniform(0.05, 0.9) * (peaks[costs.argmin()] - peaks.min()) + 1e-9
    aiming = problem.aiming_at(Target(within_reach, weights))
    best = aiming.optimise(Effort())
    assert peak_of(aiming.priced(best.plan)) <= best.most_exposure == within_reach
    assert fleets.keeps_limits(best.plan, evaluator.job_use, limits)
    least = costs[peaks <= within_reach].min()
    assert [evaluator.costs(best.plan).sum(), best.cost, best.bound] == pytest.approx([least] * 3, abs=1e-2)

    nearest = problem.aiming_at(Target(0.9 * peaks.min(), weights)).optimise(Effort())
    assert nearest.most_exposure == pytest.approx(peaks.min(), rel=1e-4)
    assert 0.999 * peaks.min() < nearest.least_exposure <= peaks.min() * (1 + 1e-9)
    assert nearest.cost == pytest.approx(costs[peaks <= nearest.most_exposure * (1 + 1e-9)].min(), abs=1e-2)
