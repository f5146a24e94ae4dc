"""The stage's headline figures, and which plans its lower bound covers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridkeeper.data.problems import Problem
from gridkeeper.data.tables.schedule import REINFORCEMENTS
from gridkeeper.data.wording import count_of, first_few
from gridkeeper.models.arrays import Ints
from gridkeeper.models.schedule import LABOUR, Spacing
from gridkeeper.models.schedule.doubt import PAYBACK_YEARS, cumulative_savings, saving_interval
from gridkeeper.models.schedule.practice import out_together
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.schedule.outcome import PlanOutcome
from gridkeeper.tasks.schedule.reinforcements import due_months, reinforcement_rows, unmet_needs
from gridkeeper.tasks.schedule.totals import failure_spend_by_month

_WIDE_GAP = 0.02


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
    prospects = _publish_prospects(context, planned, interval)
    proof = f" No plan under the same rules and hazard saves over {gap:.2%} more." * (
        planned.method == "optimal" and bool(chosen.jobs)
    )
    context.conclude(
        _finding(planned, chosen, len(unfunded))
        + prospects
        + proof
        + _publish_reinforcements(context, planned)
        + _doubt(planned)
    )


def _publish_prospects(context: StageContext, planned: PlanOutcome, interval: tuple[float, ...]) -> str:
    plan, baseline = planned.plan, planned.plans["do_nothing"]
    if np.array_equal(plan, baseline):
        return ""
    saved, savings, sentences = cumulative_savings(planned.evaluator, plan, baseline), planned.savings_by_draw[0], ""
    if interval:
        context.kpi("saving_probability", (savings > 0).mean(), "share")
        sentences = (
            f" Given the doubt in the hazard, that saving lies between {interval[0]:,.0f} and "
            f"{planned.money(interval[1])} (95%), and is positive in {(savings > 0).sum()} of {len(savings)} draws."
        )
    context.kpi("saving_within_horizon", saved[plan.shape[1] - 1], planned.currency)
    if saved[-1] < 0:
        return f"{sentences} The plan does not pay back within {PAYBACK_YEARS} years."
    year = (np.flatnonzero(saved < 0).max(initial=-1) + 1) // 12 + 1
    context.kpi("payback_year", year, "years")
    return f"{sentences} The plan pays back in year {year}."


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


def _publish_reinforcements(context: StageContext, planned: PlanOutcome) -> str:
    rows = reinforcement_rows(planned.needs, planned.fleet.assets, planned.plan, planned.calendar)
    context.write(REINFORCEMENTS, rows)
    due = rows[due_months(rows) < len(planned.calendar.months)]
    context.kpi("reinforcements_needed", len(due), "units")
    context.kpi("reinforcements_unfunded", (~due.funded).sum(), "units")
    context.note(unmet_needs(due, planned.currency))
    if due.empty:
        return ""
    counted = " These stand in the plan of doing nothing too." * bool(planned.is_reinforced.any())
    units = count_of(len(due), "unit")
    return f" Of {units} too small for the forecast load, {due.funded.sum():,} get a larger one.{counted}"


def unkept_practice(planned: PlanOutcome, pairs: Ints) -> Iterator[Problem]:
    """`pairs` are all whose joint outage sheds load, whether or not the settings keep them apart."""
    ids, plan, levelling = planned.fleet.assets.index, planned.plan, planned.practice.levelling
    if len(together := out_together(plan, pairs)):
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
    if planned.practice.caps:
        scope += ", and the monthly hours at which levelling settled"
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


def _finding(planned: PlanOutcome, chosen: pd.Series, unfunded: int) -> str:
    months = count_of(len(planned.calendar.months), "month")
    left_out = f"; {count_of(unfunded, 'worthwhile job')} did not fit" if unfunded else ""
    if not chosen.jobs:
        return f"No work is planned in {months}{left_out or ', as none is needed'}."
    is_unlimited = not len(planned.problem.limits) and not planned.forgone_saving.any()
    proof = "" if planned.method == "optimal" else f", by {planned.method}"
    replacing = count_of(chosen.replacements, "replacement")
    replacing += f", {count_of(chosen.refurbishments, 'refurbishment')}" if chosen.refurbishments else ""
    maintaining = count_of(chosen.jobs - chosen.replacements - chosen.refurbishments, "maintenance job")
    return (
        f"{replacing} and {maintaining} in {months}{', without limits,' if is_unlimited else ''} for "
        f"{planned.money(chosen.spend)}, saving an expected {planned.money(chosen.expected_saving)} on doing nothing"
        f"{proof}{left_out}."
    )
