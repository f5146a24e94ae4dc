"""Independent, slow statements of the network models, and the grids that tests and benchmarks share."""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from gridkeeper.models.network import Component, Grid, branch_components, rate_in_service
from gridkeeper.models.network.switchgear import Switchgear


def shedding_lp(grid, circuits, dead=(), load_pu=1.0):
    """The arguments of linprog, in the textbook's form: angles, shed and generation, with p = B·θ."""
    on, buses, sources = np.flatnonzero(circuits), grid.bus_count, len(grid.generator_bus)
    incidence, load = grid.incidence()[on], grid.load_mw * load_pu
    susceptance = 100 * circuits[on] / grid.reactance_pu[on]
    flow, offset = sparse.diags_array(susceptance) @ incidence, susceptance * np.radians(grid.phase_shift_deg[on])
    supply = sparse.csr_array((np.ones(sources), (grid.generator_bus, np.arange(sources))), shape=(buses, sources))
    limit = grid.rating_mw[on] * circuits[on]
    rated = np.isfinite(limit)
    limited = sparse.hstack([flow[rated], sparse.csr_array((rated.sum(), buses + sources))])
    capacity = np.where(np.isin(grid.generator_bus, dead), 0, grid.capacity_mw)
    lower = np.repeat([-np.inf, 0], [buses, buses + sources])
    upper = np.concatenate([np.full(buses, np.inf), load, capacity])
    lower[0] = upper[0] = 0
    return {
        "c": np.repeat([0.0, 1.0, 0.0], [buses, buses, sources]),
        "A_ub": sparse.vstack([limited, -limited]),
        "b_ub": np.concatenate([(limit + offset)[rated], (limit - offset)[rated]]),
        "A_eq": sparse.hstack([-incidence.T @ flow, sparse.eye_array(buses), supply]),
        "b_eq": load - incidence.T @ offset,
        "bounds": np.column_stack([lower, upper]),
    }


def left_after(grid, components, failed):
    """The circuits in service and the buses cut off."""
    circuits, dead = grid.circuits.copy(), []
    for number in failed:
        each = components[number]
        if each.kind == "branch":
            circuits[list(each.members)] -= 1
        elif each.kind == "common_mode":
            circuits[list(each.members)] = 0
        elif list(failed).count(number) == each.elements:
            dead += each.members
    return np.where(np.isin(grid.from_bus, dead) | np.isin(grid.to_bus, dead), 0, np.maximum(circuits, 0)), dead


def shed_by_linprog(grid, components, failed, load_pu=1.0):
    return linprog(**shedding_lp(grid, *left_after(grid, components, failed), load_pu)).fun


def rows_of(outages):
    return [tuple(row) for level in outages.levels for row in level.failed.tolist()]


def generator_matrix(components, states, crews_on):
    """The chain of a policy, from the rules themselves; `crews_on(state)` lists the elements under repair."""
    number, rates = {state: n for n, state in enumerate(states)}, np.zeros((len(states), len(states)))
    for state in states:
        lost = [components[c] for c in state if state.count(c) == components[c].elements]
        out = {member for each in lost if each.kind != "bus" for member in each.members}
        for c, each in enumerate(components):
            left = each.elements - state.count(c)
            if left and (each.kind == "bus" or set(each.members) - out):
                rates[number[state], number[tuple(sorted([*state, c]))]] += left * each.failure_rate
        for c in crews_on(state):
            rest = list(state)
            rest.remove(c)
            rates[number[state], number[tuple(rest)]] += components[c].repair_rate
    return rates - np.diag(rates.sum(axis=1))


def stationary(rates):
    return np.linalg.solve(np.vstack([rates.T[1:], np.ones(len(rates))]), np.eye(len(rates))[-1])


def mean_shed_of_every_policy(components, states, shed_mw, crews):
    options = [sorted(set(itertools.combinations(state, min(crews, len(state))))) for state in states]
    policies = (dict(zip(states, choice, strict=True)) for choice in itertools.product(*options))
    return [stationary(generator_matrix(components, states, policy.get)) @ shed_mw for policy in policies]


