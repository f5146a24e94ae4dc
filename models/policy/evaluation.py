"""Expected life, failures and cost of a given threshold policy."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from gridkeeper.models.arrays import Floats
from gridkeeper.models.policy.cells import Variants, cut_cells, halve_cells, staying_shares
from gridkeeper.models.policy.problem import Policy, ReplacementProblem
from gridkeeper.models.policy.recursion import decay_shares, flow_forward

_FIRST_CELLS = 48
_MOST_HALVINGS = 4
_TABLE_TOLERANCE = 1e-5
"""Between two extrapolations, of which the second is some ten times closer."""


def evaluate_policy(problem: ReplacementProblem, threshold_ages_years: ArrayLike, tolerance: float = 2e-6) -> Policy:
    """Thresholds, one per condition, may be 0, infinite and in any order.

    Cells are halved, and the results extrapolated, until life and failures change by less than the relative tolerance.
    """
    thresholds = np.atleast_1d(np.asarray(threshold_ages_years, float))
    if thresholds.shape != problem.factors.shape or not np.all(thresholds >= 0) or thresholds[0] == 0:
        raise ValueError("give one threshold per condition, none below 0 and the first above 0")
    reachable = thresholds[np.cumprod(thresholds > 0) > 0]
    if problem.model.repaired and len(reachable) == len(thresholds) and np.isinf(thresholds[-1]):
        return Policy.of_endless_repair(problem, thresholds)
    variants = Variants.of(problem)
    edges = cut_cells(variants, _FIRST_CELLS, reachable.max())
    edges = np.union1d(edges, thresholds[thresholds < (np.inf if problem.model.repaired else edges[-1])])
    coarse = estimate = life_and_failures(variants, edges, thresholds).sum(axis=(1, 2))
    for halving in range(_MOST_HALVINGS):
        edges = halve_cells(edges)
        fine = life_and_failures(variants, edges, thresholds).sum(axis=(1, 2))
        previous, estimate, coarse = estimate, fine + (fine - coarse) / 3, fine
        if halving and np.allclose(estimate, previous, rtol=tolerance, atol=0):
            break
    return Policy.of_cycle(problem, thresholds, estimate[0], estimate[1])


def run_to_failure(problem: ReplacementProblem) -> Policy:
    return evaluate_policy(problem, np.full(len(problem.factors), np.inf))


class OrderedPolicies:
    """Every policy whose thresholds do not rise as the condition worsens, up to an age for each, from one recursion.

    Under such a policy, a unit young enough to be kept in its condition was never due in a better one. So life and
    failures are sums of one function of age per condition, and those are tabulated.
    """

    def __init__(self, problem: ReplacementProblem, until_years: Floats) -> None:
        self.problem, self.until_years = problem, until_years
        variants, never = Variants.of(problem), np.full(len(problem.factors), np.inf)

        def until_each_edge(edges: Floats) -> Floats:
            cumulative = life_and_failures(variants, edges, never).cumsum(axis=2)
            return np.concatenate([np.zeros((2, len(never), 1)), cumulative], axis=2)

        edges = cut_cells(variants, _FIRST_CELLS, until_years[0])
        coarse = until_each_edge(edges)
        for halving in range(_MOST_HALVINGS):
            finer = halve_cells(edges)
            fine = until_each_edge(finer)
            estimate = fine[:, :, ::2] + (fine[:, :, ::2] - coarse) / 3
            has_settled = halving and self._error(edges, estimate) < _TABLE_TOLERANCE
            self._table, self._last_age = CubicSpline(edges, estimate, axis=2), edges[-1]
            if has_settled:
                break
            edges, coarse = finer, fine

    def _error(self, edges: Floats, estimate: Floats) -> float:
        """Error estimate, relative to the life and cost of replacing at each age, or at the best if later."""
        last_used = np.minimum(np.searchsorted(edges, self.until_years), len(edges) - 1)[:, None]
        used = slice(None), np.arange(len(last_used))[:, None], np.minimum(np.arange(1, len(edges)), last_used)
        life_error, failures_error = np.abs(self._table(edges) - estimate)[used].sum(axis=1)
        life, failures = estimate[used].sum(axis=1)
        price, consequence = self.problem.replacement_cost, self.problem.consequence
        cost = price + consequence * failures
        best = np.argmin(cost / life)
        errors = life_error / np.maximum(life, life[best]) + consequence * failures_error / np.maximum(cost, cost[best])
        return float(errors.max())

    def evaluate(self, thresholds: Floats) -> Policy:
        life, failures = np.trace(self._table(np.minimum(thresholds, self._last_age)), axis1=1, axis2=2)
        return Policy.of_cycle(self.problem, thresholds, life, failures)


def life_and_failures(variants: Variants, edges: Floats, thresholds: Floats) -> Floats:
    """[life or failures, condition, cell] of the first variant, under thresholds that lie on edges."""
    hazard = variants.factors[0][:, None] * variants.hazard_in_cells(edges)
    kept = (edges[:-1] < thresholds[:, None]).astype(float)
    presence, exits = np.empty_like(kept), np.empty_like(kept)
    staying = staying_shares(variants.sojourns, edges)
    flow_forward(staying, decay_shares(hazard, variants.repaired), kept, presence, exits)
    return np.stack([kept * presence * np.diff(edges), kept * presence * hazard])
