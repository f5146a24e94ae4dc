"""The stage's headline figures, and which plans its lower bound covers."""

import numpy as np
import pandas as pd

from gridkeeper.data.wording import count_of, first_few
from gridkeeper.models.schedule import Spacing
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.schedule.outcome import PlanOutcome
from gridkeeper.tasks.schedule.totals import failure_spend_by_month

_WIDE_GAP = 0.02


def publish_findings(
    context: StageContext, planned: PlanOutcome, comparison: pd.DataFrame, unfunded: pd.DataFrame
) -> None:
    chosen, optimal, currency = comparison.loc[planned.method], comparison.loc["optimal"], planned.currency
    context.kpi("planned_spend", chosen.spend, currency)
    context.kpi("planned_labour_hours", chosen.labour_hours, "h")
    context.kpi("planned_jobs", chosen.jobs, "jobs")
    context.kpi("planned_jobs", chosen.replacements, "jobs", "replace")
    context.kpi("planned_jobs", chosen.jobs - chosen.replacements, "jobs", "maintain")
    context.kpi("expected_cost", chosen.expected_cost, currency)
    context.kpi("expected_failures", chosen.expected_failures, "failures")
    context.kpi("expected_failure_spend", failure_spend_by_month(planned).sum(), currency)
    for method, cost in comparison.expected_cost.drop(planned.method).items():
        context.kpi("expected_saving", cost - chosen.expected_cost, currency, method)
    context.kpi("unfunded_jobs", len(unfunded), "jobs")
    context.kpi("unfunded_cost", unfunded.cost.sum(), currency)
    context.kpi("forgone_saving", planned.forgone_saving.sum(), currency)
    context.kpi("frozen_window_cost", planned.decision.frozen_window_cost, currency)
    possible = comparison.expected_cost["do_nothing"] - optimal.lower_bound
    unproven = optimal.expected_cost - optimal.lower_bound
    gap = unproven / possible if unproven > 1e-9 * abs(optimal.expected_cost) and possible > 0 else 0.0
    context.kpi("optimality_gap", gap, "share")
    _report_bound(context, planned, gap)
    steadiness_cost = optimal.expected_cost - planned.decision.comparison.optimum.cost
    if round(steadiness_cost) > 0:
        context.warn(
            f"the plan stays close to the previous one, which costs an expected {planned.money(steadiness_cost)} and "
            "may let another method come out ahead; set schedule.replan_tolerance = 0 to take every gain",
            severity="info",
        )
    context.conclude(_finding(planned, chosen, gap, len(unfunded)) + _doubt(planned))


def _report_bound(context: StageContext, planned: PlanOutcome, gap: float) -> None:
    spacings = planned.problem.enumeration.spacings
    scope = "the lower bound holds over every plan of whole months that keeps the limits, commitments and intervals"
    if planned.decision.held.any():
        scope += ", and the frozen window, which all methods but do_nothing keep too"
    if spacings != {Spacing()}:
        step = max(each.gap_step for each in spacings)
        narrowed = ["in which a unit's maintenance jobs are evenly spaced"] * any(each.even for each in spacings)
        narrowed += [f"whose gaps between jobs go in steps of {step} months"] * (step > 1)
        scope += "; but as there are too many, for some units the search and the bound cover only those "
        scope += " and ".join(narrowed)
    context.warn(scope, severity="info" if spacings == {Spacing()} else "warning")
    if planned.decision.time_limited:
        context.warn(f"the search was cut short at a gap of {gap:.2%}; raise schedule.time_limit_s")
    elif gap > _WIDE_GAP + context.settings.schedule.replan_tolerance:
        context.warn(f"the plan keeps every limit, but the search could not rule out one that saves {gap:.1%} more")


def _doubt(planned: PlanOutcome) -> str:
    """A model that calls for no work can be as wrong as one that calls for much."""
    assets = planned.fleet.assets
    in_doubt = (assets.failed_checks.notna() & (assets.lacks == "")).to_numpy()
    if not in_doubt.any():
        return ""
    jobs = int(np.count_nonzero(planned.plan[in_doubt]))
    basis = f", on which {count_of(jobs, 'job')} rest{'s' * (jobs == 1)}," if jobs else ""
    return f" In doubt: the hazard model of {first_few(assets.asset_class[in_doubt])}{basis} failed a check."


def _finding(planned: PlanOutcome, chosen: pd.Series, gap: float, unfunded: int) -> str:
    months = count_of(len(planned.calendar.months), "month")
    left_out = f"; {count_of(unfunded, 'worthwhile job')} did not fit" if unfunded else ""
    if not chosen.jobs:
        return f"No work is planned in {months}{left_out or ', as none is needed'}."
    is_unlimited = not len(planned.problem.limits) and not planned.forgone_saving.any()
    proof = f", within {gap:.2%} of the best possible" if planned.method == "optimal" else f", by {planned.method}"
    replacing = count_of(chosen.replacements, "replacement")
    maintaining = count_of(chosen.jobs - chosen.replacements, "maintenance job")
    return (
        f"{replacing} and {maintaining} in {months}{', without limits,' if is_unlimited else ''} for "
        f"{planned.money(chosen.spend)}, saving an expected {planned.money(chosen.expected_saving)} on doing nothing"
        f"{proof}{left_out}."
    )
