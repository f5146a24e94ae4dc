"""Today's limits on money and labour, year by year and continued past their last period."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from gridkeeper.data.tables.schedule import BUDGETS
from gridkeeper.models.actions import LABOUR, MAINTAIN, MONEY
from gridkeeper.models.arrays import Floats
from gridkeeper.models.investment import InvestmentClass, YearlyLimit
from gridkeeper.tasks.investment.inputs import plan_months
from gridkeeper.tasks.pricing import ACTION_CODES
from gridkeeper.tasks.register import months_from
from gridkeeper.tasks.runtime.context import StageInputs

_RESOURCES = {"budget": MONEY, "labour_hours": LABOUR}
_SCOPE = ["action", "asset_class"]
_LONGEST_YEARS = 100


def read_limits(inputs: StageInputs, class_names: list[str]) -> list[YearlyLimit]:
    """A limit for each resource and scope in `budgets`. `investment.budget_per_year` takes over from those on money."""
    rows = _periods(inputs)
    rows = rows[rows.asset_class.isin(["", *class_names])]
    stated, planned_years = inputs.settings.investment.budget_per_year, plan_months(inputs) // 12
    limits = []
    for (action, asset_class), of_scope in rows.groupby(_SCOPE):
        related = rows[rows.action.isin(["", action] if action else rows.action)]
        related = related[related.asset_class.isin(["", asset_class] if asset_class else related.asset_class)]
        for column, resource in _RESOURCES.items():
            if of_scope[column].notna().any():
                per_year = _continued(inputs, of_scope.dropna(subset=column), column, related)
                if stated is not None and resource == MONEY:
                    per_year = np.append(YearlyLimit(per_year).over(planned_years), np.inf)
                number = class_names.index(asset_class) if asset_class else None
                limits.append(YearlyLimit(per_year, resource, ACTION_CODES.get(action), number))
    if stated is not None:
        has_own = any(each.resource == MONEY for each in limits)
        limits.append(YearlyLimit(np.append(np.full(planned_years * has_own, np.inf), stated)))
    return limits


def _periods(inputs: StageInputs) -> pd.DataFrame:
    """The rows of `budgets`, each with the months whose first day it holds: from `begins` up to `ends`."""
    rows = inputs.read(BUDGETS).fillna(dict.fromkeys(_SCOPE, ""))
    rows["begins"] = months_from(inputs.as_of, rows.starts_on) + (rows.starts_on.dt.day > 1)
    rows["ends"] = months_from(inputs.as_of, rows.ends_on) + 1
    return rows[rows.ends > rows.begins]


def _continued(inputs: StageInputs, rows: pd.DataFrame, column: str, related: pd.DataFrame) -> Floats:
    """A period's amount is spread over its months, the least holds, and the last twelve months repeat.

    `related` are all rows about some of the same work, which tell a month without a limit from one that is closed.
    """
    end = min(int(rows.ends.max()), 12 * _LONGEST_YEARS)
    months = np.arange(min(0, end - 12), end)

    def covers(periods: pd.DataFrame) -> Floats:
        return np.asarray((periods.begins.to_numpy()[:, None] <= months) & (months < periods.ends.to_numpy()[:, None]))

    per_month = (rows[column] / (rows.ends - rows.begins)).to_numpy(float)
    amounts = np.where(covers(rows), per_month[:, None], np.inf).min(axis=0)
    if inputs.settings.schedule.uncovered_months == "closed":
        amounts[~covers(related).any(axis=0)] = 0
    # Limits that span less than a year are continued at their monthly rate.
    repeated = amounts[-12:][months[-12:] >= min(rows.begins.min(), end - 1)].mean()
    ahead = amounts[months >= 0]
    return np.asarray(np.append(ahead, np.full(12 + -len(ahead) % 12, repeated)).reshape(-1, 12).sum(axis=1))


def total_budgets(limits: Sequence[YearlyLimit], classes: Sequence[InvestmentClass], years: int) -> Floats:
    """[year]: the most that the limits on money allow for all work; infinite if some work has none."""
    money = [each for each in limits if each.resource == MONEY]
    exists = np.array([np.isfinite(each.job_cost).any(axis=0) for each in classes])[:, MAINTAIN:]
    if not money:
        return np.full(years, np.inf)
    covers = np.array([each.scope(len(classes))[:, MAINTAIN:][exists] for each in money])
    distinct, of_year = np.unique(np.array([each.over(years) for each in money]).T, axis=0, return_inverse=True)

    def most(capacity: Floats) -> float:
        binds = np.isfinite(capacity)
        if not covers[binds].any(axis=0).all():
            return np.inf
        return abs(float(linprog(-np.ones(covers.shape[1]), covers[binds] * 1.0, capacity[binds]).fun))

    return np.asarray(np.array([most(capacity) for capacity in distinct])[of_year])
