"""Replacement ages as they are published."""

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import DAYS_PER_YEAR, Floats
from gridkeeper.tasks.fleet import is_beyond_records


def published_ages(ages_years: ArrayLike, oldest_recorded_age_years: ArrayLike) -> Floats:
    """Less than a day is at once, and NaN is never or beyond the records."""
    ages = np.asarray(ages_years, float)
    return np.where(
        is_beyond_records(ages, oldest_recorded_age_years), np.nan, np.where(ages < 1 / DAYS_PER_YEAR, 0, ages)
    )
