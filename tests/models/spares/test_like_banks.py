from functools import cache

import numpy as np
import pytest
from scipy.stats import binom

from gridkeeper.models.spares import (
    SparesPolicy,
    SparesProblem,
    compare_with_optimum,
    order_up_to,
    sample_constant_failures,
    simulate_spares,
)


def level(stock, periods):
    return order_up_to(np.full(periods, stock), np.full(periods, np.inf))


def by_brute_force(problem, paths):
    """Every order in every state, with the open orders as a tuple and no range on the stock."""
    banks, last = len(problem.congestion_costs), paths.periods - 1
    delivered = [*problem.deliveries, *[0] * paths.periods]

    @cache
    def before_failures(period, net, pipeline):
        running = banks + min(net, 0)
        chances = binom.pmf(range(running + 1), running, paths.mean_failures[period] / banks)
        arrived = net + pipeline[0] + delivered[period]
        return sum(
            chance * after_failures(period, arrived - count, pipeline[1:]) for count, chance in enumerate(chances)
        )

    @cache
    def after_failures(period, net, pipeline):
        if period == last:
            return -problem.purchase_cost * net
        uncovered = max(-(net + sum(pipeline) + sum(delivered[period + 1 :])), 0)
        orders = range(uncovered, 5) if period + problem.lead_time < last else [0]
        ahead = (
            problem.purchase_cost * x + problem.discount * before_failures(period + 1, net, (*pipeline, x))
            for x in orders
        )
        return problem.holding_cost * max(net, 0) + problem.congestion_costs[0] * max(-net, 0) + min(ahead)

    never_used = np.maximum(sum(problem.deliveries) - np.diff(paths.starts), 0).mean()
    return before_failures(0, 0, (0,) * problem.lead_time) + problem.discount**last * problem.purchase_cost * never_used


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    costs, deliveries = np.full(2, random.uniform(2, 60)), tuple(random.integers(0, 2, 4))
    problem = SparesProblem(1 + seed % 3, 5, random.uniform(0, 1), costs, 0.9, deliveries)
    paths = sample_constant_failures(2, 0.25, periods=7, paths=50, seed=seed)
    exact = compare_with_optimum(problem, level(2, 7), paths)
    assert exact.least_cost == pytest.approx(by_brute_force(problem, paths))
    assert exact.least_cost <= exact.policy_cost


@pytest.mark.parametrize(
    ("stock", "patience", "ignores_backlog"), [(0, 0, False), (2, 0, False), (1, 3, False), (2, 0, True)]
)
def test_a_policys_exact_cost_is_its_simulated_one(stock, patience, ignores_backlog):
    problem = SparesProblem(3, 5, 0.2, np.full(5, 9.0), 0.97, (1, 0, 0, 0, 0, 1))
    paths = sample_constant_failures(5, 0.04, periods=40, paths=20_000, seed=stock)
    policy = SparesPolicy(level(stock, 40).orders, np.zeros((40, 0)), ignores_backlog, patience)
    simulated = simulate_spares(problem, policy, paths).cost.mean()
    assert compare_with_optimum(problem, policy, paths).policy_cost == pytest.approx(simulated, rel=0.01)


def test_a_large_problem_has_no_exact_comparison():
    paths = sample_constant_failures(200, 0.05, periods=20, paths=10, seed=1)
    assert compare_with_optimum(SparesProblem(6, 5, 1, np.ones(200), 0.9), level(70, 20), paths) is None
