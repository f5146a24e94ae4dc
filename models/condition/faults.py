"""The kind of fault behind abnormal gases. None of these methods knows a healthy unit.

Each takes [sample, gas] with H2, CH4, C2H6, C2H4 and C2H2 first, and gives an empty text where it has no answer.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridkeeper.models.arrays import Flags, Floats

Zones = NDArray[np.str_]

FAULT_FAMILIES = {
    "PD": "partial_discharge",
    "D1": "discharge",
    "D2": "discharge",
    "DT": "mixed",
    "T1": "thermal",
    "T2": "thermal",
    "T3": "thermal",
    "S": "stray_gassing",
}

_TRACE_PPM = 0.001
"""Stands for zero, at which a ratio or the pentagon's area would vanish."""
_RAY_GASES, _RAY_ANGLES = [0, 2, 1, 3, 4], np.radians([90, 162, 234, 306, 18])
# PD is a strip within S, and so comes first.
_PENTAGON = {
    "PD": ((0, 33), (-1, 33), (-1, 24.5), (0, 24.5)),
    "D1": ((0, 40), (38, 12.4), (32, -6.1), (4, 16), (0, 1.5)),
    "D2": ((4, 16), (32, -6.1), (24.3, -30), (0, -3), (0, 1.5)),
    "T3": ((0, -3), (24.3, -30), (23.5, -32.4), (1, -32.4), (-6, -4)),
    "T2": ((-6, -4), (1, -32.4), (-22.5, -32.4)),
    "T1": ((-6, -4), (-22.5, -32.4), (-23.5, -32.4), (-35, 3.1), (0, 1.5), (0, -3)),
    "S": ((0, 1.5), (-35, 3.1), (-38, 12.4), (0, 40)),
}


def duval_triangle(ppm: ArrayLike) -> Zones:
    """Duval's triangle 1, which needs CH4, C2H4 and C2H2."""
    gases = np.atleast_2d(np.asarray(ppm, float))[:, [1, 3, 4]].T
    total = gases.sum(axis=0)
    methane, ethylene, acetylene = np.round(100 * gases / np.where(total > 0, total, np.nan), 9)
    return _first_that_holds(
        PD=methane >= 98,
        T1=(acetylene < 4) & (ethylene < 20),
        T2=(acetylene < 4) & (ethylene < 50),
        T3=(acetylene < 15) & (ethylene >= 50),
        D1=(acetylene >= 13) & (ethylene < 23),
        D2=(acetylene >= 29) | ((acetylene >= 13) & (ethylene < 40)),
        DT=total > 0,
    )


def pentagon_centroid(ppm: ArrayLike) -> tuple[Floats, Floats]:
    """The centre of area of the polygon whose corners are the five gases' percentages, each on its ray."""
    gases = _five_gases(ppm)[_RAY_GASES]
    percentages = 100 * gases / gases.sum(axis=0)
    x, y = percentages * np.cos(_RAY_ANGLES)[:, None], percentages * np.sin(_RAY_ANGLES)[:, None]
    # Neighbouring rays are equally far apart, so each triangle's area is in proportion to the product of its sides.
    areas = percentages * np.roll(percentages, -1, axis=0)
    weights = (areas + np.roll(areas, 1, axis=0)) / (3 * areas.sum(axis=0))
    return (weights * x).sum(axis=0), (weights * y).sum(axis=0)


def duval_pentagon(ppm: ArrayLike) -> Zones:
    """Duval's pentagon 1, which needs all five gases."""
    x, y = pentagon_centroid(ppm)
    # Hydrogen alone lies on the border of D1, and is no sign of sparking.
    return _first_that_holds(**{zone: _is_inside(x - 1e-9, y, corners) for zone, corners in _PENTAGON.items()})


def iec_ratios(ppm: ArrayLike) -> Zones:
    """The ratios of IEC 60599, which need all five gases and leave gaps. Where D1 and D2 overlap, it is D2."""
    h2, ch4, c2h6, c2h4, c2h2 = _five_gases(ppm)
    arcing, heat, hotter = c2h2 / c2h4, ch4 / h2, c2h4 / c2h6
    return _first_that_holds(
        PD=(heat < 0.1) & (hotter < 0.2),
        D2=(arcing >= 0.6) & (arcing <= 2.5) & (heat >= 0.1) & (heat <= 1) & (hotter > 2),
        D1=(arcing > 1) & (heat >= 0.1) & (heat <= 0.5) & (hotter > 1),
        T1=(heat > 1) & (hotter < 1),
        T2=(arcing < 0.1) & (heat > 1) & (hotter <= 4),
        T3=(arcing < 0.2) & (heat > 1) & (hotter > 4),
    )


def _five_gases(ppm: ArrayLike) -> Floats:
    """[gas, sample]; all NaN where one is missing or none was detected."""
    gases = np.atleast_2d(np.asarray(ppm, float))[:, :5].T
    return np.where(gases.sum(axis=0) > 0, np.maximum(gases, _TRACE_PPM), np.nan)


def _first_that_holds(**zones: Flags) -> Zones:
    return np.select(list(zones.values()), list(zones), "")


def _is_inside(x: Floats, y: Floats, corners: tuple[tuple[float, float], ...]) -> Flags:
    inside = np.zeros(len(x), bool)
    for (x0, y0), (x1, y1) in zip(corners, (*corners[1:], corners[0]), strict=True):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return inside
