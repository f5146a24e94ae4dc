"""What lies ahead of a unit that is left alone."""

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard.fleet import FailureModel, Units


def survival(model: FailureModel, units: Units, years: ArrayLike) -> Floats:
    """[unit, time]: the probability of no failure until each of the given times from now."""
    cumulative = model.lifetime.cumulative_hazard
    gained = cumulative(units.electrical_age_after(years)) - cumulative(units.electrical_age_years)[:, None]
    return np.exp(-units.hazard_multiplier[:, None] * gained)


def remaining_life_years(model: FailureModel, units: Units) -> Floats:
    years = np.concatenate([[0], np.geomspace(0.01, 2000, 400)])
    return np.asarray(np.trapezoid(survival(model, units, years), years))
