"""Piecewise linear value functions learnt from sample gradients: separable, or of the pre-decision aggregate."""

import numpy as np

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.kernels import kernel
from gridkeeper.models.spares.problem import FailurePaths, SparesProblem, require_counts
from gridkeeper.models.spares.simulation import SparesPolicy, simulate_spares
from gridkeeper.models.spares.subproblem import best_values, keep_values, reward_factor

_PERTURBATIONS = np.array([[-1], [0], [1]])


def slope_count(problem: SparesProblem, paths: FailurePaths) -> int:
    """Enough segments for any stock that is worth having."""
    return paths.most_failures(problem.lead_time + 1, 1e-5) + 2


def train_slopes(
    problem: SparesProblem,
    paths: FailurePaths,
    *,
    aggregate: bool,
    congestion_multiplier: float = 3.0,
    iterations: int = 200,
) -> SparesPolicy:
    """With `aggregate` (PLPRE) an order is valued on top of the stock and open orders; otherwise on its own."""
    require_counts(1, iterations=iterations)
    factor, lead_time = reward_factor(problem, congestion_multiplier), problem.lead_time
    of_stock, of_order = np.zeros((2, paths.periods, slope_count(problem, paths)))
    of_stock[-1] = problem.residual_value / problem.discount
    for iteration in range(iterations):
        policy = policy_of_slopes(problem, of_stock, of_order, aggregate, factor)
        seen = simulate_spares(problem, policy, paths.one(iteration % len(paths)), record_waiting=of_stock.shape[1])
        waiting, available, due, position = np.array([seen.waiting, seen.available, seen.due, seen.position], np.int64)
        rewards, worth = factor * seen.waiting_costs, _worth(problem, of_stock)
        perturbed = np.maximum(available + _PERTURBATIONS, 0)
        left, right = np.diff(best_values(rewards, waiting, perturbed, due, worth, problem.holding_cost), axis=0)
        ordered_to = np.maximum(policy.orders[:, 0], position) if aggregate else policy.orders[:, 0].copy()
        step = 20 / (20 + iteration)
        smooth_and_project(of_stock[:-1], available[1:], left[1:], right[1:], step)
        smooth_and_project(of_order[:-lead_time], ordered_to[:-lead_time], left[lead_time:], right[lead_time:], step)
    return policy_of_slopes(problem, of_stock, of_order, aggregate, factor)


def policy_of_slopes(
    problem: SparesProblem, of_stock: Floats, of_order: Floats, aggregate: bool, factor: float
) -> SparesPolicy:
    """The slopes fall, so the best order takes every segment that is worth more than its price."""
    worth_buying = (problem.discount * of_order > problem.purchase_cost).sum(axis=1)[:, None]
    orders = np.maximum(worth_buying - np.arange(of_order.shape[1] + 1), 0) if aggregate else worth_buying
    return SparesPolicy(orders, keep_values(_worth(problem, of_stock), problem.holding_cost, factor))


def _worth(problem: SparesProblem, of_stock: Floats) -> Floats:
    return problem.discount * np.cumsum(np.hstack([np.zeros((len(of_stock), 1)), of_stock]), axis=1)


@kernel()
def smooth_and_project(slopes: Floats, at: Ints, left: Floats, right: Floats, step: float) -> None:
    """Move the two slopes around `at` of each row towards the gradients, then to the nearest falling sequence."""
    width = slopes.shape[1]
    sums, sizes = np.zeros(width), np.zeros(width)
    for row in range(len(slopes)):
        pools = 0
        for segment in range(width):
            total, size = slopes[row, segment], 1.0
            if segment == at[row] - 1:
                total += step * (left[row] - total)
            elif segment == at[row]:
                total += step * (right[row] - total)
            while pools > 0 and sums[pools - 1] * size < total * sizes[pools - 1]:
                pools -= 1
                total, size = total + sums[pools], size + sizes[pools]
            sums[pools], sizes[pools] = total, size
            pools += 1
        segment = 0
        for pool in range(pools):
            for _ in range(int(sizes[pool])):
                slopes[row, segment] = sums[pool] / sizes[pool]
                segment += 1
