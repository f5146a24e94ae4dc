"""A grid as radial feeders that hang on a core, which holds its loops and its sources."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.kernels import kernel
from gridkeeper.models.network.grid import Grid


@dataclass(frozen=True)
class Feeders:
    """End 2b of branch b is at its from bus, and end 2b + 1 at its to bus."""

    grid: Grid
    radial_buses: Ints
    """Each stands before the bus that feeds it."""
    is_core: Flags
    upstream_end: Ints
    """For each bus, its end of the branch that leads towards a source; −1 if there is none."""

    @classmethod
    def of(cls, grid: Grid, source_buses: Ints) -> "Feeders":
        end_bus, ends = grid.end_bus, np.flatnonzero(np.repeat(grid.circuits > 0, 2))
        degree = np.bincount(end_bus[ends], minlength=grid.bus_count)
        end_sum = np.bincount(end_bus[ends], ends, grid.bus_count).astype(np.int64)
        is_kept, order = np.isin(np.arange(grid.bus_count), source_buses), np.empty(grid.bus_count, np.int64)
        radial = order[: _strip_leaves(end_bus, degree, end_sum, is_kept, order)]
        upstream_end = _towards_sources(grid, ends, source_buses)
        upstream_end[radial] = end_sum[radial]
        return cls(grid, radial, ~np.isin(np.arange(grid.bus_count), radial), upstream_end)

    @property
    def is_core_branch(self) -> Flags:
        return self.is_core[self.grid.from_bus] & self.is_core[self.grid.to_bus] & (self.grid.circuits > 0)

    def core(self, load_mw: Floats) -> Grid:
        """The core alone, in the order of the grid, with these loads at its buses."""
        grid, number = self.grid, np.cumsum(self.is_core) - 1
        branches, generators = self.is_core_branch, self.is_core[grid.generator_bus]
        return Grid(
            load_mw,
            number[grid.generator_bus[generators]],
            grid.capacity_mw[generators],
            grid.can_island[generators],
            number[grid.from_bus[branches]],
            number[grid.to_bus[branches]],
            grid.reactance_pu[branches],
            grid.rating_mw[branches],
            grid.circuits[branches],
            grid.phase_shift_deg[branches],
        )

    def carried_mw(self, demand_mw: Floats) -> Floats:
        """For each bus, its own demand and as much of that behind it as the ratings let through to it."""
        carried, grid = np.array(demand_mw, float), self.grid
        ends = self.upstream_end[self.radial_buses]
        _add_upstream(self.radial_buses, grid.end_bus[ends ^ 1], grid.limit_mw[ends // 2], carried)
        return carried

    def inherited(self, values: Floats) -> Floats:
        """For each bus its own value or, where that is NaN, the nearest one upstream."""
        buses = np.arange(self.grid.bus_count)
        has_parent = np.isnan(values) & (self.upstream_end >= 0)
        parent = buses.copy()
        parent[has_parent] = self.grid.end_bus[self.upstream_end[has_parent] ^ 1]
        for _ in range(len(buses).bit_length()):
            parent = parent[parent]
        return values[parent]


def _towards_sources(grid: Grid, ends: Ints, source_buses: Ints) -> Ints:
    end_bus, root = grid.end_bus, grid.bus_count
    starts = np.concatenate([end_bus[ends], np.full(len(source_buses), root)])
    links = (np.ones(len(starts)), (starts, np.concatenate([end_bus[ends ^ 1], source_buses])))
    parent = breadth_first_order(sparse.csr_array(links, shape=(root + 1, root + 1)), root)[1]
    leading = ends[parent[end_bus[ends]] == end_bus[ends ^ 1]]
    upstream_end = np.full(root, -1)
    upstream_end[end_bus[leading]] = leading
    return upstream_end


@kernel()
def _strip_leaves(end_bus: Ints, degree: Ints, end_sum: Ints, is_kept: Flags, order: Ints) -> int:
    """At a bus with one branch left, `end_sum` is that branch's end."""
    count = 0
    for first in range(len(degree)):
        bus = first
        while degree[bus] == 1 and not is_kept[bus]:
            order[count], degree[bus], far_end = bus, 0, end_sum[bus] ^ 1
            count += 1
            bus = end_bus[far_end]
            degree[bus] -= 1
            end_sum[bus] -= far_end
    return count


@kernel()
def _add_upstream(buses: Ints, parents: Ints, limit_mw: Floats, carried_mw: Floats) -> None:
    for place in range(len(buses)):
        carried_mw[parents[place]] += min(max(carried_mw[buses[place]], 0.0), limit_mw[place])
