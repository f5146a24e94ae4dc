"""What each job of a plan is worth, and which worthwhile jobs the plan leaves out."""

from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.actions import IDLE, MAINTAIN, MONEY, REFURBISH, REPLACE
from gridkeeper.models.arrays import Flags, Floats, Ints, mean_between
from gridkeeper.models.schedule.evaluator import Evaluator
from gridkeeper.models.schedule.methods import Problem
from gridkeeper.models.schedule.problem import Plan, jobs_of

_YEAR = 12


@dataclass(frozen=True)
class JobValues:
    """A row per job, by asset and month, valued with the asset's other jobs left in the plan."""

    asset: Ints
    month: Ints
    saving: Floats
    """How much the expected cost would rise without the job."""
    risk_removed: Floats
    """The fall in expected failures in the year after it, times the consequence."""
    deferral_cost: Floats
    """How much the expected cost would rise if it and the asset's later jobs came a year later."""


def appraise_jobs(evaluator: Evaluator, plan: Plan) -> JobValues:
    asset, month = jobs_of(plan)
    if not len(asset):
        return JobValues(asset, month, np.empty(0), np.empty(0), np.empty(0))
    job, months = np.arange(len(asset)), plan.shape[1]
    with_job = np.pad(plan[asset], ((0, 0), (0, _YEAR)))
    without = with_job.copy()
    without[job, month] = IDLE
    saving = evaluator.job_savings(plan)

    # The year after a late job lies beyond the horizon.
    busy, row = np.unique(asset, return_inverse=True)
    longer = evaluator.subset(busy, replace(evaluator.horizon, months=months + _YEAR))
    since_job = np.arange(months + _YEAR) - month[:, None]
    deferred = np.where(since_job < 0, with_job, np.roll(with_job, _YEAR, axis=1) * (since_job >= _YEAR))
    avoided = longer.failures(without, row) - longer.failures(with_job, row)
    avoided *= (since_job >= 0) & (since_job < _YEAR)
    consequence = longer.per_asset(lambda group: mean_between(group.consequences, longer.horizon.years))[row]
    deferral_cost = longer.costs(deferred, row) - longer.costs(with_job, row)
    return JobValues(asset, month, saving, (avoided * consequence).sum(axis=1), deferral_cost)


def appraise_other_jobs(evaluator: Evaluator, plan: Plan, known: JobValues) -> JobValues:
    """As `appraise_jobs`, given the values of all the jobs of some assets."""
    rest = plan.copy()
    rest[known.asset] = IDLE
    both = {name: np.append(each, vars(known)[name]) for name, each in vars(appraise_jobs(evaluator, rest)).items()}
    order = np.lexsort((both["month"], both["asset"]))
    # What a job saves depends on who shares its visit.
    return JobValues(**{name: each[order] for name, each in both.items()} | {"saving": evaluator.job_savings(plan)})


def can_never_fit(problem: Problem, wanted: Plan) -> Flags:
    """Per asset, whether a wanted job exceeds the limits on its own in every month that is open to it."""
    limits = problem.limits
    fits = (limits.fitting(problem.evaluator.job_use, limits.ceiling) & problem.rules.allowed).any(axis=2)
    return np.asarray(((wanted != IDLE) & ~np.take_along_axis(fits, wanted, axis=1)).any(axis=1))


def unfunded_jobs(evaluator: Evaluator, plan: Plan, ideal: Plan, forgone_saving: Floats) -> tuple[Ints, Ints, Floats]:
    """The asset, month and share of the forgone saving of each ideal job beyond the number of its kind in the plan."""
    is_missing: Flags = np.zeros(plan.shape, bool)
    for action in (MAINTAIN, REPLACE, REFURBISH):
        is_missing |= (ideal == action) & ((ideal == action).cumsum(axis=1) > (plan == action).sum(axis=1)[:, None])
    # A unit that is replaced or refurbished anyway lacks no maintenance.
    is_missing &= ((forgone_saving > 0) & ~(plan == REPLACE).any(axis=1))[:, None]
    is_missing &= ~(plan == REFURBISH).any(axis=1)[:, None] | (ideal == REPLACE)
    asset, month = np.nonzero(is_missing)
    weight = evaluator.job_use[asset, MONEY, ideal[asset, month]] + 1e-9
    return asset, month, forgone_saving[asset] * weight / np.bincount(asset, weight)[asset]
