"""Failure and repair rates from frequencies and from records."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from gridkeeper.models.arrays import HOURS_PER_YEAR


def rate_in_service(failures_per_year: float, repair_hours: float) -> float:
    """Failures per year in service, from failures per calendar year: nothing fails while it is out."""
    if not (failures_per_year >= 0 and repair_hours > 0 and failures_per_year * repair_hours < HOURS_PER_YEAR):
        raise ValueError("failures_per_year × repair_hours must lie between zero and a year")
    return failures_per_year / (1 - failures_per_year * repair_hours / HOURS_PER_YEAR)


def in_series(failures_per_year: ArrayLike, repair_hours: ArrayLike) -> tuple[float, float]:
    """The frequency and mean repair time of an element that is out whenever one of these parts is."""
    frequencies, hours = np.broadcast_arrays(np.array(failures_per_year, float, ndmin=1), repair_hours)
    if not frequencies.size or (frequencies < 0).any() or (hours <= 0).any():
        raise ValueError("give parts with frequencies that are not negative and positive repair times")
    total = frequencies.sum()
    return float(total), float(frequencies @ hours / total if total else hours.mean())


@dataclass(frozen=True)
class RateEstimate:
    failures_per_year: float
    lower: float
    upper: float
    """With `lower`, the exact 95% Poisson interval."""
    repair_hours: float
    """NaN if no repair took any known time."""


def estimate_rates(repair_hours: ArrayLike, exposure_years: float) -> RateEstimate:
    """From the duration of each recorded failure, NaN where it is not known, and the element-years observed."""
    hours = np.array(repair_hours, float, ndmin=1)
    known = hours[~np.isnan(hours)]
    if not 0 < exposure_years < np.inf or (known < 0).any():
        raise ValueError("the exposure must be positive, and no duration negative")
    lower, upper = gammaincinv(len(hours), 0.025) if len(hours) else 0.0, gammaincinv(len(hours) + 1, 0.975)
    mean_hours = float(known.mean()) if known.any() else np.nan
    return RateEstimate(len(hours) / exposure_years, lower / exposure_years, upper / exposure_years, mean_hours)
