"""A grid as arrays, and the components of it that can fail."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridkeeper.models.arrays import HOURS_PER_YEAR, Flags, Floats, Ints

BASE_MVA = 100.0
NEGLIGIBLE_MW = 1e-6

Kind = Literal["branch", "bus", "common_mode"]


@dataclass(frozen=True)
class Grid:
    """Buses are numbered from zero. Branch values are per circuit; an unlimited rating or capacity is infinite."""

    load_mw: Floats
    generator_bus: Ints
    capacity_mw: Floats
    can_island: Flags
    """A generator that cannot stops once its island has none that can."""
    from_bus: Ints
    to_bus: Ints
    reactance_pu: Floats
    """On 100 MVA, times any tap ratio. It may be zero or negative."""
    rating_mw: Floats
    circuits: Ints
    phase_shift_deg: Floats

    def __post_init__(self) -> None:
        buses = np.concatenate([self.generator_bus, self.from_bus, self.to_bus])
        if not len(self.load_mw) or ((buses < 0) | (buses >= len(self.load_mw))).any():
            raise ValueError("every generator and branch must stand at one of the buses, which are numbered from 0")
        if not np.isfinite(np.concatenate([self.load_mw, self.reactance_pu, self.phase_shift_deg])).all():
            raise ValueError("loads, reactances and phase shifts must be finite")
        if not (np.concatenate([self.load_mw, self.capacity_mw, self.circuits]) >= 0).all():
            raise ValueError("loads, capacities and circuits cannot be negative")
        if not (self.rating_mw > 0).all():
            raise ValueError("ratings must be positive; an unlimited one is infinite")
        if (self.from_bus == self.to_bus).any():
            raise ValueError("a branch must join two different buses")

    @classmethod
    def of(
        cls,
        load_mw: ArrayLike,
        generator_bus: ArrayLike,
        from_bus: ArrayLike = (),
        to_bus: ArrayLike = (),
        *,
        capacity_mw: ArrayLike = np.inf,
        can_island: ArrayLike = True,
        reactance_pu: ArrayLike = 1.0,
        rating_mw: ArrayLike = np.inf,
        circuits: ArrayLike = 1,
        phase_shift_deg: ArrayLike = 0.0,
    ) -> "Grid":
        """From lists, with one value standing for all generators or branches."""
        generators, starts = np.array(generator_bus, np.int64, ndmin=1), np.array(from_bus, np.int64, ndmin=1)
        return cls(
            np.array(load_mw, float, ndmin=1),
            generators,
            np.full(len(generators), capacity_mw, float),
            np.full(len(generators), can_island, bool),
            starts,
            np.full(len(starts), to_bus, np.int64),
            np.full(len(starts), reactance_pu, float),
            np.full(len(starts), rating_mw, float),
            np.full(len(starts), circuits, np.int64),
            np.full(len(starts), phase_shift_deg, float),
        )

    @property
    def bus_count(self) -> int:
        return len(self.load_mw)

    @property
    def branch_count(self) -> int:
        return len(self.from_bus)

    @property
    def bus_capacity_mw(self) -> Floats:
        return np.bincount(self.generator_bus, self.capacity_mw, self.bus_count).astype(float)

    @property
    def source_buses(self) -> Ints:
        """The buses of the generators that can keep an island alive."""
        return self.generator_bus[self.can_island & (self.capacity_mw > 0)]

    @property
    def end_bus(self) -> Ints:
        """The from bus and the to bus of each branch in turn."""
        return np.column_stack([self.from_bus, self.to_bus]).ravel()

    @property
    def limit_mw(self) -> Floats:
        """Of each branch, over all its circuits."""
        return np.where(self.circuits > 0, self.rating_mw, 0.0) * self.circuits

    @property
    def typical_reactance_pu(self) -> float:
        """The unit in which equations are written, so that their coefficients are near 1."""
        sizes = np.abs(self.reactance_pu[self.reactance_pu != 0])
        return float(np.median(sizes)) if len(sizes) else 1.0

    def scaled_angle(self, degrees: Floats) -> Floats:
        """An angle as the flow in MW that it drives through the typical reactance."""
        return np.radians(degrees) * BASE_MVA / self.typical_reactance_pu

    def incidence(self) -> sparse.csr_array:
        """[branch, bus]: 1 where a branch starts, −1 where it ends."""
        rows, signs = np.tile(np.arange(self.branch_count), 2), np.repeat([1.0, -1.0], self.branch_count)
        ends = np.concatenate([self.from_bus, self.to_bus])
        return sparse.csr_array((signs, (rows, ends)), shape=(self.branch_count, self.bus_count))

    def islands(self) -> Ints:
        """For each bus, the number of the island in which it lies."""
        return np.asarray(self._islands(self.circuits[None])[0])

    @cached_property
    def is_unfed(self) -> Flags:
        """The buses that even the intact grid leaves dark."""
        return np.asarray(self.unfed(self.circuits[None], np.zeros((1, self.bus_count), bool))[0])

    def unfed(self, circuits: Ints, dead: Flags) -> Flags:
        """[outage, bus]: the buses whose island has no generator that can keep it alive."""
        islands, sources = self._islands(circuits), self.source_buses
        is_fed = np.zeros(islands.size, bool)
        is_fed[islands[:, sources][~dead[:, sources]]] = True
        return ~is_fed[islands]

    def _islands(self, circuits: Ints) -> Ints:
        """All outages as one graph, with a copy of the buses for each."""
        outage, branch = np.nonzero(circuits)
        first, size = outage * self.bus_count, len(circuits) * self.bus_count
        ends = first + self.from_bus[branch], first + self.to_bus[branch]
        graph = sparse.csr_array((np.ones(len(branch)), ends), shape=(size, size))
        return np.asarray(connected_components(graph, directed=False)[1], np.int64).reshape(len(circuits), -1)


@dataclass(frozen=True)
class Component:
    """Something that fails, and that one crew repairs an element of.

    An element of a `branch` is one circuit of each member. A `bus` is cut off, with its load and generators, once all
    its elements have failed. A `common_mode` has one element, and takes out every circuit of its members.
    """

    kind: Kind
    members: tuple[int, ...]
    """Its branches, or its one bus."""
    elements: int = 1
    failure_rate: float = 0.0
    """Of one element, per year in service."""
    repair_hours: float = 1.0

    def __post_init__(self) -> None:
        if self.kind not in ("branch", "bus", "common_mode"):
            raise ValueError("the kind must be branch, bus or common_mode")
        if not self.members or min(self.members) < 0 or (self.kind == "bus" and len(self.members) > 1):
            raise ValueError("a component has one or more branches as members, or one bus")
        if self.elements < 1 or (self.kind == "common_mode" and self.elements > 1):
            raise ValueError("a component has at least one element, and a common mode exactly one")
        if not (0 <= self.failure_rate < np.inf and 0 < self.repair_hours < np.inf):
            raise ValueError("the failure rate must be finite and not negative, and the repair time positive")

    @property
    def repair_rate(self) -> float:
        """Per year of a crew's work."""
        return HOURS_PER_YEAR / self.repair_hours


def branch_components(grid: Grid) -> list[Component]:
    """Each branch in service as a component without failure data."""
    return [Component("branch", (branch,), int(count)) for branch, count in enumerate(grid.circuits) if count]


def components_in(
    grid: Grid, components: Sequence[Component], rate_factor: float, added_hours: float
) -> list[Component]:
    """The components that are left in a changed grid, with its circuits, and with changed rates and repair times."""
    changed = []
    for each in components:
        members = each.members if each.kind == "bus" else tuple(one for one in each.members if grid.circuits[one])
        if members:
            elements = int(grid.circuits[members[0]]) if each.kind == "branch" else each.elements
            rate, hours = each.failure_rate * rate_factor, each.repair_hours + added_hours
            changed.append(Component(each.kind, members, elements, rate, hours))
    return changed
