"""From prices on the limits to a whole choice that keeps them."""

from dataclasses import replace

import numpy as np

from gridkeeper.models.actions import MONEY
from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.schedule.prices import Precision, Relaxation, find_prices, unmix
from gridkeeper.models.schedule.problem import Limits
from gridkeeper.models.schedule.selection import Selection

_VISITS_OF_REGRET = 3
_TIGHTENINGS = 6
_STAYING = 1e15


def rounded(selection: Selection, relaxation: Relaxation, precision: Precision) -> Ints:
    """Where rounding passes a cap on exposure, the relaxation is solved again under a lower one."""
    if selection.candidates.exposure is None:
        return filled(selection, _rounded(selection, selection, relaxation))
    is_cap = np.arange(len(selection.limits))[::-1] < selection.candidates.exposure.shape[1]
    most, margin = selection.room(selection.fallback).clip(0), np.zeros(len(is_cap))
    uncapped, lowered = selection.with_capacity(np.where(is_cap, 1e30, selection.limits.capacity)), selection
    jobless = np.flatnonzero(~selection.job_use.any(axis=(1, 2)))  # they can make room without taking any
    for _ in range(_TIGHTENINGS):
        choice = selection.switched(_rounded(lowered, uncapped, relaxation), jobless, selection.candidates.cost)
        excess = -selection.room(choice).clip(max=0)
        if not excess.any():
            return filled(selection, choice)
        margin = np.minimum(1.5 * (margin + excess), most)
        lowered = selection.with_capacity((selection.limits.capacity - margin).clip(0))
        relaxation = find_prices(lowered, precision, relaxation.prices)
    return filled(selection, selection.fallback)


def _rounded(relaxed: Selection, selection: Selection, relaxation: Relaxation) -> Ints:
    """The relaxed solution's whole part, then its split assets as well as they fit the selection, largest first."""
    main, share = unmix(relaxed, relaxation.mixed)
    priced = selection.at_prices(relaxation.prices)[1]
    is_whole, size = share > 1 - 1e-7, selection.job_use[:, MONEY].max(axis=1)
    choice = np.where(is_whole, main, selection.fallback)
    if (selection.room(choice) < 0).any():
        choice = repaired(selection, main, np.lexsort((share, size)), priced)
    pending = np.flatnonzero(choice != main)
    return selection.switched(choice, pending[np.lexsort((-share[pending], -size[pending]))], priced)


def repaired(selection: Selection, choice: Ints, order: Ints, priced: Floats) -> Ints:
    """A choice near the given one that keeps the limits. Assets give way in the `order`."""
    staying = priced.copy()
    staying[choice] -= _STAYING
    for start, turn in ((choice, order), (selection.fallback, order[::-1])):
        near = selection.switched(selection.switched(start, turn, staying), order[::-1], staying)
        if (selection.room(near) >= 0).all():
            return near
    return selection.fallback


def filled(selection: Selection, choice: Ints) -> Ints:
    """Spend what is left, on the assets with most to gain first."""
    candidates = selection.candidates
    gain = candidates.cost[choice] - np.minimum.reduceat(candidates.cost, candidates.starts[:-1])
    order = np.argsort(-gain, kind="stable")[: None if selection.visits else np.count_nonzero(gain)]
    return selection.switched(choice, order, candidates.cost)


def bundled(selection: Selection, choice: Ints, prices: Floats, regret: Floats, precision: Precision) -> Ints:
    """Assets join visits where that pays at the prices; then the limits are shared out again among those visits."""
    visits = selection.visits
    if visits is None:
        return choice
    is_near = regret <= _VISITS_OF_REGRET * visits.cost.max()
    is_near[choice] = is_near[selection.fallback] = True
    near, everyone = np.flatnonzero(is_near), np.arange(len(choice))
    selection = replace(selection, candidates=selection.candidates.take(near))
    best = choice = np.searchsorted(near, choice)
    unlimited = Selection(
        replace(selection.candidates, exposure=None), selection.job_use, Limits.of(selection.candidates.months), visits
    )
    for _ in range(precision.visit_rounds):
        priced = selection.at_prices(prices)[1]
        for _ in range(2):
            choice = unlimited.switched(choice, everyone, priced)
        plan = selection.candidates.plans(choice)
        is_alone = (visits.jobs(plan)[visits.site] == (plan > 0)) & (visits.site >= 0)[:, None]
        shared = selection.charging(is_alone * visits.cost)
        relaxation = find_prices(shared, precision, prices)
        prices, choice = relaxation.prices, filled(selection, rounded(shared, relaxation, precision))
        best = min(best, choice, key=selection.cost)
    return near[best]
