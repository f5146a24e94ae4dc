"""Resupply after a fault as a maximum flow, found by moving power along paths that start at the fault.

The work for one outage is that of its own feeder and of those that it is tied to, whatever the size of the grid.
Where the ties that carry power close a loop, the loop is opened where least flows, as in the sequential switch opening
of Shirmohammadi and Hong (1989). The shed before the first opening is a lower bound for every state of the switches.
"""

from typing import NamedTuple, cast

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.kernels import kernel

TOLERANCE_MW = 1e-9
MOST_TIES = 256
"""That one restoration closes. Past half as many, or after `_FREE_OPENINGS` loops, it takes no further one."""
_FREE_OPENINGS = 12

# What a search looks for: a source that can keep the bus alive, a bus to take back power that has nowhere to go, or
# spare generation. As plain integers they would each have the kernels compiled anew.
_SOURCE, _RETURN, _SUPPLY, _NO_CIRCUITS = cast(list[int], list(np.array([0, 1, 2, 0])))
# Places in `Work.counts`.
_BUSES, _BRANCHES, _SEARCHES, _VISITED, _PASSES, _TIES, _NEW_TIES = range(7)
# None of these kernels allocates, and counting references to their many arrays would take most of the time.
_entry = kernel(_nrt=False)
# Python calls none of the others, and the wrappers for that would take most of the time to compile.
_kernel = kernel(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


class Graph(NamedTuple):
    """Ends are numbered as in `Feeders`; those of bus n are `ends[first_end[n] : first_end[n + 1]]`."""

    end_bus: Ints
    ends: Ints
    first_end: Ints
    upstream_end: Ints
    rating_mw: Floats
    is_tie: Flags
    can_open: Flags
    is_source: Flags
    is_core: Flags
    core_buses: Ints
    core_branches: Ints
    ties_in_series: int
    """The most ties that one path of supply may newly close."""
    has_dependent_generation: bool


class State(NamedTuple):
    circuits: Ints
    flow_mw: Floats
    injection_mw: Floats
    """The net flow out of each bus. It sheds whatever this and its load take beyond its supply."""
    load_mw: Floats
    supply_mw: Floats
    is_dark: Flags


class Work(NamedTuple):
    """Scratch space. What an outage changes is listed, so that it can be undone."""

    counts: Ints
    changed_buses: Ints
    changed_branches: Ints
    is_bus_changed: Flags
    is_branch_changed: Flags
    queue: Ints
    reached_by: Ints
    seen_in: Ints
    exhausted_in: Ints
    new_ties: Ints
    core_island: Ints
    direction: Ints
    is_opened: Flags
    ties: Ints
    group: Ints
    route: Ints

    @classmethod
    def of(cls, buses: int, branches: int) -> "Work":
        def numbers(*shape: int) -> Ints:
            return np.zeros(shape, np.int64)

        changes = numbers(buses), numbers(branches), np.zeros(buses, bool), np.zeros(branches, bool)
        searches = [numbers(buses) for _ in range(6)]
        loops = (
            np.zeros(branches, bool),
            numbers(MOST_TIES),
            numbers(2 * MOST_TIES),
            numbers(2 * MOST_TIES + 1, MOST_TIES),
        )
        return cls(numbers(7), *changes, *searches, numbers(branches), *loops)  # type: ignore[call-arg, arg-type]


class Rows(NamedTuple):
    """A sparse matrix by rows."""

    first: Ints
    column: Ints
    value: Floats


class Answers(NamedTuple):
    """A row per outage."""

    shed_mw: Floats
    bound_mw: Floats
    dark_mw: Floats
    """The part of the shed that no switching can reach."""
    shed_share: Rows
    """Of each bus's load."""
    switched: Rows
    """1 for a tie that is closed, −1 for a branch that is opened, and 0 for a tie that would have closed a loop."""
    core_demand_mw: Floats
    """[outage, core bus]: what the bus and its feeders take; without columns if that is not wanted."""
    core_supply_mw: Floats
    core_circuits: Ints


@_entry
def balance(graph: Graph, state: State, work: Work) -> None:
    """Serve as much of the intact grid's load as its ratings allow, with the ties open."""
    for bus in range(len(state.load_mw)):
        _note_bus(work, bus)
    work.counts[_NEW_TIES] = 0
    _settle(graph, state, work)
    _shed_downstream(graph, state, work)
    _undo(state, state, work)


@_entry
def restore(
    graph: Graph, intact: State, state: State, work: Work, losses: Rows, zones: Rows, use_ties: bool, answers: Answers
) -> int:
    """Answers the first rows of `losses`, as many as there is room for, and returns their number."""
    shares, switched = answers.shed_share, answers.switched
    for row in range(len(answers.shed_mw)):
        if shares.first[row] + len(state.load_mw) > len(shares.column):
            return row
        if switched.first[row] + len(state.circuits) > len(switched.column):
            return row
        _take_out(graph, state, work, losses, zones, row)
        cut_buses = work.counts[_BUSES]
        work.counts[_NEW_TIES] = len(state.circuits) if use_ties else 0
        for place in range(cut_buses):
            bus = work.changed_buses[place]
            if not state.is_dark[bus] and _search(graph, state, work, bus, _SOURCE) < 0:
                for visited in range(work.counts[_VISITED]):
                    _darken(graph, state, work, work.queue[visited])
        work.counts[_NEW_TIES] = 0
        shed_mw = bound_mw = _settle(graph, state, work)
        if use_ties and shed_mw > TOLERANCE_MW:
            work.counts[_NEW_TIES] = graph.ties_in_series
            bound_mw = _settle(graph, state, work)
            shed_mw = _open_loops(graph, state, work, bound_mw)
        _shed_downstream(graph, state, work)
        if use_ties and graph.has_dependent_generation:
            _connect_islands(graph, state, work, cut_buses)
        dark_mw = _record(graph, intact, state, work, answers, row)
        answers.shed_mw[row], answers.bound_mw[row] = dark_mw + shed_mw, dark_mw + bound_mw
        answers.dark_mw[row] = dark_mw
        _undo(intact, state, work)
    return len(answers.shed_mw)


@_kernel
def _take_out(graph: Graph, state: State, work: Work, losses: Rows, zones: Rows, row: int) -> None:
    for place in range(losses.first[row], losses.first[row + 1]):
        branch, zone = losses.column[place], losses.column[place] - len(state.circuits)
        if zone < 0:
            _set_circuits(graph, state, work, branch, max(state.circuits[branch] - int(losses.value[place]), 0))
        else:
            for member in range(zones.first[zone], zones.first[zone + 1]):
                _darken(graph, state, work, zones.column[member])


@_kernel
def _note_bus(work: Work, bus: int) -> None:
    if not work.is_bus_changed[bus]:
        work.is_bus_changed[bus], work.changed_buses[work.counts[_BUSES]] = True, bus
        work.counts[_BUSES] += 1


@_kernel
def _note_branch(work: Work, branch: int) -> None:
    if not work.is_branch_changed[branch]:
        work.is_branch_changed[branch], work.changed_branches[work.counts[_BRANCHES]] = True, branch
        work.counts[_BRANCHES] += 1


@_kernel
def _undo(intact: State, state: State, work: Work) -> None:
    for place in range(work.counts[_BUSES]):
        bus = work.changed_buses[place]
        state.injection_mw[bus], state.load_mw[bus] = intact.injection_mw[bus], intact.load_mw[bus]
        state.supply_mw[bus], state.is_dark[bus] = intact.supply_mw[bus], intact.is_dark[bus]
        work.is_bus_changed[bus] = False
    for place in range(work.counts[_BRANCHES]):
        branch = work.changed_branches[place]
        state.circuits[branch], state.flow_mw[branch] = intact.circuits[branch], intact.flow_mw[branch]
        work.is_branch_changed[branch] = work.is_opened[branch] = False
    work.counts[_BUSES] = work.counts[_BRANCHES] = work.counts[_TIES] = 0


@_kernel
def _set_circuits(graph: Graph, state: State, work: Work, branch: int, circuits: int) -> None:
    """What the branch can no longer carry is left as a surplus at one end and a shortage at the other."""
    limit_mw = circuits * graph.rating_mw[branch] if circuits else 0.0
    change_mw = min(max(state.flow_mw[branch], -limit_mw), limit_mw) - state.flow_mw[branch]
    _note_branch(work, branch)
    state.circuits[branch] = circuits
    state.flow_mw[branch] += change_mw
    for side in range(2):
        bus = graph.end_bus[2 * branch + side]
        _note_bus(work, bus)
        state.injection_mw[bus] += (1 - 2 * side) * change_mw


@_kernel
def _darken(graph: Graph, state: State, work: Work, bus: int) -> None:
    _note_bus(work, bus)
    for place in range(graph.first_end[bus], graph.first_end[bus + 1]):
        if state.circuits[graph.ends[place] // 2]:
            _set_circuits(graph, state, work, graph.ends[place] // 2, _NO_CIRCUITS)
    state.is_dark[bus], state.load_mw[bus], state.supply_mw[bus], state.injection_mw[bus] = True, 0.0, 0.0, 0.0


@_kernel
def _excess_mw(state: State, bus: int, goal: int) -> float:
    """How much the bus needs moved for this goal; negative by as much as it can give to another."""
    if goal == _RETURN:
        return float(-state.load_mw[bus] - state.injection_mw[bus])
    return float(state.injection_mw[bus] - state.supply_mw[bus] + state.load_mw[bus])


@_kernel
def _room_mw(graph: Graph, state: State, end: int, goal: int) -> float:
    """What a search that leaves by this end can move. Only supply adds to a flow; a return takes one back."""
    branch = end // 2
    outflow_mw = float(state.flow_mw[branch] * (1 - 2 * (end % 2)))
    if not state.circuits[branch]:
        return 0.0
    if goal == _SUPPLY:
        return float(state.circuits[branch] * graph.rating_mw[branch] + outflow_mw)
    return 1.0 if goal == _SOURCE else -outflow_mw


@_kernel
def _is_open_tie(graph: Graph, state: State, branch: int) -> bool:
    return bool(graph.is_tie[branch] and abs(state.flow_mw[branch]) <= TOLERANCE_MW)


@_kernel
def _search(graph: Graph, state: State, work: Work, start: int, goal: int) -> int:
    """The bus that meets the goal, or −1. Breadth first, but from each bus straight upstream while there is room."""
    work.counts[_SEARCHES] += 1
    search, head, tail = work.counts[_SEARCHES], 0, 1
    work.queue[0], work.seen_in[start], work.new_ties[start] = start, search, 0
    if goal == _SOURCE and graph.is_source[start]:
        return start
    may_close = work.counts[_NEW_TIES] if work.counts[_TIES] < MOST_TIES // 2 else 0
    while head < tail:
        first = graph.first_end[work.queue[head]]
        for place in range(first - 1, graph.first_end[work.queue[head] + 1]):
            end = graph.ends[place] if place >= first else graph.upstream_end[work.queue[head]]
            while end >= 0:
                bus = graph.end_bus[end ^ 1]
                if work.seen_in[bus] == search or _room_mw(graph, state, end, goal) <= TOLERANCE_MW:
                    break
                new_ties = work.new_ties[graph.end_bus[end]] + _is_open_tie(graph, state, end // 2)
                if new_ties > may_close or (goal == _SUPPLY and work.exhausted_in[bus] == work.counts[_PASSES]):
                    break
                work.queue[tail], work.seen_in[bus], work.reached_by[bus], work.new_ties[bus] = (
                    bus,
                    search,
                    end,
                    new_ties,
                )
                tail += 1
                if graph.is_source[bus] if goal == _SOURCE else _excess_mw(state, bus, goal) < -TOLERANCE_MW:
                    return int(bus)
                end = graph.upstream_end[bus]
        head += 1
    work.counts[_VISITED] = tail
    return -1


@_kernel
def _move(graph: Graph, state: State, work: Work, start: int, found: int, goal: int) -> None:
    """Move as much as can be along the path that the last search found."""
    amount_mw, bus = min(_excess_mw(state, start, goal), -_excess_mw(state, found, goal)), found
    while bus != start:
        amount_mw = min(amount_mw, _room_mw(graph, state, work.reached_by[bus], goal))
        bus = graph.end_bus[work.reached_by[bus]]
    outflow_mw, bus = amount_mw if goal == _RETURN else -amount_mw, found
    while bus != start:
        end = work.reached_by[bus]
        work.counts[_TIES] += _is_open_tie(graph, state, end // 2)
        _note_branch(work, end // 2)
        state.flow_mw[end // 2] += outflow_mw * (1 - 2 * (end % 2))
        work.counts[_TIES] -= _is_open_tie(graph, state, end // 2)
        bus = graph.end_bus[end]
    _note_bus(work, found)
    state.injection_mw[start] += outflow_mw
    state.injection_mw[found] -= outflow_mw


@_kernel
def _settle(graph: Graph, state: State, work: Work) -> float:
    """Return each surplus and cover each shortage as far as can be; returns what the buses that are not dark lack."""
    work.counts[_PASSES] += 1
    for goal in range(_RETURN, _SUPPLY + 1):
        for place in range(work.counts[_BUSES]):
            bus = work.changed_buses[place]
            while work.exhausted_in[bus] != work.counts[_PASSES] and _excess_mw(state, bus, goal) > TOLERANCE_MW:
                found = _search(graph, state, work, bus, goal)
                if found < 0:
                    for visited in range(work.counts[_VISITED] if goal == _SUPPLY else 0):
                        work.exhausted_in[work.queue[visited]] = work.counts[_PASSES]
                    break
                _move(graph, state, work, bus, found, goal)
    shed_mw = 0.0
    for place in range(work.counts[_BUSES]):
        shed_mw += max(_excess_mw(state, work.changed_buses[place], _SUPPLY), 0.0)
    return shed_mw


@_kernel
def _shed_downstream(graph: Graph, state: State, work: Work) -> None:
    """A bus that lacks more than its own load passes the rest on to those that it feeds."""
    work.counts[_SEARCHES] += 1
    waiting, queued = work.counts[_BUSES], work.counts[_SEARCHES]
    for place in range(waiting):
        work.queue[place], work.seen_in[work.changed_buses[place]] = work.changed_buses[place], queued
    while waiting:
        waiting -= 1
        bus = work.queue[waiting]
        work.seen_in[bus] = 0
        for place in range(graph.first_end[bus], graph.first_end[bus + 1]):
            lacking_mw = state.injection_mw[bus] - state.supply_mw[bus]
            if lacking_mw <= TOLERANCE_MW:
                break
            end = graph.ends[place]
            sign, fed = 1 - 2 * (end % 2), graph.end_bus[end ^ 1]
            amount_mw = min(lacking_mw, sign * state.flow_mw[end // 2])
            if amount_mw > 0:
                _note_branch(work, end // 2)
                _note_bus(work, fed)
                state.flow_mw[end // 2] -= sign * amount_mw
                state.injection_mw[bus] -= amount_mw
                state.injection_mw[fed] += amount_mw
                if work.seen_in[fed] != queued:
                    work.queue[waiting], work.seen_in[fed] = fed, queued
                    waiting += 1


@_kernel
def _open_loops(graph: Graph, state: State, work: Work, shed_mw: float) -> float:
    """Open each loop at the better of the two switches between which its flows meet; returns the shed."""
    for opening in range(len(state.circuits)):
        first, second = _switches_in_a_loop(graph, state, work, opening == 0)
        if first < 0:
            break
        if opening == _FREE_OPENINGS:
            work.counts[_NEW_TIES] = 0
        before_mw, circuits = shed_mw, state.circuits[first]
        shed_mw = _switch(graph, state, work, first, _NO_CIRCUITS)
        if second >= 0 and shed_mw > before_mw + TOLERANCE_MW:
            with_first_mw, other_circuits = shed_mw, state.circuits[second]
            _switch(graph, state, work, first, circuits)
            shed_mw = _switch(graph, state, work, second, _NO_CIRCUITS)
            if shed_mw > with_first_mw - TOLERANCE_MW:
                _switch(graph, state, work, second, other_circuits)
                shed_mw = _switch(graph, state, work, first, _NO_CIRCUITS)
    return shed_mw


@_kernel
def _switch(graph: Graph, state: State, work: Work, branch: int, circuits: int) -> float:
    _set_circuits(graph, state, work, branch, circuits)
    work.is_opened[branch] = circuits == 0
    return _settle(graph, state, work)


@_kernel
def _switches_in_a_loop(graph: Graph, state: State, work: Work, is_first: bool) -> tuple[int, int]:
    """Of one loop: the switch that carries least, and the one that carries least the other way round; else −1."""
    count = 0
    for place in range(work.counts[_BRANCHES]):
        branch = work.changed_branches[place]
        if graph.is_tie[branch] and not _is_open_tie(graph, state, branch) and count < MOST_TIES:
            work.ties[count] = branch
            count += 1
    work.counts[_TIES] = count
    if is_first and count:
        _number_core_islands(graph, state, work)
    if not _find_loop(graph, state, work):
        return -1, -1
    # The ways from the ties' ends up to the core cancel where they are no part of the loop.
    loop, forward, backward = work.route[2 * MOST_TIES], -1, -1
    for is_reading in range(2):
        for slot in range(2 * count):
            sense = loop[slot // 2] * (2 * (slot % 2) - 1)
            end = (2 * work.ties[slot // 2] + slot % 2) ^ 1 if sense else -1
            while end >= 0:
                branch = end // 2
                if not is_reading:
                    work.direction[branch] += sense * (1 - 2 * (end % 2))
                elif work.direction[branch] and graph.can_open[branch]:
                    flow_mw = work.direction[branch] * state.flow_mw[branch]
                    if flow_mw >= 0 and (forward < 0 or flow_mw < abs(state.flow_mw[forward])):
                        forward = branch
                    if flow_mw < 0 and (backward < 0 or -flow_mw < abs(state.flow_mw[backward])):
                        backward = branch
                work.direction[branch] *= 1 - is_reading
                end = _feeding_end(graph, state, graph.end_bus[end ^ 1])
    if forward < 0 or (backward >= 0 and abs(state.flow_mw[backward]) < abs(state.flow_mw[forward])):
        return backward, forward
    return forward, backward


@_kernel
def _feeding_end(graph: Graph, state: State, bus: int) -> int:
    """The bus's end of the radial branch that still leads upstream, or −1."""
    return (
        -1 if graph.is_core[bus] or not state.circuits[graph.upstream_end[bus] // 2] else int(graph.upstream_end[bus])
    )


@_kernel
def _find_loop(graph: Graph, state: State, work: Work) -> bool:
    """Join the islands tie by tie. If one tie joins an island to itself, the last row of `route` is that loop's ties.

    Each end of a tie keeps its island in `group`, and in `route` the ties that lead to it there, with their signs.
    """
    count, loop = work.counts[_TIES], work.route[2 * MOST_TIES]
    for slot in range(2 * count):
        bus = graph.end_bus[2 * work.ties[slot // 2] + slot % 2]
        while _feeding_end(graph, state, bus) >= 0:
            bus = graph.end_bus[graph.upstream_end[bus] ^ 1]
        work.group[slot] = work.core_island[bus] if graph.is_core[bus] else bus
        for tie in range(count):
            work.route[slot, tie] = 0
    for joining in range(count):
        for tie in range(count):
            loop[tie] = work.route[2 * joining, tie] + (tie == joining) - work.route[2 * joining + 1, tie]
        kept, joined = work.group[2 * joining], work.group[2 * joining + 1]
        if kept == joined:
            return True
        for slot in range(2 * count):
            if work.group[slot] == joined:
                work.group[slot] = kept
                for tie in range(count):
                    work.route[slot, tie] += loop[tie]
    return False


@_kernel
def _number_core_islands(graph: Graph, state: State, work: Work) -> None:
    """Give each bus of the core the lowest bus that the core's branches still join it to."""
    island = work.core_island
    for bus in graph.core_buses:
        island[bus] = bus
    for branch in graph.core_branches:
        if state.circuits[branch]:
            one, other = graph.end_bus[2 * branch], graph.end_bus[2 * branch + 1]
            while island[one] != one:
                island[one] = island[island[one]]
                one = island[one]
            while island[other] != other:
                island[other] = island[island[other]]
                other = island[other]
            island[max(one, other)] = min(one, other)
    for bus in graph.core_buses:
        island[bus] = island[island[bus]]


@_kernel
def _connect_islands(graph: Graph, state: State, work: Work, cut_buses: int) -> None:
    """An island that its own generation covers still needs a tie closed, if that generation cannot run alone."""
    work.counts[_NEW_TIES] = 0
    for place in range(cut_buses):
        start = work.changed_buses[place]
        while not state.is_dark[start] and _search(graph, state, work, start, _SOURCE) < 0:
            tie, supply_mw = -1, 0.0
            for visited in range(work.counts[_VISITED]):
                bus = work.queue[visited]
                supply_mw += state.supply_mw[bus]
                for end in range(graph.first_end[bus], graph.first_end[bus + 1]):
                    is_way_out = work.seen_in[graph.end_bus[graph.ends[end] ^ 1]] != work.counts[_SEARCHES]
                    if is_way_out and state.circuits[graph.ends[end] // 2]:
                        tie = graph.ends[end] // 2
            if tie < 0 or not supply_mw:
                break
            _note_branch(work, tie)
            state.flow_mw[tie] = 2 * TOLERANCE_MW


@_kernel
def _record(graph: Graph, intact: State, state: State, work: Work, answers: Answers, row: int) -> float:
    """Returns the load of the dark buses."""
    shares, switched = answers.shed_share, answers.switched
    dark_mw, entry = 0.0, shares.first[row]
    for place in range(work.counts[_BUSES]):
        bus = work.changed_buses[place]
        shed_mw = _excess_mw(state, bus, _SUPPLY)
        dark_mw += intact.load_mw[bus] * state.is_dark[bus]
        if state.is_dark[bus] or (shed_mw > TOLERANCE_MW and state.load_mw[bus] > 0):
            shares.column[entry] = bus
            shares.value[entry] = 1.0 if state.is_dark[bus] else shed_mw / state.load_mw[bus]
            entry += 1
    shares.first[row + 1], entry = entry, switched.first[row]
    for place in range(work.counts[_BRANCHES]):
        branch = work.changed_branches[place]
        if work.is_opened[branch] or (graph.is_tie[branch] and not _is_open_tie(graph, state, branch)):
            switched.column[entry] = branch
            switched.value[entry] = graph.is_tie[branch] - 1.0 if work.is_opened[branch] else 1.0
            entry += 1
    switched.first[row + 1] = entry
    if answers.core_demand_mw.shape[1]:
        for place, bus in enumerate(graph.core_buses):
            work.new_ties[bus] = place
            answers.core_supply_mw[row, place] = state.supply_mw[bus]
            answers.core_demand_mw[row, place] = min(state.injection_mw[bus] + state.load_mw[bus], state.supply_mw[bus])
        for place, branch in enumerate(graph.core_branches):
            answers.core_circuits[row, place] = state.circuits[branch]
            answers.core_demand_mw[row, work.new_ties[graph.end_bus[2 * branch]]] -= state.flow_mw[branch]
            answers.core_demand_mw[row, work.new_ties[graph.end_bus[2 * branch + 1]]] += state.flow_mw[branch]
    return dark_mw
