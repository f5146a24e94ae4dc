"""Loops that closed ties have made, each opened where least flows (Shirmohammadi and Hong, 1989)."""

from gridkeeper.models.network.feeder_paths import settle_flows
from gridkeeper.models.network.feeder_state import (
    BRANCHES,
    FREE_OPENINGS,
    MOST_TIES,
    NEW_TIES,
    NO_CIRCUITS,
    TIES,
    TOLERANCE_MW,
    Graph,
    State,
    Work,
    feeder_kernel,
    is_open_tie,
    set_circuits,
)


@feeder_kernel
def open_loops(graph: Graph, state: State, work: Work, shed_mw: float) -> float:
    """Open each loop at the better of the two switches between which its flows meet; returns the shed."""
    for opening in range(len(state.circuits)):
        first, second = _switches_in_a_loop(graph, state, work, opening == 0)
        if first < 0:
            break
        if opening == FREE_OPENINGS:
            work.counts[NEW_TIES] = 0
        before_mw, circuits = shed_mw, state.circuits[first]
        shed_mw = _switch(graph, state, work, first, NO_CIRCUITS)
        if second >= 0 and shed_mw > before_mw + TOLERANCE_MW:
            with_first_mw, other_circuits = shed_mw, state.circuits[second]
            _switch(graph, state, work, first, circuits)
            shed_mw = _switch(graph, state, work, second, NO_CIRCUITS)
            if shed_mw > with_first_mw - TOLERANCE_MW:
                _switch(graph, state, work, second, other_circuits)
                shed_mw = _switch(graph, state, work, first, NO_CIRCUITS)
    return shed_mw


@feeder_kernel
def _switch(graph: Graph, state: State, work: Work, branch: int, circuits: int) -> float:
    set_circuits(graph, state, work, branch, circuits)
    work.is_opened[branch] = circuits == 0
    return settle_flows(graph, state, work)


@feeder_kernel
def _switches_in_a_loop(graph: Graph, state: State, work: Work, is_first: bool) -> tuple[int, int]:
    """Of one loop: the switch that carries least, and the one that carries least the other way round; else −1."""
    count = 0
    for place in range(work.counts[BRANCHES]):
        branch = work.changed_branches[place]
        if graph.is_tie[branch] and not is_open_tie(graph, state, branch) and count < MOST_TIES:
            work.ties[count] = branch
            count += 1
    work.counts[TIES] = count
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


@feeder_kernel
def _feeding_end(graph: Graph, state: State, bus: int) -> int:
    """The bus's end of the radial branch that still leads upstream, or −1."""
    return (
        -1 if graph.is_core[bus] or not state.circuits[graph.upstream_end[bus] // 2] else int(graph.upstream_end[bus])
    )


@feeder_kernel
def _find_loop(graph: Graph, state: State, work: Work) -> bool:
    """Join the islands tie by tie. If one tie joins an island to itself, the last row of `route` is that loop's ties.

    Each end of a tie keeps its island in `group`, and in `route` the ties that lead to it there, with their signs.
    """
    count, loop = work.counts[TIES], work.route[2 * MOST_TIES]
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


@feeder_kernel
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
