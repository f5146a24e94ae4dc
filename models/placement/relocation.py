"""Which spare moves where to reach a placement, and in which order."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from gridkeeper.models.arrays import Floats, Ints


class Move(NamedTuple):
    spare: int
    source: int
    """−1 for a spare whose site is unknown."""
    target: int


def match_spares(site: Ints, placement: Ints, cost: Floats, days: Floats) -> list[Move]:
    """Spares whose `site` needs them stay; the rest go by the cheapest routes, and of those the quickest."""
    earlier_at_site = np.tril(site[:, None] == site, -1).sum(axis=1)
    movers = np.flatnonzero((site < 0) | (earlier_at_site >= placement[site]))
    lacking = np.maximum(placement - np.bincount(site[site >= 0], minlength=len(placement)), 0)
    targets = np.repeat(np.arange(len(placement)), lacking)
    pairs = np.ix_(site[movers], targets)
    effort = cost[pairs] + 1e-6 * days[pairs]
    has_route = np.isfinite(effort)
    effort = np.where(has_route, effort, 1 + effort[has_route].sum()) * (site[movers, None] >= 0)
    rows, columns = linear_sum_assignment(effort)
    return list(map(Move, movers[rows].tolist(), site[movers[rows]].tolist(), targets[columns].tolist()))


def useful_moves(today: Ints, moves: Sequence[Move], cost_of: Callable[[Ints], float]) -> tuple[list[Move], list[Ints]]:
    """The moves worth making, best first, and the placements from today's to the one after the last of them."""
    ordered = sorted(moves, key=lambda move: cost_of(_after(today, move)))
    placements = list(accumulate(ordered, _after, initial=today))
    # Neither a move that gains nothing, nor a method's placement that is worse than today's, is worth a transport.
    costs = np.array([cost_of(each) for each in placements])
    useful = int(np.argmax(costs <= costs.min() * (1 + 1e-9)))
    return ordered[:useful], placements[: useful + 1]


def _after(placement: Ints, move: Move) -> Ints:
    moved = placement.copy()
    moved[move.source] -= 1
    moved[move.target] += 1
    return moved
