"""The combinations of failures that can occur.

A branch that is already out cannot fail, nor can a common mode whose branches are all out. What can be reached from
the intact grid under these rules is exactly the recurrent class of the repair process.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.network.grid import Component, Grid

MAX_OUTAGES = 2_000_000
_CELLS_PER_CHUNK = 1_000_000


def count_outages(components: Sequence[Component], order: int) -> int:
    """Combinations of up to `order` failures, with the intact grid and those that cannot occur; none is built."""
    counts = [1]
    for elements, like in Counter(each.elements for each in components).items():
        # The ways in which so many failures fall on these components, by inclusion and exclusion.
        ways = [
            sum(
                (-1) ** full * math.comb(like, full) * math.comb(size - full * (elements + 1) + like - 1, like - 1)
                for full in range(size // (elements + 1) + 1)
            )
            for size in range(min(order, like * elements) + 1)
        ]
        sizes = range(min(len(counts) + len(ways) - 1, order + 1))
        counts = [
            sum(count * ways[size - own] for own, count in enumerate(counts) if 0 <= size - own < len(ways))
            for size in sizes
        ]
    return sum(counts)


def highest_order(components: Sequence[Component], max_outages: int) -> int:
    """The most overlapping failures whose combinations stay within the limit."""
    order, elements = 0, sum(each.elements for each in components)
    while order < elements and count_outages(components, order + 1) <= max_outages:
        order += 1
    return order


@dataclass(frozen=True)
class Level:
    """The outages of one number of failures, and how they arise from those of one failure less."""

    failed: Ints
    """[outage, failure]: the components, in ascending order, once per failed element."""
    repaired: Ints
    """[outage, failure]: the outage of the level below that is left when this element is back."""
    exposed: Ints
    """[outage, failure]: the elements of this component that could fail there; 0 if none, or counted already."""


@dataclass(frozen=True)
class Outages:
    """Outages are numbered level by level; number 0 is the intact grid."""

    components: tuple[Component, ...]
    levels: tuple[Level, ...]

    @classmethod
    def up_to(cls, components: Sequence[Component], order: int) -> "Outages":
        """Every outage of at most `order` overlapping failures that can occur."""
        if order < 0:
            raise ValueError("the order cannot be negative")
        if (count := count_outages(components, order)) > MAX_OUTAGES:
            raise ValueError(f"order {order} has {count:,} outages, and the limit is {MAX_OUTAGES:,}; lower it")
        exposure, nothing = _Exposure(components), np.zeros((1, 0), np.int64)
        levels = [Level(nothing, nothing, nothing)]
        while len(levels) <= order and len((level := _next_level(levels[-1].failed, exposure)).failed):
            levels.append(level)
        return cls(tuple(components), tuple(levels))

    def __len__(self) -> int:
        return sum(len(level.failed) for level in self.levels)

    @property
    def order(self) -> int:
        return len(self.levels) - 1

    @property
    def orders(self) -> range:
        return range(1, len(self.levels))

    def losses(self, order: int, of_components: sparse.csr_array) -> sparse.csr_array:
        """For each outage of this order, the sum of its failures' rows. A bus counts once its last busbar fails."""
        failed = self.levels[order].failed if order < len(self.levels) else np.zeros((0, order), np.int64)
        counts = _counts(failed, len(self.components))
        counts.sum_duplicates()
        counts.data //= np.array([each.elements if each.kind == "bus" else 1 for each in self.components], int)[
            counts.indices
        ]
        counts.eliminate_zeros()
        return counts @ of_components

    def by_level(self, values: Floats) -> list[Floats]:
        """Views of an array over all outages, one per level."""
        return np.split(values, np.cumsum([len(level.failed) for level in self.levels])[:-1])

    def further_failure_rate(self) -> Floats:
        """For each outage of the last level, the rate per year of one more failure."""
        rates = np.array([each.failure_rate for each in self.components])
        return np.concatenate([exposed @ rates for _, exposed in _Exposure(self.components).of(self.levels[-1].failed)])

    def topologies(self, grid: Grid) -> Iterator[tuple[Ints, Ints, Flags]]:
        """In chunks: outage numbers, the circuits left [outage, branch] and the buses cut off [outage, bus]."""
        losses = sparse.lil_array((len(self.components), grid.branch_count + grid.bus_count), dtype=np.int64)
        busbars = np.ones(grid.bus_count, np.int64)
        for number, each in enumerate(self.components):
            if max(each.members) >= (grid.bus_count if each.kind == "bus" else grid.branch_count):
                raise ValueError(f"component {number} has a member that is not in the grid")
            for member in each.members:
                if each.kind == "bus":
                    losses[number, grid.branch_count + member], busbars[member] = 1, each.elements
                else:
                    losses[number, member] = 1 if each.kind == "branch" else grid.circuits[member]
        losses, first = losses.tocsr(), 0
        for level in self.levels:
            for chunk in _chunks(level.failed, losses.shape[1]):
                lost = (_counts(chunk, len(self.components)) @ losses).toarray()
                dead = lost[:, grid.branch_count :] >= busbars
                circuits = np.maximum(grid.circuits - lost[:, : grid.branch_count], 0)
                circuits[dead[:, grid.from_bus] | dead[:, grid.to_bus]] = 0
                if not grid.can_island.all():
                    dead = grid.unfed(circuits, dead)
                yield np.arange(first, first + len(chunk)), circuits, dead
                first += len(chunk)


