"""What the doubt about the hazard does to a plan's saving, and when the plan pays back."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from gridkeeper.models.actions import IDLE, REFURBISH
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.hazard.draws import DrawnHazard
from gridkeeper.models.schedule.candidates import Candidates, list_jobs
from gridkeeper.models.schedule.evaluator import Evaluator
from gridkeeper.models.schedule.problem import AssetGroup, Horizon, Plan, jobs_of

PAYBACK_YEARS = 30
_UNITS_AT_ONCE = 10_000


Draws = Sequence[Sequence[DrawnHazard]]
"""By group; none for a group whose model is given, and otherwise equally many."""


class DrawnCosts:
    """What plans cost beyond no work at all, in each draw. Pricing an asset in every draw is dear, so they are kept."""

    def __init__(self, evaluator: Evaluator, draws: Draws) -> None:
        self.evaluator, self.draws = evaluator, draws
        self.is_drawn: Flags = np.repeat([bool(each) for each in draws], [*map(len, evaluator.groups)])
        """Per asset."""
        self.asset, self.mark = np.empty((2, 0), np.int64)
        """Of each plan that has been priced, as is the next."""
        self.costs: Floats = np.empty((0, max(1, *map(len, draws))))

    def of(self, assets: Ints, plans: Plan) -> Floats:
        """[row, draw]; one draw if every curve is given."""
        found, is_busy = np.zeros((len(assets), self.costs.shape[1])), np.asarray(plans.any(axis=1))
        given, drawn = (np.flatnonzero(is_busy & (self.is_drawn[assets] == each)) for each in (False, True))
        found[given] = _extra_costs(self.evaluator, assets[given], plans[given])[:, None]
        marks = _marks(plans[drawn])
        keys, first, place = np.unique(marks + assets[drawn], return_index=True, return_inverse=True)
        new = first[~np.isin(keys, self.mark + self.asset)]
        self.asset, self.mark = np.append(self.asset, assets[drawn[new]]), np.append(self.mark, marks[new])
        self.costs = np.vstack([self.costs, self._price(assets[drawn[new]], plans[drawn[new]])])
        order = np.argsort(self.mark + self.asset)
        found[drawn] = self.costs[order[np.searchsorted(self.mark + self.asset, keys, sorter=order)][place]]
        return found

    def _price(self, assets: Ints, plans: Plan) -> Floats:
        evaluator, found = self.evaluator, np.empty((len(assets), self.costs.shape[1]))
        starts = np.cumsum([0, *map(len, evaluator.groups)])
        for group, own, start, end in zip(evaluator.groups, self.draws, starts, starts[1:], strict=False):
            wanted = np.unique(assets[(assets >= start) & (assets < end)]) - start
            for units in (wanted[first : first + _UNITS_AT_ONCE] for first in range(0, len(wanted), _UNITS_AT_ONCE)):
                rows = np.flatnonzero((assets >= start + units[0]) & (assets <= start + units[-1]))
                unit, taken = np.searchsorted(units, assets[rows] - start), group.take(units)
                price = partial(_extra_costs_in_draw, evaluator.horizon, unit, plans[rows])
                found[rows] = np.transpose(evaluator.mapper(price, [draw.of(taken, units) for draw in own]))
        return found


def _marks(plans: Plan) -> Ints:
    """A hash of each plan, in 64 bits."""
    row, month = jobs_of(plans)
    of_job = np.random.default_rng(0).integers(-(2**63), 2**63, (plans.shape[1], REFURBISH + 1))
    marks = np.zeros(len(plans), np.int64)
    np.add.at(marks, row, of_job[month, plans[row, month]])
    return marks


def _extra_costs(evaluator: Evaluator, assets: Ints, plans: Plan) -> Floats:
    units, unit = np.unique(assets, return_inverse=True)
    return (
        evaluator.costs(plans, assets) - evaluator.costs(np.zeros((len(units), plans.shape[1]), np.int8), units)[unit]
    )


def _extra_costs_in_draw(horizon: Horizon, unit: Ints, plans: Plan, group: AssetGroup) -> Floats:
    return _extra_costs(Evaluator([group], horizon), unit, plans)


def drawn_savings(costs: DrawnCosts, plan: Plan, baseline: Plan) -> tuple[Floats, Floats]:
    """In each draw, the plan's saving on the baseline, and [draw, job] that of each job as in `job_savings`."""
    (asset, month), differing = jobs_of(plan), np.flatnonzero((plan != baseline).any(axis=1))
    without, evaluator = plan[asset], costs.evaluator
    without[np.arange(len(asset)), month] = IDLE
    assets = np.append(asset, differing)
    other, own = np.split(costs.of(np.tile(assets, 2), np.vstack([without, baseline[differing], plan[assets]])), 2)
    of_jobs, of_assets = np.split((other - own).T, [len(asset)], axis=1)
    lone = 0 if evaluator.visits is None else evaluator.visits.of_lone_jobs(plan)[asset, month]
    return of_assets.sum(axis=1) + (evaluator.visit_costs(baseline) - evaluator.visit_costs(plan)).sum(), of_jobs - lone


def convincing_jobs(
    costs: DrawnCosts, candidates: Candidates, committed: Plan, least_saving: float, confidence: float
) -> Flags:
    """[asset, action, month]: the candidates' jobs that, as an asset's only one, save enough and pay in enough draws.

    All jobs pass of an asset with a given curve, or with committed work.
    """
    evaluator = costs.evaluator
    is_committed = np.asarray(committed.any(axis=1))
    is_judged = costs.is_drawn & ~is_committed & (confidence > 0)
    saves_enough = candidates.cost < evaluator.costs(evaluator.empty_plan())[candidates.asset] - least_saving
    is_single = np.count_nonzero(candidates.jobs, axis=1) == 1
    # Committed work has to be priced for the plan's interval, and to do that now spares a pass through the draws.
    is_wanted = (is_judged[candidates.asset] & saves_enough) | (costs.is_drawn & is_committed)[candidates.asset]
    singles = candidates.take(is_single & is_wanted)
    pays = costs.of(singles.asset, singles.plans(np.arange(len(singles)))) < 0
    _, action, month = list_jobs(singles.jobs, singles.months)
    convincing = np.tile(~is_judged[:, None, None], (evaluator.job_use.shape[2], singles.months))
    convincing[singles.asset, action, month] |= pays.mean(axis=1) >= confidence
    return convincing


def saving_interval(savings: Floats) -> tuple[float, float]:
    """Holds 95% of further draws: by order statistics, or by Student's t where those would need more draws."""
    if len(savings) >= 39:
        lower, upper = np.quantile(savings, [0.025, 0.975], method="weibull")
        return float(lower), float(upper)
    reach = special.stdtrit(len(savings) - 1, 0.975) * savings.std(ddof=1) * np.sqrt(1 + 1 / len(savings))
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
