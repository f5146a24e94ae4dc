"""The cheapest dispatch, and what an outage adds to its cost."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.network.grid import NEGLIGIBLE_MW, Grid
from gridkeeper.models.network.outages import Outages
from gridkeeper.models.network.program import FlowProgram, shedding_program
from gridkeeper.models.network.redispatch import LARGE_BRANCHES, Basis, Redispatch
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
        self._offers = offer_bus, sizes[self._generator, step], relative
        self._shedding, self._grid = shedding_program(grid), grid

    def dispatch(self, load_mw: Floats, circuits: Ints | None = None, dead: Flags | None = None) -> Dispatch:
        """By default in the intact grid."""
        circuits = self._grid.circuits if circuits is None else circuits
        if dead is None:
            is_intact = circuits is self._grid.circuits
            dead = self._grid.is_unfed if is_intact else replace(self._grid, circuits=circuits).is_unfed
        least_mw = self._shedding.solve(load_mw, circuits, dead)
        self._cheapest.solve(load_mw, circuits, dead, max_shed_mw=least_mw + NEGLIGIBLE_MW / 10)
        flow_mw, shed_mw, offered_mw = self._cheapest.solution()
        output_mw = np.bincount(self._generator, offered_mw, len(self._grid.generator_bus)).astype(float)
        return Dispatch(float(self._prices @ offered_mw), output_mw, shed_mw, flow_mw)

    def added_cost_per_hour(
        self, outages: Outages, load_pu: ArrayLike = 1.0, progress: Callable[[float], None] = lambda share: None
    ) -> Floats:
        """[outage, level]: the cost less that of the intact grid serving the same load; negative if it seems to help.

        So energy that is shed is no saving.
        """
        grid, levels = self._grid, np.array(load_pu, float, ndmin=1)
        added = np.zeros((len(outages), len(levels)))
        noise = 10 * NEGLIGIBLE_MW * np.abs(self._prices).max(initial=0)
        has_factors = is_worth_screening(grid, added.size)
        redispatch = Redispatch(grid, *self._offers) if has_factors and grid.branch_count >= LARGE_BRANCHES else None
        screen = Screen(grid) if has_factors and not redispatch else None
        for column, level in enumerate(levels):
            load_mw = grid.load_mw * level
            basis = redispatch.intact(load_mw) if redispatch else None
            intact = cache(partial(self.dispatch, load_mw))
            for rows, circuits, dead in outages.topologies(grid):
                progress((column + rows[0] / len(outages)) / len(levels))
                left = ~self._stays_cheapest(screen, intact(), load_mw, circuits, dead) if screen else rows >= 0
                for row, *topology in zip(rows[left], circuits[left], dead[left], strict=True):
                    cost = self._added_by_factors(redispatch, basis, *topology) if redispatch and basis else None
                    added[row, column] = self._added(intact(), load_mw, *topology) if cost is None else cost
        return np.where(np.abs(added) > noise, added, 0.0)

    def _added(self, intact: Dispatch, load_mw: Floats, circuits: Ints, dead: Flags) -> float:
        after, before = self.dispatch(load_mw, circuits, dead), intact
        if np.abs(after.shed_mw - intact.shed_mw).max() > NEGLIGIBLE_MW:
            before = self.dispatch(np.maximum(load_mw - after.shed_mw, 0))
        return after.cost_per_hour - before.cost_per_hour

    def _added_by_factors(self, redispatch: Redispatch, intact: Basis, circuits: Ints, dead: Flags) -> float | None:
        after, offers = redispatch.after(intact, circuits, dead), len(self._prices)
        before: Basis | None = intact
        if after and np.abs(after.shed_mw - intact.shed_mw).max() > NEGLIGIBLE_MW:
            before = redispatch.solve(intact, np.maximum(intact.load_mw - after.shed_mw, 0))
        return float(self._prices @ (after.output_mw - before.output_mw)[:offers]) if after and before else None

    def _stays_cheapest(self, screen: Screen, intact: Dispatch, load_mw: Floats, circuits: Ints, dead: Flags) -> Flags:
        """A dispatch that no rating holds back cannot be beaten, so it stands in every outage that can carry it."""
        grid = self._grid
        is_binding = np.abs(intact.flow_mw) > grid.rating_mw * np.maximum(grid.circuits, 1) - NEGLIGIBLE_MW
        if is_binding.any() or intact.shed_mw.sum() > NEGLIGIBLE_MW:
            return np.zeros(len(circuits), bool)
        injection_mw = grid.incidence().T @ intact.flow_mw
        screened = screen.apply(load_mw, np.maximum(injection_mw + load_mw, 0), injection_mw, circuits, dead)
        return screened.is_attained & (screened.lower_bound_mw < NEGLIGIBLE_MW)
