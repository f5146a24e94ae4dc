"""Proof of the least load shed without a linear program.

Without the angle law the problem is a maximum flow, whose shed is a lower bound. If the DC power flow of injections
that attain this bound overloads nothing, the bound is the answer. Nothing is inferred from other outages.
"""

from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.kernels import kernel
from gridkeeper.models.network.flow import FlowEquations, first_buses
from gridkeeper.models.network.grid import Grid

# The largest matrix of responses that is kept: 240 MB, or about 4,000 branches.
_MAX_RESPONSES = 30_000_000
# Below this many programs, solving them all is quicker than compiling the screen.
_WORTH_SCREENING = 300
_TOLERANCE_MW = 1e-8
_ROUNDS = 12
_SMALLEST_PIVOT = 1e-7


@dataclass(frozen=True)
class Screened:
    lower_bound_mw: Floats
    is_attained: Flags


def is_worth_screening(grid: Grid, programs: float) -> bool:
    return programs >= _WORTH_SCREENING and grid.branch_count * (grid.branch_count + grid.bus_count) <= _MAX_RESPONSES


class Screen:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._equations = FlowEquations(grid, first_buses(grid.islands()))
        self._responses = self._equations.responses()
        # End e of a branch b is b + e × branch_count.
        self._end_bus = np.concatenate([grid.from_bus, grid.to_bus])
        self._ends = np.argsort(self._end_bus, kind="stable")
        self._first_end = np.searchsorted(self._end_bus[self._ends], np.arange(grid.bus_count + 1))

    def apply(self, load_mw: Floats, supply_mw: Floats, injection_mw: Floats, circuits: Ints, dead: Flags) -> Screened:
        """`supply_mw` is the most that each bus can generate. It and `load_mw` may have a row per outage.

        Each outage's search starts from `injection_mw`, which must balance in the intact grid.
        """
        grid, count = self._grid, len(circuits)
        screened = Screened(np.zeros(count), np.zeros(count, bool))
        _screen(
            np.ascontiguousarray(circuits, np.int64),
            np.where(dead, 0.0, np.minimum(supply_mw, load_mw.sum(axis=-1, keepdims=True))),
            np.array(np.broadcast_to(load_mw, dead.shape), order="C"),
            np.array(grid.circuits),
            np.array(grid.rating_mw),
            self._equations.reactance,
            self._responses,
            self._end_bus,
            self._ends,
            self._first_end,
            injection_mw,
            np.ascontiguousarray(self._equations.flows(injection_mw)),
            np.empty((5, max(grid.branch_count, grid.bus_count))),
            np.empty((3, max(grid.branch_count, grid.bus_count)), np.int64),
            np.empty(((circuits != grid.circuits).sum(axis=1).max(initial=0) + 1,) * 2),
            screened.lower_bound_mw,
            screened.is_attained,
        )
        return screened


@kernel()
def _screen(  # noqa: C901 (kernels of plain loops compile fastest)
    circuits: Ints,
    capacity: Floats,
    loads: Floats,
    intact: Ints,
    rating: Floats,
    reactance: Floats,
    responses: Floats,
    end_bus: Ints,
    ends: Ints,
    first_end: Ints,
    start_injection: Floats,
    start_flow: Floats,
    numbers: Floats,
    indices: Ints,
    system: Floats,
    bound: Floats,
    attained: Flags,
) -> None:
    branches, buses = len(intact), loads.shape[1]
    flow, limit, injection, target, imbalance = numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]
    changed, queue, reached_by = indices[0], indices[1], indices[2]
    for bus in range(buses):
        reached_by[bus] = -1
    for outage in range(len(circuits)):
        left, load, changes = circuits[outage], loads[outage], 0
        for branch in range(branches):
            limit[branch] = rating[branch] * left[branch] if left[branch] else 0.0
            if left[branch] != intact[branch]:
                changed[changes] = branch
                changes += 1
        for bus in range(buses):
            injection[bus] = start_injection[bus]
        for attempt in range(_ROUNDS):
            # The DC power flow of the injections: first in the intact grid, then corrected for the outage.
            for branch in range(branches):
                flow[branch] = start_flow[branch]
            for bus in range(buses):
                step = injection[bus] - start_injection[bus]
                if abs(step) > 1e-12:
                    for branch in range(branches):
                        flow[branch] += step * responses[branches + bus, branch]
            is_feasible = _compensate(flow, changed, changes, left, intact, reactance, responses, system)

            # An overload is cut back by more than its size, as the angle law will return a part of it.
            for bus in range(buses):
                imbalance[bus] = injection[bus]
                injection[bus] = 0.0
            for branch in range(branches):
                excess = abs(flow[branch]) - limit[branch]
                if excess > _TOLERANCE_MW:
                    is_feasible = False
                    kept = max(0.97 * limit[branch] - (1 + attempt) * excess, 0.0)
                    flow[branch] = kept if flow[branch] > 0 else -kept
                injection[end_bus[branch]] += flow[branch]
                injection[end_bus[branches + branch]] -= flow[branch]
            for bus in range(buses):
                is_feasible = is_feasible and abs(imbalance[bus] - injection[bus]) < 10 * _TOLERANCE_MW
            if is_feasible and attempt > 0:
                attained[outage] = True
                break

            # The maximum flow: no bus takes more than its load, as little as can be is shed, and none sheds more
            # than it has.
            moved = False
            for phase in range(3):
                for bus in range(buses):
                    target[bus] = (capacity[outage, bus] if phase else 0.0) - (load[bus] if phase < 2 else 0.0)
                sign = 1.0 if phase else -1.0
                for bus in range(buses):
                    if sign * (injection[bus] - target[bus]) > _TOLERANCE_MW:
                        moved = True
                        _relieve(bus, sign, flow, limit, injection, target, end_bus, ends, first_end, queue, reached_by)
            shed = 0.0
            for bus in range(buses):
                shed += max(injection[bus] + load[bus] - capacity[outage, bus], 0.0)
            bound[outage] = shed
            if is_feasible and not moved:
                attained[outage] = True
                break


