"""Maximum likelihood for right-censored, left-truncated lifetimes."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from gridkeeper.models.arrays import Flags, Floats
from gridkeeper.models.hazard.families import Weibull


@dataclass(frozen=True)
class WeibullFit:
    lifetime: Weibull
    log_likelihood: float


def fit_weibull(age_years: Floats, failed: Flags, entry_age_years: Floats, count: Floats) -> WeibullFit:
    """The scale has a closed form for any shape, so only the shape is searched. Needs at least one failure."""
    oldest = age_years.max()
    age, entry, failures = age_years / oldest, entry_age_years / oldest, count[failed].sum()
    log_ages = count[failed] @ np.log(age[failed])

    def rate(shape: float) -> float:
        return float(failures / (count @ (age**shape - entry**shape)))

    def loss(shape: float) -> float:
        return float(-failures * (np.log(shape * rate(shape) / oldest) - 1) - (shape - 1) * log_ages)

    shape = float(minimize_scalar(loss, bounds=(0.05, 50), method="bounded", options={"xatol": 1e-9}).x)
    return WeibullFit(Weibull(shape, float(oldest * rate(shape) ** (-1 / shape))), -loss(shape))
