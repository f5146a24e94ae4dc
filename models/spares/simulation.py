"""One simulator for every policy, so that all are judged by the same rules."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.kernels import kernel
from gridkeeper.models.spares.problem import FailurePaths, SparesProblem

_PURCHASE, _CONGESTION, _HOLDING, _MEAN_STOCK, _SHORTAGE_FREQUENCY = range(5)
_FAILURES, _WAITING, _SHORT, _AVAILABLE, _DUE, _STOCK, _POSITION, _ORDERS = range(8)


@dataclass(frozen=True)
class SparesPolicy:
    """Tables whose first axis is the period. Stock counts the deliveries that are due in the next period."""

    orders: Ints
    """[period, position]: the order, beyond one for each waiting failure that no spare or open order covers.

    The position is the stock and open orders less the waiting failures. The last column holds for any higher one.
    """
    keep_values: Floats
    """[period, m]: what keeping the (m + 1)th spare is worth, as congestion per period; nothing beyond the table."""
    ignores_backlog: bool = False
    """Whether `orders` is looked up without taking the waiting failures off."""
    patience: int = 0
    """Given deliveries count in the position once they are due within the lead time and this many periods more."""

    def recommended_stock(self, period: int) -> int | None:
        """The lowest position at which nothing is ordered; None if it orders whatever the position."""
        idle = np.flatnonzero(self.orders[period] == 0)
        return int(idle[0]) if len(idle) else None

    def capped_at(self, level: int) -> "SparesPolicy":
        """The same policy, except that it never orders beyond this position."""
        room = np.maximum(level - np.arange(self.orders.shape[1]), 0)
        return replace(self, orders=np.minimum(self.orders, room))

    def wait_below_stock(self, period: int, congestion_costs: Floats) -> Ints:
        """[bank]: the least stock at which a lone failure gets a spare."""
        cheapest_so_far = np.minimum.accumulate(self.keep_values[period])
        return 1 + np.searchsorted(-cheapest_so_far, -np.asarray(congestion_costs, float))


@dataclass(frozen=True)
class SparesOutcome:
    """What a policy did on some paths. Costs are discounted; figures by period or bank are means over the paths."""

    purchase_cost: Floats
    """[path], like the next four."""
    congestion_cost: Floats
    holding_cost: Floats
    mean_stock: Floats
    shortage_frequency: Floats
    failures: Floats
    """[period], like the next seven."""
    waiting: Floats
    """Failures, new or not, before spares are handed out."""
    short: Floats
    """Whether they outnumber the spares."""
    available: Floats
    due: Floats
    """Deliveries of the next period."""
    stock: Floats
    """After spares are handed out."""
    position: Floats
    """At which the order was looked up."""
    orders: Floats
    bank_failures: Floats
    """[bank], like the next."""
    bank_met_at_once: Floats
    waiting_costs: Floats
    """[period, rank]: the congestion costs of the last path's waiting failures, dearest first, if asked for."""
    bank_waited: Floats = field(default_factory=lambda: np.zeros(0))
    """[bank]: the periods that its failures waited."""
    cost_of_new_failures: Floats = field(default_factory=lambda: np.zeros(0))
    """[period]: what one period of waiting would cost all of its new failures."""
    cost_of_their_waits: Floats = field(default_factory=lambda: np.zeros(0))
    """[period]: what the waiting of those failures went on to cost, undiscounted."""

    @property
    def cost(self) -> Floats:
        return self.purchase_cost + self.congestion_cost + self.holding_cost


def awaited_deliveries(problem: SparesProblem, policy: SparesPolicy, periods: int) -> Ints:
    """[period]: the given deliveries that the policy counts on, although a new order would come sooner."""
    delivered = np.cumsum([0, *problem.deliveries[:periods]])
    due_in_lead_time = np.arange(periods) + problem.lead_time + 1
    counted = delivered.take(due_in_lead_time + policy.patience, mode="clip")
    return np.asarray(counted - delivered.take(due_in_lead_time, mode="clip"))


