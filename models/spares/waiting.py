"""How long a failure waits for a unit, when each one is reordered at once and spares go out in order of failure.

A failure at time t still waits w later if the failures before it, whose own orders have not arrived by then, have
taken every spare that has. Those are the failures of the last min(t, lead time − w) years, a Poisson number.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc

from gridkeeper.models.arrays import Floats
from gridkeeper.models.spares.problem import require_amounts, require_counts

_TIMES_PER_YEAR = 48
_STEPS_PER_LEAD_TIME = 480


@dataclass(frozen=True)
class SpareWaits:
    """Of a failure in each year from now."""

    mean_years: Floats
    met_at_once_share: Floats


def wait_for_spare(
    failures_per_year: float, lead_time_years: float, arrival_years: ArrayLike, years: int
) -> SpareWaits:
    """`arrival_years` has an entry for each spare that is owned: the time until it arrives, or 0 if it is in stock."""
    require_amounts(failures_per_year=failures_per_year, lead_time_years=lead_time_years)
    require_counts(1, years=years)
    arrivals = np.sort(np.asarray(arrival_years, float))
    failed_at = (np.arange(years * _TIMES_PER_YEAR)[:, None] + 0.5) / _TIMES_PER_YEAR

    def still_waits(waited_years: Floats) -> Floats:
        """[year]: the probability, averaged over the times of failure and over these waits."""
        arrived = np.searchsorted(arrivals, failed_at + waited_years, side="right")
        ahead = failures_per_year * np.minimum(failed_at, lead_time_years - waited_years)
        all_taken = np.where(arrived > 0, gammainc(np.maximum(arrived, 1), ahead), 1.0)
        return np.asarray(all_taken.reshape(years, -1).mean(axis=1))

    waits = lead_time_years * (np.arange(_STEPS_PER_LEAD_TIME) + 0.5) / _STEPS_PER_LEAD_TIME
    return SpareWaits(lead_time_years * still_waits(waits), 1 - still_waits(np.zeros(1)))
