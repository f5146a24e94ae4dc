"""What a schedule is made from: the assets, the months, the work that is fixed or forbidden, and the limits.

A plan is an array [asset, month] of IDLE, MAINTAIN and REPLACE. Its assets are those of all groups, in order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridkeeper.models.arrays import Flags, Floats, Ints, mean_between
from gridkeeper.models.hazard import FailureModel, Units

Plan = NDArray[np.int8]
IDLE, MAINTAIN, REPLACE = 0, 1, 2
MONEY, LABOUR = 0, 1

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

    def __post_init__(self) -> None:
        for name, values in self._per_unit().items():
            dimensions = 2 if name == "later_consequences" else 1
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
    def job_use(self) -> Floats:
        """[unit, resource, action]: the money and labour that a job takes; NaN money where it cannot be done."""
        nothing = np.zeros(len(self))
        money = [nothing, self.maintenance_cost, self.replacement_cost]
        labour = [nothing, self.maintenance_labour_hours, self.replacement_labour_hours]
        return np.ascontiguousarray(np.array([money, labour]).transpose(2, 0, 1))

    def _per_unit(self) -> dict[str, Floats]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: each for name, each in values.items() if isinstance(each, np.ndarray)}


@dataclass(frozen=True)
class Rules:
    """What each asset may and must have done. A replacement ends an asset's plan."""

    allowed: Flags
    """[asset, action, month]. A fixed job is done whatever this says."""
    fixed: Plan
    required: Flags
    """[asset, action]: must be done in some month."""
    min_interval_months: Ints

    @classmethod
    def without_commitments(cls, groups: Sequence[AssetGroup], months: int) -> "Rules":
        allowed = np.ones((sum(map(len, groups)), 3, months), bool)
        interval = np.concatenate([np.full(len(group), group.min_interval_months) for group in groups])
        since = 12 * np.concatenate([group.years_since_maintenance for group in groups])
        allowed[:, MAINTAIN] = np.round(since)[:, None] + np.arange(months) >= interval[:, None]
        allowed &= np.isfinite(np.concatenate([group.job_use[:, MONEY] for group in groups]))[:, :, None]
        return cls(allowed, np.zeros((len(allowed), months), np.int8), np.zeros((len(allowed), 3), bool), interval)

    def take(self, which: Ints | Flags | slice) -> "Rules":
        return Rules(self.allowed[which], self.fixed[which], self.required[which], self.min_interval_months[which])

    def fixing(self, plan: Plan) -> "Rules":
        return replace(self, fixed=np.where(plan != IDLE, plan, self.fixed))

    def obeyed_by(self, plan: Plan) -> Flags:
        """Per asset."""
        obeyed: Flags = ((self.fixed == IDLE) | (self.fixed == plan)).all(axis=1)
        for action in (MAINTAIN, REPLACE):
            obeyed &= ~self.required[:, action] | (plan == action).any(axis=1)
        asset, month = np.nonzero(plan)
        actions = plan[asset, month]
        obeyed[asset[~self.allowed[asset, actions, month] & (self.fixed[asset, month] != actions)]] = False
        too_soon = (np.diff(month) < self.min_interval_months[asset[1:]]) | (actions[:-1] == REPLACE)
        obeyed[asset[1:][(np.diff(asset) == 0) & too_soon]] = False
        return obeyed


@dataclass(frozen=True)
class Limits:
    """Each limit caps the MONEY or the LABOUR of the jobs in the months that it covers."""

    covers: Flags
    """[limit, month]"""
    resource: Ints
    capacity: Floats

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
        return self.matrix(job_use.shape[1]) @ monthly_use(plan, job_use).ravel()

    def kept_by(self, plan: Plan, job_use: Floats) -> bool:
        return bool((self.use(plan, job_use) <= self.ceiling).all())

    def fitting(self, job_use: Floats, room: Floats) -> Flags:
        """[asset, action, month]: whether that one job fits into the room that each limit has left."""
        fits = np.ones((len(job_use), 3, self.covers.shape[1]), bool)
        for resource in (MONEY, LABOUR):
            binds = self.covers & (self.resource == resource)[:, None]
            fits &= job_use[:, resource, :, None] <= np.where(binds, room[:, None], np.inf).min(axis=0, initial=np.inf)
        return fits


def monthly_use(plan: Plan, job_use: Floats) -> Floats:
    """[resource, month]"""
    asset, month = np.nonzero(plan)
    use = job_use[asset, :, plan[asset, month]]
    return np.array([np.bincount(month, each, plan.shape[1]) for each in use.T], float)
