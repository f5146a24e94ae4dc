"""Failures per year of a fleet in which every failed unit is renewed or repaired, and nothing else is done."""

import numpy as np
from scipy import special

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.hazard.fleet import FailureModel, Units
from gridkeeper.models.hazard.prediction import expected_failures

_BLOCK_UNITS = 2048
_STEPS_PER_LIFE = 30
_PADDING = 4
_SWINGS = 40
_WRAPPED_SHARE = 1e-10


def forecast_failures(model: FailureModel, units: Units, years: int) -> Floats:
    """[year]: expected failures of the units and of their successors, by the renewal equation of each position."""
    if years < 1:
        raise ValueError("a forecast needs at least one year")
    worst = max(model.conditions.factors) * units.successor_hazard_multiplier.mean() if len(units) else 1.0
    life_years = max(float(model.lifetime.age_at(1 / max(worst, 1e-9))), 1e-9)
    per_year = 1 if model.repaired else int(np.clip(np.ceil(_STEPS_PER_LIFE / life_years), 1, 12))
    edges = np.arange(years * per_year + 1) / per_year
    total = np.zeros(len(edges) - 1)
    for start in range(0, len(units), _BLOCK_UNITS):
        block = units.take(slice(start, start + _BLOCK_UNITS))
        failures = np.diff(expected_failures(model, block, edges))
        total += (failures if model.repaired else _with_renewals(model, block, failures, edges)).sum(axis=0)
    return np.asarray(total.reshape(years, per_year).sum(axis=1).clip(0))


def _with_renewals(model: FailureModel, units: Units, first: Floats, edges: Floats) -> Floats:
    """Solves m = first + m * next, as a division of power series. A renewal falls in the middle of its step."""
    steps = first.shape[1]
    following = np.diff(expected_failures(model, units.successors(), (edges[1:] + edges[:-1]) / 2), prepend=0)
    # Lives shorter than a step are beyond this grid; without a cap they would renew without end.
    following[:, 0] = np.minimum(following[:, 0], 0.9)
    size = _PADDING * steps
    damping = _WRAPPED_SHARE ** (np.arange(steps) / size)
    series = np.fft.rfft(first * damping, size) / (1 - np.fft.rfft(following * damping, size))
    return np.asarray(np.fft.irfft(series, size)[:, :steps] / damping)


def with_yearly_swings(means: Floats, variance: float) -> Floats:
    """More rows of `means`: each times the quantiles of a gamma factor with mean 1."""
    if not variance:
        return means
    factors = special.gammaincinv(1 / variance, (np.arange(_SWINGS) + 0.5) / _SWINGS) * variance
    return np.concatenate([factor * means[:: max(1, len(means) // _SWINGS)] for factor in factors])


def count_interval(means: Floats) -> tuple[Ints, Ints]:
    """The 95% interval of a Poisson count whose mean is equally likely any row of `means`, for each column."""

    def quantile(share: float) -> Ints:
        low = np.full(means.shape[1], -1.0)
        high = np.ceil(2 * means.max(axis=0).clip(max=1e15) + 10)
        while np.any(high - low > 1):
            middle = np.ceil((low + high) / 2)
            reached = special.pdtr(middle, means).mean(axis=0) >= share
            low, high = np.where(reached, low, np.minimum(middle, high - 1)), np.where(reached, middle, high)
        return np.asarray(high, np.int64)

    return quantile(0.025), quantile(0.975)
