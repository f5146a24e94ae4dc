"""A class's study set against the exact optimum, and against the outage that the risk stage assumes."""

import numpy as np

from gridkeeper.data.tables.downtime import DOWNTIME_OUTLOOK
from gridkeeper.data.wording import count_of, money, percent
from gridkeeper.models.arrays import CONGESTION_DAYS_PER_YEAR
from gridkeeper.models.intervals import mean_with_interval
from gridkeeper.models.spares import FailurePaths, compare_with_optimum
from gridkeeper.tasks.downtime import differ_much
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.spares.results import ClassResults

ASSUMED_OUTAGES = DOWNTIME_OUTLOOK.only("asset_class", "years_ahead", "wait_days", "outage_days")
_COMPARED_YEARS = 5
_ALIKE_COSTS_SHARE = 0.1
_ALIKE_TOTALS_SHARE = 0.03
_NOTABLE_GAP_SHARE = 0.02


def compare_outages(context: StageContext, results: ClassResults) -> dict[str, float]:
    """The columns of `spare_stock` on how long a position stays empty. Failures count by what their waiting costs."""
    name, settings, outcome = results.given.asset_class, results.settings, results.outcome
    assumed = context.read(ASSUMED_OUTAGES).query("asset_class == @name").sort_values("years_ahead")
    # A later failure's wait would be cut short by the end of the horizon.
    last = min(
        _COMPARED_YEARS * 12 // settings.period_months, len(outcome.failures) - 1 - results.given.problem.lead_time
    )
    periods = np.arange(1, last + 1)
    weights = outcome.cost_of_new_failures[periods]
    if assumed.outage_days.isna().all() or not weights.any():
        return {}
    by_period = assumed.outage_days.to_numpy().take((periods - 1) * settings.period_months // 12, mode="clip")
    assumed_days = float(np.average(by_period, weights=weights))
    wait_days = results.period_days * outcome.cost_of_their_waits[periods].sum() / weights.sum()
    simulated_days = wait_days + (assumed.outage_days - assumed.wait_days).iloc[0]
    if differ_much(assumed_days, simulated_days):
        yearly_cost_per_day = weights.mean() * CONGESTION_DAYS_PER_YEAR / results.period_days**2
        amount = money(abs(simulated_days - assumed_days) * yearly_cost_per_day, context.settings.currency)
        is_shorter = simulated_days < assumed_days
        context.warn(
            f"class {name}: risk and the plan take a failed unit to be out for {assumed_days:,.0f} days, but under the "
            f"recommended policy it is {simulated_days:,.0f}, so they {'overstate' if is_shorter else 'understate'} "
            f"the risk by about {amount} a year; {_cause(results, is_shorter)}"
        )
    return {"assumed_outage_days": assumed_days, "simulated_outage_days": simulated_days}


def _cause(results: ClassResults, is_shorter: bool) -> str:
    if not is_shorter:
        return "they assume that every spare is reordered once used, and that none is kept back"
    if results.order_now:
        return f"add the order of {count_of(results.order_now, 'spare')} to `spares` once it is placed"
    return "they count neither on later orders, nor on planned work, nor on keeping the last spare for a dear failure"


def compare_with_exact(context: StageContext, results: ClassResults, paths: FailurePaths) -> dict[str, float]:
    """The columns of `spare_stock` on the exact optimum; none unless the class is small and its banks are alike."""
    problem = results.given.problem
    mean_costs = problem.costs_by_period.mean(axis=1, keepdims=True)
    if (abs(problem.costs_by_period - mean_costs) > _ALIKE_COSTS_SHARE * mean_costs).any():
        return {}
    exact = compare_with_optimum(problem, results.policy, paths)
    cost, _, upper = mean_with_interval(results.outcome.cost)
    # Banks are alike enough in their failures if the exact model gives the policy the cost that it was simulated at.
    if exact is None or abs(exact.policy_cost - cost) > max(upper - cost, _ALIKE_TOTALS_SHARE * cost):
        return {}
    gap, name, currency = (
        max(exact.policy_cost - exact.least_cost, 0),
        results.given.asset_class,
        context.settings.currency,
    )
    context.kpi("cost_above_optimum", gap, currency, name)
    if gap > _NOTABLE_GAP_SHARE * cost > 0 and exact.best_order_now != results.order_now:
        context.warn(
            f"class {name}: the exact optimum orders {exact.best_order_now} now, not {results.order_now}, and costs "
            f"{money(gap, currency)} ({percent(gap / cost)}) less over the horizon; follow it, or raise "
            "spares.training_paths"
        )
    return {"optimal_order_now": exact.best_order_now, "cost_above_optimum": gap}
