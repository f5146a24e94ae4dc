"""The stage's finding, and what it says about open orders that come late."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from gridkeeper.data.tables.spares import SPARES
from gridkeeper.data.wording import count_of, joined, some
from gridkeeper.models.intervals import mean_with_interval
from gridkeeper.models.spares import FailurePaths, simulate_spares
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.spares.results import ClassResults

_LASTING_YEARS = 5
_MOST_CLASSES_NAMED = 4


def advise_on_class(results: ClassResults, paths: FailurePaths) -> str:
    today = results.stock().iloc[0]
    return (
        f"Order {_order(results)} now, with {today.in_stock} in stock, {today.on_order} on order and "
        f"{today.recommended_stock} recommended{_lasting_rise(results, paths)}."
    )


def advise_on_classes(classes: Sequence[ClassResults]) -> str:
    orders = [_order(each) for each in sorted(classes, key=lambda each: -each.order_now) if each.order_now]
    if more := len(orders[_MOST_CLASSES_NAMED:]):
        orders[_MOST_CLASSES_NAMED:] = [f"spares of {more} more"]
    return f"Of {len(classes)} classes studied, order {joined(orders) or 'no spares'} now."


def name_late_orders(context: StageContext, results: ClassResults) -> None:
    """Open orders that are due after a new order would be."""
    given, patience = results.given, results.policy.patience
    late = given.stock[given.stock.is_late]
    awaited = (late.period <= given.problem.lead_time + patience) & (late.period < len(results.outcome.orders))
    if len(rows := late[awaited]):
        message = f"{_due(rows)} later than a new order would be, but waiting costs less than buying more"
        context.warn(f"class {given.asset_class}: {message}", SPARES, "available_on", "info")
    if len(rows := late[~awaited]):
        remedy = "; an earlier delivery could save today's order" if results.order_now else ""
        message = f"{_due(rows)} too late to count towards today's stock{remedy}"
        context.warn(f"class {given.asset_class}: {message}", SPARES, "available_on", "warning" if remedy else "info")


def _due(spares: pd.DataFrame) -> str:
    return f"the delivery of {some(spares.spare_id, 'spare')}, from {spares.available_on.min():%Y-%m-%d}, is"


def _order(results: ClassResults) -> str:
    order = count_of(results.order_now, f"{results.given.asset_class} spare")
    return order if results.order_now else order.replace("0", "no", 1)


def _lasting_rise(results: ClassResults, paths: FailurePaths) -> str:
    """A higher level is reported only if it lasts, and if it saves more than the error of the simulation."""
    years = results.orders()
    levels = years.recommended_stock.to_numpy()
    lasting = sliding_window_view(levels, min(_LASTING_YEARS, len(levels))).min(axis=1)
    if not len(rises := np.flatnonzero(lasting > levels[0])):
        return ""
    without_rise = simulate_spares(results.given.problem, results.policy.capped_at(levels[0]), paths)
    if mean_with_interval(without_rise.cost - results.outcome.cost).lower <= 0:
        return ""
    return f", rising to {lasting[rises[0]]} from about {years.starts_on[rises[0]].year}"
