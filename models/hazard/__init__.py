"""Lifetime models, their estimation, and the state of a fleet under them."""

from gridkeeper.models.hazard.families import Lifetime, Weibull
from gridkeeper.models.hazard.fitting import WeibullFit, fit_weibull
from gridkeeper.models.hazard.fleet import ConditionModel, FailureModel, Units

__all__ = ["ConditionModel", "FailureModel", "Lifetime", "Units", "Weibull", "WeibullFit", "fit_weibull"]
