"""The rules that a plan keeps beyond its budgets and commitments, and what each of them costs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridkeeper.data.settings.schedule import ScheduleSettings
from gridkeeper.data.tables.schedule import RULE_COSTS
from gridkeeper.models import schedule as model
from gridkeeper.models.arrays import Flags
from gridkeeper.models.schedule.candidates import Candidates
from gridkeeper.models.schedule.commitments import with_replacements
from gridkeeper.models.schedule.doubt import DrawnCosts, convincing_jobs
from gridkeeper.models.schedule.methods import QUICK
from gridkeeper.models.schedule.practice import Levelling, Practice
from gridkeeper.tasks.register import class_setting
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.schedule.commitments import calendar_permits, make_rules, permitted, reconcile
from gridkeeper.tasks.schedule.previous import ordered_months
from gridkeeper.tasks.schedule.reinforcements import due_months, due_within
from gridkeeper.tasks.schedule.setup import Setup


@dataclass(frozen=True)
class Rulebook:
    """All that binds a plan before any job is priced."""

    rules: model.Rules
    limits: model.Limits
    committed: model.Plan
    plain: model.Rules
    """Of the commitments and the months that `budgets` covers."""
    unreinforced: model.Plan
    """The committed work alone."""
    permits: dict[str, Flags]
    """By rule, the jobs [asset, action, month] that it lets through."""
    closed: Flags
    """The jobs that are barred only as `budgets` does not cover their month."""

    @property
    def is_reinforced(self) -> Flags:
        return np.asarray(self.rules.required[:, model.REPLACE] & ~(self.unreinforced == model.REPLACE).any(axis=1))

    def screened(self, convincing: Flags, settings: ScheduleSettings) -> model.Rules:
        return replace(self.rules, allowed=self.rules.allowed & convincing, min_job_saving=settings.min_job_saving or 0)

    def with_every_month(self, rules: model.Rules) -> model.Rules:
        return replace(rules, allowed=rules.allowed | (self.closed & ~self.is_reinforced[:, None, None]))


def make_rulebook(inputs: StageInputs, setup: Setup, evaluator: model.Evaluator) -> Rulebook:
    assets, calendar, ordered = setup.fleet.assets, setup.calendar, ordered_months(setup.outstanding)
    own = make_rules(assets, setup.commitments, calendar)
    # A unit that cannot be priced gets only its committed work.
    own = replace(own, allowed=own.allowed & ((assets.lacks == "").to_numpy()[:, None] | own.required)[:, :, None])
    permits, is_open = calendar_permits(inputs, assets, calendar, ordered), setup.periods.is_open(assets)
    in_any_month = permitted(own, permits)
    rules, limits = reconcile(inputs, assets, setup.commitments, in_any_month, setup.periods)
    unreinforced = model.committed_plan(rules, evaluator.job_use, limits)

    needs = due_within(setup.needs, evaluator.horizon.months)
    needs = needs[needs.index.isin(assets.index[~(unreinforced == model.REPLACE).any(axis=1)])]
    numbers, due = np.asarray(assets.index.get_indexer(needs.index), np.int64), due_months(needs).to_numpy(np.int64)
    committed, reinforcing = with_replacements(
        unreinforced, rules, evaluator.job_use, limits, numbers, due, ordered.reindex(needs.index).to_numpy(float)
    )
    if (is_new := reinforcing.required != rules.required).any():
        in_time = np.logical_or.accumulate(reinforcing.allowed[:, :, ::-1], axis=2)[:, :, ::-1]
        permits = permits | {"reinforcements": in_time | ~is_new[:, :, None]}
    plain = replace(own, allowed=own.allowed & is_open)
    return Rulebook(reinforcing, limits, committed, plain, unreinforced, permits, in_any_month.allowed & ~is_open)


def clearing_the_doubt(book: Rulebook, costs: DrawnCosts, candidates: Candidates, settings: ScheduleSettings) -> Flags:
    """[asset, action, month]: the jobs that `min_job_saving` and `min_job_confidence` let through."""
    if settings.min_job_saving is None:
        return np.ones_like(book.rules.allowed)
    permit = convincing_jobs(costs, candidates, book.committed, settings.min_job_saving, settings.min_job_confidence)
    # A month that another rule closes was not judged, and passes if that rule is lifted and some other month did.
    return np.asarray(permit | (~book.rules.allowed & permit.any(axis=2, keepdims=True)))


def practice_of(
    inputs: StageInputs, setup: Setup, book: Rulebook, problem: model.Problem, ideal: model.Plan
) -> Practice:
    """For levelling, a month is open if the settings and `budgets` let half of the wanted labour be done in it."""
    assets, calendar, pairs = setup.fleet.assets, setup.calendar, setup.pairs
    is_kept_apart = class_setting(inputs, assets, "planned_outage_min").notna().to_numpy()[pairs].any(axis=1)
    levelling = None
    if factor := inputs.settings.schedule.levelling:
        asset, month = np.nonzero(ideal)
        hours = problem.evaluator.job_use[asset, model.LABOUR, ideal[asset, month]]
        of_calendar = {name: each for name, each in book.permits.items() if name in ("lead_times", "barred_months")}
        is_open = hours @ permitted(book.plain, of_calendar).allowed[asset, ideal[asset, month]] >= hours.sum() / 2
        levelling = Levelling(factor, np.asarray(calendar.months.year, np.int64), is_open)
    return Practice(levelling, pairs[is_kept_apart])


@dataclass(frozen=True)
class RuledProblem:
    book: Rulebook
    unscreened: model.Problem
    """Under the book's rules."""
    convincing: Flags
    """From `clearing_the_doubt`."""
    problem: model.Problem
    """Under both."""

    def variants(self, practice: Practice) -> Iterator[tuple[str, model.Problem]]:
        """Each rule, with the problem that keeps only the others."""
        book, problem = self.book, self.problem
        for rule in book.permits:
            others = {name: each for name, each in book.permits.items() if name != rule}
            rules = permitted(book.plain, others | {"min_job_saving": self.convincing})
            rules, committed = replace(rules, min_job_saving=problem.rules.min_job_saving), book.unreinforced
            if rule != "reinforcements":
                rules, committed = replace(rules, required=book.rules.required), book.committed
            yield rule, practice.imposed_on(problem.under(rules, committed))
        if problem is not self.unscreened:
            yield "min_job_saving", practice.imposed_on(self.unscreened)
        if practice.levelling:
            yield "levelling", replace(practice, caps={}).imposed_on(problem)
        if len(practice.joint_outages):
            yield "joint_outages", replace(practice, groups=()).imposed_on(problem)


def rule_cost_rows(ruled: RuledProblem, practice: Practice, best: model.Solution, deadline: float) -> pd.DataFrame:
    effort, rows, kept, own = replace(QUICK, deadline=deadline), [], None, len(ruled.book.limits)
    for rule, problem in ruled.variants(practice):
        kept = kept or practice.imposed_on(ruled.problem).optimise(effort, best.plan, guess=best.prices)
        guess = kept.prices if len(problem.limits) == len(kept.prices) else kept.prices[:own]
        lifted = problem.optimise(effort, kept.plan, guess=guess)
        rows.append((rule, max(kept.cost - lifted.cost, 0), max(kept.cost - lifted.bound, 0)))
    return pd.DataFrame(rows, columns=RULE_COSTS.column_names)
