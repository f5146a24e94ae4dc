"""Distributions of a lifetime, or of the time spent in a condition."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Floats


@dataclass(frozen=True)
class Lifetime(ABC):
    """A family's fields are its parameters. Every method takes ages of any array shape."""

    family: ClassVar[str]

    @abstractmethod
    def hazard(self, age_years: ArrayLike) -> Floats: ...

    @abstractmethod
    def cumulative_hazard(self, age_years: ArrayLike) -> Floats: ...

    @abstractmethod
    def age_at(self, cumulative_hazard: ArrayLike) -> Floats:
        """The inverse of `cumulative_hazard`."""

    def survival(self, age_years: ArrayLike) -> Floats:
        return np.exp(-self.cumulative_hazard(age_years))

    @property
    def parameters(self) -> dict[str, float]:
        return asdict(self)


@dataclass(frozen=True)
class Weibull(Lifetime):
    shape: float
    scale_years: float
    family = "weibull"

    def hazard(self, age_years: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return self.shape / self.scale_years * (np.asarray(age_years, float) / self.scale_years) ** (self.shape - 1)

    def cumulative_hazard(self, age_years: ArrayLike) -> Floats:
        return (np.asarray(age_years, float) / self.scale_years) ** self.shape

    def age_at(self, cumulative_hazard: ArrayLike) -> Floats:
        return self.scale_years * np.asarray(cumulative_hazard, float) ** (1 / self.shape)
