"""The least load that must be shed, for many outages and levels of demand."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.network.grid import NEGLIGIBLE_MW, Grid
from gridkeeper.models.network.outages import Outages
from gridkeeper.models.network.program import shedding_program
from gridkeeper.models.network.screening import Screen, Screened, is_worth_screening


class Shedding:
    """Solves one grid again and again. With `switching`, circuits may be switched off to shed less."""

    def __init__(self, grid: Grid, *, switching: bool = False) -> None:
        self.grid, self._switching = grid, switching
        self._program = shedding_program(grid)
        self._screen: Screen | None = None
        self._starts: dict[float, Floats] = {}
        self.programs_solved = 0
        self.unproven_switchings = 0
        """Searches that ended at their limit: their shed can be reached, but may not be the least."""

    @property
    def eased_shifts(self) -> int:
        return self._program.eased_shifts

    def add_counts_of(self, other: "Shedding") -> None:
        """So that one warning covers the variants of a grid."""
        self.unproven_switchings += other.unproven_switchings
        self._program.eased_shifts += other.eased_shifts

    def of_outages(self, outages: Outages, load_pu: ArrayLike = 1.0) -> Floats:
        """[outage, level]: the least shed with every load multiplied by each of `load_pu`."""
        levels = np.array(load_pu, float, ndmin=1)
        if not (np.isfinite(levels) & (levels >= 0)).all():
            raise ValueError("load_pu must be finite and not negative")
        grid = self.grid
        if self._screen is None and is_worth_screening(grid, np.inf if self._switching else len(outages) * len(levels)):
            self._screen = Screen(grid)
        # A solution that sheds nothing can be scaled down to any lower demand, unless a phase shift drives a flow.
        scales_down = not grid.phase_shift_deg.any()
        shed_mw = np.zeros((len(outages), len(levels)))
        for rows, circuits, dead in outages.topologies(grid):
            for level in np.argsort(-levels, kind="stable"):
                shed_mw[rows, level] = self._at_level(float(levels[level]), circuits, dead)
                if scales_down:
                    sheds = shed_mw[rows, level] > 0
                    rows, circuits, dead = rows[sheds], circuits[sheds], dead[sheds]
        return shed_mw

    def _at_level(self, load_pu: float, circuits: Ints, dead: Flags) -> Floats:
        load_mw = self.grid.load_mw * load_pu
        screened = Screened(np.zeros(len(circuits)), np.zeros(len(circuits), bool))
        if self._screen and len(circuits):
            screened = self._screen.apply(load_mw, self.grid.bus_capacity_mw, self._start(load_pu), circuits, dead)
        shed_mw, solved = screened.lower_bound_mw, dict[bytes, float]()
        for row in np.flatnonzero(~screened.is_attained):
            key = np.packbits(dead[row]).tobytes() + circuits[row].astype(np.int16).tobytes()
            if key not in solved:
                solved[key] = self._solve(load_mw, circuits[row], dead[row], shed_mw[row])
            shed_mw[row] = solved[key]
        return np.where(shed_mw < NEGLIGIBLE_MW, 0.0, shed_mw.round(7))

    def _solve(self, load_mw: Floats, circuits: Ints, dead: Flags, lower_bound_mw: float) -> float:
        self.programs_solved += 1
        shed_mw = self._program.solve(load_mw, circuits, dead)
        if self._switching and shed_mw > lower_bound_mw + NEGLIGIBLE_MW:
            from gridkeeper.models.network.switching import best_circuits

            closed, is_proven = best_circuits(self.grid, load_mw, circuits, dead)
            self.unproven_switchings += not is_proven
            unfed = self.grid.unfed(closed[None], dead[None])[0]
            shed_mw = min(shed_mw, self._program.solve(load_mw, closed, unfed))
        return shed_mw

    def _start(self, load_pu: float) -> Floats:
        """Injections that leave the branches a margin, so that most outages overload nothing."""
        if load_pu not in self._starts:
            grid = replace(self.grid, phase_shift_deg=np.zeros(self.grid.branch_count))
            injections = []
            for share in (0.5, 0.65, 0.8, 1.0):
                program = shedding_program(replace(grid, rating_mw=share * grid.rating_mw))
                shed_mw = program.solve(load_pu * grid.load_mw, grid.circuits, np.zeros(grid.bus_count, bool))
                injections.append(grid.incidence().T @ program.solution()[0])
                if shed_mw < NEGLIGIBLE_MW:
                    break
            self._starts[load_pu] = injections[-1]
        return self._starts[load_pu]


def least_shed(grid: Grid, outages: Outages | None = None, *, switching: bool = False) -> Floats:
    """The least load shed in each outage, in MW; by default in the intact grid alone."""
    return Shedding(grid, switching=switching).of_outages(outages or Outages.up_to([], 0))[:, 0]
