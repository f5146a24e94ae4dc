"""The least load that must be shed, for many outages and levels of demand."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.network.grid import NEGLIGIBLE_MW, Grid
from gridkeeper.models.network.outages import Outages
from gridkeeper.models.network.program import SolverLimits, shedding_program
from gridkeeper.models.network.redispatch import LARGE_BRANCHES, Basis, Redispatch
from gridkeeper.models.network.screening import Screen, Screened, is_worth_screening


class Shedding:
    """Solves one grid again and again. With `switching`, circuits may be switched off to shed less."""

    def __init__(self, grid: Grid, *, switching: bool = False, limits: SolverLimits | None = None) -> None:
        self.grid, self._switching = grid, switching
        self._program = shedding_program(grid, limits)
        self._screen: Screen | None = None
        self._starts: dict[float, Floats] = {}
        self._bases: dict[float, Basis | None] = {}
        self.programs_solved = 0

    @property
    def unproven_switchings(self) -> int:
        return self._program.limits.unproven_switchings

    @property
    def eased_shifts(self) -> int:
        return self._program.limits.eased_shifts

    def add_counts_of(self, other: "Shedding") -> None:
        """So that one warning covers the variants of a grid."""
        self._program.limits.unproven_switchings += other.unproven_switchings
        self._program.limits.eased_shifts += other.eased_shifts

    def of_outages(
        self, outages: Outages, load_pu: ArrayLike = 1.0, progress: Callable[[float], None] = lambda share: None
    ) -> Floats:
        """[outage, level]: the least shed with every load multiplied by each of `load_pu`."""
        levels = np.array(load_pu, float, ndmin=1)
        if not (np.isfinite(levels) & (levels >= 0)).all():
            raise ValueError("load_pu must be finite and not negative")
        grid = self.grid
        is_worth_factors = is_worth_screening(grid, np.inf if self._switching else len(outages) * len(levels))
        by_factors = (
            is_worth_factors and outages.order == 1 and grid.branch_count >= LARGE_BRANCHES and not self._switching
        )
        if self._screen is None and is_worth_factors and not by_factors:
            self._screen = Screen(grid)
        # The shed is convex in the load, so none at two levels is none between them. Without a phase shift, nothing
        # is shed at zero load; with one, the lowest level is solved second.
        falling, has_shift = np.argsort(-levels, kind="stable").tolist(), grid.phase_shift_deg.any()
        order = list(dict.fromkeys([*falling[:1], *falling[-1:], *falling])) if has_shift else falling
        shed_mw = np.zeros((len(outages), len(levels)))
        for rows, circuits, dead in outages.topologies(grid):
            progress(rows[0] / len(outages))
            eased = self.eased_shifts
            for step, level in enumerate(order):
                shed_mw[rows, level] = self._at_level(float(levels[level]), circuits, dead, by_factors)
                if not has_shift or (step and self.eased_shifts == eased and not self._switching):
                    between = [level] if not has_shift else order[:2] if step == 1 else [level, order[1]]
                    sheds = shed_mw[np.ix_(rows, between)].any(axis=1)
                    rows, circuits, dead = rows[sheds], circuits[sheds], dead[sheds]
        return shed_mw

    def _at_level(self, load_pu: float, circuits: Ints, dead: Flags, by_factors: bool) -> Floats:
        load_mw = self.grid.load_mw * load_pu
        screened = Screened(np.zeros(len(circuits)), np.zeros(len(circuits), bool))
        if self._screen and len(circuits) and not by_factors:
            screened = self._screen.apply(load_mw, self.grid.bus_capacity_mw, self._start(load_pu), circuits, dead)
        shed_mw, solved = screened.lower_bound_mw, dict[bytes, float]()
        intact = self._basis(load_pu) if by_factors and len(circuits) else None
        for row in np.flatnonzero(~screened.is_attained):
            if intact and (after := self._redispatch.after(intact, circuits[row], dead[row])):
                shed_mw[row] = after.shed_mw.sum()
                continue
            key = np.packbits(dead[row]).tobytes() + circuits[row].astype(np.int16).tobytes()
            if key not in solved:
                solved[key] = self._solve(load_mw, circuits[row], dead[row], shed_mw[row])
            shed_mw[row] = solved[key]
        return np.where(shed_mw < NEGLIGIBLE_MW, 0.0, shed_mw.round(7))

    @cached_property
    def _redispatch(self) -> Redispatch:
        """Any dispatch will do, so the prices are arbitrary."""
        grid = self.grid
        return Redispatch(grid, grid.generator_bus, grid.capacity_mw, np.linspace(0, 1, len(grid.generator_bus)))

    def _basis(self, load_pu: float) -> Basis | None:
        if load_pu not in self._bases:
            self._bases[load_pu] = self._redispatch.intact(load_pu * self.grid.load_mw)
        return self._bases[load_pu]

    def _solve(self, load_mw: Floats, circuits: Ints, dead: Flags, lower_bound_mw: float) -> float:
        self.programs_solved += 1
        shed_mw = self._program.solve(load_mw, circuits, dead)
        if self._switching and shed_mw > lower_bound_mw + NEGLIGIBLE_MW:
            from gridkeeper.models.network.switching import best_circuits

            closed, is_proven = best_circuits(self.grid, load_mw, circuits, dead)
            self._program.limits.unproven_switchings += not is_proven
            unfed = self.grid.unfed(closed[None], dead[None])[0]
            shed_mw = min(shed_mw, self._program.solve(load_mw, closed, unfed))
        return shed_mw

    def _start(self, load_pu: float) -> Floats:
        if load_pu not in self._starts:
            self._starts[load_pu] = relaxed_injection_mw(self.grid, load_pu)
        return self._starts[load_pu]


def relaxed_injection_mw(grid: Grid, load_pu: float) -> Floats:
    """Injections that leave the branches a margin, so that most outages overload nothing."""
    grid = replace(grid, phase_shift_deg=np.zeros(grid.branch_count))
    for share in (0.5, 0.65, 0.8, 1.0):
        program = shedding_program(replace(grid, rating_mw=share * grid.rating_mw))
        if program.solve(load_pu * grid.load_mw, grid.circuits, np.zeros(grid.bus_count, bool)) < NEGLIGIBLE_MW:
            break
    return np.asarray(grid.incidence().T @ program.solution()[0])


def least_shed(grid: Grid, outages: Outages | None = None, *, switching: bool = False) -> Floats:
    """The least load shed in each outage, in MW; by default in the intact grid alone."""
    return Shedding(grid, switching=switching).of_outages(outages or Outages.up_to([], 0))[:, 0]
