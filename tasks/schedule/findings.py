"""The stage's headline figures, and which plans its lower bound covers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridkeeper.data.problems import Problem
from gridkeeper.data.tables.schedule import REINFORCEMENTS
from gridkeeper.data.wording import count_of, first_few
from gridkeeper.models.schedule import LABOUR, Spacing
from gridkeeper.models.schedule.doubt import cumulative_savings, saving_interval
from gridkeeper.models.schedule.practice import out_together
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.schedule.outcome import PlanOutcome
from gridkeeper.tasks.schedule.reinforcements import due_months, reinforcement_rows, unmet_needs, unpriced_relief
from gridkeeper.tasks.schedule.totals import failure_spend_by_month

WIDE_GAP = 0.02


def publish_findings(
    context: StageContext,
    planned: PlanOutcome,
    comparison: pd.DataFrame,
    unfunded: pd.DataFrame,
    schedule: pd.DataFrame,
) -> None:
    chosen, optimal, currency = comparison.loc[planned.method], comparison.loc["optimal"], planned.currency
    context.kpi("planned_spend", chosen.spend, currency)
    context.kpi("planned_labour_hours", chosen.labour_hours, "h")
    context.kpi("planned_jobs", chosen.jobs, "jobs")
    context.kpi("planned_jobs", chosen.replacements, "jobs", "replace")
    context.kpi("planned_jobs", chosen.jobs - chosen.replacements - chosen.refurbishments, "jobs", "maintain")
    context.kpi("planned_jobs", chosen.refurbishments, "jobs", "refurbish")
    savings = planned.savings_by_draw[0]
    interval = saving_interval(savings) if len(savings) > 1 else ()
    context.kpi("expected_cost", chosen.expected_cost, currency)
    context.kpi("expected_failures", chosen.expected_failures, "failures")
    context.kpi("expected_failure_spend", failure_spend_by_month(planned).sum(), currency)
    for method, cost in comparison.expected_cost.drop(planned.method).items():
        context.kpi(
            "expected_saving",
            cost - chosen.expected_cost,
            currency,
            method,
            *(interval if method == "do_nothing" else ()),
        )
    _publish_outages(context, planned, schedule)
    context.kpi("unfunded_jobs", len(unfunded), "jobs")
    context.kpi("unfunded_cost", unfunded.cost.sum(), currency)
    context.kpi("forgone_saving", planned.forgone_saving.sum(), currency)
    context.kpi("frozen_window_cost", planned.decision.frozen_window_cost, currency)
    gap = optimality_gap(planned)
    context.kpi("optimality_gap", gap, "share")
    _report_bound(context, planned, gap)
    steadiness_cost = optimal.expected_cost - planned.decision.comparison.optimum.cost
    if round(steadiness_cost) > 0:
        context.warn(
            f"the plan stays close to the previous one, which costs an expected {planned.money(steadiness_cost)} and "
            "may let another method come out ahead; set schedule.replan_tolerance = 0 to take every gain",
            severity="info",
        )
    if interval and not np.array_equal(planned.plan, planned.plans["do_nothing"]):
        context.kpi("saving_probability", (savings > 0).mean(), "share")
    _publish_reinforcements(context, planned, chosen.expected_saving)
    context.conclude(_finding(planned, chosen, interval) + (_doubt(planned) or _left_out(planned, len(unfunded))))


def optimality_gap(planned: PlanOutcome) -> float:
    """As a share of the greatest possible saving or, as a target may leave none, of the cost of the plan's work."""
    optimal, bound = planned.evaluations["optimal"], planned.decision.comparison.optimum.bound
    cost, idle_cost = optimal.expected_cost.sum(), planned.evaluations["do_nothing"].expected_cost.sum()
    scale = optimal.work_cost.sum() if planned.problem.target else idle_cost - bound
    return float((cost - bound) / scale) if cost - bound > 1e-9 * abs(cost) and scale > 0 else 0.0


