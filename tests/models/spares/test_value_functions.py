"""The shortcuts of the value-function policies, against the programs that they stand for."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import isotonic_regression, nnls

from gridkeeper.models.solver import solve
from gridkeeper.models.spares import FailurePaths, SparesProblem, simulate_spares
from gridkeeper.models.spares.slopes import policy_of_slopes, smooth_and_project
from gridkeeper.models.spares.subproblem import best_values
from gridkeeper.models.spares.surface import policy_of_surface, project, shape_constraints

FACTOR, PERIODS = 4, 5


def random_period(random):
    costs = np.sort(random.uniform(0, 4, random.integers(1, 5)))[::-1]
    return SparesProblem(2, 5, 0.4, costs, 0.9, (int(random.integers(0, 5)), int(random.integers(0, 3))))


def first_decision(problem, policy):
    """How many spares the simulator hands out and how many its table orders, when every bank has failed."""
    banks = np.arange(len(problem.congestion_costs))
    outcome = simulate_spares(
        problem, policy, FailurePaths.of_failures(0 * banks, banks, 0 * banks, paths=1, periods=PERIODS)
    )
    uncovered = max(len(banks) - sum(problem.deliveries), 0)
    return int(problem.deliveries[0] - outcome.stock[0]), int(outcome.orders[0] - uncovered)


def period_model(problem):
    model = pyo.ConcreteModel()
    model.meet = pyo.Var(range(len(problem.congestion_costs)), bounds=(0, 1))
    model.hold, model.buy = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.NonNegativeReals)
    model.rules = pyo.ConstraintList()
    model.rules.add(model.hold + sum(model.meet.values()) == problem.deliveries[0])
    saved = sum(FACTOR * cost * model.meet[bank] for bank, cost in enumerate(problem.congestion_costs))
    return model, saved - problem.holding_cost * model.hold - problem.purchase_cost * model.buy


def gain_now(problem, met, order):
    held = problem.deliveries[0] - met
    return FACTOR * problem.congestion_costs[:met].sum() - problem.holding_cost * held - problem.purchase_cost * order


@pytest.mark.parametrize("aggregate", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_piecewise_linear_decision_solves_its_linear_program(seed, aggregate):
    random = np.random.default_rng(seed)
    problem, (of_stock, of_order) = random_period(random), -np.sort(-random.uniform(0, 14, (2, 8)))
    stock, due = problem.deliveries
    position = max(stock + due - len(problem.congestion_costs), 0) if aggregate else 0
    model, now = period_model(problem)
    model.kept, model.ordered = pyo.Var(range(8), bounds=(0, 1)), pyo.Var(range(8), bounds=(0, 1))
    model.rules.add(sum(model.kept.values()) == model.hold + due)
    model.rules.add(sum(model.ordered.values()) == model.buy + position)
    later = sum(of_stock[each] * model.kept[each] + of_order[each] * model.ordered[each] for each in range(8))
    model.gain = pyo.Objective(expr=now + 0.9 * later, sense=pyo.maximize)

    slopes = (np.tile(each, (PERIODS, 1)) for each in (of_stock, of_order))
    met, order = first_decision(problem, policy_of_slopes(problem, *slopes, aggregate, FACTOR))
    worth = of_stock[: stock - met + due].sum() + of_order[: position + order].sum()
    assert gain_now(problem, met, order) + 0.9 * worth == pytest.approx(solve(model).objective)


@pytest.mark.parametrize("seed", range(12))
def test_the_two_dimensional_decision_solves_its_binary_program(seed):
    random = np.random.default_rng(seed)
    problem, values = random_period(random), random.uniform(0, 3, (7, 4)).cumsum(axis=0).cumsum(axis=1)
    stock, due = problem.deliveries
    model, now = period_model(problem)
    model.at = pyo.Var(range(7), range(4), within=pyo.Binary)
    model.rules.add(sum(model.at.values()) == 1)
    model.rules.add(sum(point[0] * at for point, at in model.at.items()) == model.hold + due)
    model.rules.add(sum(point[1] * at for point, at in model.at.items()) == model.buy)
    later = sum(values[point] * at for point, at in model.at.items())
    model.gain = pyo.Objective(expr=now + 0.9 * later, sense=pyo.maximize)
    best = solve(model).objective

    policy, worth = policy_of_surface(problem, np.tile(values, (PERIODS, 1, 1)), FACTOR)
    met, order = first_decision(problem, policy)
    assert gain_now(problem, met, order) + 0.9 * values[stock - met + due, order] == pytest.approx(best)
    state = np.array([[len(problem.congestion_costs)], [stock], [due]])
    assert best_values(FACTOR * problem.congestion_costs[None], *state, worth[:1], 0.4) == pytest.approx(best)


def test_slopes_are_smoothed_and_then_projected_on_falling_sequences():
    random = np.random.default_rng(1)
    slopes, at, (left, right) = (
        -np.sort(random.normal(size=(50, 6))),
        random.integers(0, 8, 50),
        random.normal(0, 4, (2, 50)),
    )
    smoothed = np.pad(slopes, ((0, 0), (1, 2)))
    for offset, gradient in enumerate((left, right)):
        smoothed[np.arange(50), at + offset] += 0.6 * (gradient - smoothed[np.arange(50), at + offset])
    smooth_and_project(slopes, at, left, right, 0.6)
    assert slopes == pytest.approx(np.array([isotonic_regression(row[1:-2], increasing=False).x for row in smoothed]))


def test_the_surface_is_projected_on_the_nearest_of_the_right_shape():
    noisy = np.random.default_rng(1).normal(size=(5, 4))
    basis = np.eye(20).reshape(20, 5, 4)
    differences = (np.diff(basis, 2, axis=1), np.diff(basis, 2, axis=2), np.diff(np.diff(basis, axis=1), axis=2))
    normals = np.hstack([each.reshape(20, -1) for each in differences])
    nearest = noisy.ravel() - normals @ nnls(normals, noisy.ravel())[0]
    surfaces = noisy.reshape(1, 20).copy()
    project(surfaces, *shape_constraints(5, 4), 1e-12, 100_000)
    assert surfaces[0] == pytest.approx(nearest, abs=1e-8)
