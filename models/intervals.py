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
    """Student's two-sided interval. Its ends are NaN with fewer than two observations."""
    if not 0 < confidence < 1:
        raise ValueError("the confidence must lie between 0 and 1")
    values = np.asarray(observations, float)
    if len(values) < 2:
        return MeanInterval(float(values[0]) if len(values) else np.nan, np.nan, np.nan)
    mean = float(values.mean())
    margin = float(stdtrit(len(values) - 1, (1 + confidence) / 2) * values.std(ddof=1) / np.sqrt(len(values)))
    return MeanInterval(mean, mean - margin, mean + margin)
