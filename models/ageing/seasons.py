"""A year's mean from calendar months, of which some may be missing."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints, RecordArray

_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@dataclass(frozen=True)
class Seasons:
    """Totals and peaks per loading and calendar month, over the MONTH records that count."""

    covered_s: Floats
    aged_s: Floats
    peak_load_pu: Floats
    peak_hot_spot_c: Floats
    latest: Ints
    """The row in `months` of the latest such month, or −1."""

    @classmethod
    def of(cls, months: RecordArray, loadings: Ints, counts: Flags, loading_count: int) -> Self:
        rows = np.flatnonzero(counts)
        cells, heat = 12 * loadings[rows] + months["month"][rows] % 12, months["heat"]

        def reduced(how: np.ufunc, values: Floats | Ints, initial: float) -> np.ndarray:
            table = np.full(12 * loading_count, initial)
            how.at(table, cells, values.astype(table.dtype))
            return table.reshape(-1, 12)

        return cls(
            reduced(np.add, months["quality"]["covered_s"][rows], 0.0),
            reduced(np.add, heat["aged_s"][rows, 0], 0.0),
            reduced(np.maximum, heat["peak_load_pu"][rows], 0.0),
            reduced(np.maximum, heat["peak_hot_spot_c"][rows, 0], -np.inf),
            reduced(np.maximum, rows, -1),
        )

    def months_of_year(self, loadings: Ints) -> Ints:
        return np.asarray((self.latest[loadings] >= 0).sum(axis=1))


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
