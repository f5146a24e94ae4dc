from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from gridkeeper.models.network import (
    Component,
    Grid,
    LoadBlocks,
    Outages,
    RepairProcess,
    asidi_min,
    assess_impact,
    estimate_rates,
    in_series,
    least_shed,
    rate_in_service,
)
from gridkeeper.models.network.aggregation import aggregate_excursion, most_failures
from gridkeeper.models.network.outages import count_outages, highest_order
from tests.models.network.reference import (
    case_study,
    generator_matrix,
    mean_shed_of_every_policy,
    rows_of,
    stationary,
)
from tests.models.network.repair_program import controls, mean_shed_by_program


def process_of(grid, components, threshold=100):
    outages = Outages.up_to(components, threshold)
    return RepairProcess(outages, least_shed(grid, outages))


def small_case(seed, factor):
    """Repair times from an hour to a month; any costs, monotone or not."""
    random = np.random.default_rng(seed)
    shapes = [("branch", (0,), 2), ("branch", (1,), 1), ("bus", (0,), 2), ("common_mode", (0, 1), 1)]
    shapes += [("common_mode", (1, 2), 1)]
    rates, hours = factor * 10 ** random.uniform(-2, 0, 5), 10 ** random.uniform(0, 2.9, 5)
    components = [Component(*shape, *each) for shape, *each in zip(shapes, rates, hours, strict=True)]
    outages = Outages.up_to(components, 100)
    shed_mw = random.choice([0, 0, 3, 10], len(outages)) * (np.arange(len(outages)) > 0)
    return RepairProcess(outages, shed_mw)


@pytest.mark.slow
def test_the_published_counts_of_instance_i1():
    grid, components = case_study()
    process = process_of(grid, components)
    assert count_outages(components, 100) == 27_648
    assert len(process.outages) == 9_840
    assert (len(Outages.up_to(components, 3)), most_failures(components)) == (411, 10)
    listed = [len(control.rates) + 1 for control in controls(process, 4)]
    assert (len(listed), sum(listed)) == (271_541, 1_952_112)


def test_the_published_counts_of_instance_i2():
    _, components = case_study(stations=True)
    aggregate = most_failures(components)
    assert len(components) == 35
    assert count_outages(components, 100) == 2**12 * 3**23
    assert [len(Outages.up_to(components, threshold)) + aggregate for threshold in (3, 4)] == [8_027, 73_345]
    assert count_outages(components, 4) + aggregate == 73_549


def test_states_are_counted_before_any_is_built():
    components = [Component("branch", (branch,)) for branch in range(5_000)]
    assert highest_order(components, 100_000) == 1
    with pytest.raises(ValueError, match="20,833,337,501 outages"):
        Outages.up_to(components, 3)


@pytest.mark.parametrize("crews", [1, 2])
def test_the_best_and_worst_of_every_policy(crews):
    components = [Component("branch", (0,), 2, 30, 100), Component("branch", (1,), 1, 9, 20)]
    components.append(Component("common_mode", (0, 1), 1, 4, 300))
    outages = Outages.up_to(components, 9)
    shed_mw = np.random.default_rng(1).uniform(0, 9, len(outages))
    process = RepairProcess(outages, shed_mw)
    means = mean_shed_of_every_policy(components, rows_of(outages), shed_mw, crews)
    for worst, expected in ((False, min(means)), (True, max(means))):
        for accelerated in (True, False):
            policy = process.solve(crews, worst=worst, accelerated=accelerated)
            assert policy.lower_mw - 1e-12 <= expected <= policy.upper_mw + 1e-12
            assert policy.converged
            assert policy.upper_mw == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("factor", [1, 30, 3_000])
@pytest.mark.parametrize("seed", range(3))
def test_value_iteration_equals_the_linear_program_and_its_own_policy(seed, factor):
    process, crews = small_case(seed, factor), 1 + seed % 2
    policy = process.solve(crews)
    assert policy.converged
    assert policy.upper_mw == pytest.approx(mean_shed_by_program(process, crews), rel=1e-6)
    worst = process.solve(crews, worst=True)
    assert worst.upper_mw == pytest.approx(mean_shed_by_program(process, crews, worst=True), rel=1e-6)
    states = rows_of(process.outages)
    benefits = dict(zip(states, (row for level in policy.benefit_mw for row in level), strict=True))
    rates = generator_matrix(
        process.outages.components, states, lambda state: [state[n] for n in np.argsort(-benefits[state])[:crews]]
    )
    assert stationary(rates) @ process.shed_mw == pytest.approx(policy.upper_mw, rel=1e-6)


@pytest.mark.parametrize("factor", [1, 30, 3_000])
@pytest.mark.parametrize("seed", range(4))
def test_the_aggregated_bound_lies_above_the_exact_value(seed, factor):
    process, crews = small_case(seed, factor), 1 + seed % 2
    for worst in (False, True):
        exact = process.solve(crews, worst=worst).lower_mw
        for threshold in range(process.outages.order):
            outages = Outages.up_to(process.outages.components, threshold)
            bound = RepairProcess(outages, process.shed_mw[: len(outages)]).solve(
                crews, whole_load_mw=10, worst=worst, tolerance=1e-6
            )
            assert bound.converged
            assert exact <= bound.upper_mw <= 10 + 1e-4


