"""What cannot wait for a plan: active arcing, and a fast rise in a fault gas."""

from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import DAYS_PER_YEAR, Flags, Ints
from gridkeeper.models.condition.faults import duval_triangle
from gridkeeper.models.condition.gases import (
    ACETYLENE,
    DAYS_PER_MONTH,
    FAULT_GASES,
    SHORTEST_SPAN_MONTHS,
    GasHistory,
    GasLimits,
    GasSamples,
)

_SCATTER = 0.15
"""Two analyses of one oil can differ by this share."""
_LEAST_RISE_PPM = 1.0
_NOT_ARCING = ("PD", "T1", "T2", "T3")


@dataclass(frozen=True)
class Alerts:
    """A row per unit and gas, from the unit's latest measurement of that gas."""

    sample: Ints
    gas: Ints
    earlier_sample: Ints
    """The one since which the gas has risen; -1 for arcing in a unit without one."""
    is_arcing: Flags


def find_alerts(samples: GasSamples, limits: GasLimits | None = None) -> Alerts:
    found = []
    for gas in range(len(FAULT_GASES)):
        history = GasHistory.of(samples, gas, limits or GasLimits())
        is_rising, first_in_rate = history.rate_above_limit()
        settled = _latest_months_before(history)
        # A rate looks two years back, and so outlasts a rise that has stopped.
        is_rising &= _outpaces_limit(history, settled) & (gas != ACETYLENE)
        earlier, is_fast = np.full(len(settled), -1), np.zeros(len(settled), bool)
        # A sample that confirms last week's shows no rise on it, so older ones are compared too.
        for reference in (np.where(is_rising, first_in_rate, -1), settled, _previous(history)):
            fast = _exceeds_scatter(history, reference) & _outpaces_limit(history, reference)
            fast &= is_rising | (history.ppm > history.percentile_90)
            earlier, is_fast = np.where(fast, reference, earlier), is_fast | fast
        is_latest = np.diff(history.unit, append=-1) != 0
        is_arcing = is_latest & (gas == ACETYLENE) & (is_fast | ((settled < 0) & (history.ppm > history.percentile_95)))
        is_arcing[is_arcing] = ~np.isin(duval_triangle(samples.ppm[history.sample[is_arcing]]), _NOT_ARCING)
        rows = np.flatnonzero(is_arcing | (is_latest & is_fast))
        since = np.where(earlier[rows] < 0, -1, history.sample[earlier[rows]])
        found.append((history.sample[rows], np.full(len(rows), gas), since, is_arcing[rows]))
    return Alerts(*map(np.concatenate, zip(*found, strict=True)))


def _previous(history: GasHistory) -> Ints:
    return np.where(np.diff(history.unit, prepend=-1) == 0, np.arange(len(history.unit)) - 1, -1)


def _latest_months_before(history: GasHistory) -> Ints:
    """The unit's latest sample that is old enough for a rate, or -1."""
    time = (history.unit.astype(np.int64) << 32) + history.day
    found = np.searchsorted(time, time - int(SHORTEST_SPAN_MONTHS * DAYS_PER_MONTH), side="right") - 1
    return np.where(history.unit[found] == history.unit, found, -1)


def _outpaces_limit(history: GasHistory, reference: Ints) -> Flags:
    rise_ppm, days = history.ppm - history.ppm[reference], history.day - history.day[reference]
    return (reference >= 0) & (rise_ppm * DAYS_PER_YEAR > history.rate_limit(days) * days)


def _exceeds_scatter(history: GasHistory, reference: Ints) -> Flags:
    rise_ppm = history.ppm - history.ppm[reference]
    return (rise_ppm > np.maximum(history.change_limit, _SCATTER * history.ppm)) & (rise_ppm >= _LEAST_RISE_PPM)
