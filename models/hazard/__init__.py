"""Lifetime models, their estimation, and the state of a fleet under them."""

from gridkeeper.models.hazard.families import (
    FAMILIES,
    Bathtub,
    Exponential,
    Gompertz,
    Lifetime,
    LogLogistic,
    Lognormal,
    Perks,
    Weibull,
)
from gridkeeper.models.hazard.fitting import Estimate, Fit, fit, fit_lifetime
from gridkeeper.models.hazard.fleet import ConditionModel, FailureModel, Stratum, Units
from gridkeeper.models.hazard.forecast import forecast_failures
from gridkeeper.models.hazard.parameters import Regression
from gridkeeper.models.hazard.prediction import (
    advance,
    condition_outlook,
    expected_failures,
    remaining_life_years,
    survival,
)
from gridkeeper.models.hazard.ranking import concordance
from gridkeeper.models.hazard.records import Log, Records
from gridkeeper.models.hazard.selection import Candidate, Specification, fit_candidates
from gridkeeper.models.hazard.uncertainty import draw_models
from gridkeeper.models.hazard.validation import kaplan_meier

__all__ = [
    "FAMILIES",
    "Bathtub",
    "Candidate",
    "ConditionModel",
    "Estimate",
    "Exponential",
    "FailureModel",
    "Fit",
    "Gompertz",
    "Lifetime",
    "Log",
    "LogLogistic",
    "Lognormal",
    "Perks",
    "Records",
    "Regression",
    "Specification",
    "Stratum",
    "Units",
    "Weibull",
    "advance",
    "concordance",
    "condition_outlook",
    "draw_models",
    "expected_failures",
    "fit",
    "fit_candidates",
    "fit_lifetime",
    "forecast_failures",
    "kaplan_meier",
    "remaining_life_years",
    "survival",
]
