"""The strength of the winding's paper, from the furfural that its ageing leaves in the oil."""

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Floats

_NEW_DP, _SPENT_DP, _LEAST_DP = 1000.0, 200.0, 100.0


def degree_of_polymerisation(furfural_ppm: ArrayLike) -> Floats:
    """Chendong's relation for kraft paper, log10(furfural) = 1.51 - 0.0035 DP, kept between 100 and new paper's."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.clip((1.51 - np.log10(np.asarray(furfural_ppm, float))) / 0.0035, _LEAST_DP, _NEW_DP))


def paper_life_used(dp: ArrayLike) -> Floats:
    """0 for new paper and 1 at a DP of 200. At a steady temperature, 1/DP grows in proportion to time."""
    return np.asarray((1 / np.asarray(dp, float) - 1 / _NEW_DP) / (1 / _SPENT_DP - 1 / _NEW_DP))
