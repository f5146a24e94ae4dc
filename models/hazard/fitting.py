"""Maximum likelihood, with standard errors and intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard.families import (
    FAMILIES,
    Bathtub,
    Exponential,
    Gompertz,
    Lifetime,
    LogLogistic,
    Lognormal,
    Perks,
    Weibull,
)
from gridkeeper.models.hazard.fleet import FailureModel
from gridkeeper.models.hazard.likelihood import Likelihood, cell_size_years
from gridkeeper.models.hazard.objectives import DifferencedObjective, Objective, Priors, Space
from gridkeeper.models.hazard.parameters import AGE_FACTOR, FRAILTY, SENSITIVITY, Key, Regression
from gridkeeper.models.hazard.paths import HALF_A_DAY_YEARS
from gridkeeper.models.hazard.records import Records
from gridkeeper.models.hazard.search import climb
from gridkeeper.models.hazard.weibull_objectives import FrailWeibullObjective, WeibullObjective

Z_95 = 1.959963984540054
WEAK_PRIOR_SPREAD = 2.0
_WIDEST_ERROR = 4.0
"""On the working scale, and per standard deviation of a covariate: beyond it the records say nothing."""
_LEAST_QUARTILE_RATIO = 1.04
"""That of a Weibull of shape 40. A steeper curve says that all units fail at one age."""


@dataclass(frozen=True)
class Estimate:
    value: float
    std_error: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Fit:
    regression: Regression
    free: tuple[Key, ...]
    covariance: Floats
    """Of the free parameters, on the working scale."""
    log_likelihood: float
    """Without the priors."""
    undetermined: tuple[Key, ...] = ()
    """The free parameters for which no optimum was found, or that the records leave open."""
    priors: Priors = field(default_factory=dict)

    @property
    def lifetime(self) -> Lifetime:
        return self.regression.model.lifetime

    @property
    def converged(self) -> bool:
        return not self.undetermined

    @property
    def aic(self) -> float:
        return 2 * len(self.free) - 2 * self.log_likelihood

    def estimate(self, name: str, condition: str = "") -> Estimate:
        """A free parameter with its 95% interval, which is symmetric on the working scale."""
        key, regression = (condition, name), self.regression
        if key not in self.free:
            raise ValueError(f"{name} was not fitted; those that were are {[each[1] for each in self.free]}")
        steps = regression.factor_keys
        parts = steps[: steps.index(key) + 1] if key in steps else [key]
        summed = np.array([each in parts for each in self.free])
        value, error = regression.values()[key], float(np.sqrt(self.covariance[np.ix_(summed, summed)].sum()))
        if regression.is_logged(key):
            spread = float(np.exp(min(Z_95 * error, 300)))
            least = regression.model.conditions.factors[0] if key in steps else 0
            return Estimate(value, value * error, max(value / spread, least), value * spread)
        least, most = (0, 1) if key in (AGE_FACTOR, SENSITIVITY) else (-np.inf, np.inf)
        return Estimate(value, error, max(value - Z_95 * error, least), min(value + Z_95 * error, most))


def fit(records: Records, start: Regression, free: Sequence[Key], priors: Priors | None = None) -> Fit:
    """Fit the `free` parameters from their values in `start`, and hold the others. Many records begin with a sample."""
    if not free or not len(records):
        raise ValueError("a fit needs records, and at least one free parameter")
    priors, working = priors or {}, start.working()
    scales = np.array([coefficient_scale(records, key[1]) if key in start.coefficient_keys else 1.0 for key in free])
    point, curvature = np.array([working[key] for key in free]) / scales, None
    space, cell_years = Space(start, free, scales), cell_size_years(records)
    sample = records.thinned(sample_size(start))
    if sample is not records:
        steadied = {key: (working[key], WEAK_PRIOR_SPREAD * scale) for key, scale in zip(free, scales, strict=True)}
        rough = climb(objective_of(sample, space, {**steadied, **priors}, cell_years), point)
        if rough.converged:
            point, curvature = rough.point, rough.curvature
    objective = objective_of(records, space, priors, cell_years)
    summit = climb(objective, point, curvature)

    bends, axes = np.linalg.eigh(summit.curvature)
    at_bound = (summit.point <= objective.lower) | (summit.point >= objective.upper)
    # Against a bound the likelihood may still bend upwards.
    covariance = axes / np.maximum(np.abs(bends) if at_bound.any() else bends, 1e-8) @ axes.T
    regression = space.regression(summit.point)
    is_open = (np.diag(covariance) > _WIDEST_ERROR**2) | (not summit.converged)
    if _is_degenerate(regression.model.lifetime):
        is_open |= [key in start.curve_keys for key in free]
    return Fit(
        regression,
        tuple(free),
        covariance * np.outer(scales, scales),
        summit.value + objective.penalty(summit.point),
        tuple(key for key, left_open in zip(free, is_open, strict=True) if left_open),
        dict(priors),
    )


def objective_of(records: Records, space: Space, priors: Priors, cell_years: float) -> Objective:
    start, model = space.start, space.start.model
    has_work = len(records.jobs) or len(records.refurbishments)
    is_plain = not (model.conditions.sojourns or model.strata or has_work or np.any(records.ageing_rate != 1))
    if is_plain and isinstance(model.lifetime, Weibull) and list(space.free) == _regression_keys(start):
        return (FrailWeibullObjective if start.frailty_variance else WeibullObjective)(records, space, priors)
    return DifferencedObjective(Likelihood(records, model, cell_years), space, priors)


def fit_lifetime(records: Records, family: str = "weibull", *, frailty: bool = False) -> Fit:
    """A curve, and a proportional hazard for each of the records' covariates. Check `converged` before use.

    With `frailty`, each unit also has a gamma factor of its own, which repeated repairs reveal.
    """
    start = Regression(
        FailureModel(first_guess(records, family), repaired=frailty or bool(len(records.repairs))),
        dict.fromkeys(records.covariates, 0.0),
        frailty_variance=float(frailty),
    )
    return fit(records, start, _regression_keys(start))


def _regression_keys(start: Regression) -> list[Key]:
    return [*start.curve_keys, *start.coefficient_keys, *([FRAILTY] if start.frailty_variance else [])]


def first_guess(records: Records, family: str) -> Lifetime:
    """A curve of the family that touches the records' Weibull curve at their middle age of failure."""
    if family not in FAMILIES:
        raise ValueError(f"there is no family '{family}'; use one of {', '.join(FAMILIES)}")
    records = records.thinned(500)
    if not (records.failures > 0 and records.exposure_years > 0):
        raise ValueError("a fit needs at least one failure, and some time under observation")
    if family == Exponential.family:
        return Exponential(replace(records, count=records.count * records.multiplier).exposure_years / records.failures)
    if family == Bathtub.family:
        return _rough_bathtub(records)
    weibull, age = _rough_weibull(records)
    hazard, level = float(weibull.hazard(age)), float(np.clip(weibull.cumulative_hazard(age), 1e-12, 20))
    growth_years = age / max(weibull.shape - 1, 0.3)
    score = float(-special.ndtri_exp(-level))
    sigma = float(np.clip(Lognormal(-score, 1).hazard(1.0) / (age * hazard), 0.05, 10))
    guesses = (
        weibull,
        LogLogistic(weibull.shape, weibull.scale_years),
        Lognormal(np.log(age) - sigma * score, sigma),
        Gompertz(hazard * growth_years * np.exp(-age / growth_years), growth_years),
        Perks(hazard / 20, 5 * hazard, age + growth_years, 0.7 * growth_years),
    )
    return next(each for each in guesses if each.family == family)


