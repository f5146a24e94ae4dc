"""From logged durations, which hold travel and waiting, to the work that crews do on site."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Flags, Floats, Ints

ANALYSIS_SHARE = 0.25
"""Of the work at an incident that has a repair phase, where the log gives no phases."""
FACTOR_RANGE = (0.02, 5.0)
_TOLERANCE = 1e-3
_ROUGH_TOLERANCE = 2e-2
_FAR_OFF = 0.3
_USUAL_ROUNDS, _MOST_ROUNDS = 8, 25


@dataclass(frozen=True)
class Phases:
    analysis_min: Floats
    switching_min: Floats
    repair_min: Floats
    repair_share: Floats
    """Of the power and the customers: what waits for the repair."""


def work_within(duration_min: ArrayLike, response_min: ArrayLike) -> Floats:
    """What the response leaves of a duration. Where crews were evidently nearer, a tenth of it, up to 15 minutes."""
    duration = np.asarray(duration_min, float)
    return np.asarray(np.maximum(duration - np.asarray(response_min), np.minimum(duration / 10, 15)))


def infer_phases(duration_min: Floats, mean_outage_min: Floats, response_min: Floats, has_repair: Flags) -> Phases:
    """Phases that, after the response time, give both the logged duration and the customers' mean outage.

    Where all customers were out to the end, there is no switching. Where the mean outage is shorter, switching makes
    up the difference; and where that is not enough, a part of the customers waits for a repair.
    """
    work = work_within(duration_min, response_min)
    outage = np.clip(work - (duration_min - mean_outage_min), 0.02 * work, work)
    is_whole, has_tail = outage >= work * (1 - 1e-9), outage < work / 2
    switching = np.where(is_whole, 0, np.where(has_tail, outage, 2 * (work - outage)))
    repair = np.where(has_tail, work - switching, is_whole * has_repair * (1 - ANALYSIS_SHARE) * work)
    tail_share = outage / np.maximum(2 * work - outage, 1e-300)
    share = np.where(is_whole, 1, has_tail * tail_share)
    return Phases(np.maximum(work - switching - repair, 0), switching, repair, share)


def fit_work_factors(simulated: Callable[[Floats], Floats], logged: Floats, idle: Floats, group: Ints) -> Floats:
    """A factor on the work of each group of incidents, at which its simulated total is the logged one.

    `simulated` takes a factor per incident and gives each one's loss, `idle` is the loss without any work, and
    incidents of a group below zero keep their work. Groups hardly affect each other, so each takes its own secant
    step in every run.
    """
    is_fitted = group >= 0
    groups = int(group.max(initial=-1)) + 1

    def totals(values: Floats) -> Floats:
        return np.bincount(group[is_fitted], values[is_fitted], groups).astype(float)

    target = totals(logged)
    factors, last_factors, last_gap = np.ones(groups), np.zeros(groups), totals(idle) - target
    too_low, too_high = np.full(groups, FACTOR_RANGE[0]), np.full(groups, FACTOR_RANGE[1])
    best, least_error = factors, np.inf
    for attempt in range(_MOST_ROUNDS if groups else 0):
        gap = totals(simulated(np.append(factors, 1.0)[np.maximum(group, -1)])) - target
        error = np.abs(gap) / np.where(target > 0, target, np.inf)
        if error.sum() < least_error:
            best, least_error = factors, error.sum()
        too_low, too_high = np.where(gap < 0, factors, too_low), np.where(gap > 0, factors, too_high)
        # Dispatch makes the totals jump, so the fine tolerance may be out of reach.
        tolerance = _TOLERANCE if attempt < _USUAL_ROUNDS else _ROUGH_TOLERANCE
        is_open = (error > tolerance) & (too_high > too_low * (1 + _TOLERANCE))
        if not is_open.any():
            break
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = np.clip(factors - gap * (factors - last_factors) / (gap - last_gap), *FACTOR_RANGE)
        is_new = (secant >= too_low) & (secant <= too_high) & (secant != factors)
        is_new &= (error < _FAR_OFF) | (attempt == 0)  # near overload a secant only creeps
        step = np.where(is_new, secant, np.sqrt(too_low * too_high))
        last_factors, last_gap = np.where(is_open, factors, last_factors), np.where(is_open, gap, last_gap)
        factors = np.where(is_open, step, factors)
    return best
