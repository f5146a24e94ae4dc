"""The linear program of supply under the DC power flow, kept in HiGHS and re-solved from its last basis."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.network.grid import Grid


@dataclass
class SolverLimits:
    """How often the solvers of a grid and of its variants ran into a limit."""

    eased_shifts: int = 0
    """Phase shifts alone overloaded a loop, and were allowed back towards zero."""
    unproven_switchings: int = 0
    """A search of switch states ended early: its shed can be reached, but may not be the least."""


class FlowProgram:
    """Columns: flows, load shed per bus, offers of supply, angles. Rows: angle laws, bus balances, total shed."""

    def __init__(self, grid: Grid, offer_bus: Ints, offer_mw: Floats, offer_price: Floats, shed_price: float) -> None:
        branches, buses, offers = grid.branch_count, grid.bus_count, len(offer_bus)
        self._grid, self._offer_bus, self._offer_mw = grid, offer_bus, offer_mw
        self._reactance = grid.reactance_pu / grid.typical_reactance_pu
        self._shift = -grid.scaled_angle(grid.phase_shift_deg)
        self._shed = np.arange(branches, branches + buses, dtype=np.int32)
        self._offers = np.arange(branches + buses, branches + buses + offers, dtype=np.int32)
        self._circuits, self._dead = np.zeros(branches, np.int64), np.zeros(buses, bool)
        self._load_mw = np.zeros(buses)
        self.limits = SolverLimits()

        incidence = grid.incidence()
        supply = sparse.csr_array((np.ones(offers), (offer_bus, np.arange(offers))), shape=(buses, offers))
        matrix = sparse.block_array(
            [
                [sparse.diags_array(self._reactance), None, None, -incidence],
                [-incidence.T, sparse.eye_array(buses), supply, None],
                [None, sparse.csr_array(np.ones((1, buses))), None, None],
            ],
            format="csr",
        )
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        # Devex: the default weights would be computed afresh after each change.
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        # Angles count only by their differences, and the solver can fail to settle them all.
        free = np.r_[0, np.full(buses - 1, np.inf)]
        lower = np.concatenate([np.zeros(branches + buses + offers), -free])
        upper = np.concatenate([np.zeros(branches + buses), offer_mw, free])
        self._highs.addVars(len(lower), lower, upper)
        prices = np.concatenate([np.full(buses, shed_price), offer_price])
        self._highs.changeColsCost(len(prices), np.concatenate([self._shed, self._offers]), prices)
        slack = np.concatenate([np.full(branches, np.inf), np.zeros(buses), [np.inf]])
        self._highs.addRows(len(slack), -slack, slack, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

    def solve(self, load_mw: Floats, circuits: Ints, dead: Flags, max_shed_mw: float | None = None) -> float:
        """The least cost with these circuits in service and these buses cut off."""
        self._set_load(load_mw)
        self._set_outage(circuits, dead)
        # A limit that is itself an optimum can be out of reach by the solver's rounding.
        for slack_mw in (0.0,) if max_shed_mw is None else (0.0, 1e-5, 1e-3):
            if max_shed_mw is not None:
                self._highs.changeRowBounds(len(circuits) + len(load_mw), -np.inf, max_shed_mw + slack_mw)
            if self._run():
                return float(self._highs.getObjectiveValue())
        shifted = np.flatnonzero((self._shift != 0) & (circuits > 0)).tolist()
        for branch in shifted:
            self._highs.changeRowBounds(branch, min(self._shift[branch], 0), max(self._shift[branch], 0))
        if not self._run():
            raise FloatingPointError("the DC power flow could not be solved; look for reactances of extreme size")
        self.limits.eased_shifts += 1
        # Marked as unknown, so that the next solve restores them.
        self._circuits[shifted] = -1
        return float(self._highs.getObjectiveValue())

    def solution(self) -> tuple[Floats, Floats, Floats]:
        """The flows, the load shed at each bus and the output of each offer, as last solved."""
        values = np.array(self._highs.getSolution().col_value)
        return values[: self._grid.branch_count], values[self._shed], values[self._offers]

    def _run(self) -> bool:
        for _ in ("warm", "cold"):
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            self._highs.clearSolver()
        return False

    def _set_load(self, load_mw: Floats) -> None:
        if not np.array_equal(load_mw, self._load_mw):
            self._highs.changeColsBounds(len(load_mw), self._shed, np.zeros(len(load_mw)), load_mw)
            # The balance rows have the numbers of the shed columns.
            self._highs.changeRowsBounds(len(load_mw), self._shed, load_mw, load_mw)
            self._load_mw = load_mw.copy()

    def _set_outage(self, circuits: Ints, dead: Flags) -> None:
        for branch in np.flatnonzero(circuits != self._circuits).tolist():
            count = int(circuits[branch])
            limit, slack = (count * self._grid.rating_mw[branch], 0.0) if count else (0.0, np.inf)
            self._highs.changeColBounds(branch, -limit, limit)
            self._highs.changeRowBounds(branch, self._shift[branch] - slack, self._shift[branch] + slack)
            if count and self._grid.circuits[branch] > 1:
                self._highs.changeCoeff(branch, branch, self._reactance[branch] / count)
        self._circuits[:] = circuits
        if not np.array_equal(dead, self._dead):
            upper = np.where(dead[self._offer_bus], 0.0, self._offer_mw)
            self._highs.changeColsBounds(len(upper), self._offers, np.zeros(len(upper)), upper)
            self._dead[:] = dead


def shedding_program(grid: Grid, limits: SolverLimits | None = None) -> FlowProgram:
    """The program whose cost is the load shed."""
    capacity_mw = grid.bus_capacity_mw
    sources = np.flatnonzero(capacity_mw)
    program = FlowProgram(grid, sources, capacity_mw[sources], np.zeros(len(sources)), shed_price=1.0)
    program.limits = limits or program.limits
    return program
