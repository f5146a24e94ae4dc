"""A maximum flow near a fault: power is moved along paths with room, and what finds none is shed."""

from gridkeeper.models.network.feeder_state import (
    BUSES,
    MOST_TIES,
    NEW_TIES,
    PASSES,
    RETURN,
    SEARCHES,
    SOURCE,
    SUPPLY,
    TIES,
    TOLERANCE_MW,
    VISITED,
    Graph,
    State,
    Work,
    feeder_kernel,
    is_open_tie,
    note_branch,
    note_bus,
)


@feeder_kernel
def excess_mw(state: State, bus: int, goal: int) -> float:
    """How much the bus needs moved for this goal; negative by as much as it can give to another."""
    if goal == RETURN:
        return float(-state.load_mw[bus] - state.injection_mw[bus])
    return float(state.injection_mw[bus] - state.supply_mw[bus] + state.load_mw[bus])


@feeder_kernel
def _room_mw(graph: Graph, state: State, end: int, goal: int) -> float:
    """What a search that leaves by this end can move. Only supply adds to a flow; a return takes one back."""
    branch = end // 2
    outflow_mw = float(state.flow_mw[branch] * (1 - 2 * (end % 2)))
    if not state.circuits[branch]:
        return 0.0
    if goal == SUPPLY:
        return float(state.circuits[branch] * graph.rating_mw[branch] + outflow_mw)
    return 1.0 if goal == SOURCE else -outflow_mw


@feeder_kernel
def find_path(graph: Graph, state: State, work: Work, start: int, goal: int) -> int:
    """The bus that meets the goal, or −1. Breadth first, but from each bus straight upstream while there is room."""
    work.counts[SEARCHES] += 1
    search, head, tail = work.counts[SEARCHES], 0, 1
    work.queue[0], work.seen_in[start], work.new_ties[start] = start, search, 0
    if goal == SOURCE and graph.is_source[start]:
        return start
    may_close = work.counts[NEW_TIES] if work.counts[TIES] < MOST_TIES // 2 else 0
    while head < tail:
        first = graph.first_end[work.queue[head]]
        for place in range(first - 1, graph.first_end[work.queue[head] + 1]):
            end = graph.ends[place] if place >= first else graph.upstream_end[work.queue[head]]
            while end >= 0:
                bus = graph.end_bus[end ^ 1]
                if work.seen_in[bus] == search or _room_mw(graph, state, end, goal) <= TOLERANCE_MW:
                    break
                new_ties = work.new_ties[graph.end_bus[end]] + is_open_tie(graph, state, end // 2)
                if new_ties > may_close or (goal == SUPPLY and work.exhausted_in[bus] == work.counts[PASSES]):
                    break
                work.queue[tail], work.seen_in[bus], work.reached_by[bus], work.new_ties[bus] = (
                    bus,
                    search,
                    end,
                    new_ties,
                )
                tail += 1
                if graph.is_source[bus] if goal == SOURCE else excess_mw(state, bus, goal) < -TOLERANCE_MW:
                    return int(bus)
                end = graph.upstream_end[bus]
        head += 1
    work.counts[VISITED] = tail
    return -1


@feeder_kernel
def _move(graph: Graph, state: State, work: Work, start: int, found: int, goal: int) -> None:
    """Move as much as can be along the path that the last search found."""
    amount_mw, bus = min(excess_mw(state, start, goal), -excess_mw(state, found, goal)), found
    while bus != start:
        amount_mw = min(amount_mw, _room_mw(graph, state, work.reached_by[bus], goal))
        bus = graph.end_bus[work.reached_by[bus]]
    outflow_mw, bus = amount_mw if goal == RETURN else -amount_mw, found
    while bus != start:
        end = work.reached_by[bus]
        work.counts[TIES] += is_open_tie(graph, state, end // 2)
        note_branch(work, end // 2)
        state.flow_mw[end // 2] += outflow_mw * (1 - 2 * (end % 2))
        work.counts[TIES] -= is_open_tie(graph, state, end // 2)
        bus = graph.end_bus[end]
    note_bus(work, found)
    state.injection_mw[start] += outflow_mw
    state.injection_mw[found] -= outflow_mw


@feeder_kernel
def settle_flows(graph: Graph, state: State, work: Work) -> float:
    """Return each surplus and cover each shortage as far as can be; returns what the buses that are not dark lack."""
    work.counts[PASSES] += 1
    for goal in range(RETURN, SUPPLY + 1):
        for place in range(work.counts[BUSES]):
            bus = work.changed_buses[place]
            while work.exhausted_in[bus] != work.counts[PASSES] and excess_mw(state, bus, goal) > TOLERANCE_MW:
                found = find_path(graph, state, work, bus, goal)
                if found < 0:
                    for visited in range(work.counts[VISITED] if goal == SUPPLY else 0):
                        work.exhausted_in[work.queue[visited]] = work.counts[PASSES]
                    break
                _move(graph, state, work, bus, found, goal)
    shed_mw = 0.0
    for place in range(work.counts[BUSES]):
        shed_mw += max(excess_mw(state, work.changed_buses[place], SUPPLY), 0.0)
    return shed_mw


@feeder_kernel
def shed_downstream(graph: Graph, state: State, work: Work) -> None:
    """A bus that lacks more than its own load passes the rest on to those that it feeds."""
    work.counts[SEARCHES] += 1
    waiting, queued = work.counts[BUSES], work.counts[SEARCHES]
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
                note_branch(work, end // 2)
                note_bus(work, fed)
                state.flow_mw[end // 2] -= sign * amount_mw
                state.injection_mw[bus] -= amount_mw
                state.injection_mw[fed] += amount_mw
                if work.seen_in[fed] != queued:
                    work.queue[waiting], work.seen_in[fed] = fed, queued
                    waiting += 1
