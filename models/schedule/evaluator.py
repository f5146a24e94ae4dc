"""The expected cost of any plan. Every method is priced by this evaluator."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridkeeper.models.actions import MAINTAIN, REFURBISH, REPLACE
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.mapping import Mapper, one_by_one
from gridkeeper.models.schedule.problem import AssetGroup, Horizon, Plan, job_use_of, jobs_of
from gridkeeper.models.schedule.projection import Projection, mean_decay, project
from gridkeeper.models.schedule.recursions import add_successors, cost_plans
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
        projected: Sequence[tuple[Ints, Projection]] = (),
    ) -> None:
        """Assets with the same `site` number share the cost of a visit in any month in which they have work.

        `projected` are `blocks` of an earlier evaluator over the same horizon, for assets that have not changed.
        """
        self.visits = None
        """Of the sites with several assets. A lone asset's visit is part of its job."""
        if site is not None and site_visit_cost > 0:
            self.visits = SiteVisits.of(site, site_visit_cost * (1 + horizon.discount_rate) ** -horizon.years[:-1])
            is_shared = np.zeros(len(site), bool) if self.visits is None else self.visits.site >= 0
            parts = np.split(is_shared, np.cumsum([*map(len, groups)])[:-1])
            groups = [_with_visits(*each, site_visit_cost) for each in zip(groups, parts, strict=True)]
        starts = np.cumsum([0, *map(len, groups)])
        if not starts[-1]:
            raise ValueError("there are no assets to plan for")
        self.groups, self.horizon, self.mapper = tuple(groups), horizon, mapper
        is_new = np.ones(starts[-1], bool)
        for assets, _ in projected:
            is_new[assets] = False
        new = [
            (start + units, group.take(units))
            for group, start, end in zip(groups, starts, starts[1:], strict=False)
            for units in _blocks(group, np.flatnonzero(is_new[start:end]))
        ]
        made = mapper(partial(project, horizon=horizon), [group for _, group in new])
        self.blocks: list[tuple[Ints, Projection]] = [*projected, *zip((each for each, _ in new), made, strict=True)]
        """Assets, and their projection."""
        self._block, self._unit = np.empty((2, starts[-1]), np.int64)
        for number, (assets, _) in enumerate(self.blocks):
            self._block[assets], self._unit[assets] = number, np.arange(len(assets))
        self.job_use = np.nan_to_num(job_use_of(groups))
        """[asset, resource, action]"""

    def __len__(self) -> int:
        return len(self.job_use)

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
        asset, month = jobs_of(plan)
        without = plan[asset]
        without[np.arange(len(asset)), month] = 0
        saving = self.costs(without, asset) - self.costs(plan[asset], asset)
        return saving if self.visits is None else saving - self.visits.of_lone_jobs(plan)[asset, month]

    def hazards(self, plans: Plan) -> Floats:
        """[asset, month]: the hazard that each unit gathers, until it is replaced as planned."""
        hazards = np.empty(plans.shape)
        for _, rows, _, _, found in self._price_by_block(plans, None):
            hazards[rows] = found
        return hazards

    def failures(self, plans: Plan, assets: Ints) -> Floats:
        """[plan, month]: as `evaluate` gives them."""
        failures = np.empty(plans.shape)
        for projection, rows, units, _, hazards in self._price_by_block(plans, assets):
            failures[rows] = sum(_failures(projection, units, plans[rows], hazards)[1:])
        return failures

    def evaluate(self, plans: Plan, assets: Ints | None = None) -> Evaluation:
        """The same cost as `costs`, in its parts; for the whole fleet, as `fleet_costs`."""
        (work, failing, total), failures = np.empty((3, len(plans))), np.empty(plans.shape)
        years, by_month = self.horizon.years, np.zeros(self.horizon.months)
        for projection, rows, units, costs, hazards in self._price_by_block(plans, assets):
            plan = plans[rows]
            interest = projection.shared.force_of_interest * np.diff(years)
            discount = np.exp(-projection.shared.force_of_interest * years[:-1])
            lethal = projection.shared.renewed * hazards
            in_service, own, later = _failures(projection, units, plan, hazards)
            of_failures = in_service * hazards * mean_decay(lethal + interest) * projection.paths.running[units, :, 0]
            of_failures += later * mean_decay(interest) * projection.successor_failure_cost[units]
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

    def by_block(self, assets: Ints) -> Iterator[tuple[Projection, Ints, Ints]]:
        """Each projection that holds some of the assets, with their places among those given and within it."""
        block = self._block[assets]
        for number in np.flatnonzero(np.bincount(block)):
            rows = np.flatnonzero(block == number)
            yield self.blocks[number][1], rows, self._unit[assets[rows]]

    def _price_by_block(
        self, plans: Plan, assets: Ints | None
    ) -> Iterator[tuple[Projection, Ints, Ints, Floats, Floats]]:
        assets = np.arange(len(self)) if assets is None else np.asarray(assets, np.int64)
        self._check(plans, assets)
        for projection, rows, units in self.by_block(assets):
            costs, hazards = np.empty(len(rows)), np.zeros((len(rows), plans.shape[1]))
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
        row, month = jobs_of(plans)
        if ((plans[row, month] >= REPLACE)[:-1] & (np.diff(row) == 0)).any():
            raise ValueError("a replacement or refurbishment must be an asset's last job")


def _with_visits(group: AssetGroup, is_shared: Flags, cost: float) -> AssetGroup:
    overheads = np.zeros((len(group), 1)) if group.overheads is None else group.overheads
    return replace(
        group, overheads=overheads + cost * ~is_shared[:, None], later_overhead=np.where(is_shared, cost, 0.0)
    )


def _blocks(group: AssetGroup, units: Ints) -> Iterator[Ints]:
    """Runs of the units with the same curves. A group that is sorted by stratum has the fewest."""
    strata = group.units.stratum[units], group.units.successor_stratum[units]
    for run in np.split(units, np.flatnonzero(np.diff(strata).any(axis=0)) + 1):
        yield from (run[first : first + _BLOCK_UNITS] for first in range(0, len(run), _BLOCK_UNITS))


def _failures(projection: Projection, units: Ints, plans: Plan, hazards: Floats) -> tuple[Floats, Floats, Floats]:
    """[plan, month]: the chance that the unit is in service, its own failures, and those of its successors."""
    lethal = projection.shared.renewed * hazards
    in_service = np.exp(lethal - lethal.cumsum(axis=1))
    own = in_service * hazards * mean_decay(lethal)
    arrivals = in_service * (plans == REPLACE), projection.shared.renewed * own
    return (
        in_service,
        own,
        _failures_of_successors(*arrivals, projection.successor_hazard[units], projection.paths.years),
    )


def _failures_of_successors(replaced: Floats, failed: Floats, hazard: Floats, years: Floats) -> Floats:
    """[plan, month]. A planned unit arrives as its month begins, and one that follows a failure halfway through.

    Their own failures count as repaired, which is exact for a constant hazard and negligible for young units that wear.
    """
    arrivals = replaced + failed / 2
    arrivals[:, 1:] += failed[:, :-1] / 2
    failures = np.zeros_like(arrivals)
    add_successors(arrivals, hazard, failures)
    first_month_lacks = 1 - 12 * (years[1] - years[0])
    failures[:, 0] *= 1 - first_month_lacks
    return failures
