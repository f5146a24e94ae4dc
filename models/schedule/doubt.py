"""What the doubt about the hazard does to a plan's saving, and when the plan pays back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import stats

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.hazard import FailureModel
from gridkeeper.models.schedule.candidates import Candidates, list_jobs
from gridkeeper.models.schedule.evaluator import Evaluator
from gridkeeper.models.schedule.problem import AssetGroup, Horizon, Plan

PAYBACK_YEARS = 30


@dataclass(frozen=True)
class Draw:
    """One of a group's equally likely models, with what it multiplies each unit's and each successor's hazard by."""

    model: FailureModel
    factor: Floats
    successor_factor: Floats

    def of(self, group: AssetGroup, which: Ints) -> AssetGroup:
        group = group.take(which)
        units = replace(
            group.units,
            hazard_multiplier=group.units.hazard_multiplier * self.factor[which],
            successor_hazard_multiplier=group.units.successor_hazard_multiplier * self.successor_factor[which],
        )
        return replace(group, model=self.model, units=units)


Draws = Sequence[Sequence[Draw]]
"""By group; none for a group whose model is given, and otherwise equally many."""


def differences(evaluator: Evaluator, draws: Draws, assets: Ints, first: Plan, second: Plan) -> Floats:
    """[draw, row]: by how much each row of `first` costs more than that of `second`, for the assets named."""
    found = np.tile(evaluator.costs(first, assets) - evaluator.costs(second, assets), (max(1, *map(len, draws)), 1))
    starts = np.cumsum([0, *map(len, evaluator.groups)])
    for group, own, start, end in zip(evaluator.groups, draws, starts, starts[1:], strict=False):
        rows = np.flatnonzero((assets >= start) & (assets < end))
        if own and len(rows):
            units, unit = np.unique(assets[rows] - start, return_inverse=True)
            price = partial(_difference, evaluator.horizon, unit, first[rows], second[rows])
            found[:, rows] = evaluator.mapper(price, [draw.of(group, units) for draw in own])
    return found


def _difference(horizon: Horizon, unit: Ints, first: Plan, second: Plan, group: AssetGroup) -> Floats:
    evaluator = Evaluator([group], horizon)
    if second.any():
        return evaluator.costs(first, unit) - evaluator.costs(second, unit)
    return evaluator.costs(first, unit) - evaluator.costs(evaluator.empty_plan())[unit]


def drawn_savings(evaluator: Evaluator, draws: Draws, plan: Plan, baseline: Plan) -> tuple[Floats, Floats]:
    """In each draw, the plan's saving on the baseline, and [draw, job] that of each job as in `job_savings`."""
    (asset, month), differing = np.nonzero(plan), np.flatnonzero((plan != baseline).any(axis=1))
    without = plan[asset]
    without[np.arange(len(asset)), month] = 0
    assets = np.append(asset, differing)
    found = differences(evaluator, draws, assets, np.vstack([without, baseline[differing]]), plan[assets])
    of_jobs, of_assets = np.split(found, [len(asset)], axis=1)
    lone = 0 if evaluator.visits is None else evaluator.visits.of_lone_jobs(plan)[asset, month]
    return of_assets.sum(axis=1) + (evaluator.visit_costs(baseline) - evaluator.visit_costs(plan)).sum(), of_jobs - lone


def convincing_jobs(evaluator: Evaluator, draws: Draws, candidates: Candidates, confidence: float) -> Flags:
    """[asset, action, month]: the jobs that, as an asset's only one, are candidates and pay in that share of draws."""
    singles = candidates.take(np.count_nonzero(candidates.jobs, axis=1) == 1)
    plans = singles.plans(np.arange(len(singles)))
    pays = differences(evaluator, draws, singles.asset, plans, np.zeros_like(plans)) < 0
    _, action, month = list_jobs(singles.jobs, singles.months)
    convincing = np.zeros((len(evaluator), evaluator.job_use.shape[2], singles.months), bool)
    convincing[singles.asset, action, month] = pays.mean(axis=0) >= confidence
    return convincing


def saving_interval(savings: Floats) -> tuple[float, float]:
    """Holds 95% of further draws: by order statistics, or by Student's t where those would need more draws."""
    if len(savings) >= 39:
        lower, upper = np.quantile(savings, [0.025, 0.975], method="weibull")
        return float(lower), float(upper)
    reach = stats.t.ppf(0.975, len(savings) - 1) * savings.std(ddof=1) * np.sqrt(1 + 1 / len(savings))
    return float(savings.mean() - reach), float(savings.mean() + reach)


def cumulative_savings(evaluator: Evaluator, plan: Plan, baseline: Plan) -> Floats:
    """By the end of each month of PAYBACK_YEARS, discounted, if neither plan were followed by further work."""
    differing, months = np.flatnonzero((plan != baseline).any(axis=1)), 12 * PAYBACK_YEARS
    saved = np.zeros(months)
    saved[: plan.shape[1]] = (evaluator.visit_costs(baseline) - evaluator.visit_costs(plan)).sum(axis=0)
    if len(differing):
        longer = evaluator.subset(differing, replace(evaluator.horizon, months=months))
        for each, sign in ((baseline, 1), (plan, -1)):
            by_month = longer.evaluate(np.pad(each[differing], ((0, 0), (0, months - plan.shape[1])))).cost_by_month
            saved += sign * np.asarray(by_month)
    return saved.cumsum()
