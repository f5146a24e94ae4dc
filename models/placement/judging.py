"""What a placement costs in scenarios that had no part in choosing it, and how far it can be from the optimum."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.intervals import MeanInterval, mean_with_interval
from gridkeeper.models.mapping import Mapper
from gridkeeper.models.placement.assignment import serving_sites
from gridkeeper.models.placement.bound import most_left_to_gain
from gridkeeper.models.placement.problem import PlacementProblem
from gridkeeper.models.placement.scenarios import Scenarios, draw_scenarios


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
class Evaluation:
    """One placement in each batch of fresh scenarios."""

    outcomes: list[Outcome]
    left_to_gain: Floats
    """NaN unless bounds were asked for."""

    @property
    def costs(self) -> Floats:
        return np.array([outcome.cost for outcome in self.outcomes])

    @property
    def mean(self) -> Outcome:
        cost, transfer_cost, failures, unserved = (
            np.mean(values, axis=0) for values in zip(*(vars(each).values() for each in self.outcomes), strict=True)
        )
        return Outcome(float(cost), float(transfer_cost), failures, unserved)


def mean_of_batches(values: Sequence[float] | Floats, confidence: float = 0.95) -> MeanInterval:
    """From independent batches of scenarios; a single one is taken to be exact."""
    found = mean_with_interval(values, confidence)
    return found if len(values) > 1 else found._replace(lower=found.mean, upper=found.mean)


def judge_placement(problem: PlacementProblem, placement: ArrayLike, scenarios: Scenarios) -> Outcome:
    banks, weights = scenarios.banks, scenarios.failure_weights
    site = serving_sites(problem.gains, scenarios, problem.as_placement(placement))
    is_served = site >= 0
    cost = weights * (problem.outage_cost[banks] - is_served * problem.gains[banks, site])
    failures, unserved = (np.bincount(banks, each, len(problem.chance)) for each in (weights, weights * ~is_served))
    return Outcome(float(cost.sum()), float(cost[is_served].sum()), failures.astype(float), unserved.astype(float))


def evaluate_in_batches(
    problem: PlacementProblem,
    placements: Sequence[Ints],
    scenario_count: int,
    seeds: Sequence[np.random.SeedSequence],
    with_bounds: bool,
    mapper: Mapper,
) -> list[Evaluation]:
    """Evaluate all placements on the same batches of scenarios, one batch per seed."""
    batches = mapper(partial(_evaluate_batch, problem, placements, scenario_count, with_bounds), seeds)
    return [
        Evaluation([outcome for outcome, _ in found], np.array([bound for _, bound in found]))
        for found in zip(*batches, strict=True)
    ]


def _evaluate_batch(
    problem: PlacementProblem, placements: Sequence[Ints], count: int, with_bounds: bool, seed: np.random.SeedSequence
) -> list[tuple[Outcome, float]]:
    scenarios = draw_scenarios(problem, count, seed)
    bounds = [most_left_to_gain(problem, each, scenarios) if with_bounds else np.nan for each in placements]
    return [(judge_placement(problem, each, scenarios), bound) for each, bound in zip(placements, bounds, strict=True)]


def optimality_gap_bound(left_to_gain: Sequence[float] | Floats) -> float:
    """With 95% confidence, the most by which a placement's true expected cost exceeds the least possible.

    Takes `most_left_to_gain` of independent, fresh batches. A batch's own optimum is on average no dearer than the true
    one, so their mean overstates the gap (Mak, Morton and Wood).
    """
    # The upper end of a two-sided 90% interval is the one-sided 95% limit.
    return mean_of_batches(left_to_gain, 0.9).upper
