"""A bound on what any placement can gain in a set of scenarios, by Lagrangian relaxation.

The rule that a failure is served at most once is lifted, and each failure charges a fee instead. Sites then no longer
interact: a site's first spare earns the best of gain − fee in each scenario, and no further one more than the second
best. Any fees give a bound; deflected subgradient steps look for the least.
"""

import numpy as np

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.kernels import kernel
from gridkeeper.models.placement.assignment import expected_gain, failure_surplus
from gridkeeper.models.placement.problem import PlacementProblem
from gridkeeper.models.placement.scenarios import Scenarios

_CLOSE_ENOUGH = 1e-4
_MEMORY = 0.8
_PATIENCE = 8


def most_left_to_gain(problem: PlacementProblem, placement: Ints, scenarios: Scenarios, steps: int = 150) -> float:
    """No placement of as many spares costs less in these scenarios than this one by more than the answer."""
    gains, weights, count = problem.gains, scenarios.failure_weights, int(placement.sum())
    attained = expected_gain(gains, scenarios, placement)
    if count == 0 or not len(weights):
        return 0.0
    enough = _CLOSE_ENOUGH * (weights @ problem.outage_cost[scenarios.banks] - attained)
    room = np.minimum(problem.room, count)
    fees = failure_surplus(gains, scenarios, placement)
    direction, claims = np.zeros_like(fees), np.empty_like(fees)
    least, boldness, since_better = np.inf, 1.0, 0
    for _ in range(steps):
        bound = _relax(gains, scenarios.starts, scenarios.banks, scenarios.weights, fees, room, count, claims)
        since_better = 0 if bound < least else since_better + 1
        least = min(least, bound)
        if since_better >= _PATIENCE:
            boldness, since_better = boldness / 2, 0
        direction = _MEMORY * direction + claims - 1
        direction[(fees == 0) & (direction < 0)] = 0
        steepness = weights @ direction**2
        if least - attained <= enough or steepness == 0:
            break
        fees = np.maximum(fees + boldness * (bound - attained) / steepness * direction, 0)
    return max(least - attained, 0.0)


@kernel()
def _relax(
    gains: Floats, starts: Ints, banks: Ints, weights: Floats, fees: Floats, room: Floats, count: int, claims: Floats
) -> float:
    """The bound at these fees. `claims` becomes the number of spares that would serve each failure."""
    sites = gains.shape[1]
    best, second, earnings = np.zeros(sites), np.zeros(sites), np.zeros((2, sites))
    bound = 0.0
    for scenario in range(len(weights)):
        for failure in range(starts[scenario], starts[scenario + 1]):
            bank, fee = banks[failure], fees[failure]
            bound += weights[scenario] * fee
            claims[failure] = 0.0
            carried = 1.0 if failure > starts[scenario] else 0.0
            for site in range(sites):
                offer, leader, runner_up = gains[bank, site] - fee, best[site] * carried, second[site] * carried
                lesser = offer if offer < leader else leader
                second[site] = lesser if lesser > runner_up else runner_up
                best[site] = offer if offer > leader else leader
        for site in range(sites):
            earnings[0, site] += weights[scenario] * best[site]
            earnings[1, site] += weights[scenario] * second[site]
    held = np.zeros(sites)
    for _ in range(count):
        chosen, most = 0, -1.0
        for site in range(sites):
            earning = earnings[1 if held[site] else 0, site]
            if earning > most and held[site] < room[site]:
                chosen, most = site, earning
        held[chosen] += 1
        bound += most
    _claim(gains, starts, banks, fees, held, claims)
    return bound


@kernel(inline="always")
def _claim(gains: Floats, starts: Ints, banks: Ints, fees: Floats, held: Floats, claims: Floats) -> None:
    for site in range(len(held)):
        for scenario in range(len(starts) - 1 if held[site] else 0):
            leader, runner_up, best, second = -1, -1, 0.0, 0.0
            for failure in range(starts[scenario], starts[scenario + 1]):
                offer = gains[banks[failure], site] - fees[failure]
                if offer > best:
                    leader, runner_up, best, second = failure, leader, offer, best
                elif offer > second:
                    runner_up, second = failure, offer
            if leader >= 0:
                claims[leader] += 1
            if runner_up >= 0:
                claims[runner_up] += held[site] - 1