class _Exposure:
    """How many elements of each component can fail in an outage."""

    def __init__(self, components: Sequence[Component]) -> None:
        self.elements = np.array([each.elements for each in components], np.int64)
        self._modes = [number for number, each in enumerate(components) if each.kind == "common_mode"]
        covered = sorted({member for mode in self._modes for member in components[mode].members})
        owner = {branch: n for n, each in enumerate(components) if each.kind == "branch" for branch in each.members}
        self._owned = [place for place, branch in enumerate(covered) if branch in owner]
        self._owners = [owner[branch] for branch in covered if branch in owner]
        covers = [np.isin(covered, components[mode].members) for mode in self._modes]
        self._covers = np.array(covers, np.float32).reshape(len(self._modes), len(covered))

    def of(self, failed: Ints) -> Iterator[tuple[Ints, Ints]]:
        """In chunks: the outages, and their exposed elements [outage, component]."""
        for chunk in _chunks(failed, len(self.elements)):
            exposed = self.elements - _counts(chunk, len(self.elements)).toarray()
            is_out = (exposed[:, self._modes] == 0) @ self._covers > 0
            is_out[:, self._owned] |= exposed[:, self._owners] == 0
            for place, owner in zip(self._owned, self._owners, strict=True):
                exposed[is_out[:, place], owner] = 0
            exposed[:, self._modes] *= ~is_out @ self._covers.T > 0
            yield chunk, exposed


def _next_level(below: Ints, exposure: _Exposure) -> Level:
    components, size = len(exposure.elements), below.shape[1] + 1
    # Sorted rows are ranked in the combinatorial number system.
    if math.comb(components + size, size) >= 2**63:
        raise ValueError("there are too many overlapping failures to number them; lower the order")
    weights = np.array(
        [[math.comb(c + place, place + 1) for c in range(components)] for place in range(size)], np.int64
    )

    def ranks(rows: Ints) -> Ints:
        return np.asarray(weights[np.arange(rows.shape[1]), rows].sum(axis=1))

    found, tables = [], []
    for chunk, exposed in exposure.of(below):
        outage, component = np.nonzero(exposed)
        rows = np.sort(np.column_stack([chunk[outage], component]), axis=1)
        found.append(rows[np.unique(ranks(rows), return_index=True)[1]])
        tables.append(exposed.astype(np.int16))
    failed = np.concatenate(found)
    failed = failed[np.unique(ranks(failed), return_index=True)[1]]
    known = ranks(below)
    repaired = np.column_stack([np.searchsorted(known, ranks(np.delete(failed, each, axis=1))) for each in range(size)])
    elements = np.concatenate(tables)[repaired, failed].astype(np.int64)
    elements[:, 1:][failed[:, 1:] == failed[:, :-1]] = 0
    return Level(failed, repaired, elements)


def _chunks(rows: Ints, width: int) -> Iterator[Ints]:
    size = max(_CELLS_PER_CHUNK // max(width, 1), 1)
    return (rows[first : first + size] for first in range(0, len(rows), size))


def _counts(failed: Ints, components: int) -> sparse.csr_array:
    """[outage, component]: failed elements."""
    starts = np.arange(len(failed) + 1) * failed.shape[1]
    return sparse.csr_array((np.ones(failed.size, np.int64), failed.flatten(), starts), shape=(len(failed), components))
