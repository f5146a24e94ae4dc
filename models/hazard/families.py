"""Distributions of a lifetime, or of the time spent in a condition."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gridkeeper.models.arrays import Floats

_GREATEST_GROWTH = 500
"""A Gompertz hazard stops growing here, far beyond certain failure, so that differences of H stay finite."""


@dataclass(frozen=True)
class Lifetime(ABC):
    """A family's fields are its parameters. Every method takes ages of any array shape."""

    family: ClassVar[str]
    signed: ClassVar[tuple[str, ...]] = ()
    """The parameters that need not be positive."""

    def __post_init__(self) -> None:
        for name, value in self.parameters.items():
            if not math.isfinite(value) or (value <= 0 and name not in self.signed):
                kind = "finite" if name in self.signed else "positive"
                raise ValueError(f"{name} of a {self.family} lifetime must be {kind}, not {value}")

    @abstractmethod
    def hazard(self, age_years: ArrayLike) -> Floats: ...

    @abstractmethod
    def cumulative_hazard(self, age_years: ArrayLike) -> Floats: ...

    @abstractmethod
    def age_at(self, cumulative_hazard: ArrayLike) -> Floats:
        """The inverse of `cumulative_hazard`."""

    def survival(self, age_years: ArrayLike) -> Floats:
        return np.exp(-self.cumulative_hazard(age_years))

    def density(self, age_years: ArrayLike) -> Floats:
        survival = self.survival(age_years)
        return np.asarray(np.where(survival > 0, self.hazard(age_years), 0) * survival)

    @property
    def mean_years(self) -> float:
        # The cumulative hazard at failure is exponential; over its logarithm the trapezoid rule converges fast.
        log_level = np.linspace(-30, 4, 681)
        level = np.exp(log_level)
        return float(np.trapezoid(self.age_at(level) * level * np.exp(-level), log_level))

    @property
    def parameters(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in self.parameter_names()}

    @classmethod
    def parameter_names(cls) -> list[str]:
        return list(cls.__match_args__)


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, float)


