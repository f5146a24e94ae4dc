"""A cap on each year's failures, weighted by what each of them means: the cheapest plan under it, or the nearest."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.schedule.candidates import Candidates
from gridkeeper.models.schedule.evaluator import Evaluator
from gridkeeper.models.schedule.optimiser import Effort, optimise
from gridkeeper.models.schedule.problem import Limits, Plan

_PLANS_AT_ONCE = 20_000
_LEVELS = 33
_MOST_NARROWINGS = 6
_NEAR_ENOUGH = 1e-5
_TIE_BREAK = 1e-6


@dataclass(frozen=True)
class Target:
    """A year is twelve of the plan's months. One that the horizon holds only in part is scaled to a whole one."""

    most_per_year: float
    per_failure: Floats
    """[asset, month]: what a failure adds to the measure."""
    background: Floats | float = 0.0
    """By year, what units outside the plan add. It is booked on the first asset."""

    def exposed(self, evaluator: Evaluator, candidates: Candidates) -> Candidates:
        """With what each candidate adds to the measure in each year."""
        firsts = np.arange(0, candidates.months, 12)
        years = np.add.reduceat(np.diff(evaluator.horizon.years), firsts)
        exposure = np.empty((len(candidates), len(firsts)))
        for rows in np.array_split(np.arange(len(candidates)), len(candidates) // _PLANS_AT_ONCE + 1):
            assets = candidates.asset[rows]
            failures = evaluator.failures(candidates.plans(rows), assets)
            exposure[rows] = np.add.reduceat(failures * self.per_failure[assets], firsts, axis=1) / years
        exposure[candidates.asset == 0] += self.background
        return replace(candidates, exposure=exposure)


def peak_of(plan: Candidates) -> float:
    """The exposure of a whole plan's highest year."""
    return 0.0 if plan.exposure is None else float(plan.exposure.sum(axis=0).max())


def lowest_peak(
    candidates: Candidates,
    job_use: Floats,
    limits: Limits,
    fixed: Plan,
    best: Candidates,
    priced: Callable[[Plan], Candidates],
    effort: Effort,
    enough: float,
) -> tuple[Candidates, float]:
    """A plan whose highest year is at most `enough`, or else as low as can be; and a bound on how low that is.

    The search starts from `best`. The peak is the cost of one more asset, which has no jobs. Each of its candidates is
    a level, and takes up the room between that level and the cap. The levels are then laid closer, between the bound
    and the best plan.
    """
    least, assets = 0.0, len(fixed)
    job_use, fixed = np.pad(limits.all_use(job_use), ((0, 1), (0, 0), (0, 0))), np.pad(fixed, ((0, 1), (0, 0)))
    free, years, width = _costing_exposure(candidates), -(-candidates.months // 12), np.inf
    for _ in range(_MOST_NARROWINGS):
        peak = peak_of(best)
        if peak <= enough or not _NEAR_ENOUGH * peak < peak - least < width / 2:
            break
        cap, width = 2 * peak, peak - least
        levels = np.append([cap, enough], np.linspace(peak, least, _LEVELS))
        room = np.repeat(cap - levels[:, None], years, axis=1)
        ladder = Candidates(
            free.months, np.full(len(levels), assets), levels, np.zeros((len(levels), 1), np.int16), room
        )
        start = Candidates.joined([_costing_exposure(best), ladder.take(np.arange(1))])
        options = Candidates.joined([free, ladder])
        found = optimise(options, job_use, limits, fixed, [start], effort, most_exposure=cap)
        least = max(least, found.bound - width / (_LEVELS - 1) - _TIE_BREAK * years * peak)
        best = min(best, priced(found.plan[:-1]), key=peak_of)
    return best, min(least, peak_of(best))


def _costing_exposure(candidates: Candidates) -> Candidates:
    """Only so much that money which is left over goes to lowering it."""
    total = np.zeros(len(candidates)) if candidates.exposure is None else candidates.exposure.sum(axis=1)
    return replace(candidates, cost=_TIE_BREAK * total)
