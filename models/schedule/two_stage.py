"""The method of Schuddebeurs et al.: each asset's best intervals first, then the least deviation that fits."""

import numpy as np

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.schedule.candidates import Candidates
from gridkeeper.models.schedule.evaluator import Evaluator
from gridkeeper.models.schedule.optimiser import Effort, Solution, optimise
from gridkeeper.models.schedule.problem import Limits, Plan, Rules

_VARIANTS = 1e6
_VARIANTS_PER_ASSET = 20_000
_DROPPED = np.iinfo(np.int16).min


def ideal_plan(evaluator: Evaluator, rules: Rules, published: tuple[Plan, Plan]) -> Plan:
    """Stage one: of the best plans without and with replacement, the one that the evaluator prefers."""
    keeping, replacing = (np.where(rules.obeyed_by(plan), evaluator.costs(plan), np.inf) for plan in published)
    return np.where((replacing < keeping)[:, None], published[1], published[0])


def least_deviation(
    ideal: Plan,
    weights: Floats,
    window_months: int,
    rules: Rules,
    committed: Plan,
    job_use: Floats,
    limits: Limits,
    deadline: float = np.inf,
) -> Solution:
    """Stage two: move jobs within their windows, in order, by the fewest weighted months.

    Where the limits leave no room a job is dropped, which counts as more than any move.
    """
    months, busy = ideal.shape[1], np.flatnonzero(ideal.any(axis=1))
    window = min(window_months, months - 1)
    most = min(_VARIANTS / max(len(busy), 1), _VARIANTS_PER_ASSET)
    weights = np.maximum(weights / max(weights.max(), 1e-9), 1e-6)
    dropping = 2.0 * months
    fallback = Candidates.of_plans(committed, weights * dropping * np.count_nonzero(ideal, axis=1))
    parts = [fallback]
    patterns, pattern_of = np.unique(ideal[busy], axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        assets = busy[pattern_of == number]
        plans, deviation = _variants(pattern, window, most, dropping)
        asset, variant = np.repeat(assets, len(plans)), np.tile(np.arange(len(plans)), len(assets))
        obeys = rules.take(asset).obeyed_by(plans[variant])
        asset, variant = asset[obeys], variant[obeys]
        parts.append(Candidates.of_plans(plans[variant], weights[asset] * deviation[variant], asset))
    effort = Effort(gap=0.001, rounds=((500, 1),), large_jobs=None, deadline=deadline, period_nodes=())
    return optimise(Candidates.joined(parts), job_use, limits, rules.fixed, [fallback], effort)


def _variants(pattern: Plan, window: int, most: float, dropping: float) -> tuple[Plan, Floats]:
    """The ways to move or drop the jobs of one plan that keep them in order, and the deviation of each."""
    due = np.flatnonzero(pattern)
    shifts = _shifts(len(due), window, most)
    kept, month = shifts != _DROPPED, due + shifts
    latest = np.maximum.accumulate(np.where(kept, month, -1), axis=1)
    after_the_last = np.column_stack([month[:, :1] >= 0, month[:, 1:] > latest[:, :-1]])
    valid = (~kept | (after_the_last & (month < len(pattern)))).all(axis=1)
    row, job = np.nonzero(kept[valid])
    plans = np.zeros((valid.sum(), len(pattern)), np.int8)
    plans[row, month[valid][row, job]] = pattern[due[job]]
    return plans, np.where(kept, np.abs(shifts), dropping)[valid].sum(axis=1)


def _shifts(jobs: int, window: int, most: float) -> Ints:
    """[variant, job]. If there are too many, the jobs move together, and the first or last few may be dropped."""
    moves = np.arange(-window, window + 1)
    if jobs == 1 or (len(moves) + 1) ** jobs <= most:
        return np.stack(np.meshgrid(*[np.append(moves, _DROPPED)] * jobs), axis=-1).reshape(-1, jobs)
    first_few = np.tri(jobs, dtype=bool)
    kept = np.concatenate([first_few, ~first_few[:-1]])
    return np.where(kept, moves[:, None, None], _DROPPED).reshape(-1, jobs)
