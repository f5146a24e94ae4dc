"""The best plan at smaller and larger budgets."""

from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np

from gridkeeper.models.actions import MONEY
from gridkeeper.models.mapping import map_on_threads
from gridkeeper.models.schedule.methods import QUICK, Problem
from gridkeeper.models.schedule.optimiser import Solution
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
    effort = replace(QUICK, gap=0.01, period_nodes=(1,), deadline=deadline)
    committed_use = limits.use(problem.committed, job_use)

    def in_turn(rising: Sequence[float]) -> dict[float, Solution]:
        """Each starts from the plan before it, so that more money never does worse."""
        points: dict[float, Solution] = {}
        below = chosen.plan if rising[0] > 1 else problem.committed
        for factor in rising:
            capacity = np.maximum(np.where(limits.measure == MONEY, factor, 1) * limits.capacity, committed_use)
            scaled = replace(problem, limits=replace(limits, capacity=capacity))
            points[factor] = scaled.optimise(effort, below, chosen.plan, guess=guess)
            below = points[factor].plan
        return points

    sides = [sorted({each for each in factors if each < 1}), sorted({each for each in factors if each > 1})]
    found = map_on_threads(in_turn, [side for side in sides if side])
    return dict(sorted([(1.0, chosen), *(point for side in found for point in side.items())], key=itemgetter(0)))
