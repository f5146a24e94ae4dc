"""The steps of the schedule stage: read the fleet and its constraints, optimise, and write the plan."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd

from gridkeeper.data.problems import InputError
from gridkeeper.data.tables import schedule as tables
from gridkeeper.models import schedule as model
from gridkeeper.models.schedule.doubt import Draws
from gridkeeper.models.schedule.practice import decide_in_practice
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.stage import StageSkipped
from gridkeeper.tasks.schedule import reinforcements
from gridkeeper.tasks.schedule.assets import PlannedFleet, gather_fleet, missing_figures, read_plannable_register
from gridkeeper.tasks.schedule.commitments import Commitments, make_rules, read_commitments, reconcile
from gridkeeper.tasks.schedule.draws import load_draws
from gridkeeper.tasks.schedule.findings import publish_findings, unkept_practice
from gridkeeper.tasks.schedule.outages import joint_outages, with_outages
from gridkeeper.tasks.schedule.outcome import PlanOutcome
from gridkeeper.tasks.schedule.overdue import place_overdue
from gridkeeper.tasks.schedule.periods import Calendar, Periods, estimated_limits, read_periods
from gridkeeper.tasks.schedule.previous import as_plan, lapsed_and_moved_jobs, outstanding_jobs
from gridkeeper.tasks.schedule.reasons import asset_rows, schedule_rows, unfunded_rows
from gridkeeper.tasks.schedule.rules import (
    RuledProblem,
    calendar_permits,
    clearing_the_doubt,
    permitted,
    practice_of,
    reinforced_problem,
    rule_cost_rows,
)
from gridkeeper.tasks.schedule.totals import comparison_rows, frontier_rows, limit_rows
from gridkeeper.tasks.schedule.verification import verify, verify_practice

_NEEDS = "needs replacement_cost and failure_cost for a class that has a hazard model and units in service"


def check_inputs(inputs: StageInputs) -> None:
    calendar, in_service, periods, commitments = _read_constraints(inputs)
    if in_service[["replacement_cost", "maintenance_cost"]].isna().all(axis=None):
        raise StageSkipped(_NEEDS)
    committed = in_service[in_service.index.isin(commitments.fixed.asset_id)]
    permits = calendar_permits(inputs, committed, calendar, pd.Series(0, committed.index))
    reconcile(inputs, committed, commitments, permitted(make_rules(committed, commitments, calendar), permits), periods)


def plan_work(context: StageContext) -> None:
    settings = context.settings.schedule
    calendar, in_service, periods, commitments = _read_constraints(context)
    needs = reinforcements.find_reinforcements(context, in_service)
    in_service = reinforcements.with_larger_units(in_service, needs)
    commitments = place_overdue(context, calendar, in_service, commitments, periods)
    fleet = gather_fleet(context, in_service, commitments.fixed.asset_id)
    if not (fleet.assets.lacks == "").any():
        raise StageSkipped(_NEEDS)
    fleet = with_outages(context, reinforcements.with_cooler_successors(context, fleet, needs), calendar)
    outstanding, draws = outstanding_jobs(context, calendar, fleet.assets), load_draws(context, fleet)

    context.progress("schedule: pricing the plans of each asset")
    ruled, ideal_rules = _ruled_problem(context, fleet, periods, commitments, needs, outstanding, draws)
    ideal = ruled.problem.best_without_limits(ideal_rules)
    uncommitted = make_rules(fleet.assets, Commitments(commitments.fixed, []), calendar)
    is_barred = fleet.assets.index.isin(commitments.rows.asset_id) & ~ideal.any(axis=1)
    unforbidden = ideal.copy()
    unforbidden[is_barred] = model.best_plans(ruled.problem.evaluator, uncommitted, np.flatnonzero(is_barred))

    context.progress("schedule: fitting them within the limits")
    options, pairs = _options(context, fleet.assets), joint_outages(context, fleet.assets)
    if settings.method != "optimal":
        outstanding = outstanding[:0]
    stability = model.Stability(settings.frozen_months, settings.replan_tolerance, periods.rows.unspent.to_numpy(float))
    practice = practice_of(context, ruled, fleet.assets, calendar, pairs, ideal)
    decision, practice = decide_in_practice(
        ruled.problem, practice, options, stability, as_plan(outstanding, ideal.shape)
    )
    planned = PlanOutcome(
        fleet,
        calendar,
        context.settings.currency,
        decision,
        settings.method,
        ideal,
        needs,
        ruled.is_reinforced,
        draws,
        practice,
        settings,
    )
    if settings.method == "periodic" and not planned.problem.limits.kept_by(planned.plan, planned.evaluator.job_use):
        raise InputError("schedule.method: the periodic plan exceeds the limits in `budgets`; choose another method")
    context.note([*periods.problems, *commitments.problems])
    context.note(missing_figures(fleet, labour_is_limited=bool((periods.rows.resource == "labour_hours").any())))
    context.note(lapsed_and_moved_jobs(outstanding, planned.plan, settings.frozen_months))
    context.note(unkept_practice(planned, pairs))
    _publish(
        context,
        planned,
        periods,
        commitments,
        unforbidden,
        options.effort.deadline,
        outstanding_jobs(context, calendar, fleet.assets),
    )
    context.progress("schedule: pricing each rule")
    context.write(tables.RULE_COSTS, rule_cost_rows(ruled, practice, decision.plan, options.effort.deadline))


def _ruled_problem(
    context: StageContext,
    fleet: PlannedFleet,
    periods: Periods,
    commitments: Commitments,
    needs: pd.DataFrame,
    outstanding: pd.DataFrame,
    draws: Draws,
) -> tuple[RuledProblem, model.Rules]:
    """The problem, and the rules that would hold if `budgets` closed no month."""
    settings, assets, calendar = context.settings.schedule, fleet.assets, periods.calendar
    ordered = outstanding[outstanding.action == "replace"].groupby("asset_id").number.min()
    own = _only_committed_if_unpriced(make_rules(assets, commitments, calendar), assets)
    permits, is_open = calendar_permits(context, assets, calendar, ordered), periods.is_open(assets)
    limits = reconcile(context, assets, commitments, permitted(own, permits), periods)[1]
    horizon = model.Horizon(settings.horizon_months, context.settings.discount_rate, calendar.first_month_share)
    site = pd.factorize(assets.site_id)[0]
    evaluator = model.Evaluator(
        fleet.groups, horizon, context.fan_out, site=site, site_visit_cost=settings.site_visit_cost
    )
    sized = needs.assign(asset=assets.index.get_indexer(needs.index), ordered=ordered.reindex(needs.index))[
        needs.cost.notna()
    ]
    plain = replace(own, allowed=own.allowed & is_open)
    ruled = reinforced_problem(evaluator, limits, plain, permits, sized, settings.min_job_saving or 0)
    if settings.min_job_saving is not None:
        ruled = clearing_the_doubt(ruled, draws, settings.min_job_confidence)
    rules = ruled.problem.rules
    return ruled, replace(
        rules,
        allowed=rules.allowed | (permitted(own, permits).allowed & ~is_open & ~ruled.is_reinforced[:, None, None]),
    )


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
    outstanding: pd.DataFrame,
) -> None:
    context.progress("schedule: explaining the plan")
    optimum = planned.decision.comparison.optimum
    schedule, unfunded = schedule_rows(planned, commitments.overdue), unfunded_rows(planned)
    limits, prices = planned.problem.limits, planned.problem.shadow_prices(optimum.prices, deadline)
    use = limit_rows(planned, periods.rows, prices)
    binds = (prices > 0) | (limits.use(planned.ideal, planned.evaluator.job_use) > limits.ceiling)
    context.note(estimated_limits(periods.rows, use.available.to_numpy(float), binds[: len(use)]))
    month = commitments.rows.number.map(dict(enumerate(planned.calendar.months)))
    verify(schedule, use, commitments.rows.assign(month=month), planned.fleet.assets, context.as_of)
    _verify_practice(context, planned, schedule, commitments, outstanding)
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
    publish_findings(context, planned, comparison, unfunded, schedule)
    if planned.decision.time_limited or any(point.time_limited for point in frontier.values()):
        context.mark_time_limited()


def _verify_practice(
    context: StageContext,
    planned: PlanOutcome,
    schedule: pd.DataFrame,
    commitments: Commitments,
    outstanding: pd.DataFrame,
) -> None:
    months, ids, practice = planned.calendar.months, planned.fleet.assets.index, planned.practice
    dated = commitments.fixed[commitments.fixed.number < len(months)]
    asset, month = np.nonzero(planned.decision.held)
    settled = {
        *zip(dated.asset_id, months[dated.number.to_numpy(int)], strict=True),
        *zip(ids[asset], months[month], strict=True),
    }
    jobs = schedule.assign(
        is_settled=np.array([job in settled for job in zip(schedule.asset_id, schedule.month, strict=True)], bool),
        was_ordered=schedule.asset_id.isin(outstanding.asset_id[outstanding.action == "replace"]),
    )
    open_months = months[practice.levelling.is_open] if practice.levelling else months
    pairs = ids.to_numpy()[practice.joint_outages]
    verify_practice(
        jobs,
        context.settings,
        context.as_of,
        pairs.tolist(),
        open_months,
        months[practice.overfull_months(planned.problem)],
    )
