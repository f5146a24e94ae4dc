"""The two ways to tonight's plan: in full, or by amending the standing one for the news."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gridkeeper.data.problems import InputError
from gridkeeper.data.store.cache import Outcome
from gridkeeper.data.tables import schedule as tables
from gridkeeper.data.wording import count_of
from gridkeeper.machine import give_back_memory
from gridkeeper.models import schedule as model
from gridkeeper.models.arrays import Flags
from gridkeeper.models.schedule.amending import News, amend
from gridkeeper.models.schedule.doubt import DrawnCosts
from gridkeeper.models.schedule.enumeration import enumerate_plans
from gridkeeper.models.schedule.practice import decide_in_practice, keeping_practice
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import StandingOutdated
from gridkeeper.tasks.schedule.draws import load_draws
from gridkeeper.tasks.schedule.findings import WIDE_GAP, optimality_gap, publish_payback
from gridkeeper.tasks.schedule.outcome import PlanOutcome
from gridkeeper.tasks.schedule.previous import as_plan
from gridkeeper.tasks.schedule.publishing import publish_plan
from gridkeeper.tasks.schedule.rules import (
    Rulebook,
    RuledProblem,
    clearing_the_doubt,
    make_rulebook,
    practice_of,
    rule_cost_rows,
)
from gridkeeper.tasks.schedule.setup import Setup, read_setup
from gridkeeper.tasks.schedule.standing import StandingPlan, keep_plan
from gridkeeper.tasks.schedule.target import measured, read_target
from gridkeeper.tasks.schedule.totals import frontier_rows

_NOTES = "notes.json"
_MOST_CHANGED_SHARE = 0.25
_FEW_UNITS = 50


def plan_work(context: StageContext) -> None:
    setup, settings = read_setup(context), context.settings.schedule
    context.progress("schedule: pricing the plans of each asset")
    horizon = model.Horizon(settings.horizon_months, context.settings.discount_rate, setup.calendar.first_month_share)
    evaluator = _evaluator(context, setup, horizon)
    book, costs = make_rulebook(context, setup, evaluator), DrawnCosts(evaluator, load_draws(context, setup.fleet))
    unscreened = model.Problem.of(evaluator, book.limits, book.rules, book.committed)
    convincing = clearing_the_doubt(book, costs, unscreened.enumeration.candidates, settings)
    problem = unscreened.under(book.screened(convincing, settings), book.committed)
    ruled = RuledProblem(book, unscreened, convincing, problem)
    ideal = problem.best_without_limits(book.with_every_month(problem.rules))

    give_back_memory()
    context.progress("schedule: fitting them within the limits")
    options, stability = _options(context, setup.fleet.assets), _stability(context, setup)
    previous = as_plan(setup.outstanding, ideal.shape) if settings.method == "optimal" else None
    practice, target = practice_of(context, setup, book, problem, ideal), read_target(context, setup.fleet, horizon)
    decided = decide_in_practice(problem, practice, options, stability, previous)
    planned = cheapest = PlanOutcome(
        setup, book, settings, context.settings.currency, *decided, ideal, convincing, costs, target
    )
    if settings.method == "periodic" and not planned.problem.limits.kept_by(planned.plan, evaluator.job_use):
        raise InputError("schedule.method: the periodic plan exceeds the limits in `budgets`; choose another method")
    if target and settings.method == "optimal" and _misses_target(cheapest):
        context.progress("schedule: planning to the target")
        options = replace(options, other_plans=cheapest.decision.comparison.others)
        decision, found = decide_in_practice(unscreened.aiming_at(target), practice, options, stability, previous)
        planned = replace(cheapest, decision=decision, practice=found)
    if target:
        extra_cost = (planned.evaluation.expected_cost - cheapest.evaluation.expected_cost).sum()
        context.kpi("target_cost", max(extra_cost, 0), planned.currency)

    give_back_memory()
    context.progress("schedule: explaining the plan")
    deadline, best = options.effort.deadline, cheapest.decision.comparison.optimum
    # The frontier and the rules' costs are those of the plan without a target, and stand through the news.
    with ThreadPoolExecutor(2) as beside:
        frontier = beside.submit(_publish_frontier, context, cheapest, deadline)
        rule_costs = beside.submit(rule_cost_rows, ruled, cheapest.practice, best, deadline)
        publish_plan(context, planned, deadline)
        publish_payback(context, planned)
        context.progress("schedule: trying other budgets, and pricing each rule")
    frontier.result()
    context.write(tables.RULE_COSTS, rule_costs.result())
    if _can_be_amended(planned):
        keep_plan(context.folder, planned, ruled, optimality_gap(planned))
    # The warnings are about this plan, so they must not stand once it is amended.
    (context.folder / _NOTES).write_text(context.outcome.model_dump_json(), encoding="utf-8")
    context.outcome.problems.clear()


def amend_plan(context: StageContext) -> None:
    if context.standing.is_current:
        context.note(Outcome.model_validate_json((context.standing.folder / _NOTES).read_bytes()).problems)
        return
    if not StandingPlan.is_kept_in(context.standing.folder):
        raise StandingOutdated
    setup, settings = read_setup(context), context.settings.schedule
    standing = StandingPlan.of(context.standing.folder, setup.fleet)
    if standing.is_changed.sum() > max(_MOST_CHANGED_SHARE * len(standing.is_changed), _FEW_UNITS):
        raise StandingOutdated
    evaluator = _evaluator(context, setup, standing.horizon, standing)
    book = make_rulebook(context, setup, evaluator)
    costs = DrawnCosts(evaluator, load_draws(context, setup.fleet, standing.draws))
    costs.asset, costs.mark, costs.costs = standing.drawn_costs()
    is_stale = standing.is_stale(book.rules)
    problem, convincing = _repriced(context, standing, book, costs, is_stale)
    ideal, ideal_rules = standing.by_asset("ideal"), book.with_every_month(problem.rules)
    outdated = np.flatnonzero(is_stale | ~ideal_rules.obeyed_by(ideal))
    ideal[outdated] = model.best_plans(evaluator, ideal_rules, outdated)

    previous, deadline = as_plan(setup.outstanding, ideal.shape), time.monotonic() + settings.time_limit_s
    previous = evaluator.empty_plan() if previous is None else previous
    news = News(previous, standing.prices, standing.other_plans(book.committed), deadline)
    practice = standing.with_limits_found(practice_of(context, setup, book, problem, ideal))
    decision, practice = keeping_practice(problem, practice, _stability(context, setup), partial(amend, news))
    decision = replace(decision, frozen_window_cost=standing.frozen_window_cost)
    target, known = read_target(context, setup.fleet, standing.horizon), standing.job_values(decision.plan)
    planned = PlanOutcome(
        setup, book, settings, context.settings.currency, decision, practice, ideal, convincing, costs, target, known
    )
    if _misses_target(planned) or optimality_gap(planned) > standing.gap + WIDE_GAP:
        raise StandingOutdated
    publish_plan(context, planned, deadline)
    context.warn(
        f"the plan of {context.standing.effective_date} was amended for the news, with "
        f"{count_of(standing.is_changed.sum(), 'unit')} priced again; amounts are valued at that date",
        severity="info",
    )


def _can_be_amended(planned: PlanOutcome) -> bool:
    return planned.method == "optimal" and planned.problem.target is None


def _misses_target(planned: PlanOutcome) -> bool:
    if planned.target is None:
        return False
    reached = measured(planned.target, planned.evaluation.failures, planned.evaluator.horizon)
    return bool(reached.max() > planned.target.most_per_year)


def _evaluator(
    context: StageContext, setup: Setup, horizon: model.Horizon, standing: StandingPlan | None = None
) -> model.Evaluator:
    return model.Evaluator(
        setup.fleet.groups,
        horizon,
        context.fan_out,
        site=pd.factorize(setup.fleet.assets.site_id)[0],
        site_visit_cost=context.settings.schedule.site_visit_cost,
        projected=standing.blocks() if standing else (),
    )


def _repriced(
    context: StageContext, standing: StandingPlan, book: Rulebook, costs: DrawnCosts, is_stale: Flags
) -> tuple[model.Problem, Flags]:
    """Tonight's problem, in which only the stale assets' plans are priced, and the jobs that clear the doubt."""
    settings, evaluator, stale = context.settings.schedule, costs.evaluator, np.flatnonzero(is_stale)
    convincing = standing.by_asset("convincing")
    if len(stale):
        candidates = enumerate_plans(evaluator, book.rules, stale).candidates
        convincing[stale] = clearing_the_doubt(book, costs, candidates, settings)[stale]
    rules = book.screened(convincing, settings)
    enumeration = standing.enumeration(rules)
    if len(stale):
        enumeration = enumeration.with_assets(stale, enumerate_plans(evaluator, rules, stale))
    return model.Problem(evaluator, rules, book.limits, book.committed, enumeration), convincing


def _stability(context: StageContext, setup: Setup) -> model.Stability:
    settings = context.settings.schedule
    return model.Stability(
        settings.frozen_months, settings.replan_tolerance, setup.periods.rows.unspent.to_numpy(float)
    )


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


def _publish_frontier(context: StageContext, planned: PlanOutcome, deadline: float) -> None:
    best, factors = planned.decision.comparison.optimum, planned.settings.frontier_budget_factors
    frontier = model.budget_frontier(planned.problem, replace(best, plan=planned.decision.plan), factors, deadline)
    idle_cost = planned.evaluations["do_nothing"].expected_cost.sum()
    context.write(tables.BUDGET_FRONTIER, frontier_rows(planned, frontier, idle_cost))
    if any(point.time_limited for point in frontier.values()):
        context.mark_time_limited()
