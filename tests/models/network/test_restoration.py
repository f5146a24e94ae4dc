import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from gridkeeper.models.network import Component, Grid, LoadBlocks, Outages, Shedding, branch_components
from gridkeeper.models.network import restoration as restoration_module
from gridkeeper.models.network.interruptions import SingleFailures
from gridkeeper.models.network.restoration import Restorer
from gridkeeper.models.network.switchgear import Switchgear
from tests.models.network.reference import random_grid, rows_of, shedding_lp, tied_feeders


def random_feeders(random, buses=8, ties=2, loops=0):
    """One or two infeeds, a generator that cannot island, scattered devices, and ratings that bind after faults."""
    ends = [(random.integers(max(bus - 4, 0), bus), bus)[:: random.choice([1, -1])] for bus in range(1, buses)]
    ends += [random.choice(buses, 2, replace=False) for _ in range(loops + ties)]
    grid = Grid.of(
        random.uniform(1, 5, buses),
        [0, *random.choice(buses, 2)],
        *np.transpose(ends),
        capacity_mw=[np.inf, random.choice([0, 6]), random.choice([0, 0, 4])],
        can_island=[True, True, False],
        reactance_pu=random.uniform(0.05, 0.4, len(ends)),
    )
    is_tie = np.arange(len(ends)) >= len(ends) - ties
    devices = {"protection": random.random((len(ends), 2)) < 0.3, "disconnector": random.random((len(ends), 2)) < 0.5}
    gear = Switchgear.of(grid, normally_open=is_tie, **devices)
    injection = np.r_[0, -grid.load_mw[1:]]
    flow_mw = np.abs(dc_flows(gear.normal_state(grid), injection))
    return replace(grid, rating_mw=flow_mw + random.uniform(0.5, 9, len(ends))), gear


def dc_flows(grid, injection):
    incidence, susceptance = grid.incidence().toarray()[:, 1:], grid.circuits / grid.reactance_pu
    return susceptance * (incidence @ np.linalg.solve(incidence.T * susceptance @ incidence, injection[1:]))


def reached(grid, buses, is_closed):
    buses = set(buses)
    for _ in range(grid.bus_count):
        for ends in np.column_stack([grid.from_bus, grid.to_bus])[is_closed].tolist():
            buses |= set(ends) if buses & set(ends) else set()
    return buses


def shed_in_state(grid, closed, dead):
    closed = closed & ~np.isin(grid.from_bus, list(dead)) & ~np.isin(grid.to_bus, list(dead))
    fed = reached(grid, set(grid.source_buses.tolist()) - dead, closed)
    return linprog(**shedding_lp(grid, closed * 1, [bus for bus in range(grid.bus_count) if bus not in fed])).fun


def brute_force(grid, gear, failed, can_open):
    """The least shed over every state of the switches, with the faulted sections out."""
    ends, devices = np.column_stack([grid.from_bus, grid.to_bus]), gear.isolators
    dead = reached(grid, ends[failed][~devices[failed]].tolist(), ~devices.any(axis=1))
    is_sound = ~np.isin(np.arange(grid.branch_count), failed)
    free = np.flatnonzero(can_open & is_sound & ~np.isin(ends, list(dead)).any(axis=1))
    least_mw = np.inf
    for state in itertools.product([True, False], repeat=len(free)):
        closed = is_sound.copy()
        closed[free] = state
        least_mw = min(least_mw, shed_in_state(grid, closed, dead))
        if least_mw < grid.load_mw[list(dead)].sum() + 1e-9:
            break
    return least_mw


def switches_of(restorer):
    gear = restorer.switchgear
    return gear.normally_open | (gear.isolators.any(axis=1) & ~restorer.feeders.is_core_branch)


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 30))])
def test_restoration_equals_brute_force_over_the_switch_states(seed):
    grid, gear = random_feeders(np.random.default_rng(seed), buses=6 + seed % 3, ties=2, loops=seed % 2)
    restorer, outages = Restorer(grid, gear), Outages.up_to(branch_components(grid), 1 + (seed > 20))
    expected = [brute_force(grid, gear, list(failed), switches_of(restorer)) for failed in rows_of(outages)[1:]]
    assert restorer.of_outages(outages)[1:, 0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(6, 14))
