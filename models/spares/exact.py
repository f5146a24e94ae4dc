"""The lost-sales problem, solved exactly by backward dynamic programming.

The state is taken just before an order: the stock with which the next period starts, and the orders due after that.
The cost is convex in the order, and the best order never grows with the stock (Zipkin, 2008). So a walk down the stock
finds every best order in one pass, and caps that no best order touches cut nothing off.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.special import bdtr, bdtrc

from gridkeeper.machine import free_memory_bytes
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.kernels import kernel
from gridkeeper.models.spares.problem import require_amounts, require_counts

_USABLE_SHARE_OF_FREE_MEMORY = 0.5


@dataclass(frozen=True)
class LostSalesSolution:
    expected_cost: float
    """Discounted to period 0."""
    max_order: int
    """A cap on one order that the optimal policy never reaches."""
    max_position: int
    """The same, on the stock and open orders together."""
    states: int
    """Per period."""


def solve_lost_sales(
    *,
    lead_time: int,
    units: int,
    failure_probability: float,
    purchase_cost: float,
    holding_cost: float,
    shortage_cost: float,
    discount: float,
    periods: int,
    initial_stock: int,
) -> LostSalesSolution:
    """The least expected cost of spares for `units` like units, where a failure that finds no spare is lost.

    In each period every unit fails with `failure_probability`; a failure takes a spare or costs `shortage_cost`; the
    stock left pays `holding_cost`; and an order is placed and paid for, which can first meet failures `lead_time`
    periods later. Nothing is on order at the start or has value at the end. `discount` is the factor per period.
    Raises ValueError for a size that will not fit in memory.
    """
    require_counts(1, lead_time=lead_time, periods=periods)
    require_counts(0, units=units, initial_stock=initial_stock)
    require_amounts(purchase_cost=purchase_cost, holding_cost=holding_cost, shortage_cost=shortage_cost)
    if not (0 <= failure_probability <= 1 and 0 < discount <= 1):
        raise ValueError("failure_probability must lie in [0, 1], and discount in (0, 1]")
    if lead_time >= periods or purchase_cost >= shortage_cost * discount**lead_time:
        # No order can pay: the stock just runs down, whatever the lead time.
        lead_time, purchase_cost = 1, shortage_cost + 1
    problem = _Problem(
        int(lead_time),
        int(units),
        failure_probability,
        purchase_cost,
        holding_cost,
        shortage_cost,
        discount,
        int(periods),
        int(initial_stock),
    )
    max_order, max_position = problem.first_caps()
    while True:
        solution, order_binds, position_binds = problem.solve_within(max_order, max_position)
        if not (order_binds or position_binds):
            return solution
        max_order += order_binds * ceil(max_order / 8)
        max_position += position_binds * ceil(max_position / 8)


@dataclass(frozen=True)
class _Problem:
    lead_time: int
    units: int
    failure_probability: float
    purchase_cost: float
    holding_cost: float
    shortage_cost: float
    discount: float
    periods: int
    initial_stock: int

    def first_caps(self) -> tuple[int, int]:
        """Newsvendor quantiles: an order covers at most its own period, and the position at most the lead time."""
        price = self.purchase_cost / self.discount**self.lead_time
        too_early, too_late = self.holding_cost + price * (1 - self.discount), max(self.shortage_cost - price, 0)
        risk = max(too_early / (too_early + too_late), 1e-9) if too_late else 1
        max_position = max(self._quantile(self.units * self.lead_time, risk), self.initial_stock) + 1
        return self._quantile(self.units, risk) + 1, max_position

    def solve_within(self, max_order: int, max_position: int) -> tuple[LostSalesSolution, bool, bool]:
        """The optimum under these caps, and whether a best order touched either."""
        starts = self._lay_out_states(max_order, max_position)
        stock = np.arange(max_position + 1)
        at_least = np.concatenate([[1.0], bdtrc(np.minimum(stock, self.units), self.units, self.failure_probability)])
        met = np.concatenate([[0.0], np.cumsum(at_least[1:-1])])
        lost = np.maximum(self.units * self.failure_probability - met, 0)
        period_cost = self.shortage_cost * lost + self.holding_cost * (stock - met)
        exactly = -np.diff(at_least)[: self.units + 1]
        later, now, binds = np.zeros(starts[-1]), np.zeros(starts[-1]), np.zeros(2, np.bool_)
        terms = (self.lead_time == 1, max_order, float(self.purchase_cost), float(self.discount))
        for _ in range(self.periods - 1):
            _step_back(later, now, starts, period_cost, exactly, at_least, *terms, binds)
            later, now = now, later
        used = np.arange(min(self.initial_stock, len(exactly)))
        ahead = exactly[used] @ later[self.initial_stock - used] + at_least[self.initial_stock] * later[0]
        cost = float(period_cost[self.initial_stock] + ahead)
        return LostSalesSolution(cost, max_order, max_position, int(starts[-1])), bool(binds[0]), bool(binds[1])

    def _quantile(self, trials: int, risk: float) -> int:
        low, high = 0, trials
        while low < high:
            middle = (low + high) // 2
            enough = bdtr(middle, trials, self.failure_probability) >= 1 - risk
            low, high = (low, middle) if enough else (middle + 1, high)
        return low

    def _lay_out_states(self, max_order: int, max_position: int) -> Ints:
        """Where each pipeline's row of stock levels starts; a row ends where the position reaches its cap."""
        open_orders = max(self.lead_time - 2, 0)
        _refuse_beyond_memory(32 * (max_order + 1) ** open_orders + 64 * max_position)
        on_order = np.zeros(1, np.int64)
        for _ in range(open_orders):
            on_order = np.add.outer(on_order, np.arange(max_order + 1)).ravel()
        starts = np.concatenate([[0], np.cumsum(np.maximum(max_position + 1 - on_order, 0))])
        _refuse_beyond_memory(16 * int(starts[-1]))
        return starts


