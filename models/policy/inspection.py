"""Periodic inspection: a unit is replaced when it reaches the threshold of the condition in which it was last seen."""

from dataclasses import replace

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.policy.cells import Variants, cut_cells, staying_shares
from gridkeeper.models.policy.evaluation import life_and_failures, run_to_failure
from gridkeeper.models.policy.optimum import optimal_policy
from gridkeeper.models.policy.problem import Policy, ReplacementProblem
from gridkeeper.models.policy.recursion import decay_shares

_MOST_INSPECTIONS = 500
_CELLS = 400


def periodic_inspection_policy(problem: ReplacementProblem, interval_years: float) -> Policy:
    """The best thresholds that do not rise as the condition worsens, with inspections at multiples of the interval.

    A unit may be replaced between two inspections. Inspections themselves are not priced.
    """
    if not 0 < interval_years < np.inf:
        raise ValueError("interval_years must be above 0")
    monitored = optimal_policy(problem).policy
    if len(problem.factors) == 1 or np.isinf(monitored.threshold_ages_years).all():
        return monitored
    variants = Variants.of(problem)
    edges = cut_cells(variants, _CELLS)
    life = life_and_failures(variants, edges, np.array(monitored.threshold_ages_years))[0].sum(axis=0).cumsum()
    shortest = edges[np.searchsorted(life, 0.999 * life[-1]) + 1] / _MOST_INSPECTIONS
    inspected = _best_when_inspected(problem, edges, max(interval_years, shortest))
    if interval_years >= shortest:
        return inspected
    # Between so short an interval and none, what is lost is proportional to the interval.
    weight = interval_years / shortest
    figures = ("cost_per_year", "expected_life_years", "failure_share", "failures_per_year")
    blend = {name: weight * getattr(inspected, name) + (1 - weight) * getattr(monitored, name) for name in figures}
    return replace(inspected, **blend)


def _best_when_inspected(problem: ReplacementProblem, edges: Floats, interval_years: float) -> Policy:
    inspections = interval_years * np.arange(1, _MOST_INSPECTIONS + 1)
    edges = np.union1d(edges, inspections[inspections < edges[-1]])
    is_inspection = np.isin(edges, inspections) | (edges > inspections[-1])
    life, failures = _until_each_edge(Variants.of(problem), edges, is_inspection)
    rows = np.arange(len(life))
    chosen, best = np.full(len(life), len(edges) - 1), None
    while True:
        policy = Policy.of_cycle(problem, edges[chosen], life[rows, chosen].sum(), failures[rows, chosen].sum())
        if best and policy.cost_per_year >= best.cost_per_year * (1 - 1e-9):
            break
        best = policy
        chosen = _least_in_falling_order(problem.consequence * failures - policy.cost_per_year * life)
    unplanned = run_to_failure(problem)
    if unplanned.cost_per_year <= best.cost_per_year:
        return unplanned
    ages = np.array(best.threshold_ages_years)
    return replace(best, threshold_ages_years=tuple(np.where(ages < edges[-1], ages, np.inf).tolist()))


def _until_each_edge(variants: Variants, edges: Floats, is_inspection: Flags) -> Floats:
    """[life or failures, condition last seen, edge] of units that run to failure.

    This is `flow_forward` with the units of each cohort told apart by the condition in which they were last seen.
    """
    hazard = variants.factors[0][:, None] * variants.hazard_in_cells(edges)
    surviving, average, entering = decay_shares(hazard, variants.repaired)
    staying = staying_shares(variants.sojourns, edges)
    conditions, cells = hazard.shape
    cohorts = np.zeros((conditions, conditions, cells))  # [true condition, condition last seen, cell of entry]
    at_start = np.zeros((conditions, conditions))
    cohorts[0, 0, 0] = at_start[0, 0] = 1
    presence = np.zeros((conditions, conditions, cells))
    for j in range(cells):
        entries = np.zeros(conditions)
        for k in range(conditions):
            slot = j if 0 < k < conditions - 1 else 0
            held, stays = cohorts[k, :, : slot + 1], staying[k, j, : slot + 1]
            at_end = held @ stays
            leaving = np.maximum(at_start[k] - at_end, 0)
            presence[k, :, j] = at_end * average[k, j] + (leaving + entries * stays[slot]) * entering[k, j]
            held *= surviving[k, j]
            held[:, slot] += entries * average[k, j]
            if is_inspection[j + 1]:
                held[k] = held.sum(axis=0)
                held[:k] = 0
            at_start[k] = held @ stays
            entries = leaving * average[k, j] + entries * (1 - stays[slot])
    in_cells = np.stack([presence.sum(axis=0) * np.diff(edges), (presence * hazard[:, None]).sum(axis=0)])
    return np.pad(in_cells.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))


def _least_in_falling_order(net_cost: Floats) -> Ints:
    """A column for each row, none beyond that of the row before, with the least sum; of equals, the latest."""
    with_worse = net_cost.copy()
    for row in range(len(net_cost) - 2, -1, -1):
        with_worse[row] += np.minimum.accumulate(with_worse[row + 1])
    chosen = [net_cost.shape[1] - 1]
    for sums in with_worse:
        chosen.append(chosen[-1] - int(np.argmin(sums[chosen[-1] :: -1])))
    return np.array(chosen[1:])
