"""What every decision model is told about how a class fails and where its units stand.

While unit i is in condition z, its hazard per calendar year, t years from now, is

    hazard_multiplier[i] × factors[z] × A_i(t) × lifetime.hazard(electrical_age_years[i] + ∫₀ᵗ A_i)

with A_i its acceleration. Conditions worsen one step at a time, in calendar years. A new unit starts at age zero in
the best condition, and takes over its position's acceleration and `successor_hazard_multiplier`.
"""

from dataclasses import dataclass, field, fields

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


@dataclass(frozen=True)
class FailureModel:
    lifetime: Lifetime
    conditions: ConditionModel = field(default_factory=ConditionModel)
    repaired: bool = False
    """Minimal repair on failure, in place of replacement."""
    maintenance_age_factor: float = 1.0
    maintenance_hazard_factor: float = 1.0


@dataclass(frozen=True)
class Units:
    """The units of one class; the first axis of every array runs over them."""

    age_years: Floats
    electrical_age_years: Floats
    acceleration: Floats
    """[unit, year from now]; the last year's value holds ever after."""
    hazard_multiplier: Floats
    """From covariates and past maintenance."""
    successor_hazard_multiplier: Floats
    condition_probabilities: Floats
    """[unit, state] today, given its inspections and that it has survived."""
    years_in_condition: Floats
    """[unit, state]: the time it has spent in that state, supposing that it is in it."""

    @classmethod
    def of_ages(cls, age_years: ArrayLike, states: int = 1) -> "Units":
        """Typical units that have stayed in the best condition."""
        age = np.atleast_1d(np.asarray(age_years, float))
        in_best = np.tile(np.eye(states)[0], (len(age), 1))
        ones = np.ones_like(age)
        return cls(age, age, ones[:, None], ones, ones, in_best, in_best * age[:, None])

    def __len__(self) -> int:
        return len(self.age_years)

    def take(self, which: Ints | Flags | slice) -> "Units":
        return Units(*(getattr(self, each.name)[which] for each in fields(self)))

    def electrical_age_after(self, years: ArrayLike) -> Floats:
        """[unit, time]: electrical age at each of the given times from now."""
        last = self.acceleration.shape[1] - 1
        spent_in_year = np.clip(np.atleast_1d(years) - np.arange(last + 1)[:, None], 0, None)
        spent_in_year[:last] = np.minimum(spent_in_year[:last], 1)
        return np.asarray(self.electrical_age_years[:, None] + self.acceleration @ spent_in_year)