@pytest.mark.parametrize("factor", [1, 1_000])
def test_the_bound_tightens_with_the_threshold(factor):
    grid, components = case_study(factor=factor)
    exact = process_of(grid, components).solve(1, tolerance=1e-10)
    bounds = [process_of(grid, components, k).solve(1, whole_load_mw=99, tolerance=1e-10).upper_mw for k in range(5)]
    assert all(looser > tighter for looser, tighter in pairwise([*bounds, exact.lower_mw]))
    if factor == 1:
        assert bounds[3] == pytest.approx(exact.upper_mw, rel=1e-3)
        assert exact.iterations < 50


@pytest.mark.parametrize("crews", [1, 2])
def test_the_estimate_from_a_low_threshold_is_near_the_exact_value(crews):
    grid, components = case_study(factor=300)
    exact = process_of(grid, components).solve(crews).upper_mw
    assert process_of(grid, components, 2).solve(crews).upper_mw == pytest.approx(exact, rel=0.04)
    assert process_of(grid, components, 3).solve(crews).upper_mw == pytest.approx(exact, rel=0.01)


def test_an_excursion_is_the_passage_of_the_aggregate_chain():
    components = [Component("branch", (0,), 2, 40, 100), Component("branch", (1,), 2, 10, 10)]
    outages = Outages.up_to(components, 1)
    up, down, shed_mw = [90, 80, 40], [87.6, 175.2, 175.2, 175.2], [4, 9, 9, 9]
    leaving = np.diag(np.add([*up, 0], down)) - np.diag(up, 1) - np.diag(down[1:], -1)
    years, energy = np.linalg.solve(leaving, np.column_stack([np.ones(4), shed_mw]))[1]
    excursion = aggregate_excursion(outages, np.array([0.0, 4, 1]), crews=2, whole_load_mw=9)
    assert (excursion.years, excursion.shed_mw) == pytest.approx((years, energy / years))


def test_a_swamped_crew_is_charged_the_whole_load_without_overflow():
    components = [Component("branch", (n,), 1, 5, 2_000 if n < 3 else 5) for n in range(400)]
    outages = Outages.up_to(components, 1)
    bound = RepairProcess(outages, np.zeros(len(outages))).solve(1, whole_load_mw=7)
    assert (bound.upper_mw, bound.converged) == (pytest.approx(7), True)


def test_a_radial_line_loses_its_frequency_times_its_repair_time():
    line = Component("branch", (0,), 1, rate_in_service(0.5, 8), 8)
    policy = process_of(Grid.of([0, 20], 0, 0, 1), [line]).solve(1)
    assert asidi_min(policy.upper_mw, 20) == pytest.approx(0.5 * 8 * 60)


def test_the_impact_of_independent_components_is_that_of_their_chain():
    components = [Component("branch", (0,), 2, 30, 100), Component("branch", (1,), 1, 9, 20)]
    outages = Outages.up_to(components, 3)
    states = rows_of(outages)
    shed_mw = np.array([len(state) ** 2 + (1 in state) for state in states], float)
    impact = assess_impact(outages, shed_mw[:, None], LoadBlocks.of())
    shares = stationary(generator_matrix(components, states, lambda state: state))
    assert impact.probability == pytest.approx(shares)
    without = stationary(generator_matrix([components[0], replace(components[1], failure_rate=0)], states, lambda s: s))
    assert impact.unavailability[1] * impact.expected_shed_mw[1] == pytest.approx((shares - without) @ shed_mw)
    first, second = impact.unavailability / [2, 1]
    assert impact.expected_shed_mw[0] == pytest.approx(1 + 2 * (first + second))


def test_blocks_keep_the_energy_and_resolve_the_peak():
    load = np.random.default_rng(1).beta(4, 3, 8760)
    blocks, firm = LoadBlocks.of(load, 1, 10), 0.8 * load.max()
    assert blocks.hours.sum() == pytest.approx(8760)
    assert blocks.mean(blocks.load_pu) == pytest.approx(load.mean())
    assert blocks.mean(np.maximum(blocks.load_pu - firm, 0)) == pytest.approx(
        np.maximum(load - firm, 0).mean(), rel=0.1
    )


def test_rates_from_parts_and_from_records():
    assert in_series([0.02, 0.005, 0.005], [200, 20, 20]) == pytest.approx((0.03, 140))
    assert rate_in_service(2, 438) == pytest.approx(2 / 0.9)
    estimate = estimate_rates([2, 4, np.nan, 6, 8], exposure_years=10)
    assert (estimate.failures_per_year, estimate.repair_hours) == (0.5, 5)
    assert (estimate.lower, estimate.upper) == pytest.approx((0.16235, 1.16683), abs=1e-5)
    with pytest.raises(ValueError, match="year"):
        rate_in_service(10, 876)
