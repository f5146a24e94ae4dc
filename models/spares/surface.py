"""A value function of stock and last order together, which is the whole state at a lead time of two periods."""

import numpy as np

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.kernels import kernel
from gridkeeper.models.spares.problem import FailurePaths, SparesProblem, require_counts
from gridkeeper.models.spares.simulation import SparesPolicy, simulate_spares
from gridkeeper.models.spares.subproblem import best_values, keep_values, reward_factor

_STOCK_CHANGES, _DUE_CHANGES = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)
_TOLERANCE_IN_PURCHASES = 0.01
_MOST_SWEEPS = 20


def surface_shape(paths: FailurePaths) -> tuple[int, int]:
    """Grid points for the stock and for the order."""
    return paths.most_failures(2, 1e-3) + 2, paths.most_failures(1, 1e-2) + 2


def train_surface(
    problem: SparesProblem, paths: FailurePaths, *, congestion_multiplier: float = 3.0, iterations: int = 2000
) -> SparesPolicy:
    """Smooth the values of the visited state and its eight neighbours into the surface, and restore its shape."""
    require_counts(1, iterations=iterations)
    if problem.lead_time != 2:
        raise ValueError(f"the two-dimensional policy needs a lead time of 2 periods, not {problem.lead_time}")
    factor, shape = reward_factor(problem, congestion_multiplier), surface_shape(paths)
    values = np.zeros((paths.periods, *shape))
    values[-1] = problem.residual_value / problem.discount * np.add.outer(*map(np.arange, shape))
    points, signs = shape_constraints(*shape)
    tolerance = _TOLERANCE_IN_PURCHASES * problem.purchase_cost
    for iteration in range(iterations):
        policy, worth = policy_of_surface(problem, values, factor)
        seen = simulate_spares(problem, policy, paths.one(iteration % len(paths)), record_waiting=shape[0])
        waiting, available, due = np.array([seen.waiting, seen.available, seen.due], np.int64)
        available, due = available + _STOCK_CHANGES, due + _DUE_CHANGES
        observed = best_values(factor * seen.waiting_costs, waiting, available, due, worth, problem.holding_cost)
        on_grid = (available >= 0) & (available < shape[0]) & (due >= 0) & (due < shape[1])
        on_grid[:, 0] = False
        before = (np.nonzero(on_grid)[1] - 1, available[on_grid], due[on_grid])
        values[before] += np.sqrt(1 - (iteration / iterations) ** 2) * (observed[on_grid] - values[before])
        project(values.reshape(len(values), -1), points, signs, tolerance, _MOST_SWEEPS)
    return policy_of_surface(problem, values, factor)[0]


def policy_of_surface(problem: SparesProblem, values: Floats, factor: float) -> tuple[SparesPolicy, Floats]:
    """The policy, and [period, stock] what the stock is worth with its best order."""
    net = problem.discount * values - problem.purchase_cost * np.arange(values.shape[2])
    worth = net.max(axis=2)
    policy = SparesPolicy(net.argmax(axis=2), keep_values(worth, problem.holding_cost, factor), ignores_backlog=True)
    return policy, worth


def shape_constraints(stocks: int, orders: int) -> tuple[Ints, Floats]:
    """[constraint, 4] points and coefficients whose sum must not be positive: each further spare is worth less."""
    grid = np.arange(stocks * orders).reshape(stocks, orders)
    stencils = [
        ((grid[:-2], grid[1:-1], grid[2:], grid[2:]), (1, -2, 1, 0)),
        ((grid[:, :-2], grid[:, 1:-1], grid[:, 2:], grid[:, 2:]), (1, -2, 1, 0)),
        ((grid[:-1, :-1], grid[1:, :-1], grid[:-1, 1:], grid[1:, 1:]), (1, -1, -1, 1)),
    ]
    points = np.concatenate([np.stack(corners, axis=-1).reshape(-1, 4) for corners, _ in stencils])
    signs = np.concatenate([np.tile(np.array(sign, float), (corners[0].size, 1)) for corners, sign in stencils])
    return points, signs


@kernel()
def project(surfaces: Floats, points: Ints, signs: Floats, tolerance: float, most_sweeps: int) -> None:
    """Move each row to the nearest that meets the constraints, by Hildreth's ascent on one multiplier at a time."""
    for row in range(len(surfaces)):
        multipliers = np.zeros(len(points))
        for _ in range(most_sweeps):
            largest = 0.0
            for constraint in range(len(points)):
                excess = norm = 0.0
                for corner in range(4):
                    excess += signs[constraint, corner] * surfaces[row, points[constraint, corner]]
                    norm += signs[constraint, corner] ** 2
                if excess > 0 or multipliers[constraint] > 0:
                    change = max(excess / norm, -multipliers[constraint])
                    multipliers[constraint] += change
                    largest = max(largest, abs(change))
                    for corner in range(4):
                        surfaces[row, points[constraint, corner]] -= change * signs[constraint, corner]
            if largest <= tolerance:
                break
