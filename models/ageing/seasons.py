"""A year's mean from calendar months, of which some may be missing."""

import numpy as np

from gridkeeper.models.arrays import Floats

_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def season_weights(covered_s: Floats) -> Floats:
    """For a row of twelve covered times per unit: the months' lengths where all are covered, else those times."""
    weights = np.where((covered_s > 0).all(axis=1, keepdims=True), _DAYS, covered_s)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def season_index(ageing_factors: Floats, covered_s: Floats) -> Floats:
    """Each month's typical multiple of the year's ageing, among the units that cover all; ones, if none does."""
    whole = ageing_factors[(covered_s > 0).all(axis=1)]
    if not len(whole):
        return np.ones(len(_DAYS))
    index = np.median(whole / np.average(whole, axis=1, weights=_DAYS)[:, None], axis=0)
    return np.asarray(index / np.average(index, weights=_DAYS))


def yearly_mean(ageing_factors: Floats, covered_s: Floats, index: Floats) -> Floats:
    """The mean over the covered months, corrected for how those months compare with a whole year."""
    weights = season_weights(covered_s)
    return np.asarray((weights * ageing_factors).sum(axis=1) / (weights * index).sum(axis=1))
