from functools import cache

import numpy as np
import pytest
from scipy.stats import binom

from benchmarks.spares_instances import LOST_SALES_SETS, REFERENCE_COSTS
from gridkeeper.models.spares import exact, solve_lost_sales


def brute_force(
    lead_time, units, failure_probability, purchase_cost, holding_cost, shortage_cost, discount, periods, initial_stock
):
    """Every order that could ever be used, in every state that is reached, with no appeal to convexity."""
    chances = binom.pmf(np.arange(units + 1), units, failure_probability)

    @cache
    def before_failures(period, stock, pipeline):
        if period == periods:
            return 0
        return sum(
            chance * (shortage_cost * max(failed - stock, 0) + after_failures(period, max(stock - failed, 0), pipeline))
            for failed, chance in enumerate(chances)
        )

    @cache
    def after_failures(period, stock, pipeline):
        coming = [(*pipeline, order) for order in range(units + 3)]
        return holding_cost * stock + min(
            purchase_cost * each[-1] + discount * before_failures(period + 1, stock + each[0], each[1:])
            for each in coming
        )

    return before_failures(0, initial_stock, (0,) * (lead_time - 1))


@pytest.mark.parametrize("name", REFERENCE_COSTS)
def test_the_reference_costs_are_reproduced_to_their_last_digit(name):
    assert solve_lost_sales(**LOST_SALES_SETS[name]).expected_cost == pytest.approx(REFERENCE_COSTS[name], abs=6e-4)


@pytest.mark.parametrize(("name", "cost"), [("D3", 622.620), pytest.param("B4", 433.123, marks=pytest.mark.slow)])
def test_sets_that_the_paper_left_unsolved(name, cost):
    assert solve_lost_sales(**LOST_SALES_SETS[name]).expected_cost == pytest.approx(cost, abs=1e-3)


@pytest.mark.parametrize("seed", range(60))
def test_small_problems_equal_brute_force(seed):
    random = np.random.default_rng(seed)
    instance = {
        "lead_time": int(random.integers(1, 5)),
        "units": int(random.choice([0, 1, 2, 3, 3])),
        "failure_probability": random.choice([0, 0.05, 0.3, 0.3, 0.7, 1]),
        "purchase_cost": random.choice([0, 2, 5]),
        "holding_cost": random.choice([0, 0.2, 3]),
        "shortage_cost": random.choice([0, 6, 20, 20, 500]),
        "discount": random.choice([0.8, 0.98, 1]),
        "periods": int(random.integers(1, 9)),
        "initial_stock": int(random.choice([0, 1, 3, 12])),
    }
    assert solve_lost_sales(**instance).expected_cost == pytest.approx(brute_force(**instance), abs=1e-7)


def test_caps_that_start_too_tight_are_widened(monkeypatch):
    monkeypatch.setattr(exact._Problem, "first_caps", lambda problem: (1, problem.initial_stock + 1))
    assert solve_lost_sales(**LOST_SALES_SETS["C2"]).expected_cost == pytest.approx(REFERENCE_COSTS["C2"], abs=6e-4)


@pytest.mark.parametrize("size", [{"lead_time": 30}, {"units": 10**6, "lead_time": 4}, {"initial_stock": 10**13}])
def test_a_size_beyond_memory_is_refused(size):
    with pytest.raises(ValueError, match="memory"):
        solve_lost_sales(**LOST_SALES_SETS["D1"] | size)


@pytest.mark.parametrize(
    "wrong",
    [
        {"lead_time": 0},
        {"lead_time": 1.5},
        {"units": -1},
        {"failure_probability": 1.2},
        {"holding_cost": float("nan")},
        {"discount": 0},
        {"periods": 0},
    ],
)
def test_senseless_arguments_are_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        solve_lost_sales(**LOST_SALES_SETS["A1"] | wrong)
