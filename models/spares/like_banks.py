"""The exact optimum of the simulated problem, in which failures wait, for a few banks that are all alike.

Backward dynamic programming over the net stock (spares less waiting failures) and each open order. The same recursion
prices a given policy, so that its distance from the optimum has no sampling error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.spares.problem import FailurePaths, SparesProblem
from gridkeeper.models.spares.simulation import SparesPolicy, awaited_deliveries

_MOST_CELLS = 400_000
"""States times orders, per period."""
_NEGLIGIBLE_PROBABILITY = 1e-5


@dataclass(frozen=True)
class ExactComparison:
    """Costs are as the simulator counts them."""

    least_cost: float
    best_order_now: int
    policy_cost: float
    """Of the policy's orders, with spares handed out at once."""


def compare_with_optimum(problem: SparesProblem, policy: SparesPolicy, paths: FailurePaths) -> ExactComparison | None:
    """Each running bank fails with the paths' mean probability of the period, and waits at the banks' mean cost.

    None if the problem has too many states.
    """
    if problem.lost_sales:
        raise ValueError("a problem with lost sales is solved by solve_lost_sales")
    banks, owned = len(problem.congestion_costs), sum(problem.deliveries)
    in_one_period, in_lead_time = (
        paths.most_failures(window, _NEGLIGIBLE_PROBABILITY) for window in (1, problem.lead_time + 1)
    )
    most_ordered = max(min(in_one_period, banks), int(policy.orders.max()) + 1)
    most_in_stock = max(policy.orders.shape[1] if policy.recommended_stock(0) is not None else 0, in_lead_time) + owned
    net_stock = np.arange(-min(in_lead_time, banks), most_in_stock + 2)
    if len(net_stock) * (most_ordered + 1) ** problem.lead_time > _MOST_CELLS:
        return None
    recursion = _Recursion(problem, paths, net_stock, most_ordered)
    (least_cost, best_order), (policy_cost, _) = recursion.solve(None), recursion.solve(policy)
    # The recursion credits every spare that is left at the end, and the simulator only those that were bought.
    never_used = np.maximum(
        sum(problem.deliveries[: paths.periods + problem.lead_time]) - np.diff(paths.starts), 0
    ).mean()
    uncredited = problem.discount ** (paths.periods - 1) * problem.purchase_cost * never_used
    return ExactComparison(least_cost + uncredited, best_order, policy_cost + uncredited)


class _Recursion:
    """Values are [net stock, pipeline]. A pipeline is a number whose digits are the open orders, the oldest first."""

    def __init__(self, problem: SparesProblem, paths: FailurePaths, net_stock: Ints, most_ordered: int) -> None:
        self.problem, self.periods, self.net_stock = problem, paths.periods, net_stock
        self.orders, self.pipelines = np.arange(most_ordered + 1), (most_ordered + 1) ** (problem.lead_time - 1)
        self.on_order = np.zeros(1, np.int64)
        for _ in range(problem.lead_time - 1):
            self.on_order = np.add.outer(self.on_order, self.orders).ravel()
        self.deliveries = np.pad(np.array(problem.deliveries, np.int64), (0, paths.periods + problem.lead_time))
        self.failure_probability = np.minimum(paths.mean_failures / len(problem.congestion_costs), 1)
        self.waiting_costs = problem.costs_by_period.mean(axis=1).take(range(paths.periods), mode="clip")

    def solve(self, policy: SparesPolicy | None) -> tuple[float, int]:
        """The expected cost from today and today's order: of the policy, or else of the best orders."""
        problem, last = self.problem, self.periods - 1
        stock, waiting = np.maximum(self.net_stock, 0), np.maximum(-self.net_stock, 0)
        still_due = self.deliveries[last + 1 : last + 1 + problem.lead_time].sum()
        values = -problem.purchase_cost * (self.net_stock[:, None] + self.on_order + still_due).astype(float)
        orders = np.zeros(values.shape, np.int64)
        for period in reversed(range(last)):
            costs = problem.discount * self._expected(values, period + 1) + problem.purchase_cost * self.orders
            if period + problem.lead_time >= last:
                orders = np.zeros(values.shape, np.int64)
            else:
                orders = self._best(costs, period) if policy is None else self._ordered_by(policy, period)
            values = np.take_along_axis(costs, orders[..., None], 2)[..., 0]
            values += (problem.holding_cost * stock + self.waiting_costs[period] * waiting)[:, None]
        today = self.deliveries[0] - self.net_stock[0]
        start = self._transitions(0)[0, -self.net_stock[0]]
        return float(start @ values[:, 0]), int(orders[today, 0])

    def _expected(self, values: Floats, period: int) -> Floats:
        """[net stock, pipeline, order] before the period, from the values after its deliveries and failures."""
        by_arriving_order = self._transitions(period) @ values
        return np.asarray(by_arriving_order.transpose(1, 0, 2).reshape(len(values), self.pipelines, -1))

    def _transitions(self, period: int) -> Floats:
        """[order that arrives, net stock before, net stock after]; the ends of the range take what lies beyond."""
        running = (len(self.problem.congestion_costs) + np.minimum(self.net_stock, 0))[:, None]
        supply = self.net_stock[:, None] + self.orders[:, None, None] + self.deliveries[period]
        most_failures = supply - self.net_stock[1:]
        probability = bdtr(np.clip(most_failures, 0, running), running, self.failure_probability[period])
        at_least = np.where(most_failures < 0, 0, probability)
        return np.asarray(-np.diff(at_least, axis=2, prepend=1, append=0))

    def _best(self, costs: Floats, period: int) -> Ints:
        """Every failure must be covered by some order, however late."""
        position = self.net_stock[:, None] + self.on_order + self.deliveries[period + 1 : self.periods].sum()
        least = np.minimum(-position, self.orders[-1])
        return np.asarray(np.where(self.orders < least[..., None], np.inf, costs).argmin(axis=2))

    def _ordered_by(self, policy: SparesPolicy, period: int) -> Ints:
        due = self.deliveries[period + 1 : period + 1 + self.problem.lead_time].sum()
        awaited = awaited_deliveries(self.problem, policy, self.periods)[period]
        position = self.net_stock[:, None] + self.on_order + due + awaited
        looked_up = position + policy.ignores_backlog * np.maximum(-self.net_stock, 0)[:, None]
        orders = policy.orders[period].take(looked_up, mode="clip") + np.maximum(-position, 0)
        return np.asarray(np.minimum(orders, self.orders[-1]))
