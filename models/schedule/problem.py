"""What a schedule is made from: the assets, the months, the work that is fixed or forbidden, and the limits.

A plan is an array [asset, month] of IDLE, MAINTAIN, REPLACE and REFURBISH, for the assets of all groups, in order.
An axis of actions has room for REFURBISH only if some group has a `refurbishment`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridkeeper.models.actions import IDLE, LABOUR, MAINTAIN, MONEY, REFURBISH, REPLACE
from gridkeeper.models.arrays import Flags, Floats, Ints, mean_between
from gridkeeper.models.hazard import FailureModel, Units

Plan = NDArray[np.int8]
PRACTICE = -1
"""In place of MONEY or LABOUR, what a limit measures that stands for a rule of practice."""

_ROUNDING = 1e-10


@dataclass(frozen=True)
class Horizon:
    months: int
    discount_rate: float
    first_month_share: float = 1.0
    """How much of the first month is still to come."""

    def __post_init__(self) -> None:
        if self.months < 1 or not 0 <= self.discount_rate < 1 or not 0 < self.first_month_share <= 1:
            raise ValueError("a horizon needs a month or more, a discount rate in [0, 1) and a share in (0, 1]")

    @property
    def years(self) -> Floats:
        """Time from now to the start of each month, when its jobs are done, and to the end of the last."""
        return np.asarray(np.maximum(np.arange(self.months + 1) - 1 + self.first_month_share, 0) / 12)


@dataclass(frozen=True)
class Refurbishment:
    """A job that takes back some years of a unit's age, once in its life."""

    cost: float = np.nan
    years: float = 0.0
    labour_hours: float = 0.0


@dataclass(frozen=True)
class AssetGroup:
    """Units that fail alike. A job whose cost is NaN cannot be done."""

    model: FailureModel
    units: Units
    consequence: Floats
    replacement_cost: Floats
    maintenance_cost: Floats
    replacement_labour_hours: Floats
    maintenance_labour_hours: Floats
    years_since_maintenance: Floats
    """Since installation, for a unit that was never maintained."""
    min_interval_months: int = 12
    later_consequences: Floats | None = None
    """[unit, year from the second], where `consequence` is only the coming year's; the last holds ever after."""
    overheads: Floats | None = None
    """[unit, month of the plan], repeating: what any job costs beyond its price, such as its outage."""
    later_overhead: Floats | None = None
    """What a job after the horizon costs on top of that."""
    successor_acceleration: Floats | None = None
    """By default the highest of the unit's own."""
    refurbishment: Refurbishment | None = None
    is_refurbished: Flags | None = None
    successor_consequences: Floats | None = None
    """[unit, year from now] as `consequences`, which they are by default."""

    def __post_init__(self) -> None:
        for name, values in self._per_unit().items():
            dimensions = 2 if name in ("later_consequences", "successor_consequences", "overheads") else 1
            if (values.ndim, len(values)) != (dimensions, len(self)) or (values < 0).any() or np.isinf(values).any():
                raise ValueError(f"{name} needs one finite value per unit, and none below zero")
            may_lack = name == "maintenance_cost" or (name == "replacement_cost" and self.model.repaired)
            if np.isnan(values).any() and not may_lack:
                raise ValueError(f"{name} is missing for a unit")
        if self.min_interval_months < 1:
            raise ValueError("min_interval_months must be at least 1")

    @classmethod
    def of(
        cls,
        model: FailureModel,
        units: Units,
        *,
        consequence: ArrayLike,
        replacement_cost: ArrayLike = np.nan,
        maintenance_cost: ArrayLike = np.nan,
        replacement_labour_hours: ArrayLike = 0,
        maintenance_labour_hours: ArrayLike = 0,
        years_since_maintenance: ArrayLike | None = None,
        min_interval_months: int = 12,
        later_consequences: Floats | None = None,
    ) -> "AssetGroup":
        """A group from values that are each either one number or one per unit."""

        def per_unit(values: ArrayLike) -> Floats:
            return np.broadcast_to(np.asarray(values, float), len(units)).copy()

        return cls(
            model,
            units,
            per_unit(consequence),
            per_unit(replacement_cost),
            per_unit(maintenance_cost),
            per_unit(replacement_labour_hours),
            per_unit(maintenance_labour_hours),
            per_unit(units.age_years if years_since_maintenance is None else years_since_maintenance),
            min_interval_months,
            later_consequences,
        )

    def __len__(self) -> int:
        return len(self.units)

    def take(self, which: Ints | Flags | slice) -> "AssetGroup":
        changes: dict[str, Any] = {name: values[which] for name, values in self._per_unit().items()}
        return replace(self, units=self.units.take(which), **changes)

    @property
    def cost_of_failure(self) -> Floats:
        return self.consequence if self.model.repaired else self.consequence + self.replacement_cost

    @property
    def consequences(self) -> Floats:
        """[unit, year from now]"""
        later = () if self.later_consequences is None else (self.later_consequences,)
        return np.column_stack([self.consequence, *later])

    def costs_of_failure(self, years: Floats) -> Floats:
        """[unit, step]: the mean of `cost_of_failure` between successive times from now."""
        return (self.cost_of_failure - self.consequence)[:, None] + mean_between(self.consequences, years)

    @property
    def successors(self) -> "AssetGroup":
        """The group with the consequences of the units that will follow."""
        later = self.successor_consequences
        return self if later is None else replace(self, consequence=later[:, 0], later_consequences=later[:, 1:])

    @property
    def job_use(self) -> Floats:
        """[unit, resource, action]: the money and labour that a job takes; NaN money where it cannot be done."""
        nothing = np.zeros(len(self))
        money = [nothing, self.maintenance_cost, self.replacement_cost]
        labour = [nothing, self.maintenance_labour_hours, self.replacement_labour_hours]
        if self.refurbishment:
            money.append(nothing + self.refurbishment.cost)
            labour.append(nothing + self.refurbishment.labour_hours)
        return np.ascontiguousarray(np.array([money, labour]).transpose(2, 0, 1))

    def _per_unit(self) -> dict[str, Floats]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: each for name, each in values.items() if isinstance(each, np.ndarray)}


