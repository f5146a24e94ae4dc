"""The arrays on which back-feeding works, and changes to them that are noted so that they can be undone."""

from typing import NamedTuple, cast

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.kernels import kernel

TOLERANCE_MW = 1e-9
MOST_TIES = 256
"""That one restoration closes. Past half as many, or after `FREE_OPENINGS` loops, it takes no further one."""
FREE_OPENINGS = 12

# What a search looks for: a source that can keep the bus alive, a bus to take back power that has nowhere to go, or
# spare generation. As plain integers they would each have the kernels compiled anew.
SOURCE, RETURN, SUPPLY, NO_CIRCUITS = cast(list[int], list(np.array([0, 1, 2, 0])))
# Places in `Work.counts`.
BUSES, BRANCHES, SEARCHES, VISITED, PASSES, TIES, NEW_TIES = range(7)
# None of these kernels allocates, and counting references to their many arrays would take most of the time.
entry_kernel = kernel(_nrt=False)
# Python calls none of the others, and the wrappers for that would take most of the time to compile.
feeder_kernel = kernel(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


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


@feeder_kernel
def note_bus(work: Work, bus: int) -> None:
    if not work.is_bus_changed[bus]:
        work.is_bus_changed[bus], work.changed_buses[work.counts[BUSES]] = True, bus
        work.counts[BUSES] += 1


@feeder_kernel
def note_branch(work: Work, branch: int) -> None:
    if not work.is_branch_changed[branch]:
        work.is_branch_changed[branch], work.changed_branches[work.counts[BRANCHES]] = True, branch
        work.counts[BRANCHES] += 1


@feeder_kernel
def undo_changes(intact: State, state: State, work: Work) -> None:
    for place in range(work.counts[BUSES]):
        bus = work.changed_buses[place]
        state.injection_mw[bus], state.load_mw[bus] = intact.injection_mw[bus], intact.load_mw[bus]
        state.supply_mw[bus], state.is_dark[bus] = intact.supply_mw[bus], intact.is_dark[bus]
        work.is_bus_changed[bus] = False
    for place in range(work.counts[BRANCHES]):
        branch = work.changed_branches[place]
        state.circuits[branch], state.flow_mw[branch] = intact.circuits[branch], intact.flow_mw[branch]
        work.is_branch_changed[branch] = work.is_opened[branch] = False
    work.counts[BUSES] = work.counts[BRANCHES] = work.counts[TIES] = 0


@feeder_kernel
def set_circuits(graph: Graph, state: State, work: Work, branch: int, circuits: int) -> None:
    """What the branch can no longer carry is left as a surplus at one end and a shortage at the other."""
    limit_mw = circuits * graph.rating_mw[branch] if circuits else 0.0
    change_mw = min(max(state.flow_mw[branch], -limit_mw), limit_mw) - state.flow_mw[branch]
    note_branch(work, branch)
    state.circuits[branch] = circuits
    state.flow_mw[branch] += change_mw
    for side in range(2):
        bus = graph.end_bus[2 * branch + side]
        note_bus(work, bus)
        state.injection_mw[bus] += (1 - 2 * side) * change_mw


@feeder_kernel
def darken(graph: Graph, state: State, work: Work, bus: int) -> None:
    note_bus(work, bus)
    for place in range(graph.first_end[bus], graph.first_end[bus + 1]):
        if state.circuits[graph.ends[place] // 2]:
            set_circuits(graph, state, work, graph.ends[place] // 2, NO_CIRCUITS)
    state.is_dark[bus], state.load_mw[bus], state.supply_mw[bus], state.injection_mw[bus] = True, 0.0, 0.0, 0.0


@feeder_kernel
def is_open_tie(graph: Graph, state: State, branch: int) -> bool:
    return bool(graph.is_tie[branch] and abs(state.flow_mw[branch]) <= TOLERANCE_MW)