def sample_size(regression: Regression) -> int:
    """Of `Records.thinned`, for a first rough fit."""
    return 600 if regression.model.conditions.sojourns else 5000


def coefficient_scale(records: Records, name: str) -> float:
    """The coefficient that changes the hazard e-fold over a yes-or-no covariate, or a standard deviation of another."""
    values = records.covariates[name]
    return 1.0 if np.all((values == 0) | (values == 1)) else 1 / (float(values.std()) or 1.0)


def _rough_weibull(records: Records) -> tuple[Weibull, float]:
    """The best of a few shapes, each with its scale in closed form; and the median age at failure."""
    records = replace(records, count=records.count * records.counted)
    failures, oldest = records.failure_log, float(records.age_years.max())
    ages = np.maximum(failures.age_years, HALF_A_DAY_YEARS)
    shapes = np.geomspace(0.3, 20, 16)[:, None]
    gains = (records.age_years / oldest) ** shapes - (records.entry_age_years / oldest) ** shapes
    exposures = gains @ (records.count * records.multiplier)
    rates = records.failures / np.maximum(exposures, 1e-100)
    log_ages = records.count[failures.unit] @ np.log(ages / oldest)
    best = np.argmax(records.failures * np.log(shapes[:, 0] * rates) + shapes[:, 0] * log_ages)
    shape = float(shapes[best, 0])
    return Weibull(shape, float(oldest * rates[best] ** (-1 / shape))), float(np.median(ages))


def _rough_bathtub(records: Records) -> Bathtub:
    """Failures in the first twentieth of the recorded ages are early, and the rest are wear-out."""
    weights, failures = records.count * records.counted, records.failure_log
    until_years = float(records.age_years.max()) / 20
    early = failures.where(failures.age_years < until_years)
    later = replace(
        records,
        entry_age_years=np.clip(until_years, records.entry_age_years, records.age_years),
        failed=records.failed & (records.age_years >= until_years),
        repairs=records.repairs.where(records.repairs.age_years >= until_years),
    )
    wear_out, _ = _rough_weibull(later if later.failures and later.exposure_years else records)
    seen_new = float(weights @ (records.multiplier * (records.entry_age_years < until_years)))
    early_hazard = max(float(weights[early.unit].sum()), 0.5) / max(seen_new, 1)
    early_years = max(float(early.age_years.mean()), HALF_A_DAY_YEARS) if len(early) else until_years / 3
    return Bathtub(wear_out.shape, wear_out.scale_years, early_hazard, early_years)


def _is_degenerate(lifetime: Lifetime) -> bool:
    with np.errstate(all="ignore"):
        first, third = lifetime.age_at(-np.log([0.75, 0.25]))
        return not _LEAST_QUARTILE_RATIO < third / first < 1e9
