"""The mean of independent replications, with its interval."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


class MeanInterval(NamedTuple):
    mean: float
    lower: float
    upper: float


def mean_with_interval(observations: ArrayLike, confidence: float = 0.95) -> MeanInterval:
    """Student's two-sided interval. NaN are left out, and the ends are NaN if fewer than two observations remain."""
    if not 0 < confidence < 1:
        raise ValueError("the confidence must lie between 0 and 1")
    values = np.asarray(observations, float)
    known = values[~np.isnan(values)]
    if len(known) < 2:
        return MeanInterval(float(known[0]) if len(known) else np.nan, np.nan, np.nan)
    mean = float(known.mean())
    margin = float(stdtrit(len(known) - 1, (1 + confidence) / 2) * known.std(ddof=1) / np.sqrt(len(known)))
    return MeanInterval(mean, mean - margin, mean + margin)
