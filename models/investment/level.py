"""The least level budget that keeps a target."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gridkeeper.models.investment.problem import Measure, YearlyLimit
from gridkeeper.models.investment.projection import Projection, Projector

_MOST_TRIALS = 40
_FIRST_STEP = 1.15
_LEAST_SHARE_OF_GUESS = 0.2


@dataclass(frozen=True)
class Ceiling:
    """The most of a measure in each year from `first_year`, which counts from 1."""

    measure: Measure
    value: float
    first_year: int = 1

    def worst(self, projection: Projection) -> float:
        return float(projection.total(self.measure)[self.first_year - 1 :].max())


@dataclass(frozen=True)
class LevelBudget:
    per_year: float
    """Infinite if no budget keeps the ceiling."""
    projection: Projection
    """At that budget."""


def least_level_budget(
    projector: Projector,
    years: int,
    ceiling: Ceiling,
    guess: float,
    tolerance: float = 0.002,
    profiled_years: Sequence[int] = (),
) -> LevelBudget:
    """A budget that keeps the ceiling, and is within the share `tolerance` of one that does not."""
    tried: dict[float, Projection] = {}

    def excess(budget: float) -> float:
        if budget not in tried:
            tried[budget] = projector.project(
                years, [YearlyLimit.level(budget)], target=ceiling.measure, profiled_years=profiled_years
            )
        return ceiling.worst(tried[budget]) - ceiling.value

    low, high = _bracket(excess, max(guess, 1.0), lambda: float(tried[np.inf].total("spend").max()))
    if 0 < high < np.inf:
        high = _narrow(lambda budget: _later_excess(excess(budget), tried[budget], ceiling), low, high, tolerance)
    return LevelBudget(high, tried[high])


def _later_excess(excess: float, projection: Projection, ceiling: Ceiling) -> float:
    """The first year hardly answers to money, so where it keeps the ceiling, the later ones guide the search."""
    later = projection.total(ceiling.measure)[max(ceiling.first_year - 1, 1) :]
    return float(later.max() - ceiling.value) if excess <= 0 and len(later) else excess


def _bracket(excess: Callable[[float], float], guess: float, most_spend: Callable[[], float]) -> tuple[float, float]:
    """A budget that is too small and one that will do; both are 0 if none is needed."""
    step = _FIRST_STEP
    if excess(guess) <= 0:
        high = guess
        while high > _LEAST_SHARE_OF_GUESS * guess:
            if excess(high / step) > 0:
                return high / step, high
            high, step = high / step, step**2
        return 0.0, 0.0 if excess(0.0) <= 0 else high
    low = guess
    while excess(low * step) > 0:
        low, step = low * step, min(step**2, 4)
        # Where new units fail early, more work is not always better, so the lesser budgets are tried all the same.
        if step == 4 and excess(np.inf) > 0 and low > most_spend():
            return (0.0, 0.0) if excess(0.0) <= 0 else (low, np.inf)
    return low, low * step


def _narrow(excess: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """The Illinois method, which keeps the root between its two ends."""
    over, under, last_was_over = excess(low), excess(high), None
    least = tolerance**2 * high
    for _ in range(_MOST_TRIALS):
        if high - low <= max(tolerance * high, least):
            break
        margin = max(tolerance * high, least) / 2
        budget = float(np.clip(low + (high - low) * over / (over - under), low + margin, high - margin))
        found = excess(budget)
        if found > 0:
            low, over, under = budget, found, under / 2 if last_was_over else under
        else:
            high, under, over = budget, found, over / 2 if last_was_over is False else over
        last_was_over = found > 0
    return high
