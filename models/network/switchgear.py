"""Breakers, disconnectors and normally open points, and the parts into which they divide a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.network.grid import Component, Grid


@dataclass(frozen=True)
class Switchgear:
    """Devices are [branch, end], the from end first."""

    normally_open: Flags
    """The ties. A tie is open at its to end, unless only its from end has a device."""
    protection: Flags
    """Breakers and fuses, which trip at once and also isolate."""
    disconnector: Flags
    switching_hours: Floats
    """To isolate a fault on the branch, or to close it as a tie; NaN for `default_hours`."""
    default_hours: float

    @classmethod
    def of(
        cls,
        grid: Grid,
        *,
        normally_open: ArrayLike = False,
        protection: ArrayLike = True,
        disconnector: ArrayLike = False,
        switching_hours: ArrayLike = np.nan,
        default_hours: float = 1.0,
    ) -> "Switchgear":
        """With one value standing for all branches; by default there are breakers at both ends of each."""
        count = grid.branch_count
        hours = np.full(count, switching_hours, float)
        if (hours < 0).any() or not default_hours >= 0:
            raise ValueError("a switching time cannot be negative")
        devices = np.full((count, 2), protection, bool), np.full((count, 2), disconnector, bool)
        return cls(np.full(count, normally_open, bool), *devices, hours, default_hours)

    def normal_state(self, grid: Grid) -> Grid:
        """The grid as it is run, with its ties open."""
        return replace(grid, circuits=np.where(self.normally_open, 0, grid.circuits))

    @property
    def isolators(self) -> Flags:
        """[branch, end]: where the grid can be opened."""
        return self.protection | self.disconnector | self._open_ends

    def protection_zones(self, grid: Grid) -> "Zones":
        """What a fault trips."""
        return Zones.bounded_by(grid, self.protection | self._open_ends)

    def sections(self, grid: Grid) -> "Zones":
        """What stays off once a fault is isolated."""
        return Zones.bounded_by(grid, self.isolators)

    @property
    def _open_ends(self) -> Flags:
        at_from, at_to = (self.protection | self.disconnector).T
        is_at_from = at_from & ~at_to
        return np.column_stack([is_at_from, ~is_at_from]) & self.normally_open[:, None]


@dataclass(frozen=True)
class Zones:
    """The parts of a grid between devices. A branch with a device at each end is a zone without buses."""

    of_branch: Ints
    of_bus: Ints
    buses: sparse.csr_array
    """[zone, bus]"""

    @classmethod
    def bounded_by(cls, grid: Grid, devices: Flags) -> "Zones":
        branch, end = np.nonzero(~devices & (grid.circuits > 0)[:, None])
        bus, size = np.column_stack([grid.from_bus, grid.to_bus])[branch, end], grid.branch_count + grid.bus_count
        joints = sparse.csr_array((np.ones(len(bus)), (branch, grid.branch_count + bus)), shape=(size, size))
        count, labels = connected_components(joints, directed=False)
        of_branch, of_bus = np.split(labels.astype(np.int64), [grid.branch_count])
        members = (np.ones(grid.bus_count), (of_bus, np.arange(grid.bus_count)))
        return cls(of_branch, of_bus, sparse.csr_array(members, shape=(count, grid.bus_count)))

    @property
    def sizes(self) -> Ints:
        """The number of buses in each zone."""
        return np.asarray(np.diff(self.buses.indptr), np.int64)

    def losses(self, grid: Grid, components: Sequence[Component]) -> sparse.csr_array:
        """[component, branch and then zone]: the circuits and the zones that one failure takes out."""
        owner = np.repeat(np.arange(len(components)), [len(each.members) for each in components])
        member = np.array([one for each in components for one in each.members], np.int64)
        kind = np.array([each.kind for each in components], str)[owner]
        is_bus = kind == "bus"
        if (member >= np.where(is_bus, grid.bus_count, grid.branch_count)).any():
            raise ValueError("a component has a member that is not in the grid")
        zone = np.concatenate([self.of_branch, self.of_bus])[member + grid.branch_count * is_bus]
        column = np.where(self.sizes[zone] > 0, grid.branch_count + zone, member)
        lost = np.ones(len(member), np.int64)
        lost[kind == "common_mode"] = grid.circuits[member[kind == "common_mode"]]
        shape = len(components), grid.branch_count + len(self.sizes)
        return sparse.csr_array((lost, (owner, column)), shape=shape)
