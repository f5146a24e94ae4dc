"""The expected cost of any plan. Every method is priced by this evaluator."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.mapping import Mapper, one_by_one
from gridkeeper.models.schedule.problem import MAINTAIN, REFURBISH, REPLACE, AssetGroup, Horizon, Plan, job_use_of
from gridkeeper.models.schedule.projection import Projection, mean_decay, project
from gridkeeper.models.schedule.recursions import cost_plans
from gridkeeper.models.schedule.visits import SiteVisits

_BLOCK_UNITS = 1000


@dataclass(frozen=True)
class Evaluation:
    """Expected values per plan. Costs are discounted to today."""

    work_cost: Floats
    """Planned jobs; those of a unit that has failed and been replaced lapse."""
    failure_cost: Floats
    """Failures within the horizon, also of the units that succeed it."""
    end_cost: Floats
    """How much more the state it is left in will cost than a new unit would."""
    failures: Floats
    """[plan, month]"""
    cost_by_month: Floats | None = None
    """Of the work and the failures of all the plans."""

    @property
    def expected_cost(self) -> Floats:
        return self.work_cost + self.failure_cost + self.end_cost


class Evaluator:
    """Prices plans for the assets of the groups, numbered in order."""

    def __init__(
        self,
        groups: Sequence[AssetGroup],
        horizon: Horizon,
        mapper: Mapper = one_by_one,
        *,
        site: Ints | None = None,
        site_visit_cost: float = 0,
    ) -> None:
        """Assets with the same `site` number share the cost of a visit in any month in which they have work."""
        self.visits = None
        """Of the sites with several assets. A lone asset's visit is part of its job."""
        if site is not None and site_visit_cost > 0:
            self.visits = SiteVisits.of(site, site_visit_cost * (1 + horizon.discount_rate) ** -horizon.years[:-1])
            is_shared = np.zeros(len(site), bool) if self.visits is None else self.visits.site >= 0
            parts = np.split(is_shared, np.cumsum([*map(len, groups)])[:-1])
            groups = [_with_visits(*each, site_visit_cost) for each in zip(groups, parts, strict=True)]
        blocks = [block for group in groups for block in _blocks(group)]
        if not blocks:
            raise ValueError("there are no assets to plan for")
        self.groups, self.horizon, self.mapper = tuple(groups), horizon, mapper
        self.projections: list[Projection] = mapper(partial(project, horizon=horizon), blocks)
        self.starts = np.cumsum([0, *map(len, blocks)])
        self.job_use = np.nan_to_num(job_use_of(groups))
        """[asset, resource, action]"""

    def __len__(self) -> int:
        return int(self.starts[-1])

    def per_asset(self, of_group: Callable[[AssetGroup], Floats]) -> Floats:
        return np.concatenate([of_group(group) for group in self.groups])

    def empty_plan(self) -> Plan:
        return np.zeros((len(self), self.horizon.months), np.int8)

    def subset(self, assets: Ints, horizon: Horizon) -> "Evaluator":
        """An evaluator of some assets, given in rising order, over another horizon, without the shared visits."""
        starts = np.cumsum([0, *map(len, self.groups)])
        group_of = np.searchsorted(starts, assets, side="right") - 1
        groups = [group.take(assets[group_of == k] - starts[k]) for k, group in enumerate(self.groups)]
        return Evaluator(groups, horizon, self.mapper)

    def costs(self, plans: Plan, assets: Ints | None = None) -> Floats:
        """The expected cost of each row of `plans`: by default one per asset, else for the assets named.

        Shared visits are left out, as they depend on the other assets' plans.
        """
        costs = np.empty(len(plans))
        for _, rows, _, found, _ in self._price_by_block(plans, assets):
            costs[rows] = found
        return costs

    def fleet_costs(self, plan: Plan) -> Floats:
        """Per asset, with an equal share of each visit that it takes part in."""
        return np.asarray(self.costs(plan) + self.visit_costs(plan).sum(axis=1))

    def visit_costs(self, plan: Plan) -> Floats:
        """[asset, month]: each job's share of a shared visit, discounted."""
        return np.zeros(plan.shape) if self.visits is None else self.visits.shares(plan)

    def job_savings(self, plan: Plan) -> Floats:
        """For each job, in the order of `np.nonzero`, how much the expected cost would rise without it."""
        asset, month = np.nonzero(plan)
        without = plan[asset]
        without[np.arange(len(asset)), month] = 0
        saving = self.costs(without, asset) - self.costs(plan[asset], asset)
        return saving if self.visits is None else saving - self.visits.of_lone_jobs(plan)[asset, month]

    def hazards(self, plans: Plan) -> Floats:
        """[asset, month]: the hazard that each unit gathers, until it is replaced as planned."""
        return np.concatenate([hazards for *_, hazards in self._price_by_block(plans, None)])

    def evaluate(self, plans: Plan, assets: Ints | None = None) -> Evaluation:
        """The same cost as `costs`, in its parts; for the whole fleet, as `fleet_costs`."""
        (work, failing, total), failures = np.empty((3, len(plans))), np.empty(plans.shape)
        years, by_month = self.horizon.years, np.zeros(self.horizon.months)
        for projection, rows, units, costs, hazards in self._price_by_block(plans, assets):
            plan = plans[rows]
            interest = projection.shared.force_of_interest * np.diff(years)
            discount = np.exp(-projection.shared.force_of_interest * years[:-1])
            lethal = projection.shared.renewed * hazards
            in_service = np.exp(lethal - lethal.cumsum(axis=1))
            own = in_service * hazards * mean_decay(lethal)
            later = _failures_of_successors(
                in_service * (plan == REPLACE),
                projection.shared.renewed * own,
                projection.successor_hazard[units],
                years,
            )
            discounted = in_service * hazards * mean_decay(lethal + interest) + later * mean_decay(interest)
            of_failures = discounted * projection.paths.running[units, :, 0]
            prices = (
                np.take_along_axis(projection.paths.prices[units], plan, axis=1) + projection.paths.overheads[units]
            )
            of_work = np.where(plan > 0, prices, 0) * in_service
            failing[rows], work[rows] = of_failures @ discount, of_work @ discount
            total[rows], failures[rows] = costs, own + later
            by_month += (of_failures + of_work).sum(axis=0) * discount
        visits = self.visit_costs(plans) if assets is None else np.zeros((1, 1))
        return Evaluation(
            work + visits.sum(axis=1), failing, total - work - failing, failures, by_month + visits.sum(axis=0)
        )

    def _price_by_block(
        self, plans: Plan, assets: Ints | None
    ) -> Iterator[tuple[Projection, Ints, Ints, Floats, Floats]]:
        assets = np.arange(len(self)) if assets is None else np.asarray(assets, np.int64)
        self._check(plans, assets)
        for projection, first, end in zip(self.projections, self.starts, self.starts[1:], strict=False):
            rows = np.flatnonzero((assets >= first) & (assets < end))
            units, costs, hazards = assets[rows] - first, np.empty(len(rows)), np.zeros((len(rows), plans.shape[1]))
            if projection.paths.end_values.shape[1] == 1 and (plans[rows] == REFURBISH).any():
                raise ValueError("a plan holds a job that has no cost")
            cost_plans(
                projection.shared, projection.paths, units, np.array(plans[rows], np.int8, order="C"), costs, hazards
            )
            if not np.isfinite(costs).all():
                raise ValueError("a plan holds a job that has no cost")
            yield projection, rows, units, costs + projection.baseline_cost[units], hazards

    def _check(self, plans: Plan, assets: Ints) -> None:
        if plans.shape != (len(assets), self.horizon.months) or ((assets < 0) | (assets >= len(self))).any():
            raise ValueError("a plan needs a row per asset and a column per month")
        if ((plans < 0) | (plans >= self.job_use.shape[2])).any():
            raise ValueError(
                f"a plan holds only 0, {MAINTAIN} (maintain), {REPLACE} (replace) and {REFURBISH} (refurbish)"
            )
        if (np.logical_or.accumulate(plans >= REPLACE, axis=1)[:, :-1] & (plans[:, 1:] > 0)).any():
            raise ValueError("a replacement or refurbishment must be an asset's last job")


