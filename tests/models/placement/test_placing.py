import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from benchmarks.placement_instances import ORLIB_OPTIMA, read_p_median, transmission_system
from gridkeeper.models.placement import (
    METHODS,
    PlacementProblem,
    draw_scenarios,
    judge_placement,
    optimality_gap_bound,
    place_spares,
)
from gridkeeper.models.placement.approximations import quadratic_sample, restore_convexity
from gridkeeper.models.placement.assignment import expected_gain, neighbourhood
from gridkeeper.models.placement.bound import most_left_to_gain
from gridkeeper.models.placement.judging import mean_of_batches
from tests.support import public_data


def small_problem(seed):
    """Six banks at four sites, with ties, missing routes, moves that do not pay, owners and caps."""
    random = np.random.default_rng(seed)
    days = random.choice([20, 60, 60, 200, 500, np.inf], (4, 4))
    np.fill_diagonal(days, 5)
    return PlacementProblem(
        random.integers(4, size=6),
        random.choice([0, 0.05, 0.3, 0.6, 1], 6, p=[0.1, 0.3, 0.3, 0.2, 0.1]),
        random.choice([0, 30, 100, 100, 900], 6).astype(float),
        days,
        random.choice([0, 10, 40], (4, 4)).astype(float),
        horizon_years=random.choice([1, 1.5]),
        capacity=random.permutation([0, 1, 2, np.inf]) if seed % 2 else None,
        owner=random.integers(2, size=4),
        shared=seed % 3 > 0,
        single_failure=seed % 5 == 4,
    )


def cost_by_enumeration(problem, placement):
    """From the model's definition, with SciPy's assignment."""
    chance, sites = problem.failure_probability, np.repeat(np.arange(problem.sites), placement)
    expected = 0
    for failed in map(np.array, itertools.product([False, True], repeat=len(chance))):
        weight = np.where(failed, chance, 1 - chance).prod()
        if problem.single_failure:
            weight = chance[failed].sum() / chance.sum() * (failed.sum() == 1)
        rate, to = problem.congestion_cost_per_year[failed], problem.bank_site[failed]
        served = (
            problem.transport_cost[sites][:, to] + rate * np.minimum(problem.transfer_days[sites][:, to], 1e9) / 365
        )
        allowed = problem.shared | (problem.owner[sites, None] == problem.owner[to])
        gains = np.maximum(rate * problem.horizon_years - served, 0) * allowed
        expected += weight * (rate.sum() * problem.horizon_years - gains[linear_sum_assignment(-gains)].sum())
    return expected


def every_placement(problem, count):
    for sites in itertools.combinations_with_replacement(range(problem.sites), count):
        placement = np.bincount(np.array(sites, int), minlength=problem.sites)
        if (placement <= problem.room).all():
            yield placement


@pytest.mark.parametrize("seed", range(20))
def test_small_instances_equal_enumeration(seed):
    problem, count = small_problem(seed), seed % 4 + (seed % 7 == 0) * 3
    scenarios = draw_scenarios(problem)
    costs = {tuple(each): cost_by_enumeration(problem, each) for each in every_placement(problem, count)}
    least = min(costs.values())
    for placement, cost in costs.items():
        assert judge_placement(problem, placement, scenarios).cost == pytest.approx(cost)
        assert most_left_to_gain(problem, np.array(placement), scenarios, steps=20) >= cost - least - 1e-9
    for method in ("local_search", "extensive_form", *(["p_median"] if problem.single_failure else [])):
        assert costs[tuple(place_spares(problem, count, scenarios, method).placement)] == pytest.approx(least)


@pytest.mark.parametrize("seed", range(6))
def test_one_assignment_prices_every_neighbour_exactly(seed):
    problem = transmission_system(25, 8, expected_failures=7, owners=3, seed=seed)
    gains = np.round(problem.gains / 5e6) if seed % 2 else problem.gains  # with many ties, or none
    scenarios, one = draw_scenarios(problem, 60, seed), np.eye(8, dtype=int)
    placement = np.random.default_rng(seed).multinomial(4 + seed, np.full(8, 1 / 8))
    around = neighbourhood(gains, scenarios, placement)
    assert around.gain + around.added == pytest.approx(
        [expected_gain(gains, scenarios, placement + each) for each in one]
    )
    for row, site in enumerate(around.held):
        moved = [expected_gain(gains, scenarios, placement - one[site] + each) for each in one]
        assert around.gain_without[row] + around.added_without[row] == pytest.approx(moved)


@pytest.mark.parametrize("name", ORLIB_OPTIMA)
def test_the_or_library_instances_reach_their_known_optima(name):
    problem, count = read_p_median(public_data(f"orlib/{name}.txt"))
    scenarios = draw_scenarios(problem)
    placement = place_spares(problem, count, scenarios).placement
    assert 100 * judge_placement(problem, placement, scenarios).cost == pytest.approx(ORLIB_OPTIMA[name])


def test_a_p_median_file_of_our_own(tmp_path):
    """A path 1-2-3-4-5 with lengths 1, 1, 9, 2; of the repeated edge the last counts."""
    (tmp_path / "path.txt").write_text("5 5 2\n1 2 7\n2 3 1\n3 4 9\n4 5 2\n2 1 1\n")
    problem, count = read_p_median(tmp_path / "path.txt")
    scenarios = draw_scenarios(problem)
    for method in ("local_search", "p_median"):
        placement = place_spares(problem, count, scenarios, method).placement
        assert 5 * judge_placement(problem, placement, scenarios).cost == pytest.approx(4)


