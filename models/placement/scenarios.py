"""Sets of banks that fail together within the horizon."""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints, Seed
from gridkeeper.models.placement.problem import PlacementProblem


@dataclass(frozen=True)
class Scenarios:
    """Scenario i is the failure of `banks[starts[i]:starts[i + 1]]`. That of no failure, which is free, is left out."""

    starts: Ints
    banks: Ints
    weights: Floats
    is_exact: bool = False
    """Whether these are all that can happen, with their true probabilities."""

    @classmethod
    def of_failures(cls, failed: Flags, weights: Floats, is_exact: bool = False) -> "Scenarios":
        """From [scenario, bank]. Scenarios that are alike become one."""
        matters = failed.any(axis=1) & (weights > 0)
        failed, weights = failed[matters], weights[matters]
        number_of: dict[bytes, int] = {}
        numbers = [number_of.setdefault(row.tobytes(), len(number_of)) for row in np.packbits(failed, axis=1)]
        distinct = failed[np.unique(numbers, return_index=True)[1]]
        starts = np.concatenate([[0], np.cumsum(distinct.sum(axis=1))])
        merged = np.bincount(np.array(numbers, np.int64), weights).astype(float)
        return cls(starts, np.ascontiguousarray(np.nonzero(distinct)[1]), merged, is_exact)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def failure_weights(self) -> Floats:
        """The weight of the scenario of each entry of `banks`."""
        return np.repeat(self.weights, np.diff(self.starts))

    def only(self, scenario: int) -> "Scenarios":
        banks = self.banks[self.starts[scenario] : self.starts[scenario + 1]]
        return Scenarios(np.array([0, len(banks)]), banks, np.ones(1))


def draw_scenarios(problem: PlacementProblem, count: int = 3000, seed: Seed = 1) -> Scenarios:
    """About `count` scenarios whose weighted mean is unbiased.

    Those with few failures are listed with their exact probabilities; all are, if there are no more than `count`.
    The rest are a Latin hypercube sample, given that more banks fail than that.
    """
    if count < 1:
        raise ValueError("count must be at least 1")
    matters = (problem.chance > 0) & (problem.outage_cost > 0)
    chance = problem.chance[matters]
    if problem.single_failure or not len(chance):
        return Scenarios(np.arange(len(chance) + 1), np.flatnonzero(matters), chance.astype(float), is_exact=True)
    most_listed = _most_listed(chance, count)
    listed = np.concatenate([_every_choice(len(chance), size) for size in range(1, most_listed + 1)])
    blocks, weights = [listed], [np.where(listed, chance, 1 - chance).prod(axis=1)]
    at_least = _at_least(chance, most_listed + 1)
    is_exact = bool(at_least[0, -1] == 0)
    if not is_exact:
        draws = max(count - len(listed), (count + 1) // 2)
        blocks.append(_draw_at_least(chance, at_least, draws, np.random.default_rng(seed)))
        weights.append(np.full(draws, at_least[0, -1] / draws))
    failed = np.zeros((sum(map(len, blocks)), len(matters)), bool)
    failed[:, matters] = np.concatenate(blocks)
    return Scenarios.of_failures(failed, np.concatenate(weights), is_exact)


def _most_listed(chance: Floats, count: int) -> int:
    """Up to how many failures it pays to list scenarios: while few enough, and likely enough to have been drawn."""
    if 2 ** len(chance) - 1 <= count:
        return len(chance)
    size, listed = 1, len(chance)
    while size < len(chance):
        listed += comb(len(chance), size + 1)
        more, yet_more = _at_least(chance, size + 2)[0, -2:]
        if listed > count / 2 or (more - yet_more) * count < more * comb(len(chance), size + 1):
            break
        size += 1
    return size


def _every_choice(banks: int, size: int) -> Flags:
    chosen = np.array(list(combinations(range(banks), size)))
    failed = np.zeros((len(chosen), banks), bool)
    np.put_along_axis(failed, chosen, True, axis=1)
    return failed


def _at_least(chance: Floats, most: int) -> Floats:
    """[b, n]: the probability that n or more of the banks from b onwards fail."""
    table = np.zeros((len(chance) + 1, most + 1))
    table[:, 0] = 1
    for bank in range(len(chance) - 1, -1, -1):
        table[bank, 1:] = chance[bank] * table[bank + 1, :-1] + (1 - chance[bank]) * table[bank + 1, 1:]
    return table


def _draw_at_least(chance: Floats, at_least: Floats, draws: int, random: np.random.Generator) -> Flags:
    """Bank by bank, given the number that must still fail. Draws that need equally many are stratified together."""
    failed = np.zeros((len(chance), draws), bool)
    needed = np.full(draws, at_least.shape[1] - 1)
    for bank, probability in enumerate(chance):
        for number in np.flatnonzero(np.bincount(needed)).tolist():
            alike = np.flatnonzero(needed == number)
            given = probability * at_least[bank + 1, max(number - 1, 0)] / at_least[bank, number]
            failures = min(int(given * len(alike) + random.random()), len(alike))
            failed[bank, random.choice(alike, failures, replace=False)] = True
        needed = np.maximum(needed - failed[bank], 0)
    return failed.T
