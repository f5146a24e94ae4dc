"""The sum over the hidden ages at which a unit's condition changed.

Inspections confine each change to a window: from the last age at which the unit was seen before it, to the first at
which it was seen after it, or to the end of the record. Windows are cut into cells, and a change falls in the middle
of its cell with the probability that the sojourn gives to the whole cell.
"""

from functools import lru_cache

import numpy as np

from gridkeeper.models.arrays import DAYS_PER_YEAR, Floats, Ints, ranks_within
from gridkeeper.models.hazard.families import Lifetime
from gridkeeper.models.hazard.fleet import ConditionModel
from gridkeeper.models.hazard.records import Log
from gridkeeper.models.kernels import kernel

HALF_A_DAY_YEARS = 0.5 / DAYS_PER_YEAR
_LEAST_CELLS = 3
_TABLE_STEPS = 2048


class Paths:
    """One path per end age. Its points are the middles of its cells and its end; one more point is age zero."""

    def __init__(self, end_years: Floats, inspections: Log, states: int, cell_years: float) -> None:
        paths = len(end_years)
        end_years = np.maximum(end_years, HALF_A_DAY_YEARS)
        seen_years = np.maximum(inspections.age_years, HALF_A_DAY_YEARS)
        opens, closes = np.zeros((paths, states - 1)), np.tile(end_years[:, None], states - 1)
        for change in range(states - 1):
            before = inspections.state <= change
            np.maximum.at(opens[:, change], inspections.unit[before], seen_years[before])
            np.minimum.at(closes[:, change], inspections.unit[~before], seen_years[~before])
        self.last_seen = np.zeros(paths, np.int64)
        np.maximum.at(self.last_seen, inspections.unit, inspections.state)

        # Changes that lie between the same two inspections share their cells.
        is_new = np.ones(opens.shape, bool)
        is_new[:, 1:] = (np.diff(opens) != 0) | (np.diff(closes) != 0)
        window = (is_new.cumsum() - 1).reshape(opens.shape)
        widths = (closes - opens)[is_new]
        sizes = np.maximum(np.ceil(widths / cell_years), _LEAST_CELLS).astype(np.int64)
        self._first_cell, self._cells = (sizes.cumsum() - sizes)[window], sizes[window]
        width = np.repeat(widths / sizes, sizes)
        middles = np.repeat(opens[is_new], sizes) + (ranks_within(sizes) + 0.5) * width
        self._half_width = width / 2
        self._span_years = float(end_years.max(initial=1))
        self.age_years = np.concatenate([middles, end_years, [0.0]])
        self.path = np.concatenate([np.repeat(np.nonzero(is_new)[0], sizes), np.arange(paths), [0]])

    def weigh(self, conditions: ConditionModel, gain: Floats, repairs: Floats) -> tuple[Floats, Floats]:
        """[path, state]: the likelihood of ending in that state, and that times the years spent in it by then.

        At each point, `gain` is the cumulative hazard at a factor of 1, and `repairs` their number so far. The hazard
        that the least of the factors would give is left out, which keeps long lives from underflowing.
        """
        stays = [_survival_table(sojourn, self._span_years) for sojourn in conditions.sojourns]
        stay = np.array([*stays, np.ones(_TABLE_STEPS + 2)])
        factors = np.array(conditions.factors)
        weights, years = np.zeros((2, len(self.last_seen), len(factors)))
        _sum_over_changes(
            self._first_cell,
            self._cells,
            self.last_seen,
            self.age_years,
            self._half_width,
            gain,
            repairs,
            factors - factors.min(),
            np.log(factors),
            stay,
            _TABLE_STEPS / self._span_years,
            np.zeros((4, self._cells.max(initial=1))),
            weights,
            years,
        )
        return weights, years


@lru_cache(maxsize=64)
def _survival_table(sojourn: Lifetime, span_years: float) -> Floats:
    return sojourn.survival(np.arange(_TABLE_STEPS + 2) * span_years / _TABLE_STEPS)


@kernel()
def _look_up(table: Floats, row: int, position: float) -> float:
    if position <= 0:
        return 1.0
    below = int(position)
    return float(table[row, below] + (position - below) * (table[row, below + 1] - table[row, below]))


@kernel()
def _sum_over_changes(
    first_cell: Ints,
    cells: Ints,
    last_seen: Ints,
    age: Floats,
    half_width: Floats,
    gain: Floats,
    repairs: Floats,
    excess: Floats,
    log_factor: Floats,
    stay: Floats,
    per_year: float,
    work: Floats,
    weights: Floats,
    years: Floats,
) -> None:
    """State by state, carry the likelihood of entering at each point to the next change's cells and to the end."""
    inflow, outflow, carried, staying = work[0], work[1], work[2], work[3]
    paths, states = weights.shape
    for path in range(paths):
        first_in, entries = len(age) - 1, 1
        inflow[0] = 1.0
        for state in range(states):
            first_out, exits = (first_cell[path, state], cells[path, state]) if state < states - 1 else (0, 0)
            active, level = 0, 0.0
            for step in range(exits + (state >= last_seen[path])):
                point = first_out + step if step < exits else len(half_width) + path
                reach = half_width[point] if step < exits else 0.0
                previous, level = level, log_factor[state] * repairs[point] - excess[state] * gain[point]
                spared = np.exp(level - previous) if level != previous else 1.0
                for entry in range(active):
                    carried[entry] *= spared
                while active < entries and age[first_in + active] <= age[point]:
                    at = first_in + active
                    since = level - (log_factor[state] * repairs[at] - excess[state] * gain[at])
                    carried[active] = inflow[active] * (np.exp(since) if at != point else 1.0)
                    staying[active] = _look_up(stay, state, (age[point] - reach - age[at]) * per_year)
                    active += 1
                leaving = 0.0
                for entry in range(active):
                    spent = age[point] + reach - age[first_in + entry]
                    stays = _look_up(stay, state, spent * per_year)
                    leaving += carried[entry] * (staying[entry] - stays)
                    staying[entry] = stays
                    if step == exits:
                        weights[path, state] += carried[entry] * stays
                        years[path, state] += carried[entry] * stays * spent
                if step < exits:
                    outflow[step] = leaving
            inflow, outflow = outflow, inflow
            first_in, entries = first_out, exits
