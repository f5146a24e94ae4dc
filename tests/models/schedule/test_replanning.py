from dataclasses import replace

import numpy as np
import pytest

from gridkeeper.models.hazard import FailureModel, Units, Weibull
from gridkeeper.models.schedule import (
    MAINTAIN,
    MONEY,
    AssetGroup,
    Effort,
    Evaluator,
    Horizon,
    MethodOptions,
    Problem,
    Stability,
    decide,
)
from tests.models.schedule import fleets

# So rough a search that planning again would often find something else.
ROUGH = MethodOptions(Effort(gap=0.05, rounds=(), large_jobs=None), window_months=2)


def first_night(seed):
    random = np.random.default_rng(seed)
    problem = Problem.of(fleets.random_evaluator(random, 45, 14, 8), fleets.random_limits(random, 45, 14))
    return random, problem, decide(problem, ROUGH, Stability()).plan


def with_other_consequences(problem, random, spread):
    groups = [
        replace(group, consequence=group.consequence * random.lognormal(0, spread, len(group)))
        for group in problem.evaluator.groups
    ]
    return Problem.of(Evaluator(groups, problem.evaluator.horizon), problem.limits)


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 24))])
def test_its_own_answer_is_repeated_and_no_admissible_method_is_much_better(seed):
    random, problem, plan = first_night(seed)
    assert (decide(problem, ROUGH, Stability(), plan).plan == plan).all()
    changed = with_other_consequences(problem, random, random.choice([0.02, 0.5]))
    unspent = problem.limits.capacity * random.choice([0.6, 1, 1.5])
    changed = replace(changed, limits=replace(problem.limits, capacity=unspent * random.choice([0.7, 1])))
    stability = Stability(unspent=unspent)
    second = decide(changed, ROUGH, stability, plan)
    third = decide(changed, ROUGH, stability, second.plan)
    assert (third.plan == second.plan).all()
    assert third.comparison.optimum.bound == second.comparison.optimum.bound
    evaluator, limits = changed.evaluator, second.comparison.problem.limits
    assert fleets.keeps_limits(second.plan, evaluator.job_use, replace(limits, capacity=unspent))
    cost, idle = evaluator.costs(second.plan).sum(), evaluator.costs(changed.committed).sum()
    for other in second.comparison.others.values():
        if fleets.keeps_limits(other, evaluator.job_use, limits):
            assert cost <= evaluator.costs(other).sum() + 0.005 * (idle - cost) + 1e-6


def test_a_trivial_change_keeps_the_plan_and_a_large_one_keeps_its_frozen_window():
    random, problem, plan = first_night(2)
    window = plan[:, :3] > 0
    assert window.any()
    slightly = with_other_consequences(problem, random, 0.0005)
    assert (decide(slightly, ROUGH, Stability(tolerance=0.02), plan).plan == plan).all()
    greatly = with_other_consequences(problem, random, 0.6)
    held, free = (decide(greatly, ROUGH, Stability(frozen_months=months), plan) for months in (3, 0))
    assert (held.plan != plan).any()
    assert (held.plan[:, :3] == plan[:, :3])[window].all()
    assert (free.plan[:, :3] != plan[:, :3])[window].any()
    assert held.frozen_window_cost > 0 == free.frozen_window_cost


def test_frozen_work_gives_way_to_a_smaller_budget():
    _, problem, plan = first_night(3)
    limits = problem.limits
    poorer = replace(limits, capacity=np.where(limits.resource == MONEY, 20_000, limits.capacity))
    decision = decide(replace(problem, limits=poorer), ROUGH, Stability(frozen_months=14), plan)
    assert not fleets.keeps_limits(plan, problem.evaluator.job_use, poorer)
    assert fleets.keeps_limits(decision.plan, problem.evaluator.job_use, poorer)
    assert (decision.plan == plan)[plan > 0].any()


def test_maintenance_that_has_lost_its_point_is_dropped_however_small_the_gain():
    model = FailureModel(Weibull(3.5, 60), maintenance_age_factor=0.7)
    costs = {"consequence": 90_000, "replacement_cost": 18_000, "maintenance_cost": 600}
    problem = Problem.of(Evaluator([AssetGroup.of(model, Units.of_ages([90, 2]), **costs)], Horizon(24, 0.04)))
    best = decide(problem, ROUGH, Stability()).plan
    previous = best.copy()
    previous[1, 15] = MAINTAIN
    assert (decide(problem, ROUGH, Stability(tolerance=0.5), previous).plan == best).all()
