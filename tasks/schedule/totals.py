"""The tables about whole plans: the methods side by side, the use of each limit, and the frontier."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridkeeper.data.tables.schedule import BUDGET_FRONTIER
from gridkeeper.models.arrays import Floats
from gridkeeper.models.schedule import IDLE, LABOUR, MONEY, REFURBISH, REPLACE, Evaluation, Plan, Solution
from gridkeeper.models.schedule.problem import monthly_use
from gridkeeper.tasks.pricing import failure_spend
from gridkeeper.tasks.schedule.outcome import PlanOutcome


def comparison_rows(planned: PlanOutcome) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `plan_comparison` and of `plan_months`."""
    rows, months = [], []
    for method, plan in planned.plans.items():
        evaluation = planned.evaluations[method]
        by_month = _by_month(planned, plan, evaluation)
        months.append(by_month.assign(method=method, month=planned.calendar.months))
        within_limits = planned.problem.limits.kept_by(plan, planned.evaluator.job_use)
        rows.append({"method": method, "within_limits": within_limits, **_totals(by_month, evaluation)})
    comparison = pd.DataFrame(rows).set_index("method", drop=False).rename_axis(None)
    bound = min(planned.decision.comparison.optimum.bound, comparison.expected_cost["optimal"])
    comparison = comparison.assign(
        selected=comparison.method == planned.method,
        expected_saving=comparison.expected_cost["do_nothing"] - comparison.expected_cost,
        lower_bound=np.where(comparison.method == "optimal", bound, np.nan),
    )
    return comparison, pd.concat(months)


def _by_month(planned: PlanOutcome, plan: Plan, evaluation: Evaluation) -> pd.DataFrame:
    use = monthly_use(plan, planned.evaluator.job_use)
    return pd.DataFrame(
        {
            "jobs": (plan != IDLE).sum(axis=0),
            "replacements": (plan == REPLACE).sum(axis=0),
            "refurbishments": (plan == REFURBISH).sum(axis=0),
            "spend": use[MONEY],
            "labour_hours": use[LABOUR],
            "expected_failures": evaluation.failures.sum(axis=0),
        }
    )


def _totals(by_month: pd.DataFrame, evaluation: Evaluation) -> dict[str, float]:
    return {
        **{name: by_month[name].sum() for name in by_month},
        "expected_cost": float(evaluation.expected_cost.sum()),
        "expected_work_cost": float(evaluation.work_cost.sum()),
        "expected_failure_cost": float(evaluation.failure_cost.sum()),
        "end_state_cost": float(evaluation.end_cost.sum()),
    }


def failure_spend_by_month(planned: PlanOutcome) -> Floats:
    is_repaired = planned.evaluator.per_asset(lambda group: np.full(len(group), group.model.repaired * 1.0)) > 0
    return np.asarray(failure_spend(planned.fleet.assets, is_repaired) @ planned.evaluation.failures)


def limit_rows(planned: PlanOutcome, periods: pd.DataFrame, shadow_prices: Floats) -> pd.DataFrame:
    limits, given = planned.problem.limits, slice(len(periods))
    is_whole_budget = limits.resource[given] == MONEY
    return periods[["starts_on", "ends_on", "resource", "given"]].assign(
        available=limits.capacity[given],
        used=limits.use(planned.plan, planned.evaluator.job_use)[given],
        shadow_price=shadow_prices[given],
        expected_failure_spend=np.where(
            is_whole_budget, limits.covers[given] @ failure_spend_by_month(planned), np.nan
        ),
        **{name: periods[name].where(periods[name] != "") for name in ("action", "asset_class")},
    )


def frontier_rows(planned: PlanOutcome, points: Mapping[float, Solution], idle_cost: float) -> pd.DataFrame:
    rows = []
    for factor, point in points.items():
        evaluation = planned.evaluator.evaluate(point.plan)
        totals = _totals(_by_month(planned, point.plan, evaluation), evaluation)
        cost = totals["expected_cost"]
        rows.append(
            {"budget_factor": factor, "expected_saving": idle_cost - cost, "lower_bound": min(point.bound, cost)}
            | totals
        )
    return pd.DataFrame(rows)[BUDGET_FRONTIER.column_names]
