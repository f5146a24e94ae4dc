"""The target of the settings as the model needs it, and the plan against it."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.schedule import TARGET_YEARS
from gridkeeper.data.wording import figure, some
from gridkeeper.models.arrays import Floats, mean_between
from gridkeeper.models.schedule import AssetGroup, Evaluator, Horizon
from gridkeeper.models.schedule.targets import Target
from gridkeeper.tasks.pricing import failure_customer_min
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.schedule.assets import PlannedFleet
from gridkeeper.tasks.schedule.outcome import PlanOutcome
from gridkeeper.tasks.schedule.verification import verify_target


def read_target(context: StageContext, fleet: PlannedFleet, horizon: Horizon) -> Target | None:
    stated = context.settings.schedule.target
    if stated is None:
        return None
    groups = [(group, fleet.assets.iloc[rows]) for group, rows in fleet.by_group()]
    weights = [_per_failure(context, stated.measure, *each, horizon) for each in (*groups, *fleet.unpriced)]
    of_others = np.zeros(horizon.months)
    for (group, _), per_failure in zip(fleet.unpriced, weights[len(groups) :], strict=True):
        evaluator = Evaluator([group], horizon, context.fan_out)
        of_others += (evaluator.evaluate(evaluator.empty_plan()).failures * per_failure).sum(axis=0)
    return Target(stated.value, np.vstack(weights[: len(groups)]), _by_year(of_others, horizon))


def _per_failure(
    context: StageContext, measure: str, group: AssetGroup, assets: pd.DataFrame, horizon: Horizon
) -> Floats:
    if measure == "risk_per_year":
        return mean_between(group.consequences, horizon.years)
    if measure == "failures_per_year":
        return np.ones((len(group), horizon.months))
    minutes = failure_customer_min(context, assets)
    if minutes.isna().any():
        context.warn(
            f"the failures of {some(assets.asset_id[minutes.isna()])} add nothing to schedule.target_saidi_min; "
            "give customers and interruption_min"
        )
    return np.outer(minutes.fillna(0) / context.settings.customers_served, np.ones(horizon.months))


def _by_year(by_month: Floats, horizon: Horizon) -> Floats:
    year = np.arange(horizon.months) // 12
    return np.asarray(np.bincount(year, by_month) / np.bincount(year, np.diff(horizon.years)), float)


def measured(target: Target, failures: Floats, horizon: Horizon) -> Floats:
    """By year, from the whole fleet's failures [asset, month]."""
    return _by_year((failures * target.per_failure).sum(axis=0), horizon) + target.background


def publish_target(context: StageContext, planned: PlanOutcome) -> None:
    stated, target, horizon = planned.settings.target, planned.target, planned.evaluator.horizon
    if stated is None or target is None:
        context.write(TARGET_YEARS, pd.DataFrame(columns=TARGET_YEARS.column_names))
        return
    reached, idle = (
        measured(target, planned.evaluations[method].failures, horizon) for method in (planned.method, "do_nothing")
    )
    rows = pd.DataFrame({"years_ahead": np.arange(len(reached)) + 1, "planned": reached, "do_nothing": idle})
    rows = rows.assign(measure=stated.measure, target=stated.value, met=reached <= stated.value * (1 + 1e-9))
    best = planned.decision.comparison.optimum
    if planned.method == "optimal":
        verify_target(rows, best.most_exposure if planned.problem.target else stated.value)
    context.write(TARGET_YEARS, rows)
    context.kpi("target_share", reached.max() / stated.value, "share")
    if rows.met.all():
        return
    missed = f"schedule.{stated.key} = {figure(stated.value)}"
    nearest = f"{figure(reached.max())}, in year {reached.argmax() + 1}"
    if planned.method != "optimal":
        context.warn(f'the {planned.method} plan misses {missed} with {nearest}; set schedule.method = "optimal"')
        return
    is_proven = best.least_exposure > stated.value
    context.warn(
        f"{'no plan can meet' if is_proven else 'no plan was found to meet'} {missed} within the limits and rules. "
        f"This one comes nearest, with {nearest}; none can get below {figure(best.least_exposure)}. "
        "Raise the target or the limits, and see `target_years`"
    )