def job_use_of(groups: Sequence[AssetGroup]) -> Floats:
    """[asset, resource, action] of all groups."""
    if any(group.refurbishment for group in groups):
        groups = [group if group.refurbishment else replace(group, refurbishment=Refurbishment()) for group in groups]
    return np.concatenate([group.job_use for group in groups])


@dataclass(frozen=True)
class Rules:
    """What each asset may and must have done. A replacement ends an asset's plan, and a refurbishment is all of it."""

    allowed: Flags
    """[asset, action, month]. A fixed job is done whatever this says."""
    fixed: Plan
    required: Flags
    """[asset, action]: must be done in some month."""
    min_interval_months: Ints
    min_job_saving: float = 0.0
    """What any job that could be left out must save, and any set of such jobs on one asset; −inf admits all."""

    @classmethod
    def without_commitments(cls, groups: Sequence[AssetGroup], months: int) -> "Rules":
        allowed = np.repeat(np.isfinite(job_use_of(groups)[:, MONEY])[:, :, None], months, axis=2)
        interval = np.concatenate([np.full(len(group), group.min_interval_months) for group in groups])
        since = 12 * np.concatenate([group.years_since_maintenance for group in groups])
        allowed[:, MAINTAIN] &= np.round(since)[:, None] + np.arange(months) >= interval[:, None]
        for group, rows in zip(groups, np.split(allowed, np.cumsum([*map(len, groups)])[:-1]), strict=True):
            if group.refurbishment:
                rows[:, REFURBISH] &= (
                    group.units.age_years[:, None] + np.arange(months) / 12 >= group.refurbishment.years
                )
                rows[:, REFURBISH] &= True if group.is_refurbished is None else ~group.is_refurbished[:, None]
        return cls(allowed, np.zeros((len(allowed), months), np.int8), np.zeros(allowed.shape[:2], bool), interval)

    def take(self, which: Ints | Flags | slice) -> "Rules":
        per_asset = self.allowed[which], self.fixed[which], self.required[which], self.min_interval_months[which]
        return Rules(*per_asset, self.min_job_saving)

    def fixing(self, plan: Plan) -> "Rules":
        return replace(self, fixed=np.where(plan != IDLE, plan, self.fixed))

    def obeyed_by(self, plan: Plan) -> Flags:
        """Per asset."""
        obeyed: Flags = ((self.fixed == IDLE) | (self.fixed == plan)).all(axis=1)
        for action in range(1, self.required.shape[1]):
            obeyed &= ~self.required[:, action] | (plan == action).any(axis=1)
        asset, month = jobs_of(plan)
        actions = plan[asset, month]
        obeyed[asset[~self.allowed[asset, actions, month] & (self.fixed[asset, month] != actions)]] = False
        too_soon = (np.diff(month) < self.min_interval_months[asset[1:]]) | (actions[:-1] >= REPLACE)
        too_soon |= actions[1:] == REFURBISH
        obeyed[asset[1:][(np.diff(asset) == 0) & too_soon]] = False
        return obeyed


