"""From thermal ageing to the acceleration of the failure model."""

from dataclasses import replace

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard.families import Lifetime
from gridkeeper.models.hazard.fitting import Estimate, fit
from gridkeeper.models.hazard.fleet import UnitCurves
from gridkeeper.models.hazard.parameters import SENSITIVITY, Regression
from gridkeeper.models.hazard.records import Records

DEFAULT_SENSITIVITY = 0.1
"""Eightfold thermal ageing then doubles the hazard at a Weibull shape of 3.5."""
LEAST_FAILURES_WITH_LOAD = 30
_WIDEST_SENSITIVITY_ERROR = 0.025
_LEAST_UNITS_TO_LEVEL = 30
_GREATEST_SPREAD = 100.0
_LEVEL = "(level)"


def fit_sensitivity(records: Records, regression: Regression) -> Estimate | None:
    """From the units whose `ageing_rate` is known, under an otherwise settled model; None if they do not tell.

    Having a known load may go with having survived. The level of these units' hazard is therefore free, and only
    the contrast between the hot and the cool ones counts.
    """
    if records.failures < LEAST_FAILURES_WITH_LOAD or np.ptp(records.ageing_rate) == 0:
        return None
    levelled = replace(records, covariates={**records.covariates, _LEVEL: np.ones(len(records))})
    start = replace(
        regression, coefficients={**regression.coefficients, _LEVEL: 0.0}, thermal_sensitivity=DEFAULT_SENSITIVITY
    )
    result = fit(levelled, start, [SENSITIVITY, ("", _LEVEL)])
    estimate = result.estimate(SENSITIVITY[1])
    return estimate if result.converged and estimate.std_error <= _WIDEST_SENSITIVITY_ERROR else None


def levelling(lifetime: Lifetime | UnitCurves, age_years: Floats, relative_ageing: Floats, sensitivity: float) -> float:
    """What to multiply accelerations by, so that their spread adds no failures to a curve fitted on calendar ages.

    Such a curve already holds the hot units' failures. A few units are not the population that it was fitted on, and
    are left as they are. Nor may one wild load lower the hazard of all others, so the spread is capped here.
    """
    if len(age_years) < _LEAST_UNITS_TO_LEVEL:
        return 1.0
    spread = np.minimum(relative_ageing / np.median(relative_ageing), _GREATEST_SPREAD) ** sensitivity

    def coming_year(acceleration: Floats | float) -> float:
        start, end = (lifetime.cumulative_hazard(acceleration * (age_years + years)) for years in (0, 1))
        return float((end - start).sum())

    recorded, low, high = coming_year(1.0), 1 / spread.max(), 1 / spread.min()
    for _ in range(40):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if coming_year(middle * spread) < recorded else (low, middle)
    return float(np.sqrt(low * high))
