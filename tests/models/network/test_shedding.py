import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from gridkeeper.models.network import (
    Component,
    Dispatcher,
    Grid,
    LoadBlocks,
    Outages,
    Shedding,
    branch_components,
    dc_power_flow,
    dispatch,
    least_shed,
    screening,
    shedding,
)
from gridkeeper.models.network.congestion import Costs, cheapest_flows_mw, congestion_per_year
from gridkeeper.models.network.impact import net_of_intact
from tests.models.network.reference import left_after, random_grid, rows_of, shed_by_linprog, shedding_lp, triangle


@pytest.fixture(params=["screened", "solved"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(screening, "_WORTH_SCREENING", 0 if request.param == "screened" else np.inf)


def singles(grid, order=1, **options):
    return least_shed(grid, Outages.up_to(branch_components(grid), order), **options).tolist()


def test_the_triangle_sheds_less_without_its_weak_line(either_way):
    assert singles(triangle()) == pytest.approx([1.5, 2, 2, 0])
    added, helps = net_of_intact(np.array(singles(triangle()))[:, None])
    assert added[:, 0].tolist() == pytest.approx([0, 0.5, 0.5, 0])
    assert helps.tolist() == [False, False, False, True]
    assert singles(triangle(), switching=True) == pytest.approx([0, 2, 2, 0])


@pytest.mark.parametrize("seed", range(3))
def test_every_double_outage_equals_a_fresh_linear_program(seed):
    grid, components = random_grid(np.random.default_rng(seed), buses=6, extra=3)
    if seed == 2:
        grid = replace(grid, phase_shift_deg=np.eye(grid.branch_count)[-1] * 0.3)
    outages, solver = Outages.up_to(components, 2), Shedding(grid)
    shed_mw = solver.of_outages(outages, [0.6, 0.8, 1.3, 0.2, 0.4, 0.1])
    for column, load_pu in ((0, 0.6), (2, 1.3)):
        expected = [shed_by_linprog(grid, components, row, load_pu) for row in rows_of(outages)]
        assert shed_mw[:, column] == pytest.approx(expected, abs=1e-6)
    assert solver.programs_solved < shed_mw.size / 2


@pytest.mark.parametrize("seed", range(8))
def test_the_screen_never_changes_an_answer(seed, monkeypatch):
    random = np.random.default_rng(seed)
    grid, components = random_grid(random)
    odd = random.choice([1, 1, 1, 0, 0, -0.1] if seed % 2 else [1, 0], grid.branch_count)
    grid = replace(grid, reactance_pu=grid.reactance_pu * odd, can_island=np.array([True, seed % 3 > 0, False]))
    outages = Outages.up_to(components, 3)
    answers = []
    for worth in (0, np.inf):
        monkeypatch.setattr(screening, "_WORTH_SCREENING", worth)
        costs = Dispatcher(grid, [20, 90, 300]).added_cost_per_hour(Outages.up_to(components, 1), [0.2, 0.5])
        answers.append(np.concatenate([least_shed(grid, outages), costs.ravel() / 300]))
    assert answers[0] == pytest.approx(answers[1], abs=1e-5)


def test_switching_is_the_best_of_all_further_outages():
    grid, _ = random_grid(np.random.default_rng(4), buses=5, extra=3)
    grid = replace(grid, rating_mw=np.where(np.arange(7) % 2, 8.0, 60.0))
    outages = Outages.up_to(branch_components(grid), int(grid.circuits.sum()))
    fixed = dict(zip(rows_of(outages), least_shed(grid, outages), strict=True))
    best = [min(mw for row, mw in fixed.items() if {*failed} <= {*row}) for failed in list(fixed)[:8]]
    assert singles(grid, switching=True) == pytest.approx(best, abs=1e-5)
    assert sum(best) < sum(list(fixed.values())[:8]) - 1


def test_parallel_circuits_share_by_reactance(either_way):
    grid = Grid.of([0, 100], 0, [0, 0], 1, reactance_pu=[0.1, 0.1], rating_mw=[30, 100], circuits=[2, 1])
    assert dc_power_flow(grid, [100, -100]) == pytest.approx([200 / 3, 100 / 3])
    assert singles(grid) == pytest.approx([10, 40, 40])


def test_a_coupler_carries_all_the_flow_up_to_its_rating(either_way):
    grid = Grid.of([0, 50], 0, [0, 0], 1, reactance_pu=[0, 0.1], rating_mw=[40, 100])
    assert dc_power_flow(grid, [50, -50]) == pytest.approx([50, 0], abs=1e-5)
    assert singles(grid) == pytest.approx([10, 0, 10])
    assert dc_power_flow(Grid.of([0, 50], 0, [0, 0], 1, reactance_pu=0), [50, -50]) == pytest.approx([25, 25])


def test_islands_and_single_buses(either_way):
    assert least_shed(Grid.of([10], 0, capacity_mw=7)) == pytest.approx([3])
    grid = Grid.of([0, 5, 0, 7, 2], [0, 2], [0, 2], [1, 3], capacity_mw=[np.inf, 4])
    assert singles(grid) == pytest.approx([5, 10, 9])
    assert dc_power_flow(grid, [0, -5, 4, -7, -2], {0: 0}) == pytest.approx([5, np.nan], nan_ok=True)


def test_a_generator_that_cannot_island_stops_with_its_feeder(either_way):
    grid = Grid.of([0, 10], [0, 1], 0, 1, capacity_mw=[np.inf, 6], rating_mw=5)
    assert singles(grid) == pytest.approx([0, 4])
    assert singles(replace(grid, can_island=np.array([True, False]))) == pytest.approx([0, 10])


def test_a_bus_is_lost_with_its_last_busbar_and_takes_its_generator_along(either_way):
    grid = Grid.of([0, 10, 3], [0, 1], [0, 1], [1, 2])
    assert least_shed(grid, Outages.up_to([Component("bus", (1,), 2)], 2)) == pytest.approx([0, 0, 13])


def test_a_shift_that_overloads_a_loop_by_itself_is_eased_and_counted():
    grid = Grid.of([0, 10], 0, [0, 0], 1, reactance_pu=0.1, rating_mw=8, phase_shift_deg=[30, 0])
    solver = Shedding(grid)
    assert solver.of_outages(Outages.up_to(branch_components(grid), 1))[:, 0] == pytest.approx([0, 2, 2])
    assert solver.eased_shifts == 1


def test_two_slacks_hold_their_angles():
    grid = Grid.of([0, 90, 0], [0, 2], [0, 2], 1, reactance_pu=[0.1, 0.2])
    assert dc_power_flow(grid, [0, -90, 0], {0: 0, 2: 0}) == pytest.approx([60, 30])
    assert dc_power_flow(grid, [0, -90, 0], {0: np.degrees(0.03), 2: 0}) == pytest.approx([70, 20])


@pytest.mark.parametrize("seed", range(3))
def test_the_dispatch_is_the_cheapest_of_those_that_shed_least(seed):
    grid, components = random_grid(np.random.default_rng(seed))
    prices, dispatcher = [90, 20, 300], Dispatcher(grid, [90, 20, 300])
    for failed in itertools.combinations(range(grid.branch_count), 1):
        circuits, _ = left_after(grid, components, failed)
        program = shedding_lp(grid, circuits)
        program["b_ub"] = np.append(program["b_ub"], linprog(**program).fun + 1e-7)
        program["A_ub"] = np.vstack([program["A_ub"].toarray(), program["c"]])
        program["c"] = np.concatenate([0 * program["c"][:-3], prices])
        assert dispatcher.dispatch(grid.load_mw, circuits).cost_per_hour == pytest.approx(
            linprog(**program).x[-3:] @ prices, abs=1e-2
        )


def test_shed_energy_is_no_saving_in_redispatch():
    grid = Grid.of([0, 100], [0, 1], 0, 1, capacity_mw=[np.inf, 10], rating_mw=60, circuits=2)
    added = Dispatcher(grid, [50, 200]).added_cost_per_hour(Outages.up_to(branch_components(grid), 1), [1, 0.65, 0.5])
    assert added[1] == pytest.approx([1500, 750, 0], abs=1e-3)


def test_quadratic_costs_equalise_and_a_minimum_yields_only_to_the_grid():
    answer = Dispatcher(Grid.of([90], [0, 0], capacity_mw=100), 10, [0.1, 0.2]).dispatch(np.array([90.0]))
    assert answer.output_mw == pytest.approx([60, 30], abs=2.5)
    assert answer.cost_per_hour == pytest.approx(900 + 360 + 180, rel=2e-3)
    grid = Grid.of([0, 50], [0, 1], 0, 1, capacity_mw=100, rating_mw=20, circuits=2)
    dispatcher = Dispatcher(grid, [80, 10], minimum_mw=[30, 0])
    assert dispatcher.dispatch(grid.load_mw).output_mw == pytest.approx([30, 20])
    assert dispatcher.dispatch(grid.load_mw, np.array([1])).output_mw == pytest.approx([20, 30])


@pytest.mark.parametrize(
    "call",
    [
        lambda: Grid.of([1], 1),
        lambda: Grid.of([-1], 0),
        lambda: Grid.of([1, 1], 0, 0, 0),
        lambda: Grid.of([1, 1], 0, 0, 1, rating_mw=0),
        lambda: Grid.of([1, 1], 0, 0, 1, reactance_pu=np.nan),
        lambda: dc_power_flow(Grid.of([1, 1], 0, [0, 0], 1, reactance_pu=[1, -1]), [0, 0]),
        lambda: dc_power_flow(triangle(), [1]),
        lambda: least_shed(triangle(), Outages.up_to([Component("branch", (3,))], 1)),
        lambda: Component("common_mode", (0,), 2),
        lambda: Component("branch", (0,), repair_hours=0),
        lambda: Dispatcher(triangle(), np.nan),
    ],
)
def test_senseless_arguments_are_refused(call):
    with pytest.raises(ValueError, match=r"\w"):
        call()


@pytest.mark.parametrize("seed", range(3))
def test_redispatch_on_flow_factors_equals_the_whole_program(seed, monkeypatch):
    random = np.random.default_rng(seed)
    grid, components = random_grid(random, buses=20, extra=10)
    grid = replace(
        grid, can_island=np.array([True, True, False]), phase_shift_deg=np.eye(1, grid.branch_count, 25)[0] * seed / 9
    )
    outages, levels = Outages.up_to(components, 1), np.linspace(1, 0.1, 10)

    def answers():
        dispatcher = Dispatcher(grid, [50, 20, 90], [0, 0.5, 0], [0, 0, 2])
        return Shedding(grid).of_outages(outages, levels), dispatcher.added_cost_per_hour(outages, levels)

    shed_mw, cost = answers()
    for module in (dispatch, shedding):
        monkeypatch.setattr(module, "LARGE_BRANCHES", 0)
    by_factors_mw, cost_by_factors = answers()
    assert by_factors_mw == pytest.approx(shed_mw, abs=1e-5)
    # Where load is shed, equally good dispatches may shed it at different buses.
    assert cost_by_factors[shed_mw == 0] == pytest.approx(cost[shed_mw == 0], abs=0.01)
    assert cost[shed_mw == 0].any()


def test_congestion_on_the_core_equals_that_of_the_whole_grid():
    grid, components = random_grid(np.random.default_rng(4), buses=20, extra=3)
    grid, costs = replace(grid, load_mw=grid.load_mw / 12), Costs(np.array([50.0, 20, 90]), np.zeros(3), np.zeros(3))
    whole = Dispatcher(grid, costs.per_mwh).added_cost_per_hour(Outages.up_to(components, 1))[1:, 0]
    on_core, _ = congestion_per_year(grid, costs, components, LoadBlocks.of(), lambda share: None)
    assert on_core.any()
    assert on_core == pytest.approx(8760 * whole.clip(0), abs=1)
    assert cheapest_flows_mw(grid, costs) == pytest.approx(
        Dispatcher(grid, costs.per_mwh).dispatch(grid.load_mw).flow_mw, abs=1e-5
    )
