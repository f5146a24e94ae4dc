"""Checking a plan, and writing its tables, KPIs and warnings."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables import schedule as tables
from gridkeeper.models import schedule as model
from gridkeeper.tasks.register import is_among
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.schedule.assets import missing_figures
from gridkeeper.tasks.schedule.commitments import Commitments, make_rules
from gridkeeper.tasks.schedule.findings import publish_findings, unkept_practice
from gridkeeper.tasks.schedule.outcome import PlanOutcome
from gridkeeper.tasks.schedule.periods import estimated_limits
from gridkeeper.tasks.schedule.previous import lapsed_and_moved_jobs
from gridkeeper.tasks.schedule.reasons import asset_rows, schedule_rows, unfunded_rows
from gridkeeper.tasks.schedule.reinforcements import reinforcement_rows
from gridkeeper.tasks.schedule.target import publish_target
from gridkeeper.tasks.schedule.totals import comparison_rows, limit_rows
from gridkeeper.tasks.schedule.verification import verify, verify_practice, verify_reinforcements


def publish_plan(context: StageContext, planned: PlanOutcome, deadline: float) -> None:
    setup, problem, periods = planned.setup, planned.problem, planned.setup.periods.rows
    context.note([*setup.periods.problems, *setup.commitments.problems])
    context.note(missing_figures(setup.fleet, labour_is_limited=bool((periods.resource == "labour_hours").any())))
    if planned.method == "optimal":
        context.note(lapsed_and_moved_jobs(setup.outstanding, planned.plan, planned.settings.frozen_months))
    context.note(unkept_practice(planned))
    schedule, unfunded = schedule_rows(planned), unfunded_rows(planned)
    prices = problem.shadow_prices(planned.decision.comparison.optimum.prices, deadline, planned.decision.plan)
    use = limit_rows(planned, periods, prices)
    binds = (prices > 0) | (problem.limits.use(planned.ideal, planned.evaluator.job_use) > problem.limits.ceiling)
    context.note(estimated_limits(periods, use.available.to_numpy(float), binds[: len(use)]))
    _verify(context, planned, schedule, use)
    comparison, months = comparison_rows(planned)
    context.write(tables.SCHEDULE, schedule)
    context.write(tables.ASSET_PLANS, asset_rows(planned, _unforbidden(planned)))
    context.write(tables.UNFUNDED_WORK, unfunded)
    context.write(tables.PLAN_COMPARISON, comparison)
    context.write(tables.PLAN_MONTHS, months)
    context.write(tables.BUDGET_USE, use)
    publish_target(context, planned)
    publish_findings(context, planned, comparison, unfunded, schedule)
    if planned.decision.time_limited:
        context.mark_time_limited()


def _unforbidden(planned: PlanOutcome) -> model.Plan:
    """The best plan if there were neither limits nor forbidden work."""
    assets, commitments, plan = planned.fleet.assets, planned.setup.commitments, planned.ideal.copy()
    barred = np.flatnonzero(assets.index.isin(commitments.rows.asset_id) & ~plan.any(axis=1))
    if len(barred):
        rules = make_rules(assets, Commitments(commitments.fixed, []), planned.calendar)
        plan[barred] = model.best_plans(planned.evaluator, rules, barred)
    return plan


def _verify(context: StageContext, planned: PlanOutcome, schedule: pd.DataFrame, use: pd.DataFrame) -> None:
    setup, months, assets, practice = planned.setup, planned.calendar.months, planned.fleet.assets, planned.practice
    commitments = setup.commitments.rows.assign(month=setup.commitments.rows.number.map(dict(enumerate(months))))
    verify(schedule, use, commitments, assets, context.as_of)
    larger = (
        reinforcement_rows(planned.needs, assets, plan, planned.calendar)
        for plan in (planned.plan, planned.book.committed)
    )
    verify_reinforcements(schedule, *larger)

    dated, (asset, month) = commitments[commitments.is_fixed], np.nonzero(planned.decision.held)
    settled = {*zip(dated.asset_id, dated.month, strict=True), *zip(assets.index[asset], months[month], strict=True)}
    is_settled = np.array([job in settled for job in zip(schedule.asset_id, schedule.month, strict=True)], bool)
    shares_site = assets.site_id.notna() & assets.site_id.duplicated(keep=False)
    jobs = schedule.assign(
        is_settled=is_settled & ~schedule.overdue,
        was_ordered=is_among(schedule.asset_id, setup.outstanding.asset_id[setup.outstanding.action == "replace"]),
        shares_site=shares_site.reindex(schedule.asset_id).to_numpy(bool),
    )
    open_months = months[practice.levelling.is_open] if practice.levelling else months
    pairs, overfull = assets.index.to_numpy()[practice.joint_outages], months[practice.overfull_months(planned.problem)]
    verify_practice(jobs, context.settings, context.as_of, pairs.tolist(), open_months, overfull)
