"""How fast insulating paper ages at a hot-spot temperature."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Floats

Paper = Literal["normal", "upgraded"]

# Both papers follow log2(rate) = (θ − rated) / (doubling + slope × θ); the second is exp(15000/383 − 15000/(θ + 273)).
_SLOPE = 383 * float(np.log(2)) / 15000
_PAPER_CONSTANTS: dict[str, tuple[float, float, float]] = {
    "normal": (98.0, 6.0, 0.0),
    "upgraded": (110.0, 273 * _SLOPE, _SLOPE),
}


def ageing_rate(hot_spot_c: ArrayLike, paper: Paper = "upgraded") -> Floats:
    """Relative to the rated rate, which normal paper has at 98 °C and thermally upgraded paper at 110 °C."""
    rated_c, doubling_k, slope = paper_constants(paper)
    temperature_c = np.asarray(hot_spot_c, float)
    if (temperature_c <= -273).any():
        raise ValueError("hot_spot_c must lie above absolute zero")
    return np.exp2((temperature_c - rated_c) / (doubling_k + slope * temperature_c))


def equivalent_hot_spot_c(ageing_factor: ArrayLike, paper: Paper = "upgraded") -> Floats:
    """The constant hot-spot temperature at which paper ages at this rate."""
    rated_c, doubling_k, slope = paper_constants(paper)
    factor = np.asarray(ageing_factor, float)
    if (factor <= 0).any():
        raise ValueError("ageing_factor must be above 0")
    doublings = np.log2(factor)
    return np.asarray((rated_c + doubling_k * doublings) / (1 - slope * doublings))


def paper_constants(paper: str) -> tuple[float, float, float]:
    if paper not in _PAPER_CONSTANTS:
        raise ValueError(f"paper must be normal or upgraded, not {paper!r}")
    return _PAPER_CONSTANTS[paper]