def simulate_spares(
    problem: SparesProblem, policy: SparesPolicy, paths: FailurePaths, *, record_waiting: int = 0
) -> SparesOutcome:
    """Follow the policy on every path, and record the costs of up to `record_waiting` waiting failures a period."""
    periods, banks = paths.periods, len(problem.congestion_costs)
    if paths.bank.max(initial=-1) >= banks:
        raise ValueError("the paths name a bank that has no congestion cost")
    if not (len(policy.orders) == len(policy.keep_values) == periods and policy.orders.min() >= 0):
        raise ValueError(f"the policy must have a row for each of the {periods} periods, and no negative order")
    deliveries = np.zeros(periods + problem.lead_time + 1, np.int64)
    deliveries[: len(problem.deliveries)] = problem.deliveries[: len(deliveries)]
    by_path, by_period, by_bank = np.zeros((5, len(paths))), np.zeros((periods, 8), np.int64), np.zeros((3, banks))
    waiting_costs, by_failure_period = np.zeros((periods, record_waiting)), np.zeros((2, periods))
    most_failures = np.diff(paths.starts).max()
    bands = 1 + most_failures // (2 * periods)
    _simulate(
        paths.starts,
        paths.bank,
        paths.period,
        problem.costs_by_period,
        problem.dearer_banks * bands // max(banks, 1),
        deliveries,
        awaited_deliveries(problem, policy, periods),
        problem.discount ** np.arange(periods, dtype=float),
        problem.lost_sales,
        np.ascontiguousarray(policy.orders, np.int64),
        np.ascontiguousarray(policy.keep_values, float),
        policy.ignores_backlog,
        np.zeros((periods, bands), np.int64),
        np.zeros((4, max(most_failures, len(deliveries))), np.int64),
        by_path,
        by_period,
        by_bank,
        by_failure_period,
        waiting_costs,
    )
    by_path[_PURCHASE] = np.maximum(by_path[_PURCHASE], 0) * problem.purchase_cost
    by_path[_HOLDING] *= problem.holding_cost
    by_path[_MEAN_STOCK:] /= periods if problem.lost_sales else max(periods - 1, 1)
    failures, met_at_once, waited = by_bank / len(paths)
    figures = [*by_path, *by_period.T / len(paths), failures, met_at_once, waiting_costs, waited]
    figures += [*by_failure_period / len(paths)]
    return SparesOutcome(*figures)


