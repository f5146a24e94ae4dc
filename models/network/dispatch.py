"""The cheapest dispatch, and what an outage adds to its cost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.network.grid import NEGLIGIBLE_MW, Grid
from gridkeeper.models.network.outages import Outages
from gridkeeper.models.network.program import FlowProgram, shedding_program
from gridkeeper.models.network.screening import Screen, is_worth_screening

_CHORDS = 20
# Output up to a generator's minimum is offered this many times the highest price below zero.
_MUST_RUN_PRIORITY = 100.0


@dataclass(frozen=True)
class Dispatch:
    cost_per_hour: float
    output_mw: Floats
    shed_mw: Floats
    flow_mw: Floats


class Dispatcher:
    """Among the dispatches that shed least, finds the cheapest. An hour at output p costs a·p + b·p².

    The square is followed by chords. A minimum output gives way where the grid cannot take it.
    """

    def __init__(
        self, grid: Grid, cost_per_mwh: ArrayLike, cost_per_mw2h: ArrayLike = 0.0, minimum_mw: ArrayLike = 0.0
    ) -> None:
        count = len(grid.generator_bus)
        linear, square, minimum = (np.full(count, each, float) for each in (cost_per_mwh, cost_per_mw2h, minimum_mw))
        if not np.isfinite(linear + square + minimum).all() or (square < 0).any():
            raise ValueError("costs and minimum outputs must be finite, and cost_per_mw2h not negative")
        if ((minimum < 0) | (minimum > grid.capacity_mw)).any():
            raise ValueError("a minimum output must lie between zero and the capacity")
        # Offers: up to the minimum, the chords up to the whole demand, and the rest.
        bend_mw = np.where(square > 0, np.clip(grid.load_mw.sum(), minimum, grid.capacity_mw), minimum)
        starts = np.column_stack([np.zeros(count), np.linspace(minimum, bend_mw, _CHORDS + 1).T])
        sizes = np.diff(np.column_stack([starts, grid.capacity_mw]))
        prices = linear[:, None] + square[:, None] * (starts + np.column_stack([starts[:, 1:], bend_mw]))
        self._generator, step = np.nonzero(sizes > 0)
        self._prices = prices[self._generator, step]
        relative = self._prices / (np.abs(self._prices).max(initial=0) or 1.0) - _MUST_RUN_PRIORITY * (step == 0)
        offer_bus = grid.generator_bus[self._generator]
        self._cheapest = FlowProgram(grid, offer_bus, sizes[self._generator, step], relative, shed_price=2.0)
        self._shedding, self._grid = shedding_program(grid), grid

    def dispatch(self, load_mw: Floats, circuits: Ints | None = None, dead: Flags | None = None) -> Dispatch:
        """By default in the intact grid."""
        circuits = self._grid.circuits if circuits is None else circuits
        dead = self._grid.unfed(circuits[None], np.zeros((1, len(load_mw)), bool))[0] if dead is None else dead
        least_mw = self._shedding.solve(load_mw, circuits, dead)
        self._cheapest.solve(load_mw, circuits, dead, max_shed_mw=least_mw + NEGLIGIBLE_MW / 10)
        flow_mw, shed_mw, offered_mw = self._cheapest.solution()
        output_mw = np.bincount(self._generator, offered_mw, len(self._grid.generator_bus)).astype(float)
        return Dispatch(float(self._prices @ offered_mw), output_mw, shed_mw, flow_mw)

    def added_cost_per_hour(self, outages: Outages, load_pu: ArrayLike = 1.0) -> Floats:
        """[outage, level]: the cost less that of the intact grid serving the same load; negative if it seems to help.

        So energy that is shed is no saving.
        """
        levels = np.array(load_pu, float, ndmin=1)
        added = np.zeros((len(outages), len(levels)))
        noise = 10 * NEGLIGIBLE_MW * np.abs(self._prices).max(initial=0)
        screen = Screen(self._grid) if is_worth_screening(self._grid, added.size) else None
        for column, level in enumerate(levels):
            load_mw = self._grid.load_mw * level
            intact = self.dispatch(load_mw)
            for rows, circuits, dead in outages.topologies(self._grid):
                left = ~self._stays_cheapest(screen, intact, load_mw, circuits, dead)
                for row, *topology in zip(rows[left], circuits[left], dead[left], strict=True):
                    after, before = self.dispatch(load_mw, *topology), intact
                    if np.abs(after.shed_mw - intact.shed_mw).max() > NEGLIGIBLE_MW:
                        before = self.dispatch(np.maximum(load_mw - after.shed_mw, 0))
                    added[row, column] = after.cost_per_hour - before.cost_per_hour
        return np.where(np.abs(added) > noise, added, 0.0)

    def _stays_cheapest(
        self, screen: Screen | None, intact: Dispatch, load_mw: Floats, circuits: Ints, dead: Flags
    ) -> Flags:
        """A dispatch that no rating holds back cannot be beaten, so it stands in every outage that can carry it."""
        grid = self._grid
        is_binding = np.abs(intact.flow_mw) > grid.rating_mw * np.maximum(grid.circuits, 1) - NEGLIGIBLE_MW
        if screen is None or is_binding.any() or intact.shed_mw.sum() > NEGLIGIBLE_MW:
            return np.zeros(len(circuits), bool)
        injection_mw = grid.incidence().T @ intact.flow_mw
        screened = screen.apply(load_mw, np.maximum(injection_mw + load_mw, 0), injection_mw, circuits, dead)
        return screened.is_attained & (screened.lower_bound_mw < NEGLIGIBLE_MW)
