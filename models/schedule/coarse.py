"""The problem by period: the limits that span several months are kept, and the others carry their prices.

Most of the gap comes from whole jobs that do not fill a year's budget, and a model that also chooses their months has
too many near twins to find that out. Here each asset has one candidate for each way of using those limits.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.schedule.integer import Stop, best_switches
from gridkeeper.models.schedule.selection import Selection


@dataclass(frozen=True)
class CoarseChoice:
    wanted: Flags
    """The candidates that use the long limits as the chosen ones do."""
    bound: float
    time_limited: bool


def is_long(selection: Selection) -> Flags:
    return np.asarray(selection.limits.covers.sum(axis=1) > 1)


def kinds_of(selection: Selection) -> Ints:
    """Per candidate, a number that those of an asset share if they use the long limits alike."""
    candidates, capacity = selection.candidates, selection.limits.capacity
    weights = is_long(selection) * np.sqrt(np.arange(len(capacity)) + np.pi) / np.maximum(capacity, 1)
    free = replace(selection, candidates=replace(candidates, cost=np.zeros(len(candidates))))
    mark = free.at_prices(weights)[1]
    order = np.lexsort((mark, candidates.asset))
    kinds = np.zeros(len(order), np.int64)
    kinds[order[1:]] = ((np.diff(mark[order]) != 0) | (np.diff(candidates.asset[order]) != 0)).cumsum()
    return kinds


def choose_by_period(
    selection: Selection, kinds: Ints, prices: Floats, choice: Ints, size: int, stop: Stop
) -> CoarseChoice:
    """From a choice that keeps the limits, with an integer model of `size` candidates at most. Any prices will do."""
    candidates, limits, is_kept = selection.candidates, selection.limits, is_long(selection)
    priced, credit = selection.at_prices(prices * ~is_kept)[1], (prices * ~is_kept) @ limits.capacity
    order = np.lexsort((priced, kinds))
    cheapest = order[np.diff(kinds[order], prepend=-1) != 0]
    coarse = Selection(
        replace(candidates, cost=priced, exposure=None).take(cheapest), selection.job_use, limits.take(is_kept)
    )
    start = kinds[choice]
    best, fully_priced, floor = coarse.at_prices(prices[is_kept])
    regret = fully_priced - fully_priced[best][coarse.candidates.asset]
    could_help = regret <= coarse.cost(start) - floor
    could_help[start] = False
    ranked = np.flatnonzero(could_help)[np.argsort(regret[could_help], kind="stable")]
    doubtful = np.sort(ranked[:size])
    result = best_switches(coarse, start, doubtful, np.ones(len(doubtful), bool), stop)
    bound = min(result.bound, floor + regret[ranked[size:]].min(initial=np.inf))
    start[coarse.candidates.asset[result.taken]] = result.taken
    return CoarseChoice(kinds == start[candidates.asset], float(bound - credit), result.time_limited)