@kernel()
def _compensate(
    flow: Floats,
    changed: Ints,
    count: int,
    left: Ints,
    intact: Ints,
    reactance: Floats,
    responses: Floats,
    system: Floats,
) -> bool:
    """Add the flows of series angles that stand for the lost circuits; False if an island is out of balance."""
    for row in range(count):
        branch = changed[row]
        for column in range(count):
            system[row, column] = responses[changed[column], branch]
        system[row, row] += left[branch] * intact[branch] / (reactance[branch] * (intact[branch] - left[branch]))
        system[row, count] = -flow[branch]
    # Gauss–Jordan on the diagonal of a symmetric matrix. A vanishing pivot is a cut of the grid.
    for pivot in range(count):
        if abs(system[pivot, pivot]) > _SMALLEST_PIVOT:
            for row in range(count):
                if row != pivot:
                    factor = system[row, pivot] / system[pivot, pivot]
                    for column in range(count + 1):
                        system[row, column] -= factor * system[pivot, column]
        else:
            for row in range(count):
                system[row, pivot] = 0.0
    is_balanced = True
    for row in range(count):
        if system[row, row] == 0.0:
            is_balanced = is_balanced and abs(system[row, count]) < _TOLERANCE_MW
        else:
            angle = system[row, count] / system[row, row]
            for branch in range(responses.shape[1]):
                flow[branch] += angle * responses[changed[row], branch]
    return is_balanced


@kernel()
def _relieve(
    bus: int,
    sign: float,
    flow: Floats,
    limit: Floats,
    injection: Floats,
    target: Floats,
    end_bus: Ints,
    ends: Ints,
    first_end: Ints,
    queue: Ints,
    reached_by: Ints,
) -> None:
    """Bring a bus's injection down (sign 1) or up (−1) to its target along shortest paths to buses with room."""
    branches = len(ends) // 2
    while sign * (injection[bus] - target[bus]) > _TOLERANCE_MW:
        queue[0], reached_by[bus] = bus, 0
        head, tail, found = 0, 1, -1
        while head < tail and found < 0:
            for place in range(first_end[queue[head]], first_end[queue[head] + 1]):
                end = ends[place]
                branch, direction = (end, -sign) if end < branches else (end - branches, sign)
                beyond = end_bus[end + branches if end < branches else branch]
                if reached_by[beyond] < 0 and limit[branch] - direction * flow[branch] > _TOLERANCE_MW:
                    queue[tail], reached_by[beyond] = beyond, end
                    tail += 1
                    if sign * (target[beyond] - injection[beyond]) > _TOLERANCE_MW:
                        found = beyond
                        break
            head += 1
        if found >= 0:
            amount = min(sign * (injection[bus] - target[bus]), sign * (target[found] - injection[found]))
            for is_moving in range(2):
                at = found
                while at != bus:
                    end = reached_by[at]
                    branch, direction = (end, -sign) if end < branches else (end - branches, sign)
                    if is_moving:
                        flow[branch] += direction * amount
                    else:
                        amount = min(amount, limit[branch] - direction * flow[branch])
                    at = end_bus[end]
            injection[bus] -= sign * amount
            injection[found] += sign * amount
        for place in range(tail):
            reached_by[queue[place]] = -1
        if found < 0:
            return
