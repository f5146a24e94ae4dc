"""The value function approximations of Enders, Powell and Egan, learnt from one scenario at a time.

As in their paper, each bank offers a slot for one spare at its site, and slopes are costs: the lower, the better.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy.optimize import isotonic_regression

from gridkeeper.models.arrays import Flags, Floats, Ints, Seed
from gridkeeper.models.placement.assignment import expected_gain, gain_of_one_more, neighbourhood
from gridkeeper.models.placement.problem import PlacementProblem
from gridkeeper.models.placement.scenarios import Scenarios

Grouping = Literal["owner", "location"]

_REVIEW_EVERY = 20


def place_by_linear_value(
    problem: PlacementProblem, spare_count: int, scenarios: Scenarios, seed: Seed = 1, iterations: int = 2000
) -> Ints:
    """Each slot has one slope, whatever the others hold."""
    slot_site = _slots(problem, spare_count)
    slopes = np.zeros(len(slot_site))
    for number, scenario in _training(scenarios, iterations if spare_count else 0, seed):
        chosen = np.argsort(slopes, kind="stable")[:spare_count]
        slopes += 5 / (4 + number) * (_gradients(problem, scenario, slot_site, chosen) - slopes)
    return _placement(problem, slot_site, np.argsort(slopes, kind="stable")[:spare_count])


def place_by_piecewise_value(
    problem: PlacementProblem,
    spare_count: int,
    scenarios: Scenarios,
    by: Grouping = "location",
    seed: Seed = 1,
    iterations: int = 2000,
) -> Ints:
    """A convex function of the number of spares of each owner or at each site, and a correction per slot."""
    if by not in ("owner", "location"):
        raise ValueError("by must be 'owner' or 'location'")
    slot_site = _slots(problem, spare_count)
    labels = problem.owners[slot_site] if by == "owner" else slot_site
    slot_site = slot_site[np.argsort(labels, kind="stable")]
    _, starts, group, sizes = np.unique(np.sort(labels), return_index=True, return_inverse=True, return_counts=True)
    # Group k's slots, and the segments of its function, both stand at starts[k] onwards.
    slopes, corrections = np.zeros(len(slot_site)), np.zeros(len(slot_site))

    def cheapest() -> Ints:
        ranked = np.lexsort((corrections, group))
        return np.asarray(ranked[np.argsort(corrections[ranked] + slopes, kind="stable")[:spare_count]])

    for number, scenario in _training(scenarios, iterations if spare_count else 0, seed):
        step, chosen = 5 / (4 + number), cheapest()
        gradients = _gradients(problem, scenario, slot_site, chosen)
        is_held = _flags(chosen, len(slot_site))
        left = np.minimum.reduceat(np.where(is_held, gradients, np.inf), starts)
        right = np.minimum.reduceat(np.where(is_held, np.inf, gradients), starts)
        corrections += step * (gradients - np.where(is_held, left[group], right[group]) - corrections)
        held = np.bincount(group[chosen], minlength=len(starts))
        for segment, sample, exists in ((held - 1, left, held > 0), (held, right, held < sizes)):
            at = (starts + segment)[exists]
            slopes[at] += step * (sample[exists] - slopes[at])
        restore_convexity(slopes, group)
    return _placement(problem, slot_site, cheapest())


def restore_convexity(slopes: Floats, group: Ints) -> None:
    """Project each group's slopes, in place, onto the nearest that never fall."""
    for each in set(group[1:][(np.diff(slopes) < 0) & (np.diff(group) == 0)].tolist()):
        slopes[group == each] = isotonic_regression(slopes[group == each]).x


def place_by_quadratic_value(
    problem: PlacementProblem, spare_count: int, scenarios: Scenarios, seed: Seed = 1, iterations: int = 400
) -> Ints:
    """A slope per slot and a penalty per pair. It does not settle, so the best placement met on the way is kept."""
    slot_site = _slots(problem, spare_count)
    linear, pairs = np.zeros(len(slot_site)), np.zeros((len(slot_site), len(slot_site)))
    is_held = _flags(np.arange(spare_count), len(slot_site))
    reviewed = [_placement(problem, slot_site, is_held)]
    for number, scenario in _training(scenarios, iterations if spare_count else 0, seed):
        linear_sample, pairs_sample = quadratic_sample(problem, scenario, slot_site, is_held)
        linear += (linear_sample - linear) / number
        pairs += (pairs_sample - pairs) / number
        is_held = _least_quadratic(linear, pairs, is_held)
        if number % _REVIEW_EVERY == 0 or number == iterations:
            reviewed.append(_placement(problem, slot_site, is_held))
    return max(reviewed, key=lambda placement: expected_gain(problem.gains, scenarios, placement))