def publish_payback(context: StageContext, planned: PlanOutcome) -> None:
    plan, baseline = planned.plan, planned.plans["do_nothing"]
    if np.array_equal(plan, baseline):
        return
    saved = cumulative_savings(planned.evaluator, plan, baseline)
    context.kpi("saving_within_horizon", saved[plan.shape[1] - 1], planned.currency)
    if saved[-1] >= 0:
        context.kpi("payback_year", (np.flatnonzero(saved < 0).max(initial=-1) + 1) // 12 + 1, "years")


def _publish_outages(context: StageContext, planned: PlanOutcome, schedule: pd.DataFrame) -> None:
    sites = planned.fleet.assets.site_id.reindex(schedule.asset_id).to_numpy()
    visits = schedule.assign(site=sites, alone=schedule.asset_id.where(pd.isna(sites)))[["site", "alone", "month"]]
    context.kpi("site_visits", len(visits.drop_duplicates()), "visits")
    if schedule.outage_cost.notna().any():
        context.kpi("planned_outage_cost", schedule.outage_cost.sum(), planned.currency)
        if customers := context.settings.customers_served:
            context.kpi(
                "planned_saidi_min",
                schedule.customer_min.sum() / customers / planned.evaluator.horizon.years[-1],
                "min/year",
            )


def _publish_reinforcements(context: StageContext, planned: PlanOutcome, saving: float) -> None:
    rows = reinforcement_rows(planned.needs, planned.fleet.assets, planned.plan, planned.calendar)
    context.write(REINFORCEMENTS, rows)
    due = rows[due_months(rows) < len(planned.calendar.months)]
    context.kpi("reinforcements_needed", len(due), "units")
    context.kpi("reinforcements_unfunded", (~due.funded).sum(), "units")
    context.note(unmet_needs(due, planned.calendar, planned.currency))
    relief = unpriced_relief(planned.fleet, planned.evaluator, planned.plan)
    if round(relief.sum()) > 0:
        context.warn(
            f"the larger units for {first_few(relief.index)} restore N-1 security, but their failures are priced as in "
            f"today's grid; so what these replacements save is understated by up to {planned.money(relief.sum())}",
            severity="warning" if relief.sum() > WIDE_GAP * saving else "info",
        )


def unkept_practice(planned: PlanOutcome) -> Iterator[Problem]:
    ids, plan, levelling = planned.fleet.assets.index, planned.plan, planned.practice.levelling
    if len(together := out_together(plan, planned.setup.pairs)):
        yield Problem(
            f"{first_few(f'{ids[one]} and {ids[other]}' for one, other in together)} have work in the same month, and "
            'their joint outage sheds load; give their class planned_outage_min, use method = "optimal", and move any '
            "commitments that coincide",
            "warning",
        )
    if levelling:
        hours = np.take_along_axis(planned.evaluator.job_use[:, LABOUR], plan, axis=1)
        excess = (hours.sum(axis=0) - levelling.most_hours(hours.sum(axis=0))) * (np.count_nonzero(hours, axis=0) > 1)
        if (excess > 1e-6).any():
            months = first_few(np.array(planned.month_names)[excess > 1e-6])
            cause = "work that cannot move" if planned.method == "optimal" else f"the {planned.method} method"
            yield Problem(
                f"{cause} takes {months} past schedule.levelling, by up to {excess.max():,.0f} hours", "warning"
            )


def _report_bound(context: StageContext, planned: PlanOutcome, gap: float) -> None:
    spacings = planned.problem.enumeration.spacings
    scope = "the lower bound holds over every plan of whole months that keeps the limits, commitments and intervals"
    if planned.problem.target:
        scope += ", and the target"
    if planned.practice.caps:
        scope += ", and the monthly hours at which levelling settled"
    if planned.decision.held.any():
        scope += ", and the frozen window"
    if spacings != {Spacing()}:
        step = max(each.gap_step for each in spacings)
        narrowed = ["in which a unit's maintenance jobs are evenly spaced"] * any(each.even for each in spacings)
        narrowed += [f"whose gaps between jobs go in steps of {step} months"] * (step > 1)
        scope += "; but as there are too many, for some units the search and the bound cover only those "
        scope += " and ".join(narrowed)
    context.warn(scope, severity="info" if spacings == {Spacing()} else "warning")
    if planned.decision.time_limited:
        context.warn(f"the search was cut short at a gap of {gap:.2%}; raise schedule.time_limit_s")
    elif gap > WIDE_GAP + context.settings.schedule.replan_tolerance:
        context.warn(f"the plan keeps every limit, but the search could not rule out one that is {gap:.1%} better")


def _doubt(planned: PlanOutcome) -> str:
    """A model that calls for no work can be as wrong as one that calls for much."""
    assets = planned.fleet.assets
    in_doubt = (assets.failed_checks.notna() & (assets.lacks == "")).to_numpy()
    if not in_doubt.any():
        return ""
    return f" In doubt: the hazard model of {first_few(assets.asset_class[in_doubt])} failed a check."


def _left_out(planned: PlanOutcome, unfunded: int) -> str:
    if planned.problem.target:
        is_met = planned.decision.comparison.optimum.most_exposure <= planned.problem.target.most_per_year
        return " The target is met." if is_met else " The target is missed."
    return f" {count_of(unfunded, 'worthwhile job')} did not fit." if unfunded else ""


def _finding(planned: PlanOutcome, chosen: pd.Series, interval: tuple[float, ...]) -> str:
    months = count_of(len(planned.calendar.months), "month")
    if not chosen.jobs:
        return f"No work is planned in {months}."
    method = "" if planned.method == "optimal" else f"{planned.method} "
    saving = f"saves an expected {planned.money(chosen.expected_saving)} on"
    if round(chosen.expected_saving) < 0:
        saving, interval = f"costs an expected {planned.money(-chosen.expected_saving)} more than", ()
    doubt = f" (95%: {interval[0]:,.0f} to {interval[1]:,.0f})" if interval else ""
    return (
        f"The {method}plan of {count_of(chosen.jobs, 'job')} in {months} for {planned.money(chosen.spend)} "
        f"{saving} doing nothing{doubt}."
    )
