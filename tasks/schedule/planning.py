"""The steps of the schedule stage: read the fleet and its constraints, optimise, and write the plan."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd

from gridkeeper.data.problems import InputError
from gridkeeper.data.tables import schedule as tables
from gridkeeper.models import schedule as model
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.stage import StageSkipped
from gridkeeper.tasks.schedule.assets import gather_fleet, missing_figures, read_plannable_register
from gridkeeper.tasks.schedule.commitments import Commitments, make_rules, read_commitments, reconcile
from gridkeeper.tasks.schedule.findings import publish_findings
from gridkeeper.tasks.schedule.outcome import PlanOutcome
from gridkeeper.tasks.schedule.overdue import place_overdue
from gridkeeper.tasks.schedule.periods import Calendar, Periods, estimated_limits, read_periods
from gridkeeper.tasks.schedule.previous import as_plan, lapsed_and_moved_jobs, outstanding_jobs
from gridkeeper.tasks.schedule.reasons import asset_rows, schedule_rows, unfunded_rows
from gridkeeper.tasks.schedule.totals import comparison_rows, frontier_rows, limit_rows
from gridkeeper.tasks.schedule.verification import verify

_NEEDS = "needs replacement_cost and failure_cost for a class that has a hazard model and units in service"


def check_inputs(inputs: StageInputs) -> None:
    calendar, in_service, periods, commitments = _read_constraints(inputs)
    if in_service[["replacement_cost", "maintenance_cost"]].isna().all(axis=None):
        raise StageSkipped(_NEEDS)
    committed = in_service[in_service.index.isin(commitments.fixed.asset_id)]
    reconcile(inputs, committed, commitments, make_rules(committed, commitments, calendar), periods)


def plan_work(context: StageContext) -> None:
    settings = context.settings.schedule
    calendar, in_service, periods, commitments = _read_constraints(context)
    commitments = place_overdue(context, calendar, in_service, commitments, periods)
    fleet = gather_fleet(context, in_service, commitments.fixed.asset_id)
    if not (fleet.assets.lacks == "").any():
        raise StageSkipped(_NEEDS)
    own_rules = _only_committed_if_unpriced(make_rules(fleet.assets, commitments, calendar), fleet.assets)
    rules, limits = reconcile(context, fleet.assets, commitments, own_rules, periods)

    context.progress("schedule: pricing the plans of each asset")
    horizon = model.Horizon(settings.horizon_months, context.settings.discount_rate, calendar.first_month_share)
    problem = model.Problem.of(model.Evaluator(fleet.groups, horizon, context.fan_out), limits, rules)
    ideal = problem.best_without_limits(own_rules)
    uncommitted = make_rules(fleet.assets, Commitments(commitments.fixed, []), calendar)
    is_barred = fleet.assets.index.isin(commitments.rows.asset_id) & ~ideal.any(axis=1)
    unforbidden = ideal.copy()
    unforbidden[is_barred] = model.best_plans(problem.evaluator, uncommitted, np.flatnonzero(is_barred))

    context.progress("schedule: fitting them within the limits")
    options = _options(context, fleet.assets)
    outstanding = outstanding_jobs(context, calendar, fleet.assets)
    if settings.method != "optimal":
        outstanding = outstanding[:0]
    stability = model.Stability(settings.frozen_months, settings.replan_tolerance, periods.rows.unspent.to_numpy(float))
    decision = model.decide(problem, options, stability, as_plan(outstanding, ideal.shape))
    planned = PlanOutcome(fleet, calendar, context.settings.currency, decision, settings.method, ideal)
    if settings.method == "periodic" and not planned.problem.admits(planned.plan):
        raise InputError("schedule.method: the periodic plan exceeds the limits in `budgets`; choose another method")
    context.note([*periods.problems, *commitments.problems])
    context.note(missing_figures(fleet, labour_is_limited=bool((limits.resource == model.LABOUR).any())))
    context.note(lapsed_and_moved_jobs(outstanding, planned.plan, settings.frozen_months))
    _publish(context, planned, periods, commitments, unforbidden, options.effort.deadline)


def _read_constraints(inputs: StageInputs) -> tuple[Calendar, pd.DataFrame, Periods, Commitments]:
    calendar, register = Calendar.of(inputs), read_plannable_register(inputs)
    in_service = register[register.ended_on.isna()]
    return (
        calendar,
        in_service,
        read_periods(inputs, calendar, register),
        read_commitments(inputs, calendar, in_service),
    )


def _only_committed_if_unpriced(rules: model.Rules, assets: pd.DataFrame) -> model.Rules:
    is_priced = (assets.lacks == "").to_numpy()
    return replace(rules, allowed=rules.allowed & (is_priced[:, None] | rules.required)[:, :, None])


def _options(context: StageContext, assets: pd.DataFrame) -> model.MethodOptions:
    settings = context.settings.schedule
    classes = {name: context.settings.of_class(name) for name in assets.asset_class.unique()}
    intervals = {
        name: each.schedule.periodic_interval_months or round(12 * min(each.maintenance_reach_years, 1000))
        for name, each in classes.items()
    }
    thresholds = {name: each.schedule.periodic_failures_per_year for name, each in classes.items()}
    return model.MethodOptions(
        model.Effort(gap=settings.target_gap, deadline=time.monotonic() + settings.time_limit_s),
        settings.two_stage_window_months,
        assets.asset_class.map(intervals).to_numpy(np.int64),
        assets.asset_class.map(thresholds).to_numpy(float),
    )


def _publish(
    context: StageContext,
    planned: PlanOutcome,
    periods: Periods,
    commitments: Commitments,
    unforbidden: model.Plan,
    deadline: float,
) -> None:
    context.progress("schedule: explaining the plan")
    optimum = planned.decision.comparison.optimum
    schedule, unfunded = schedule_rows(planned, commitments.overdue), unfunded_rows(planned)
    limits, prices = planned.problem.limits, planned.problem.shadow_prices(optimum.prices, deadline)
    use = limit_rows(planned, periods.rows, prices)
    binds = (prices > 0) | (limits.use(planned.ideal, planned.evaluator.job_use) > limits.ceiling)
    context.note(estimated_limits(periods.rows, limits.capacity, binds))
    month = commitments.rows.number.map(dict(enumerate(planned.calendar.months)))
    verify(schedule, use, commitments.rows.assign(month=month), planned.fleet.assets, context.as_of)
    comparison, months = comparison_rows(planned)
    factors = context.settings.schedule.frontier_budget_factors
    frontier = model.budget_frontier(planned.problem, replace(optimum, plan=planned.decision.plan), factors, deadline)
    context.write(tables.SCHEDULE, schedule)
    context.write(tables.ASSET_PLANS, asset_rows(planned, unforbidden))
    context.write(tables.UNFUNDED_WORK, unfunded)
    context.write(tables.PLAN_COMPARISON, comparison)
    context.write(tables.PLAN_MONTHS, months)
    context.write(tables.BUDGET_USE, use)
    context.write(tables.BUDGET_FRONTIER, frontier_rows(planned, frontier, comparison.expected_cost["do_nothing"]))
    publish_findings(context, planned, comparison, unfunded)
    if planned.decision.time_limited or any(point.time_limited for point in frontier.values()):
        context.mark_time_limited()
