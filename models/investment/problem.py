"""What an outlook is made from: the classes with their costs, the published plan, and the yearly budgets."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.actions import MONEY, REPLACE
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.hazard import FailureModel, Units

Measure = Literal["risk", "expected_failures", "customer_min"]
ACTIONS = 4
NEVER = 10_000
"""In place of a year that does not come."""


@dataclass(frozen=True)
class InvestmentClass:
    """Units that fail alike. The first axis of every array runs over them."""

    model: FailureModel
    units: Units
    consequence: Floats
    """[unit, year from now]; the last year's holds ever after."""
    failure_spend: Floats
    """What the utility pays for a failure: its direct cost, and the new unit if it takes one."""
    customer_min: Floats
    """Lost in one failure."""
    job_cost: Floats
    """[unit, action]; NaN where the job cannot be done."""
    job_labour_hours: Floats
    """[unit, action]"""
    job_overhead: Floats
    """What any job costs beyond its price, such as its outage. No budget pays it."""
    years_since_maintenance: Floats
    is_refurbished: Flags
    successor_acceleration: Floats
    earliest_year: Ints
    """The first year, from 0, in which today's unit can be replaced."""
    required_year: Ints
    """From this year on, its replacement comes before all other work."""
    length_km: Floats
    oldest_recorded_age_years: Floats
    count: Floats
    """How many like units the row stands for."""
    min_interval_years: float = 1.0
    refurbishment_years: float = 0.0

    def __post_init__(self) -> None:
        for name, values in self._per_unit().items():
            if len(values) != len(self) or (values < 0).any() or (name != "job_cost" and np.isnan(values).any()):
                raise ValueError(f"{name} needs a value for each unit, and none below zero")

    @classmethod
    def of(
        cls,
        model: FailureModel,
        units: Units,
        *,
        consequence: ArrayLike,
        replacement_cost: ArrayLike = np.nan,
        maintenance_cost: ArrayLike = np.nan,
        refurbishment_cost: ArrayLike = np.nan,
        refurbishment_years: float = 0.0,
    ) -> "InvestmentClass":
        """From values that are each one number or one per unit. Jobs take no labour, and nothing is required."""
        zeros = np.zeros(len(units))
        prices = zeros, maintenance_cost, replacement_cost, refurbishment_cost
        job_cost = np.column_stack([zeros + np.asarray(each, float) for each in prices])
        return cls(
            model,
            units,
            consequence=(zeros + np.asarray(consequence, float))[:, None],
            failure_spend=zeros if model.repaired else np.nan_to_num(job_cost[:, REPLACE]),
            customer_min=zeros,
            job_cost=job_cost,
            job_labour_hours=np.zeros_like(job_cost),
            job_overhead=zeros,
            years_since_maintenance=units.age_years,
            is_refurbished=zeros > 0,
            successor_acceleration=units.acceleration.max(axis=1),
            earliest_year=np.zeros(len(units), np.int64),
            required_year=np.full(len(units), NEVER),
            length_km=zeros,
            oldest_recorded_age_years=zeros + np.inf,
            count=zeros + 1,
            refurbishment_years=refurbishment_years,
        )

    def __len__(self) -> int:
        return len(self.units)

    def take(self, which: Ints) -> "InvestmentClass":
        changes: dict[str, Any] = {name: values[which] for name, values in self._per_unit().items()}
        return replace(self, units=self.units.take(which), **changes)

    def _per_unit(self) -> dict[str, Floats]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: each for name, each in values.items() if isinstance(each, np.ndarray)}


@dataclass(frozen=True)
class PublishedPlan:
    """Jobs on today's units, which are numbered through all classes in order. One that fails first loses its jobs."""

    years: float = 0.0
    """How long the plan lasts. No other work is done until then."""
    unit: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    after_years: Floats = field(default_factory=lambda: np.zeros(0))
    action: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def of_units(self, units: Ints) -> "PublishedPlan":
        """The jobs of some units, given in rising order, which are numbered anew."""
        kept = np.isin(self.unit, units)
        unit = np.searchsorted(units, self.unit[kept])
        return PublishedPlan(self.years, unit, self.after_years[kept], self.action[kept])


@dataclass(frozen=True)
class YearlyLimit:
    """The MONEY or LABOUR that some work may take in each year."""

    per_year: Floats
    """The last year's holds ever after; it may be infinite."""
    resource: int = MONEY
    action: int | None = None
    """By default all."""
    asset_class: int | None = None
    """The number of a class; by default all."""

    @classmethod
    def level(cls, budget: float) -> "YearlyLimit":
        return cls(np.array([budget], float))

    def over(self, years: int) -> Floats:
        return self.per_year[np.minimum(np.arange(years), len(self.per_year) - 1)]

    def scope(self, classes: int) -> Flags:
        """[class, action]"""
        of_class = [self.asset_class in (None, each) for each in range(classes)]
        return np.outer(of_class, [self.action in (None, each) for each in range(ACTIONS)])


def scaled_budgets(limits: Sequence[YearlyLimit], factor: float) -> list[YearlyLimit]:
    """With `factor` times the money, and labour as it is."""
    return [
        replace(each, per_year=each.per_year * np.where(np.isfinite(each.per_year), factor, 1))
        if each.resource == MONEY
        else each
        for each in limits
    ]


@dataclass(frozen=True)
class InvestmentProblem:
    classes: Sequence[InvestmentClass]
    discount_rate: float
    years: int = 30
    plan: PublishedPlan = field(default_factory=PublishedPlan)
    limits: Sequence[YearlyLimit] = ()
    """Today's, continued."""
    measure: Measure = "risk"
    target: float | None = None
    """The most of the measure in a year; by default its level in the coming year if no work is done."""
    target_from_year: int | None = None
    """Counted from 1. By default the first year, or the fifth for a target below today's level."""
    budget_factors: Sequence[float] = ()
