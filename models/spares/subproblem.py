"""The per-period problem of the value-function policies, solved without a solver.

Spares go to the dearest failures first, so the only choice is how many to hand out, and every count is tried.
"""

import numpy as np

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.spares.problem import SparesProblem, require_amounts


def reward_factor(problem: SparesProblem, congestion_multiplier: float) -> float:
    """The periods of congestion that meeting a failure is taken to save; a lost sale costs just once."""
    require_amounts(congestion_multiplier=congestion_multiplier)
    return 1.0 if problem.lost_sales else 1 + congestion_multiplier


def best_values(
    rewards: Floats, waiting: Ints, available: Ints, due: Ints, worth: Floats, holding_cost: float
) -> Floats:
    """[…, period]: the most that can be had from the available spares, by meeting failures now or keeping them.

    `rewards` is [period, rank], dearest first, and `worth` [period, stock] the discounted value of what is kept, with
    what is due. `available` and `due` may have leading axes, for perturbed states.
    """
    handed_out = np.arange(min(rewards.shape[1], waiting.max()) + 1)
    earned = np.zeros((len(rewards), len(handed_out)))
    np.cumsum(rewards[:, : len(handed_out) - 1], axis=1, out=earned[:, 1:])
    earned[handed_out > waiting[:, None]] = -np.inf
    kept = available[..., None] - handed_out
    stock = np.minimum(np.maximum(kept + due[..., None], 0), worth.shape[1] - 1)
    values = earned - holding_cost * kept + worth[np.arange(len(worth))[:, None], stock]
    return np.asarray(np.where(kept >= 0, values, -np.inf).max(axis=-1))


def keep_values(worth: Floats, holding_cost: float, factor: float) -> Floats:
    """The simulator's form of `worth`: slopes net of holding, on the scale of one period's congestion."""
    return (np.diff(worth, axis=1) - holding_cost) / factor
