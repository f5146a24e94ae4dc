"""The rules that a plan keeps beyond its budgets and commitments, and what each of them costs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridkeeper.data.tables.schedule import RULE_COSTS
from gridkeeper.models import schedule as model
from gridkeeper.models.arrays import Flags, Ints
from gridkeeper.models.schedule.commitments import with_replacements
from gridkeeper.models.schedule.doubt import Draws, convincing_jobs
from gridkeeper.models.schedule.methods import QUICK
from gridkeeper.models.schedule.practice import Levelling, Practice
from gridkeeper.tasks.register import class_setting
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.schedule.commitments import ACTION_NAMES
from gridkeeper.tasks.schedule.periods import Calendar
from gridkeeper.tasks.schedule.reinforcements import due_months


@dataclass(frozen=True)
class RuledProblem:
    problem: model.Problem
    plain: model.Rules
    """Of the commitments and the months that `budgets` covers."""
    unreinforced: model.Plan
    """The committed work alone."""
    permits: dict[str, Flags]
    """By rule, the jobs [asset, action, month] that it lets through."""

    @property
    def is_reinforced(self) -> Flags:
        return np.asarray(
            self.problem.rules.required[:, model.REPLACE] & ~(self.unreinforced == model.REPLACE).any(axis=1)
        )

    def without(self, rule: str) -> model.Problem:
        rules = permitted(self.plain, {name: each for name, each in self.permits.items() if name != rule})
        rules = replace(rules, min_job_saving=0 if rule == "min_job_saving" else self.problem.rules.min_job_saving)
        if rule == "reinforcements":
            return self.problem.under(rules, self.unreinforced)
        return self.problem.under(replace(rules, required=self.problem.rules.required), self.problem.committed)


def permitted(rules: model.Rules, permits: dict[str, Flags]) -> model.Rules:
    return replace(rules, allowed=np.logical_and.reduce([rules.allowed, *permits.values()]))


def calendar_permits(
    inputs: StageInputs, assets: pd.DataFrame, calendar: Calendar, ordered: pd.Series
) -> dict[str, Flags]:
    """`ordered` has, by asset_id, the month of each replacement in the previous plan, which counts as ordered."""
    shape, permits = (len(assets), len(ACTION_NAMES), len(calendar.months)), {}
    lead = class_setting(inputs, assets, "replacement_lead_months")
    if lead.any():
        earliest = np.fmin(lead + ((lead > 0) & (calendar.as_of.day > 1)), ordered.reindex(assets.index).astype(float))
        permits["lead_times"] = np.ones(shape, bool)
        permits["lead_times"][:, model.REPLACE] = np.arange(shape[2]) >= earliest.to_numpy(float)[:, None]
    for name in assets.asset_class.unique():
        if barred := inputs.settings.of_class(name).barred_months:
            permit = permits.setdefault("barred_months", np.ones(shape, bool))
            permit[(assets.asset_class == name).to_numpy()] = ~calendar.months.month.isin(barred)
    return permits


def reinforced_problem(
    evaluator: model.Evaluator,
    limits: model.Limits,
    plain: model.Rules,
    permits: dict[str, Flags],
    needs: pd.DataFrame,
    min_job_saving: float,
) -> RuledProblem:
    """`needs` has the reinforcements that have a size, with their `asset` number and any month `ordered` before."""
    rules = replace(permitted(plain, permits), min_job_saving=min_job_saving)
    unreinforced = model.committed_plan(rules, evaluator.job_use, limits)
    needs = needs[(due_months(needs) < evaluator.horizon.months) & (needs.asset >= 0)]
    needs = needs[~(unreinforced[needs.asset.to_numpy(int)] == model.REPLACE).any(axis=1)]
    assets, due = needs.asset.to_numpy(np.int64), due_months(needs).to_numpy(np.int64)
    committed, required = with_replacements(
        unreinforced, rules, evaluator.job_use, limits, assets, due, needs.ordered.to_numpy(float)
    )
    if (required.required != rules.required).any():
        is_open = np.logical_or.accumulate(required.allowed[:, :, ::-1], axis=2)[:, :, ::-1]
        permits = permits | {"reinforcements": is_open | (required.required == rules.required)[:, :, None]}
    return RuledProblem(model.Problem.of(evaluator, limits, required, committed), plain, unreinforced, permits)


def clearing_the_doubt(ruled: RuledProblem, draws: Draws, confidence: float) -> RuledProblem:
    """Optional jobs must pay in enough draws. Units with a given curve, or with work that must be done, are exempt."""
    problem, rules = ruled.problem, ruled.problem.rules
    is_drawn = np.repeat([bool(each) for each in draws], [len(group) for group in problem.evaluator.groups])
    is_judged = is_drawn & ~problem.committed.any(axis=1) & (confidence > 0)
    candidates = problem.enumeration.candidates
    permit = convincing_jobs(problem.evaluator, draws, candidates.take(is_judged[candidates.asset]), confidence)
    # A month that another rule closes was not judged, and passes if that rule is lifted and some other month did.
    permit |= (~rules.allowed & permit.any(axis=2, keepdims=True)) | ~is_judged[:, None, None]
    problem = problem.under(replace(rules, allowed=rules.allowed & permit), problem.committed)
    return replace(ruled, problem=problem, permits=ruled.permits | {"min_job_saving": permit})


def practice_of(
    inputs: StageInputs, ruled: RuledProblem, assets: pd.DataFrame, calendar: Calendar, pairs: Ints, ideal: model.Plan
) -> Practice:
    """For levelling, a month is open if the settings and `budgets` let half of the wanted labour be done in it."""
    is_kept_apart = class_setting(inputs, assets, "planned_outage_min").notna().to_numpy()[pairs].any(axis=1)
    levelling = None
    if factor := inputs.settings.schedule.levelling:
        asset, month = np.nonzero(ideal)
        hours = ruled.problem.evaluator.job_use[asset, model.LABOUR, ideal[asset, month]]
        of_calendar = {name: each for name, each in ruled.permits.items() if name in ("lead_times", "barred_months")}
        is_open = hours @ permitted(ruled.plain, of_calendar).allowed[asset, ideal[asset, month]] >= hours.sum() / 2
        levelling = Levelling(factor, np.asarray(calendar.months.year, np.int64), is_open)
    return Practice(levelling, pairs[is_kept_apart])


def rule_cost_rows(ruled: RuledProblem, practice: Practice, plan: model.Plan, deadline: float) -> pd.DataFrame:
    def variants() -> Iterator[tuple[str, model.Problem]]:
        for rule in ruled.permits:
            yield rule, practice.imposed_on(ruled.without(rule))
        if practice.levelling:
            yield "levelling", replace(practice, caps={}).imposed_on(ruled.problem)
        if len(practice.joint_outages):
            yield "joint_outages", replace(practice, groups=()).imposed_on(ruled.problem)

    effort, rows, kept = replace(QUICK, deadline=deadline), [], None
    for rule, problem in variants():
        kept = kept or practice.imposed_on(ruled.problem).optimise(effort, plan)
        lifted = problem.optimise(effort, kept.plan)
        rows.append((rule, max(kept.cost - lifted.cost, 0), max(kept.cost - lifted.bound, 0)))
    return pd.DataFrame(rows, columns=RULE_COSTS.column_names)
