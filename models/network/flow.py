"""The DC power flow.

Flows are unknowns beside the angles, x·f = θ_from − θ_to − φ, so a reactance of zero needs no merging of buses.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.network.grid import NEGLIGIBLE_MW, Grid

# Stands in for zero, in typical reactances, so that couplers in a loop share their flow.
_COUPLER_REACTANCE = 1e-8


class FlowEquations:
    """The factorised equations of the intact grid, with the angles of the reference buses held."""

    def __init__(self, grid: Grid, references: Ints) -> None:
        self._grid, self._references = grid, references
        relative = grid.reactance_pu / grid.typical_reactance_pu
        self.reactance: Floats = np.where(relative == 0, _COUPLER_REACTANCE, relative)
        """Per circuit, in typical reactances."""
        self._closed = grid.circuits > 0
        self._free = np.ones(grid.bus_count, bool)
        self._free[references] = False
        incidence = sparse.diags_array(self._closed * 1.0) @ grid.incidence()
        matrix = sparse.block_array(
            [
                [sparse.diags_array(self.reactance / np.maximum(grid.circuits, 1)), -incidence],
                [sparse.diags_array(self._free * 1.0) @ incidence.T, sparse.diags_array(1.0 - self._free)],
            ]
        )
        try:
            self._factors = splu(matrix.tocsc())
        except RuntimeError:
            raise ValueError("the reactances around a loop add up to zero, so its flow is not determined") from None

    def flows(self, injection_mw: Floats, reference_angles_deg: Floats | None = None) -> Floats:
        grid, at_buses = self._grid, injection_mw * self._free
        if reference_angles_deg is not None:
            at_buses[self._references] = grid.scaled_angle(reference_angles_deg)
        known = np.concatenate([-grid.scaled_angle(grid.phase_shift_deg) * self._closed, at_buses])
        return np.asarray(self._factors.solve(known)[: grid.branch_count])

    def responses(self) -> Floats:
        """[cause, branch]: the flows from a unit angle in series with each branch, then a unit input at each bus."""
        acts = np.concatenate([self._closed, self._free])
        rows = np.empty((len(acts), self._grid.branch_count))
        for first in range(0, len(acts), 256):
            causes = np.eye(len(acts), min(256, len(acts) - first), -first) * acts[:, None]
            rows[first : first + 256] = self._factors.solve(causes)[: self._grid.branch_count].T
        return rows


def first_buses(islands: Ints) -> Ints:
    return np.unique(islands, return_index=True)[1]


def dc_power_flow(grid: Grid, injection_mw: ArrayLike, slack_angles_deg: Mapping[int, float] | None = None) -> Floats:
    """The flow on each branch, over all its circuits, for the net injection at each bus.

    Slack buses keep their angles and make up the balance. An island that has none and is not in balance gets NaN.
    """
    injection, slacks = np.array(injection_mw, float), dict(slack_angles_deg or {})
    if injection.shape != grid.load_mw.shape or not np.isfinite(injection).all():
        raise ValueError("give one finite injection per bus")
    if not all(0 <= bus < grid.bus_count for bus in slacks):
        raise ValueError("a slack must be one of the buses")
    islands = grid.islands()
    has_slack = np.isin(np.arange(islands.max() + 1), islands[list(slacks)])
    angles = dict.fromkeys(first_buses(islands)[~has_slack].tolist(), 0.0) | slacks
    flows = FlowEquations(grid, np.array(list(angles))).flows(injection, np.array(list(angles.values()), float))
    is_solved = has_slack | (np.abs(np.bincount(islands, injection)) < NEGLIGIBLE_MW * grid.bus_count)
    return np.where(is_solved[islands[grid.from_bus]] | (grid.circuits == 0), flows, np.nan)