@pytest.mark.parametrize("expected_failures", [0.3, 2.5])
def test_samples_are_unbiased_and_the_gap_bound_covers_the_true_gap(expected_failures):
    problem = transmission_system(12, 6, expected_failures, owners=2)
    exact, batches = draw_scenarios(problem, 2**12), [draw_scenarios(problem, 60, seed) for seed in range(60)]
    assert exact.is_exact and not batches[0].is_exact
    costs = {tuple(each): judge_placement(problem, each, exact).cost for each in every_placement(problem, 3)}
    for placement in sorted(costs, key=costs.get)[0:9:4]:
        estimate = mean_of_batches([judge_placement(problem, placement, each).cost for each in batches])
        assert estimate.mean == pytest.approx(costs[placement], abs=estimate.upper - estimate.lower)
        bound = optimality_gap_bound([most_left_to_gain(problem, np.array(placement), each) for each in batches[:20]])
        gap = costs[placement] - min(costs.values())
        assert gap <= bound < 1.5 * gap + 0.03 * costs[placement]


@pytest.mark.slow
def test_the_approximations_come_close_but_the_linear_one_bunches():
    problem = transmission_system()
    training, fresh = draw_scenarios(problem, 1000, 1), draw_scenarios(problem, 3000, 2)
    placements = {
        each: place_spares(problem, 8, training, each).placement for each in METHODS if each != "extensive_form"
    }
    ratios = {name: judge_placement(problem, each, fresh).cost for name, each in placements.items()}
    ratios = {name: cost / ratios["local_search"] for name, cost in ratios.items()}
    assert min(ratios.values()) > 0.998
    assert max(ratios["piecewise_by_location"], ratios["quadratic"], ratios["p_median"]) < 1.06 < ratios["linear"]
    assert placements["linear"].max() > placements["local_search"].max()


@pytest.mark.slow
def test_local_search_matches_the_extensive_form_on_a_sample():
    problem = transmission_system(expected_failures=5)
    scenarios = draw_scenarios(problem, 200)
    ours, exact = (place_spares(problem, 9, scenarios, each).placement for each in ("local_search", "extensive_form"))
    assert judge_placement(problem, ours, scenarios).cost == pytest.approx(
        judge_placement(problem, exact, scenarios).cost
    )


@pytest.mark.parametrize("method", METHODS)
def test_every_method_places_none_or_more_than_there_are_sites_within_the_caps(method):
    problem = replace(transmission_system(4, 3, 1, owners=2), capacity=np.array([0, 2, np.inf]))
    scenarios = draw_scenarios(problem)
    for count in (0, 7):
        placement = place_spares(problem, count, scenarios, method).placement
        assert placement.sum() == count and (placement <= problem.room).all()
    nothing_fails = replace(problem, failure_probability=np.zeros(4))
    assert place_spares(nothing_fails, 2, draw_scenarios(nothing_fails), method).placement.sum() == 2


def test_the_quadratic_coefficients_reproduce_the_cost_of_any_change_to_two_slots():
    problem = transmission_system(10, 5, 4, owners=2)
    scenarios, is_held = draw_scenarios(problem, 50), np.isin(np.arange(10), [0, 3, 4, 8])
    linear, pairs = quadratic_sample(problem, scenarios, problem.bank_site, is_held)

    def residual(held):
        cost = judge_placement(problem, np.bincount(problem.bank_site[held], minlength=5), scenarios).cost
        return cost - held @ (linear + pairs @ held / 2)

    changed = [is_held ^ np.isin(np.arange(10), slots) for slots in itertools.product(range(10), repeat=2)]
    assert [residual(each) for each in changed] == pytest.approx([residual(is_held)] * 100)


def test_the_projection_averages_slopes_within_their_group_alone():
    slopes = np.array([-9.0, -2, -6, -1, -8, -3])
    restore_convexity(slopes, np.array([0, 0, 0, 0, 1, 1]))
    assert slopes.tolist() == [-9, -4, -4, -1, -8, -3]


@pytest.mark.parametrize(
    "change",
    [
        {"failure_probability": np.full(6, 1.1)},
        {"failure_probability": np.zeros(2)},
        {"bank_site": np.full(6, 4)},
        {"congestion_cost_per_year": np.full(6, np.nan)},
        {"transfer_days": np.full((4, 4), np.nan)},
        {"transport_cost": np.zeros((3, 3))},
        {"horizon_years": 0},
    ],
)
def test_a_senseless_problem_is_refused(change):
    with pytest.raises(ValueError, match=r"must|give"):
        replace(small_problem(0), **change)


def test_senseless_requests_are_refused():
    problem = replace(small_problem(0), capacity=np.ones(4))
    scenarios = draw_scenarios(problem)
    with pytest.raises(ValueError, match="capacity of 4"):
        place_spares(problem, 5, scenarios)
    with pytest.raises(ValueError, match="local_search"):
        place_spares(problem, 1, scenarios, "best")
    with pytest.raises(ValueError, match="whole number"):
        judge_placement(problem, [0.5, 0, 0, 0], scenarios)