@dataclass(frozen=True)
class Weibull(Lifetime):
    """H(t) = (t / scale) ^ shape."""

    shape: float
    scale_years: float
    family = "weibull"

    def hazard(self, age_years: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return self.shape / self.scale_years * (_floats(age_years) / self.scale_years) ** (self.shape - 1)

    def cumulative_hazard(self, age_years: ArrayLike) -> Floats:
        return (_floats(age_years) / self.scale_years) ** self.shape

    def age_at(self, cumulative_hazard: ArrayLike) -> Floats:
        return self.scale_years * _floats(cumulative_hazard) ** (1 / self.shape)

    @property
    def mean_years(self) -> float:
        return float(self.scale_years * special.gamma(1 + 1 / self.shape))


@dataclass(frozen=True)
class Exponential(Lifetime):
    """H(t) = t / scale: no ageing."""

    scale_years: float
    family = "exponential"

    def hazard(self, age_years: ArrayLike) -> Floats:
        return np.full(np.shape(age_years), 1 / self.scale_years)

    def cumulative_hazard(self, age_years: ArrayLike) -> Floats:
        return _floats(age_years) / self.scale_years

    def age_at(self, cumulative_hazard: ArrayLike) -> Floats:
        return _floats(cumulative_hazard) * self.scale_years

    @property
    def mean_years(self) -> float:
        return self.scale_years


@dataclass(frozen=True)
class Lognormal(Lifetime):
    """The logarithm of the life in years is normal, with mean mu and standard deviation sigma."""

    mu: float
    sigma: float
    family = "lognormal"
    signed = ("mu",)

    def hazard(self, age_years: ArrayLike) -> Floats:
        age = np.maximum(_floats(age_years), 1e-300)
        return _floats(np.sqrt(2 / np.pi) / special.erfcx(self._score(age) / np.sqrt(2)) / (self.sigma * age))

    def cumulative_hazard(self, age_years: ArrayLike) -> Floats:
        return _floats(-special.log_ndtr(-self._score(age_years)))

    def age_at(self, cumulative_hazard: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return _floats(np.exp(self.mu - self.sigma * special.ndtri_exp(-_floats(cumulative_hazard))))

    @property
    def mean_years(self) -> float:
        return float(np.exp(self.mu + self.sigma**2 / 2))

    def _score(self, age_years: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return (np.log(_floats(age_years)) - self.mu) / self.sigma


@dataclass(frozen=True)
class Gompertz(Lifetime):
    """H(t) = shape × (exp(t / scale) − 1): the hazard grows e-fold every `scale_years`."""

    shape: float
    scale_years: float
    family = "gompertz"

    def hazard(self, age_years: ArrayLike) -> Floats:
        growth = np.minimum(_floats(age_years) / self.scale_years, _GREATEST_GROWTH)
        return self.shape / self.scale_years * np.exp(growth)

    def cumulative_hazard(self, age_years: ArrayLike) -> Floats:
        growth = _floats(age_years) / self.scale_years
        beyond = np.maximum(growth - _GREATEST_GROWTH, 0)
        return _floats(self.shape * np.expm1(growth - beyond) * (1 + beyond))

    def age_at(self, cumulative_hazard: ArrayLike) -> Floats:
        return self.scale_years * np.log1p(_floats(cumulative_hazard) / self.shape)


@dataclass(frozen=True)
class LogLogistic(Lifetime):
    """H(t) = log(1 + (t / scale) ^ shape); the scale is the median."""

    shape: float
    scale_years: float
    family = "loglogistic"

    def hazard(self, age_years: ArrayLike) -> Floats:
        ratio = _floats(age_years) / self.scale_years
        with np.errstate(divide="ignore", over="ignore"):
            return self.shape / self.scale_years / (ratio ** (1 - self.shape) + ratio)

    def cumulative_hazard(self, age_years: ArrayLike) -> Floats:
        return np.log1p((_floats(age_years) / self.scale_years) ** self.shape)

    def age_at(self, cumulative_hazard: ArrayLike) -> Floats:
        level = _floats(cumulative_hazard)
        with np.errstate(over="ignore"):
            return self.scale_years * np.exp(level / self.shape) * (-np.expm1(-level)) ** (1 / self.shape)

    @property
    def mean_years(self) -> float:
        """Infinite for a shape of 1 or less."""
        return float(self.scale_years / np.sinc(1 / self.shape)) if self.shape > 1 else np.inf


@dataclass(frozen=True)
class Perks(Lifetime):
    """h(t) = (A + B exp(t / scale)) / (1 + D exp(t / scale)): a logistic step from one rate to another.

    A is the initial rate, B / D the final one, and D = exp(−midpoint / scale).
    """

    initial_rate_per_year: float
    final_rate_per_year: float
    midpoint_years: float
    scale_years: float
    family = "perks"

    def hazard(self, age_years: ArrayLike) -> Floats:
        risen = special.expit((_floats(age_years) - self.midpoint_years) / self.scale_years)
        return _floats(self.initial_rate_per_year * (1 - risen) + self.final_rate_per_year * risen)

    def cumulative_hazard(self, age_years: ArrayLike) -> Floats:
        age, start = _floats(age_years), -self.midpoint_years / self.scale_years
        risen_years = self.scale_years * (np.logaddexp(0, start + age / self.scale_years) - np.logaddexp(0, start))
        rise = self.final_rate_per_year - self.initial_rate_per_year
        return _floats(self.initial_rate_per_year * age + rise * risen_years)

    def age_at(self, cumulative_hazard: ArrayLike) -> Floats:
        # H is convex or concave throughout, so Newton's method converges from the tangent at zero.
        wanted = _floats(cumulative_hazard)
        level = np.where(np.isfinite(wanted), wanted, 0)
        age = level / self.hazard(0.0)
        for _ in range(200):
            step = (self.cumulative_hazard(age) - level) / self.hazard(age)
            age = age - step
            if np.all(np.abs(step) <= 1e-10 * (1 + age)):
                break
        return np.where(np.isfinite(wanted), np.maximum(age, 0), wanted)


@dataclass(frozen=True)
class Bathtub(Lifetime):
    """H(t) = early_hazard × (1 − exp(−t / early_years)) + (t / scale) ^ shape: early failures, then wear-out."""

    shape: float
    scale_years: float
    early_hazard: float
    early_years: float
    family = "bathtub"

    def hazard(self, age_years: ArrayLike) -> Floats:
        early = self.early_hazard / self.early_years * np.exp(-_floats(age_years) / self.early_years)
        return early + self._wear_out.hazard(age_years)

    def cumulative_hazard(self, age_years: ArrayLike) -> Floats:
        early = -self.early_hazard * np.expm1(-_floats(age_years) / self.early_years)
        return early + self._wear_out.cumulative_hazard(age_years)

    def age_at(self, cumulative_hazard: ArrayLike) -> Floats:
        # Bisection on the logarithm of the age: wear-out alone gets there later than both modes do.
        level = _floats(cumulative_hazard)
        with np.errstate(divide="ignore", over="ignore"):
            latest = self._wear_out.age_at(level)
            low, high = np.full(level.shape, -690.0), np.log(latest).clip(-690, 690)
            for _ in range(60):
                middle = (low + high) / 2
                is_short = self.cumulative_hazard(np.exp(middle)) < level
                low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return np.where((level > 0) & np.isfinite(level), np.exp(high), latest)

    @property
    def _wear_out(self) -> Weibull:
        return Weibull(self.shape, self.scale_years)


FAMILIES: dict[str, type[Lifetime]] = {
    kind.family: kind for kind in (Weibull, Gompertz, Lognormal, LogLogistic, Exponential, Perks, Bathtub)
}
