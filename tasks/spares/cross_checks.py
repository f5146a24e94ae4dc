"""A class's study set against the exact optimum, and against what the risk and investment stages assume."""

import numpy as np

from gridkeeper.data.tables.downtime import DOWNTIME_OUTLOOK
from gridkeeper.data.tables.investment import INVESTMENT_OUTLOOK
from gridkeeper.data.wording import count_of, money, percent, some
from gridkeeper.models.arrays import CONGESTION_DAYS_PER_YEAR
from gridkeeper.models.intervals import mean_with_interval
from gridkeeper.models.spares import FailurePaths, compare_with_optimum
from gridkeeper.tasks.downtime import differ_much
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.spares.results import ClassResults

ASSUMED_OUTAGES = DOWNTIME_OUTLOOK.only("asset_class", "years_ahead", "wait_days", "outage_days")
LONG_TERM_FAILURES = INVESTMENT_OUTLOOK.only("scenario", "years_ahead", "asset_class", "expected_failures")
_COMPARED_YEARS = 5
_NOTABLE_SHARE_OF_PRICE = 0.1
_NOTABLE_SHARE_OF_FAILURES = 0.25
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
    _name_banks_left_to_wait(context, results, assumed.wait_days.iloc[0])
    return {"assumed_outage_days": assumed_days, "simulated_outage_days": simulated_days}


def _name_banks_left_to_wait(context: StageContext, results: ClassResults, assumed_wait_days: float) -> None:
    """A bank from which even the full stock is kept back waits for its own order, whatever the class's mean."""
    banks, today, problem = results.rationing(), results.stock().iloc[0], results.given.problem
    left = banks[banks.wait_below_stock > max(today.recommended_stock, today.in_stock, 1)]
    wait_days = problem.lead_time * results.period_days
    if len(left) and differ_much(assumed_wait_days, wait_days):
        left = left.sort_values("waiting_cost_per_year", ascending=False)
        most = left.waiting_cost_per_year.fillna(0).max() * (wait_days - assumed_wait_days) / CONGESTION_DAYS_PER_YEAR
        context.warn(
            f"class {results.given.asset_class}: the policy keeps its spares from {some(left.bank_id, 'bank')}, which "
            f"would wait up to {wait_days:,.0f} days where risk takes {assumed_wait_days:,.0f}; that understates a "
            f"failure's cost by up to {money(most, context.settings.currency)}; see `spare_rationing`",
            severity="warning" if most > _NOTABLE_SHARE_OF_PRICE * problem.purchase_cost else "info",
        )


def compare_failures(context: StageContext, results: ClassResults) -> None:
    """The investment stage also maintains and refurbishes after the plan's horizon, which the simulation does not."""
    name = results.given.asset_class
    outlook = context.read(LONG_TERM_FAILURES).query("scenario == 'current_budget' and asset_class == @name")
    years = results.orders().merge(outlook, on="years_ahead", suffixes=("", "_in_outlook"))
    simulated, expected = years.expected_failures.sum(), years.expected_failures_in_outlook.sum()
    noise = 3 * np.sqrt(max(simulated, expected) / len(results.outcome.cost))
    if simulated - expected > max(_NOTABLE_SHARE_OF_FAILURES * expected, noise):
        context.warn(
            f"class {name}: {simulated:,.1f} failures are simulated in {len(years)} years, where the investment "
            f"outlook has {expected:,.1f}; its later maintenance and refurbishments are left out, so the orders of "
            "later years are too high"
        )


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