@kernel()
def _simulate(  # noqa: C901
    starts: Ints,
    bank_of: NDArray[np.int32],
    period_of: NDArray[np.int32],
    costs_by_period: Floats,
    band_of: Ints,
    deliveries: Ints,
    awaited: Ints,
    weights: Floats,
    lost_sales: bool,
    orders: Ints,
    keep_values: Floats,
    ignores_backlog: bool,
    first_in: Ints,
    scratch: Ints,
    by_path: Floats,
    by_period: Ints,
    by_bank: Floats,
    by_failure_period: Floats,
    waiting_costs: Floats,
) -> None:
    periods = len(weights)
    lead_time = len(deliveries) - periods - 1
    # Each bank's waiting or next failure stands in a linked list per period and band of cost. Read band by band, they
    # are so nearly in order that sorting them into `queue`, dearest first, takes linear time.
    arrivals, next_in, queue, failed_in = scratch[0], scratch[1], scratch[2], scratch[3]
    for path in range(len(starts) - 1):
        base, count = starts[path], starts[path + 1] - starts[path]
        stock = owned = bought = beyond_horizon = stock_periods = short_periods = 0
        purchases = congestion = held = 0.0
        for period in range(len(deliveries)):
            arrivals[period] = deliveries[period]
            owned += deliveries[period] if period < lead_time else 0
        for period in range(periods):
            for band in range(first_in.shape[1]):
                first_in[period, band] = -1
        for failure in range(count):
            if failure == 0 or bank_of[base + failure] != bank_of[base + failure - 1]:
                period, band = period_of[base + failure], band_of[bank_of[base + failure]]
                next_in[failure], first_in[period, band], failed_in[failure] = first_in[period, band], failure, period

        for period in range(periods):
            congestion_costs = costs_by_period[min(period, len(costs_by_period) - 1)]
            stock += arrivals[period]
            owned += deliveries[period + lead_time]
            due, waiting, waiting_cost = arrivals[period + 1], 0, 0.0
            by_period[period, _AVAILABLE] += stock
            by_period[period, _DUE] += due
            for band in range(first_in.shape[1]):
                failure = first_in[period, band]
                while failure >= 0:
                    bank, rank = bank_of[base + failure], waiting
                    while rank > 0 and congestion_costs[bank_of[base + queue[rank - 1]]] < congestion_costs[bank]:
                        queue[rank] = queue[rank - 1]
                        rank -= 1
                    queue[rank] = failure
                    waiting += 1
                    if failed_in[failure] == period:
                        by_period[period, _FAILURES] += 1
                        by_bank[0, bank] += 1
                        by_failure_period[0, period] += congestion_costs[bank]
                    failure = next_in[failure]

            if waiting > 0:
                by_period[period, _WAITING] += waiting
                by_period[period, _SHORT] += waiting > stock
                short_periods += waiting > stock
                chosen, gain, best_gain = 0, 0.0, 0.0
                for rank in range(min(waiting, stock)):
                    gain += congestion_costs[bank_of[base + queue[rank]]]
                    if stock + due - rank <= keep_values.shape[1]:
                        gain -= keep_values[period, stock + due - rank - 1]
                    if gain >= best_gain:
                        chosen, best_gain = rank + 1, gain
                still_waiting = 0
                for rank in range(waiting):
                    failure = queue[rank]
                    bank, waited = bank_of[base + failure], period - failed_in[failure]
                    if rank < waiting_costs.shape[1]:
                        waiting_costs[period, rank] = congestion_costs[bank]
                    met = rank < chosen or (stock > 0 and waited >= lead_time)
                    if met:
                        stock -= 1
                        owned -= 1
                        by_bank[1, bank] += waited == 0
                    else:
                        waiting_cost += congestion_costs[bank]
                        by_bank[2, bank] += 1
                        by_failure_period[1, failed_in[failure]] += congestion_costs[bank]
                    if not (met or lost_sales):
                        queue[still_waiting] = failure
                        still_waiting += 1
                    elif failure + 1 < count and bank_of[base + failure + 1] == bank:
                        # The bank's clock runs again.
                        then = period + max(period_of[base + failure + 1] - period_of[base + failure], 1)
                        if then < periods:
                            next_in[failure + 1], failed_in[failure + 1] = first_in[then, band_of[bank]], then
                            first_in[then, band_of[bank]] = failure + 1
                waiting = still_waiting
                # Last in, first out: among equals, the failure that has waited longest stays ahead.
                for rank in range(waiting - 1 if period + 1 < periods else -1, -1, -1):
                    failure, band = queue[rank], band_of[bank_of[base + queue[rank]]]
                    next_in[failure], first_in[period + 1, band] = first_in[period + 1, band], failure

            if period == periods - 1 and not lost_sales:
                purchases -= weights[period] * min(owned - beyond_horizon - waiting, bought)
                break
            counted = owned + awaited[period]
            position = counted if ignores_backlog else max(counted - waiting, 0)
            order = orders[period, min(position, orders.shape[1] - 1)] + max(waiting - counted, 0)
            arrivals[period + lead_time] += order
            owned += order
            if lost_sales or period + lead_time < periods - 1:
                bought += order
                purchases += weights[period] * order
            else:
                beyond_horizon += order
            congestion += weights[period] * waiting_cost
            held += weights[period] * stock
            stock_periods += stock
            by_period[period, _STOCK] += stock
            by_period[period, _POSITION] += position
            by_period[period, _ORDERS] += order

        by_path[_PURCHASE, path], by_path[_CONGESTION, path], by_path[_HOLDING, path] = purchases, congestion, held
        by_path[_MEAN_STOCK, path], by_path[_SHORTAGE_FREQUENCY, path] = stock_periods, short_periods
