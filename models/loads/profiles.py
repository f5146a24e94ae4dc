"""Standard load profiles on any time grid."""

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Floats

_DAY_H = 24.0
_WEEK_H = 7 * _DAY_H
WHOLE_WEEKS_OF_A_YEAR_H = 52 * _WEEK_H
_YEAR_H = 365 * _DAY_H


def profile_shape(ends_h: ArrayLike, relative_load: ArrayLike, grid_h: ArrayLike) -> Floats:
    """Mean load in each interval of the grid, scaled to a mean of 1 over the profile (at most its last year).

    Times are hours from any origin, and each value of the profile holds for the interval that ends at it. Outside its
    own span, a profile repeats after 52 weeks, which keeps weekdays and seasons; a shorter one after the whole weeks,
    or else days, that it has.
    """
    ends, values, grid = (np.asarray(each, float) for each in (ends_h, relative_load, grid_h))
    if len(ends) != len(values) or not len(ends) or (np.diff(ends) <= 0).any() or (np.diff(grid) <= 0).any():
        raise ValueError("give one value for each time, and times in ascending order")
    edges = profile_edges_h(ends)
    energy = np.concatenate([[0], np.cumsum(values * np.diff(edges))])
    span_h = edges[-1] - edges[0]
    basis_h = span_h if span_h <= _YEAR_H + _DAY_H else _YEAR_H
    mean = (energy[-1] - np.interp(edges[-1] - basis_h, edges, energy)) / basis_h
    if not 0 < mean < np.inf:
        raise ValueError("a profile's mean must be above 0")
    period_h = _period_h(span_h)

    def energy_until(times: Floats) -> Floats:
        later = np.ceil(np.maximum(times - edges[-1], 0) / period_h)
        earlier = np.ceil(np.maximum(edges[0] - times, 0) / period_h)
        last_period = energy[-1] - np.interp(edges[-1] - period_h, edges, energy)
        first_period = np.interp(edges[0] + period_h, edges, energy)
        within = np.interp(times + (earlier - later) * period_h, edges, energy)
        return np.asarray(within + later * last_period - earlier * first_period)

    return np.asarray(np.diff(energy_until(grid)) / np.diff(grid) / mean)


def profile_edges_h(ends_h: Floats) -> Floats:
    """The ends of the intervals, after the start of the first."""
    first_step_h = ends_h[1] - ends_h[0] if len(ends_h) > 1 else WHOLE_WEEKS_OF_A_YEAR_H
    return np.concatenate([[ends_h[0] - first_step_h], ends_h])


def _period_h(span_h: float) -> float:
    if span_h >= WHOLE_WEEKS_OF_A_YEAR_H:
        return WHOLE_WEEKS_OF_A_YEAR_H
    whole = (np.floor(span_h / unit_h + 1e-9) * unit_h for unit_h in (_WEEK_H, _DAY_H))
    return float(next(filter(None, whole), span_h))