def test_without_the_search_each_plan_can_be_carried_out_and_its_bound_holds(seed, monkeypatch):
    grid, gear = random_feeders(np.random.default_rng(seed), buses=14, ties=4, loops=seed % 2)
    outages = Outages.up_to(branch_components(grid), 1)
    least_mw = Restorer(grid, gear).of_outages(outages)[1:, 0]
    monkeypatch.setattr(restoration_module, "_LOOPED_BRANCHES", 0)
    monkeypatch.setattr(Restorer, "_searched_order", 0)
    quick = Restorer(grid, gear)
    supply = quick.after(quick.sections.losses(grid, outages.components), np.ones(1))
    for branch, moves in enumerate(supply.switched.toarray()):
        closed = (~gear.normally_open + moves > 0) & (np.arange(grid.branch_count) != branch)
        dead = set(np.flatnonzero(quick.sections.of_bus == quick.sections.of_branch[branch]).tolist())
        assert shed_in_state(grid, closed, dead) == pytest.approx(supply.shed_mw[branch, 0], abs=1e-5)
    assert (supply.shed_mw[:, 0] - supply.unproven_mw[:, 0] < least_mw + 1e-4).all()


def test_all_levels_at_once_equal_each_alone():
    grid, gear = tied_feeders(200, sections=10)
    outages, levels = Outages.up_to(branch_components(grid), 1), [0.4, 1.1, 0.8, 1.0]
    alone = [Restorer(grid, gear).of_outages(outages, level)[:, 0] for level in levels]
    assert Restorer(grid, gear).of_outages(outages, levels) == pytest.approx(np.transpose(alone), abs=1e-6)
    assert alone[1].sum() / 1.1 > alone[0].sum() / 0.4


def test_a_tie_hides_no_loss_behind_load_that_the_intact_grid_does_not_feed():
    grid = Grid.of([0, 2, 5], 0, [0, 0], [1, 2])
    shed_mw = Restorer(grid, Switchgear.of(grid, normally_open=[False, True])).of_outages(
        Outages.up_to([Component("branch", (0,))], 1)
    )
    assert shed_mw[:, 0].tolist() == [5, 7]


def test_the_source_side_is_back_after_the_isolation_and_the_rest_after_a_slower_tie():
    grid = Grid.of([0, 1, 2, 4], 0, [0, 1, 2, 3], [1, 2, 3, 0], rating_mw=[9, 9, 9, 3])
    gear = Switchgear.of(
        grid,
        normally_open=[0, 0, 0, 1],
        protection=[[1, 0], [0, 0], [0, 0], [0, 1]],
        disconnector=[[0, 0], [1, 0], [1, 0], [0, 0]],
        switching_hours=[np.nan, 0.5, np.nan, 2],
    )
    blocks = LoadBlocks.of([1, 0.5], [1, 3])
    failures = SingleFailures(Restorer(grid, gear), [Component("branch", (1,))], blocks, np.array([10.0]))
    buses = failures.at_buses(np.array([0.1]), np.array([0, 10, 20, 40.0]))
    assert (buses.customers_interrupted[0], buses.customer_hours[0]) == pytest.approx((70, 5 + 200 + 100))
    assert buses.failures_per_year == pytest.approx([0, 0.1, 0.1, 0.1])
    # At the peak, a quarter of the year, the tie carries only three of the last bus's four MW.
    assert buses.outage_hours_per_year == pytest.approx([0, 0.05, 1, 0.1 * (2 + 8 / 16)])
    waiting_mw = 2 * 0.625 + 0.25
    energy_mwh = failures.interruptions.switching_mwh[0] + 10 * waiting_mw
    assert 0.1 * energy_mwh == pytest.approx(buses.energy_not_supplied_mwh_per_year.sum())
    assert failures.interruptions.switched.toarray().tolist() == [[0, 0, 0, 1]]


@pytest.mark.parametrize("seed", range(6))
def test_feeders_and_core_apart_shed_what_the_whole_grid_does(seed, monkeypatch):
    """With parallel circuits, a busbar, a common mode and a generator that cannot island."""
    grid, components = random_grid(np.random.default_rng(seed), buses=16, extra=1 + seed % 3)
    grid = replace(grid, can_island=np.array([True, True, False]), load_mw=grid.load_mw / 20)
    outages, levels = Outages.up_to(components, 2), np.array([0.3, 0.6, 1, 1.5, 2, 3])
    whole_mw = Shedding(grid).of_outages(outages, levels)
    is_served = whole_mw[0] == 0
    monkeypatch.setattr(Restorer, "is_plain", False)
    assert Restorer(grid).of_outages(outages, levels[is_served]) == pytest.approx(whole_mw[:, is_served], abs=1e-5)
    assert whole_mw[:, is_served].any()
