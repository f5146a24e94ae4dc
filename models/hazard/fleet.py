"""What every decision model is told about how a class fails and where its units stand.

While unit i is in condition z, its hazard per calendar year, t years from now, is

    hazard_multiplier[i] × factors[z] × A_i(t) × h_i(electrical_age_years[i] + ∫₀ᵗ A_i)

with A_i its acceleration and h_i the hazard of its stratum's curve. Conditions worsen one step at a time, in calendar
years. A new unit starts at age zero in the best condition, and takes over its position's acceleration,
`successor_hazard_multiplier` and `successor_stratum`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.hazard.families import Lifetime


@dataclass(frozen=True)
class ConditionModel:
    """Ordered states, best first. The default is a class without inspections."""

    states: tuple[str, ...] = ("any",)
    factors: tuple[float, ...] = (1.0,)
    sojourns: tuple[Lifetime, ...] = ()
    """Time spent in each state but the last."""

    def __post_init__(self) -> None:
        if not len(self.states) == len(self.factors) == len(self.sojourns) + 1:
            raise ValueError("conditions need a factor for each state, and a sojourn for each but the last")
        if not all(0 < factor < np.inf for factor in self.factors):
            raise ValueError(f"condition factors must be positive, not {self.factors}")


@dataclass(frozen=True)
class Stratum:
    """Units with a curve of their own, such as an earlier generation."""

    name: str
    lifetime: Lifetime


@dataclass(frozen=True)
class UnitCurves:
    """A curve for each unit. The first axis of every argument runs over the units."""

    curves: tuple[Lifetime, ...]
    stratum: Ints

    def hazard(self, age_years: Floats) -> Floats:
        return self._each(lambda curve: curve.hazard, age_years)

    def cumulative_hazard(self, age_years: Floats) -> Floats:
        return self._each(lambda curve: curve.cumulative_hazard, age_years)

    def age_at(self, cumulative_hazard: Floats) -> Floats:
        return self._each(lambda curve: curve.age_at, cumulative_hazard)

    def _each(self, method: Callable[[Lifetime], Callable[[Floats], Floats]], values: Floats) -> Floats:
        answers = np.empty(values.shape)
        for number, curve in enumerate(self.curves):
            own = np.flatnonzero(self.stratum == number)
            answers[own] = method(curve)(values[own])
        return answers


@dataclass(frozen=True)
class FailureModel:
    lifetime: Lifetime
    """The curve of stratum 0, which is that of the newest units."""
    conditions: ConditionModel = field(default_factory=ConditionModel)
    repaired: bool = False
    """Minimal repair on failure, in place of replacement."""
    maintenance_age_factor: float = 1.0
    """b: the share that a job leaves of the age within its reach."""
    maintenance_hazard_factor: float = 1.0
    """a: what each job multiplies the hazard by, for the rest of the unit's life."""
    maintenance_reach_years: float = 5.0
    """A job reaches the age gained since the previous one, in at most this many calendar years."""
    maintenance_whole_age: bool = False
    """A job reaches the whole electrical age instead."""
    strata: tuple[Stratum, ...] = ()
    """Strata 1, 2 and so on."""

    def __post_init__(self) -> None:
        if not 0 <= self.maintenance_age_factor <= 1:
            raise ValueError(f"maintenance_age_factor must lie between 0 and 1, not {self.maintenance_age_factor}")
        if not (self.maintenance_hazard_factor > 0 and self.maintenance_reach_years > 0):
            raise ValueError("maintenance_hazard_factor and maintenance_reach_years must be positive")

    @property
    def curves(self) -> tuple[Lifetime, ...]:
        """By stratum."""
        return (self.lifetime, *(each.lifetime for each in self.strata))

    def of_stratum(self, stratum: int) -> "FailureModel":
        """With that stratum's curve for all units."""
        return replace(self, lifetime=self.curves[stratum], strata=()) if self.strata else self

    def curves_of(self, stratum: Ints, which: Ints | Flags | slice = slice(None)) -> Lifetime | UnitCurves:
        """The curves of the units `stratum[which]`."""
        return UnitCurves(self.curves, stratum[which]) if self.strata else self.lifetime

    def age_after_maintenance(
        self, electrical_age_years: ArrayLike, years_since_job: ArrayLike, acceleration: ArrayLike = 1.0
    ) -> Floats:
        """The electrical age that a job leaves. For a unit's first job, `years_since_job` is its calendar age.

        The lifetime is that of a unit never maintained, and `Units` already holds the effect of past jobs.
        """
        age = np.asarray(electrical_age_years, float)
        gained = np.minimum(years_since_job, self.maintenance_reach_years) * np.asarray(acceleration, float)
        reached = age if self.maintenance_whole_age else np.minimum(gained, age)
        return np.asarray(age - (1 - self.maintenance_age_factor) * reached)


@dataclass(frozen=True)
class Units:
    """The units of one class; the first axis of every array runs over them."""

    age_years: Floats
    electrical_age_years: Floats
    acceleration: Floats
    """[unit, year from now]; the last year's value holds ever after."""
    hazard_multiplier: Floats
    """From length, covariates, frailty and past maintenance."""
    successor_hazard_multiplier: Floats
    condition_probabilities: Floats
    """[unit, state] today, given its inspections and that it has survived."""
    years_in_condition: Floats
    """[unit, state]: the time it has spent in that state, supposing that it is in it."""
    stratum: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Which of the model's curves it follows; by default the first."""
    successor_stratum: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def __post_init__(self) -> None:
        for name in ("stratum", "successor_stratum"):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.zeros(len(self), np.int64))

    @classmethod
    def of_ages(cls, age_years: ArrayLike, states: int = 1) -> "Units":
        """Typical units that have stayed in the best condition."""
        age = np.atleast_1d(np.asarray(age_years, float))
        in_best = np.tile(np.eye(states)[0], (len(age), 1))
        if not np.all(age >= 0):
            raise ValueError("ages must be zero or more")
        ones = np.ones_like(age)
        return cls(age, age, ones[:, None], ones, ones, in_best, in_best * age[:, None])

    def __len__(self) -> int:
        return len(self.age_years)

    def take(self, which: Ints | Flags | slice) -> "Units":
        return Units(*(getattr(self, each.name)[which] for each in fields(self)))

    def successors(self) -> "Units":
        """The new units that would take their places today."""
        new = Units.of_ages(np.zeros(len(self)), self.condition_probabilities.shape[1])
        return replace(
            new,
            acceleration=self.acceleration,
            hazard_multiplier=self.successor_hazard_multiplier,
            successor_hazard_multiplier=self.successor_hazard_multiplier,
            stratum=self.successor_stratum,
            successor_stratum=self.successor_stratum,
        )

    def electrical_age_after(self, years: ArrayLike) -> Floats:
        """[unit, time]: electrical age at each of the given times from now."""
        last = self.acceleration.shape[1] - 1
        spent_in_year = np.clip(np.atleast_1d(years) - np.arange(last + 1)[:, None], 0, None)
        spent_in_year[:last] = np.minimum(spent_in_year[:last], 1)
        return np.asarray(self.electrical_age_years[:, None] + self.acceleration @ spent_in_year)
