"""A year of demand as load-duration blocks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import HOURS_PER_YEAR, Floats


@dataclass(frozen=True)
class LoadBlocks:
    """Highest first. The hours add up to a year."""

    load_pu: Floats
    hours: Floats

    @classmethod
    def of(cls, load_pu: ArrayLike = 1.0, durations: ArrayLike = 1.0, count: int | None = None) -> "LoadBlocks":
        """From loads and how long each lasts, in any unit; by default one load all year.

        With a `count`, neighbouring loads are merged into at most so many blocks of the same energy. Those near the
        peak, where load is shed, are the narrowest.
        """
        load = np.array(load_pu, float, ndmin=1)
        time = np.full(len(load), durations, float)
        if not (len(load) and np.isfinite(load + time).all() and load.min() >= 0 and time.min() > 0):
            raise ValueError("give finite loads that are not negative, with positive durations")
        if count is not None and count < 1:
            raise ValueError("the count of blocks must be at least 1")
        depth = (load.max() - load) / (np.ptp(load) or 1.0)
        keys = depth if count is None else np.minimum(np.floor(count * depth**0.6), count - 1)
        block = np.unique(keys, return_inverse=True)[1]
        lasts = np.bincount(block, time)
        return cls(np.bincount(block, time * load) / lasts, HOURS_PER_YEAR * lasts / lasts.sum())

    def mean(self, values: Floats) -> Floats:
        """The average over the year of values whose last axis runs over the blocks."""
        return values @ self.hours / HOURS_PER_YEAR