def _refuse_beyond_memory(needed_bytes: int) -> None:
    usable_bytes = int(free_memory_bytes() * _USABLE_SHARE_OF_FREE_MEMORY)
    if needed_bytes > usable_bytes:
        raise ValueError(
            f"the exact solution needs more than the {usable_bytes / 2**30:.1f} GB of memory that it may use; "
            "use fewer, longer periods to shorten lead_time, or find a policy by simulation with study_spares"
        )


@kernel()
def _step_back(
    later: Floats,
    now: Floats,
    starts: Ints,
    period_cost: Floats,
    exactly: Floats,
    at_least: Floats,
    arrives_next: bool,
    max_order: int,
    purchase_cost: float,
    discount: float,
    binds: Flags,
) -> None:
    pipelines = len(starts) - 1
    for pipeline in range(pipelines):
        room = starts[pipeline + 1] - starts[pipeline] - 1
        order = 0
        for stock in range(room, -1, -1):
            limit = min(max_order, room - stock)
            best = np.inf
            for trial in range(order, limit + 1):
                # A pipeline is a number whose digits are the orders: the new one enters as the first one leaves.
                shifted = pipeline * (max_order + 1) + trial
                on_hand = stock + trial if arrives_next else stock
                emptied = 0 if arrives_next else starts[shifted % pipelines] + shifted // pipelines
                ahead = period_cost[on_hand] + at_least[on_hand] * later[emptied]
                for failures in range(min(on_hand, len(exactly))):
                    ahead += exactly[failures] * later[emptied + on_hand - failures]
                cost = purchase_cost * trial + discount * ahead
                if cost >= best * (1 - 1e-12):
                    break
                best, order = cost, trial
            now[starts[pipeline] + stock] = best
            if order == max_order:
                binds[0] = True
            if order > 0 and order == room - stock:
                binds[1] = True
