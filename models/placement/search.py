"""The default method: iterated local search, in which every move of one spare is priced exactly."""

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Floats, Ints, Seed
from gridkeeper.models.placement.assignment import gain_of_one_more, neighbourhood
from gridkeeper.models.placement.problem import PlacementProblem
from gridkeeper.models.placement.scenarios import Scenarios

# Effort is counted in operations, not seconds, so that the answer does not depend on the machine.
_EFFORT = 4e8
_OVERHEAD_PER_PASS = 5e4
_OVERHEAD_PER_FAILURE = 40
_LARGEST_KICK = 4


def place_by_local_search(
    problem: PlacementProblem, spare_count: int, scenarios: Scenarios, seed: Seed = 1, start: ArrayLike | None = None
) -> Ints:
    """Spares per site. `start` may hold any number of spares, and is changed only where that gains something."""
    problem.check_count(spare_count)
    search = _Search(problem, scenarios)
    placement = np.zeros(problem.sites, np.int64) if start is None else problem.as_placement(start)
    best, best_gain = search.climb(search.resize(np.minimum(placement, problem.room).astype(np.int64), spare_count))
    random = np.random.default_rng(seed)
    search.effort, idle_kicks = 0, 0
    patience = spare_count * int(np.count_nonzero(problem.room)) // 4 + 10 if spare_count > 1 else 0
    while search.effort + 4 * search.effort_of_pass(spare_count) < _EFFORT and idle_kicks < patience:
        found, gain = search.climb(search.kick(best, random))
        idle_kicks += 1
        if gain > best_gain + search.tolerance:
            best, best_gain, idle_kicks = found, gain, 0
    return best


class _Search:
    def __init__(self, problem: PlacementProblem, scenarios: Scenarios) -> None:
        self.gains, self.scenarios, self.room = problem.gains, scenarios, problem.room
        self.tolerance = 1e-13 * problem.cost_without_spares
        self.usefulness: Floats = problem.chance @ problem.gains
        self.effort = 0.0
        self._summits: dict[bytes, tuple[Ints, float]] = {}

    def effort_of_pass(self, spare_count: int) -> float:
        per_failure = len(self.room) + 4 * spare_count + _OVERHEAD_PER_FAILURE
        in_use = np.minimum(np.diff(self.scenarios.starts), spare_count) + 1
        return float(_OVERHEAD_PER_PASS + per_failure * in_use @ np.diff(self.scenarios.starts))

    def resize(self, placement: Ints, spare_count: int) -> Ints:
        """Add the most useful spares, or drop the least. One that adds nothing goes to a useful site that has few."""
        while placement.sum() > spare_count:
            around = neighbourhood(self.gains, self.scenarios, placement)
            placement[around.held[np.argmax(around.gain_without)]] -= 1
        while placement.sum() < spare_count:
            added = gain_of_one_more(self.gains, self.scenarios, placement)
            preference = (
                added if added[placement < self.room].max() > self.tolerance else self.usefulness / (placement + 1)
            )
            placement[np.argmax(np.where(placement < self.room, preference, -np.inf))] += 1
        return placement

    def climb(self, placement: Ints) -> tuple[Ints, float]:
        """Make the best move of one spare until none gains."""
        visited, effort = [], self.effort_of_pass(int(placement.sum()))
        while placement.tobytes() not in self._summits:
            visited.append(placement.tobytes())
            self.effort += effort
            around = neighbourhood(self.gains, self.scenarios, placement)
            moved = np.where(placement < self.room, around.gain_without[:, None] + around.added_without, -np.inf)
            moved[np.arange(len(around.held)), around.held] = -np.inf
            if moved.max(initial=-np.inf) <= around.gain + self.tolerance or len(visited) > 50 * placement.sum():
                self._summits[visited[-1]] = (placement, around.gain)
                break
            source, target = np.unravel_index(np.argmax(moved), moved.shape)
            placement = placement.copy()
            placement[around.held[source]] -= 1
            placement[target] += 1
        summit = self._summits[placement.tobytes()]
        self._summits.update(dict.fromkeys(visited, summit))
        return summit

    def kick(self, placement: Ints, random: np.random.Generator) -> Ints:
        """A few spares moved at random."""
        kicked = placement.copy()
        size = min(random.integers(2, _LARGEST_KICK + 1), placement.sum())
        np.subtract.at(kicked, random.choice(np.repeat(np.arange(len(kicked)), kicked), size, replace=False), 1)
        for _ in range(size):
            kicked[random.choice(np.flatnonzero(kicked < self.room))] += 1
        return kicked
