"""The simple ways to plan, against which the saving is measured. Both start from the committed work."""

import numpy as np

from gridkeeper.models.actions import IDLE, MAINTAIN, REPLACE
from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.schedule.candidates import Candidates
from gridkeeper.models.schedule.evaluator import Evaluator
from gridkeeper.models.schedule.problem import Limits, Plan, Rules
from gridkeeper.models.schedule.selection import Selection


def periodic_plan(
    evaluator: Evaluator, rules: Rules, committed: Plan, interval_months: Ints, failures_per_year: Floats
) -> Plan:
    """Maintain at a fixed interval, and replace once the failure rate reaches a threshold, whatever the limits."""
    since = np.round(12 * evaluator.per_asset(lambda group: group.years_since_maintenance))
    month = since[:, None] + np.arange(evaluator.horizon.months)
    is_due = (month % np.maximum(interval_months, rules.min_interval_months)[:, None] == 0) & (month > 0)
    maintenance = np.where(is_due, MAINTAIN, IDLE).astype(np.int8)
    rate = evaluator.hazards(_with_jobs(committed, maintenance, rules)) / np.diff(evaluator.horizon.years)
    replacements = np.where(rate >= failures_per_year[:, None], REPLACE, IDLE).astype(np.int8)
    return _with_jobs(_with_jobs(committed, replacements, rules), maintenance, rules)


def _with_jobs(plan: Plan, wanted: Plan, rules: Rules) -> Plan:
    """The plan and, month by month, each wanted job that the rules still admit."""
    plan = plan.copy()
    for month in range(plan.shape[1]):
        assets = np.flatnonzero((wanted[:, month] != IDLE) & (plan[:, month] == IDLE))
        trial = plan[assets]
        trial[:, month] = wanted[assets, month]
        admitted = rules.take(assets).obeyed_by(trial)
        plan[assets[admitted]] = trial[admitted]
    return plan


def risk_ranking_plan(evaluator: Evaluator, candidates: Candidates, committed: Plan, limits: Limits) -> Plan:
    """Worst first, each unit gets one job that pays, as early as it fits: a replacement, else maintenance."""
    months = evaluator.horizon.months
    first_year = evaluator.hazards(evaluator.empty_plan())[:, :12].sum(axis=1)
    risk = -np.expm1(-first_year) * evaluator.per_asset(lambda group: group.consequence)
    is_single = np.count_nonzero(candidates.jobs, axis=1) == 1
    is_single &= candidates.jobs[:, 0] <= REPLACE * months
    singles = candidates.take(is_single & ~np.asarray(committed.any(axis=1))[candidates.asset])
    # A job's code puts maintenance before replacement; this turns that round.
    preference = (singles.jobs[:, 0].astype(float) - 1 + months) % (2 * months)
    nothing = Candidates.of_plans(committed, np.full(len(committed), 2.0 * months))
    options = Candidates.joined([nothing, Candidates(months, singles.asset, preference, singles.jobs)])
    selection = Selection(options, evaluator.job_use, limits)
    return options.plans(selection.switched(selection.fallback, np.argsort(-risk, kind="stable"), options.cost))
