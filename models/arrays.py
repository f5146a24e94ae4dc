"""Names for the arrays that models take and return, the lengths of a year, and indices of consecutive groups."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Singles = NDArray[np.float32]
Digests = NDArray[np.uint64]
Record = np.void
RecordArray = NDArray[np.void]
Seed = int | np.random.SeedSequence

DAYS_PER_YEAR = 365.25
HOURS_PER_YEAR = 8760.0
CONGESTION_DAYS_PER_YEAR = 365
"""What a yearly congestion cost is divided by, to price a day of outage."""


def ranks_within(sizes: Ints) -> Ints:
    """0, 1, … within each of consecutive groups of the given sizes."""
    return joined_ranges(np.zeros_like(sizes), sizes)


def joined_ranges(firsts: Ints, sizes: Ints) -> Ints:
    """For each group in turn: first, first + 1, and so on for its size."""
    return np.asarray(np.arange(sizes.sum()) + np.repeat(firsts - sizes.cumsum() + sizes, sizes))


def mean_between(by_year: Floats, years: Floats) -> Floats:
    """[row, step]: the mean, between successive times, of values [row, year from now] whose last holds ever after."""
    after_change = np.clip((years[1:] - np.arange(1, by_year.shape[1])[:, None]) / np.diff(years), 0, 1)
    return np.asarray(by_year[:, :1] + np.diff(by_year) @ after_change)