def random_grid(random, buses=7, extra=4):
    """Tight, with parallel circuits, several infeeds, a busbar and a common mode."""
    ends = [(random.integers(bus), bus) for bus in range(1, buses)]
    ends += [random.choice(buses, 2, replace=False) for _ in range(extra)]
    grid = Grid.of(
        random.integers(0, 30, buses),
        random.choice(buses, 3),
        *np.transpose(ends),
        capacity_mw=[np.inf, 25, 10],
        reactance_pu=random.uniform(0.02, 0.4, len(ends)),
        rating_mw=random.choice([10, 25, 40, 60, np.inf], len(ends)),
        circuits=random.choice([1, 1, 2], len(ends)),
    )
    others = [Component("bus", (int(random.integers(buses)),), 2), Component("common_mode", (0, len(ends) - 1))]
    return grid, [*branch_components(grid), *others]


def triangle(weak_circuits=1):
    return Grid.of([0, 0, 3], 0, [0, 1, 0], [1, 2, 2], rating_mw=[3, 3, 1], circuits=[1, 1, weak_circuits])


def case_study(*, stations=False, factor=1.0):
    """The components of the published instances I1 and, with stations, I2, on a synthetic meshed grid of 99 MW.

    Rates lie in the published ranges. Buses 0–7 are 110 kV, and 8–14 feed the loads. Lines 2 and 5 have three ends.
    """
    lines = [[(0, 1)], [(1, 2), (2, 5)], [(0, 3)], [(3, 4)], [(0, 5), (5, 6)], [(3, 6)], [(6, 7)]]
    line_circuits, transformers = [1, 1, 2, 1, 1, 2, 2], [2, 1, 1, 2, 2, 2, 2]
    sections = [len(each) for each in lines]
    members = [tuple(each.tolist()) for each in np.split(np.arange(9), np.cumsum(sections)[:-1])]
    grid = Grid.of(
        [0] * 8 + [18, 9, 12, 11, 20, 15, 14],
        0,
        *np.transpose([*itertools.chain(*lines), *((bus, bus + 7) for bus in range(1, 8))]),
        reactance_pu=[0.06, 0.05, 0.09, 0.07, 0.04, 0.08, 0.05, 0.11, 0.03, *[0.4] * 7],
        rating_mw=[45] * 9 + [25] * 7,
        circuits=[*np.repeat(line_circuits, sections), *transformers],
    )
    modes = [(0, 1), (0, 4), (2,), (5,), (5, 6), (6,)]
    rows = [("branch", members[n], line_circuits[n], 0.03 + 0.04 * n, 3.7 + 0.25 * n) for n in range(7)]
    rows += [
        ("common_mode", sum((members[n] for n in each), ()), 1, 0.01 + 0.015 * k, 1.5) for k, each in enumerate(modes)
    ]
    if stations:
        rows += [("bus", (bus,), 2, 0.001 * (1 + bus), 5.5) for bus in range(8)]
        rows += [("branch", (9 + n,), transformers[n], 0.037, 140) for n in range(7)]
        rows += [("bus", (8 + n,), 2, 0.075 + 0.005 * n, 9.6) for n in range(7)]
    return grid, [Component(*row, factor * rate_in_service(yearly, hours), hours) for *row, yearly, hours in rows]


def tied_feeders(buses, sections=50, feeders_per_substation=10):
    """Substations with one transformer on one infeed, and radial feeders, each tied at its end and in its middle to
    one of the next substation. A feeder has a breaker, and each section a disconnector. The ratings bind at the peak.
    """
    random, feeders = np.random.default_rng(1), buses // sections
    substations = max(feeders // feeders_per_substation, 2)
    bus = 1 + substations + np.arange(feeders * sections).reshape(feeders, sections)
    upstream = np.column_stack([1 + np.arange(feeders) % substations, bus[:, :-1]])
    middle, last = bus[:, sections // 2], bus[:, -1]
    starts = [np.zeros(substations), upstream.ravel(), last[::2], middle[1::2]]
    ends = [1 + np.arange(substations), bus.ravel(), last[1::2], np.roll(middle[::2], -1)]
    part = np.repeat([0, 1, 2, 2], list(map(len, starts)))
    grid = Grid.of(
        np.r_[np.zeros(1 + substations), random.uniform(0.5, 1.5, bus.size) * 4 / sections],
        0,
        np.concatenate(starts),
        np.concatenate(ends),
        reactance_pu=np.array([0.3, 0.02, 0.02])[part],
        rating_mw=np.array([6.0 * feeders / substations, 6.5, 6.5])[part],
    )
    has_breaker = (grid.from_bus <= substations) & (part < 2)
    protection = np.column_stack([has_breaker, part == 0])
    return grid, Switchgear.of(grid, normally_open=part == 2, protection=protection, disconnector=[True, False])
