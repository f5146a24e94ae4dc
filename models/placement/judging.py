"""What a placement costs in scenarios that had no part in choosing it, and how far it can be from the optimum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from gridkeeper.models.arrays import Floats
from gridkeeper.models.placement.assignment import serving_sites
from gridkeeper.models.placement.problem import PlacementProblem
from gridkeeper.models.placement.scenarios import Scenarios


@dataclass(frozen=True)
class Outcome:
    """Expectations over the horizon."""

    cost: float
    """Congestion and transport."""
    transfer_cost: float
    """The part of it that served failures cause: transport, and congestion until the spare is in service."""
    failures: Floats
    """[bank], as often as the scenarios have it fail."""
    unserved: Floats
    """[bank]: failures that no spare serves."""


@dataclass(frozen=True)
class Estimate:
    mean: float
    lower: float
    upper: float
    """With `lower`, the 95% interval."""

    @classmethod
    def of_batches(cls, values: Sequence[float] | Floats) -> "Estimate":
        """From independent batches of scenarios; a single one is taken to be exact."""
        mean, margin = float(np.mean(values)), _margin(values, 0.975)
        return cls(mean, mean - margin, mean + margin)


def judge_placement(problem: PlacementProblem, placement: ArrayLike, scenarios: Scenarios) -> Outcome:
    banks, weights = scenarios.banks, scenarios.failure_weights
    site = serving_sites(problem.gains, scenarios, problem.as_placement(placement))
    is_served = site >= 0
    cost = weights * (problem.outage_cost[banks] - is_served * problem.gains[banks, site])
    failures, unserved = (np.bincount(banks, each, len(problem.chance)) for each in (weights, weights * ~is_served))
    return Outcome(float(cost.sum()), float(cost[is_served].sum()), failures.astype(float), unserved.astype(float))


def optimality_gap_bound(left_to_gain: Sequence[float] | Floats) -> float:
    """With 95% confidence, the most by which a placement's true expected cost exceeds the least possible.

    Takes `most_left_to_gain` of independent, fresh batches. A batch's own optimum is on average no dearer than the true
    one, so their mean overstates the gap (Mak, Morton and Wood).
    """
    return float(np.mean(left_to_gain)) + _margin(left_to_gain, 0.95)


def _margin(values: Sequence[float] | Floats, confidence: float) -> float:
    if len(values) < 2:
        return 0.0
    return float(stdtrit(len(values) - 1, confidence) * np.std(values, ddof=1) / np.sqrt(len(values)))
