"""Resupply after a fault as a maximum flow, found by moving power along paths that start at the fault.

The work for one outage is that of its own feeder and of those that it is tied to, whatever the size of the grid.
Where the ties that carry power close a loop, the loop is opened where least flows, as in the sequential switch opening
of Shirmohammadi and Hong (1989). The shed before the first opening is a lower bound for every state of the switches.
"""

from gridkeeper.models.network.feeder_loops import open_loops
from gridkeeper.models.network.feeder_paths import excess_mw, find_path, settle_flows, shed_downstream
from gridkeeper.models.network.feeder_state import (
    BRANCHES,
    BUSES,
    NEW_TIES,
    SEARCHES,
    SOURCE,
    SUPPLY,
    TOLERANCE_MW,
    VISITED,
    Answers,
    Graph,
    Rows,
    State,
    Work,
    darken,
    entry_kernel,
    feeder_kernel,
    is_open_tie,
    note_branch,
    note_bus,
    set_circuits,
    undo_changes,
)


@entry_kernel
def balance(graph: Graph, state: State, work: Work) -> None:
    """Serve as much of the intact grid's load as its ratings allow, with the ties open."""
    for bus in range(len(state.load_mw)):
        note_bus(work, bus)
    work.counts[NEW_TIES] = 0
    settle_flows(graph, state, work)
    shed_downstream(graph, state, work)
    undo_changes(state, state, work)


@entry_kernel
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
        cut_buses = work.counts[BUSES]
        work.counts[NEW_TIES] = len(state.circuits) if use_ties else 0
        for place in range(cut_buses):
            bus = work.changed_buses[place]
            if not state.is_dark[bus] and find_path(graph, state, work, bus, SOURCE) < 0:
                for visited in range(work.counts[VISITED]):
                    darken(graph, state, work, work.queue[visited])
        work.counts[NEW_TIES] = 0
        shed_mw = bound_mw = settle_flows(graph, state, work)
        if use_ties and shed_mw > TOLERANCE_MW:
            work.counts[NEW_TIES] = graph.ties_in_series
            bound_mw = settle_flows(graph, state, work)
            shed_mw = open_loops(graph, state, work, bound_mw)
        shed_downstream(graph, state, work)
        if use_ties and graph.has_dependent_generation:
            _connect_islands(graph, state, work, cut_buses)
        dark_mw = _record(graph, intact, state, work, answers, row)
        answers.shed_mw[row], answers.bound_mw[row] = dark_mw + shed_mw, dark_mw + bound_mw
        answers.dark_mw[row] = dark_mw
        undo_changes(intact, state, work)
    return len(answers.shed_mw)


@feeder_kernel
def _take_out(graph: Graph, state: State, work: Work, losses: Rows, zones: Rows, row: int) -> None:
    for place in range(losses.first[row], losses.first[row + 1]):
        branch, zone = losses.column[place], losses.column[place] - len(state.circuits)
        if zone < 0:
            set_circuits(graph, state, work, branch, max(state.circuits[branch] - int(losses.value[place]), 0))
        else:
            for member in range(zones.first[zone], zones.first[zone + 1]):
                darken(graph, state, work, zones.column[member])


@feeder_kernel
def _connect_islands(graph: Graph, state: State, work: Work, cut_buses: int) -> None:
    """An island that its own generation covers still needs a tie closed, if that generation cannot run alone."""
    work.counts[NEW_TIES] = 0
    for place in range(cut_buses):
        start = work.changed_buses[place]
        while not state.is_dark[start] and find_path(graph, state, work, start, SOURCE) < 0:
            tie, supply_mw = -1, 0.0
            for visited in range(work.counts[VISITED]):
                bus = work.queue[visited]
                supply_mw += state.supply_mw[bus]
                for end in range(graph.first_end[bus], graph.first_end[bus + 1]):
                    is_way_out = work.seen_in[graph.end_bus[graph.ends[end] ^ 1]] != work.counts[SEARCHES]
                    if is_way_out and state.circuits[graph.ends[end] // 2]:
                        tie = graph.ends[end] // 2
            if tie < 0 or not supply_mw:
                break
            note_branch(work, tie)
            state.flow_mw[tie] = 2 * TOLERANCE_MW


@feeder_kernel
def _record(graph: Graph, intact: State, state: State, work: Work, answers: Answers, row: int) -> float:
    """Returns the load of the dark buses."""
    shares, switched = answers.shed_share, answers.switched
    dark_mw, entry = 0.0, shares.first[row]
    for place in range(work.counts[BUSES]):
        bus = work.changed_buses[place]
        shed_mw = excess_mw(state, bus, SUPPLY)
        dark_mw += intact.load_mw[bus] * state.is_dark[bus]
        if state.is_dark[bus] or (shed_mw > TOLERANCE_MW and state.load_mw[bus] > 0):
            shares.column[entry] = bus
            shares.value[entry] = 1.0 if state.is_dark[bus] else shed_mw / state.load_mw[bus]
            entry += 1
    shares.first[row + 1], entry = entry, switched.first[row]
    for place in range(work.counts[BRANCHES]):
        branch = work.changed_branches[place]
        if work.is_opened[branch] or (graph.is_tie[branch] and not is_open_tie(graph, state, branch)):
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
