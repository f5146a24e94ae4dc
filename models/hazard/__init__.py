"""Lifetime models, their estimation, and the state of a fleet under them."""

from gridkeeper.models.hazard.families import (
    FAMILIES,
    Exponential,
    Gompertz,
    Lifetime,
    LogLogistic,
    Lognormal,
    Perks,
    Weibull,
)
from gridkeeper.models.hazard.fitting import WeibullFit, fit_weibull
from gridkeeper.models.hazard.fleet import ConditionModel, FailureModel, Units
from gridkeeper.models.hazard.prediction import (
    advance,
    condition_outlook,
    expected_failures,
    remaining_life_years,
    survival,
)

__all__ = [
    "FAMILIES",
    "ConditionModel",
    "Exponential",
    "FailureModel",
    "Gompertz",
    "Lifetime",
    "LogLogistic",
    "Lognormal",
    "Perks",
    "Units",
    "Weibull",
    "WeibullFit",
    "advance",
    "condition_outlook",
    "expected_failures",
    "fit_weibull",
    "remaining_life_years",
    "survival",
]