def _with_visits(group: AssetGroup, is_shared: Flags, cost: float) -> AssetGroup:
    overheads = np.zeros((len(group), 1)) if group.overheads is None else group.overheads
    return replace(
        group, overheads=overheads + cost * ~is_shared[:, None], later_overhead=np.where(is_shared, cost, 0.0)
    )


def _blocks(group: AssetGroup) -> Iterator[AssetGroup]:
    """Runs of units with the same curves. A group that is sorted by stratum has the fewest."""
    changes = np.flatnonzero(np.diff([group.units.stratum, group.units.successor_stratum]).any(axis=0)) + 1
    for begins, ends in pairwise([0, *changes, len(group)]):
        for first in range(begins, ends, _BLOCK_UNITS):
            yield group.take(slice(first, min(first + _BLOCK_UNITS, ends)))


def _failures_of_successors(replaced: Floats, failed: Floats, hazard: Floats, years: Floats) -> Floats:
    """[plan, month]. A planned unit arrives as its month begins, and one that follows a failure halfway through.

    Their own failures count as repaired, which is exact for a constant hazard and negligible for young units that wear.
    """
    months = replaced.shape[1]
    arrivals = replaced + failed / 2
    arrivals[:, 1:] += failed[:, :-1] / 2
    failures = np.zeros_like(arrivals)
    for age in range(months):
        failures[:, age:] += arrivals[:, : months - age] * hazard[:, [age]]
    first_month_lacks = 1 - 12 * (years[1] - years[0])
    failures[:, 0] *= 1 - first_month_lacks
    return failures