def quadratic_sample(
    problem: PlacementProblem, scenario: Scenarios, slot_site: Ints, is_held: Flags
) -> tuple[Floats, Floats]:
    """First and second differences of the cost around the held slots, as the coefficients of a quadratic."""
    placement = _placement(problem, slot_site, is_held)
    around = neighbourhood(problem.gains, scenario, placement)
    second = np.empty((len(slot_site), len(slot_site)))
    first = -around.added[slot_site]
    first[is_held] = around.gain_without[np.searchsorted(around.held, slot_site[is_held])] - around.gain
    for site in np.unique(slot_site[~is_held]):
        placement[site] += 1
        added = gain_of_one_more(problem.gains, scenario, placement)
        placement[site] -= 1
        second[~is_held & (slot_site == site)] = (around.added - added)[slot_site]
    for slot in np.flatnonzero(is_held):
        others = is_held & (np.arange(len(is_held)) != slot)
        fewer = neighbourhood(problem.gains, scenario, _placement(problem, slot_site, others))
        without = -fewer.added[slot_site]
        without[others] = fewer.gain_without[np.searchsorted(fewer.held, slot_site[others])] - fewer.gain
        second[slot] = second[:, slot] = first - without
    np.fill_diagonal(second, 0)
    return first - second @ is_held, second


def _least_quadratic(linear: Floats, pairs: Floats, start: Flags) -> Flags:
    """The better of two descents by exchanges: from the last answer, and from a greedy choice."""
    greedy = np.zeros_like(start)
    for _ in range(start.sum()):
        greedy[np.argmin(np.where(greedy, np.inf, linear + pairs @ greedy))] = True
    tolerance = 1e-9 * np.abs(linear).max()
    descents = [start.copy(), greedy]
    for is_held in descents:
        while not is_held.all():
            margin, held, free = linear + pairs @ is_held, np.flatnonzero(is_held), np.flatnonzero(~is_held)
            change = margin[free] - margin[held, None] - pairs[held][:, free]
            out, into = np.unravel_index(np.argmin(change), change.shape)
            if change[out, into] >= -tolerance:
                break
            is_held[held[out]], is_held[free[into]] = False, True
    return min(descents, key=lambda is_held: float(is_held @ (linear + pairs @ is_held / 2)))


def _slots(problem: PlacementProblem, spare_count: int) -> Ints:
    """The site of each slot: one per bank, one at a site without banks, and more if the spares need them."""
    problem.check_count(spare_count)
    slots = np.minimum(np.maximum(np.bincount(problem.bank_site, minlength=problem.sites), 1), problem.room)
    while slots.sum() < spare_count:
        slots = np.minimum(slots + 1, problem.room)
    return np.repeat(np.arange(problem.sites), slots.astype(np.int64))


def _training(scenarios: Scenarios, iterations: int, seed: Seed) -> Iterator[tuple[int, Scenarios]]:
    """Scenarios drawn by weight, numbered from 1. Each has a failure, since one without teaches nothing."""
    if len(scenarios):
        drawn = np.random.default_rng(seed).choice(
            len(scenarios), iterations, p=scenarios.weights / scenarios.weights.sum()
        )
        yield from enumerate(map(scenarios.only, drawn), 1)


def _gradients(problem: PlacementProblem, scenario: Scenarios, slot_site: Ints, chosen: Ints) -> Floats:
    """For a chosen slot, the cost with it less that without; for another, the same in place of the last chosen."""
    around = neighbourhood(problem.gains, scenario, _placement(problem, slot_site, chosen))
    rows = np.searchsorted(around.held, slot_site[chosen])
    gradients: Floats = -around.added_without[rows[-1], slot_site]
    gradients[chosen] = around.gain_without[rows] - around.gain
    return gradients


def _flags(chosen: Ints, size: int) -> Flags:
    return np.bincount(chosen, minlength=size) > 0


def _placement(problem: PlacementProblem, slot_site: Ints, chosen: Ints | Flags) -> Ints:
    return np.bincount(slot_site[chosen], minlength=problem.sites)
