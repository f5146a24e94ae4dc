"""The best plan at smaller and larger budgets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridkeeper.models.actions import MONEY
from gridkeeper.models.schedule.methods import QUICK, Problem
from gridkeeper.models.schedule.optimiser import MANY_JOBS, Solution
from gridkeeper.models.schedule.problem import monthly_use


def budget_frontier(
    problem: Problem, chosen: Solution, factors: Sequence[float], deadline: float = np.inf
) -> dict[float, Solution]:
    """By the factor on every money limit; labour stays as it is, and committed work is always paid for.

    Where money is not limited, the factors apply to what the chosen plan spends in all.
    """
    limits, job_use, guess = problem.limits, problem.evaluator.job_use, chosen.prices
    if not (limits.measure == MONEY).any():
        factors = [factor for factor in factors if factor < 1]
        spend = monthly_use(chosen.plan, job_use)[MONEY].sum()
        limits = limits.plus(job_use[:, MONEY], np.ones((1, limits.covers.shape[1]), bool), spend, MONEY)
        guess = np.append(guess, 0)
    period_nodes = () if np.count_nonzero(chosen.plan) > MANY_JOBS else (1,)
    effort = replace(QUICK, gap=0.01, period_nodes=period_nodes, deadline=deadline)
    committed_use = limits.use(problem.committed, job_use)

    points, below = {}, problem.committed
    for factor in sorted({*factors, 1.0}):
        capacity = np.maximum(np.where(limits.measure == MONEY, factor, 1) * limits.capacity, committed_use)
        scaled = replace(problem, limits=replace(limits, capacity=capacity))
        # Each starts from the plan before it, so that more money never does worse.
        points[factor] = chosen if factor == 1 else scaled.optimise(effort, below, chosen.plan, guess=guess)
        below = points[factor].plan
    return points