@dataclass(frozen=True)
class Limits:
    """Each limit caps the MONEY or the LABOUR of the jobs in the months that it covers."""

    covers: Flags
    """[limit, month]"""
    resource: Ints
    capacity: Floats
    own_use: Floats | None = None
    """[asset, resource from the third, action]: further resources, such as the money of one class's replacements."""
    own_measures: tuple[int, ...] = ()
    """For each of them MONEY, LABOUR or PRACTICE."""

    def __post_init__(self) -> None:
        if not len(self.covers) == len(self.resource) == len(self.capacity):
            raise ValueError("covers, resource and capacity need one entry per limit")
        if not (np.isfinite(self.capacity) & (self.capacity >= 0)).all():
            raise ValueError("a capacity must be finite and not below zero")

    @classmethod
    def of(cls, months: int, *limits: tuple[int, int, int, float]) -> "Limits":
        """From (resource, first month, last month, capacity), with months counted from 0."""
        resource, first, last, capacity = np.array(limits, float).reshape(-1, 4).T
        month = np.arange(months)
        return cls((month >= first[:, None]) & (month <= last[:, None]), resource.astype(np.int64), capacity.copy())

    def __len__(self) -> int:
        return len(self.capacity)

    @property
    def measure(self) -> Ints:
        """Per limit: MONEY, LABOUR or PRACTICE."""
        return np.array([MONEY, LABOUR, *self.own_measures])[self.resource]

    def plus(self, use: Floats, covers: Flags, capacity: ArrayLike, measure: int) -> "Limits":
        """With more limits, on a resource of their own that jobs use by [asset, action]."""
        return Limits(
            np.vstack([self.covers, covers]),
            np.append(self.resource, np.full(len(covers), 2 + len(self.own_measures))),
            np.append(self.capacity, np.broadcast_to(capacity, len(covers))),
            use[:, None] if self.own_use is None else np.concatenate([self.own_use, use[:, None]], axis=1),
            (*self.own_measures, measure),
        )

    def followed_by(self, capacity: Floats) -> "Limits":
        """With more limits that hold no month, and so no job: they cap the exposure of candidates."""
        covers = np.pad(self.covers, ((0, len(capacity)), (0, 0)))
        resource = np.pad(self.resource, (0, len(capacity)))
        return replace(self, covers=covers, resource=resource, capacity=np.append(self.capacity, capacity))

    def take(self, which: Flags) -> "Limits":
        return replace(self, covers=self.covers[which], resource=self.resource[which], capacity=self.capacity[which])

    def all_use(self, job_use: Floats) -> Floats:
        """The jobs' use of money and labour, followed by that of the limits' own resources, unless it has them."""
        if self.own_use is None or job_use.shape[1] > 2:
            return job_use
        return np.concatenate([job_use, self.own_use], axis=1)

    def matrix(self, resources: int) -> Floats:
        """[limit, resource × month]: turns use per month into use per limit."""
        of_resource = self.resource[:, None] == np.arange(resources)
        return np.array(of_resource[:, :, None] & self.covers[:, None], float).reshape(
            -1, resources * self.covers.shape[1]
        )

    @property
    def ceiling(self) -> Floats:
        """The capacity, with room for rounding errors in a sum."""
        return self.capacity * (1 + _ROUNDING) + _ROUNDING

    def use(self, plan: Plan, job_use: Floats) -> Floats:
        return np.asarray((monthly_use(plan, self.all_use(job_use))[self.resource] * self.covers).sum(axis=1))

    def kept_by(self, plan: Plan, job_use: Floats) -> bool:
        return bool((self.use(plan, job_use) <= self.ceiling).all())

    def fitting(self, job_use: Floats, room: Floats) -> Flags:
        """[asset, action, month]: whether that one job fits into the room that each limit has left."""
        job_use = self.all_use(job_use)
        fits = np.ones((len(job_use), job_use.shape[2], self.covers.shape[1]), bool)
        for resource in np.unique(self.resource):
            binds = self.covers & (self.resource == resource)[:, None]
            least = np.where(binds, room[:, None], np.inf).min(axis=0)
            large = np.flatnonzero(job_use[:, resource].max(axis=1) > least.min())
            fits[large] &= job_use[large, resource, :, None] <= least
        return fits


def jobs_of(plan: Plan) -> tuple[Ints, Ints]:
    """The asset and month of every job, as `np.nonzero` gives them, which takes ten times as long."""
    return np.divmod(np.flatnonzero(plan != IDLE), plan.shape[1])


def monthly_use(plan: Plan, job_use: Floats) -> Floats:
    """[resource, month]"""
    asset, month = jobs_of(plan)
    use = job_use[asset, :, plan[asset, month]]
    return np.array([np.bincount(month, each, plan.shape[1]) for each in use.T], float)
