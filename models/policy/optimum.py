"""The optimal policy: Bergman's fixed-point iteration on the control limit, as Wu and Ryan apply it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from gridkeeper.models.arrays import Floats
from gridkeeper.models.policy.cells import Variants, cut_cells
from gridkeeper.models.policy.evaluation import OrderedPolicies, evaluate_policy, run_to_failure
from gridkeeper.models.policy.problem import Policy, ReplacementProblem, final_hazard
from gridkeeper.models.policy.search import search_thresholds

_MOST_ITERATIONS = 100
_SETTLED = 1e-7
_HEADROOM = 1.01
_FALLING = "the hazard falls with age"


@dataclass(frozen=True)
class Iteration:
    trial_cost_per_year: float
    """d, which sets the control limit d / K."""
    policy: Policy


@dataclass(frozen=True)
class Optimum:
    policy: Policy
    iterations: tuple[Iteration, ...]
    """Empty where the thresholds did not come from a control limit."""
    broken_assumptions: tuple[str, ...]
    """If there are any, the policy is the best threshold policy found, and a rule of another form may be better."""


def optimal_policy(problem: ReplacementProblem, initial_cost_per_year: float | None = None) -> Optimum:
    """The iteration starts by default from the cost of running to failure, or for repairs from a coarse search."""
    if initial_cost_per_year is not None and not 0 < initial_cost_per_year < np.inf:
        raise ValueError("initial_cost_per_year must be above 0")
    if problem.consequence == 0:
        return Optimum(run_to_failure(problem), (), ())
    ages = cut_cells(Variants.of(problem), 256)[1:]
    broken = _broken_assumptions(problem, ages)
    if broken == (_FALLING,) and len(problem.factors) == 1 and not problem.model.repaired:
        # A new unit is then never better than the old one.
        return Optimum(run_to_failure(problem), (), ())
    iterations = _iterate(problem, ages, initial_cost_per_year) if initial_cost_per_year and not broken else ()
    if iterations:
        return Optimum(iterations[-1].policy, iterations, ())
    start = run_to_failure(problem)
    if broken or problem.model.repaired:
        start = min(start, _searched(problem), key=lambda policy: policy.cost_per_year)
    if not broken and np.isfinite(start.expected_life_years):
        iterations = _iterate(problem, ages, start.cost_per_year)
    return Optimum(iterations[-1].policy if iterations else start, iterations, broken)


def _searched(problem: ReplacementProblem) -> Policy:
    found = search_thresholds(Variants.of(problem), np.array([final_hazard(problem.model.lifetime)]), cells=512)
    return evaluate_policy(problem, found.ages_years[0])


def _broken_assumptions(problem: ReplacementProblem, ages: Floats) -> tuple[str, ...]:
    hazard = problem.model.lifetime.hazard(ages)
    rises, falls = np.any(hazard[1:] > hazard[:-1] * (1 + 1e-9)), np.any(hazard[1:] < hazard[:-1] * (1 - 1e-9))
    broken = []
    if falls:
        course = "is humped" if hazard.argmax() not in (0, len(ages) - 1) else "falls before it rises"
        broken.append(f"the hazard {course}" if rises else _FALLING)
    if np.any(np.diff(problem.factors) < 0):
        broken.append("a worse condition has a lower factor than a better one")
    return tuple(broken)


def _iterate(problem: ReplacementProblem, ages: Floats, cost: float) -> tuple[Iteration, ...]:
    """Empty if a step keeps no unit at all or a repaired one for ever, as from a start far off the mark."""
    iterations: list[Iteration] = []
    policies = None
    while len(iterations) < _MOST_ITERATIONS:
        limits = cost / problem.consequence / problem.factors
        thresholds = np.array([_age_at_hazard(problem, ages, limit) for limit in limits])
        if thresholds[0] == 0 or (problem.model.repaired and thresholds[-1] == np.inf):
            return ()
        if policies is None or np.any(thresholds > policies.until_years):
            policies = OrderedPolicies(problem, thresholds * _HEADROOM)
        policy = policies.evaluate(thresholds)
        iterations.append(Iteration(cost, policy))
        # Only the first step can raise the cost.
        if policy.cost_per_year > cost * (1 - _SETTLED) and len(iterations) > 1:
            break
        cost = policy.cost_per_year
    return tuple(iterations)


def _age_at_hazard(problem: ReplacementProblem, ages: Floats, limit: float) -> float:
    """The first age at which a rising hazard reaches the limit; infinite if no unit lives to see it."""
    hazard = problem.model.lifetime.hazard
    ladder = np.append(ages[0] * 1e-12, ages)
    # The margin keeps a flat hazard that equals the limit, but for rounding, below it.
    reached = np.flatnonzero(hazard(ladder) >= limit * (1 + 1e-9))
    if not len(reached) or reached[0] == 0:
        return 0.0 if len(reached) else np.inf
    before, after = ladder[reached[0] - 1 : reached[0] + 1]
    return float(brentq(lambda age: hazard(age) - limit * (1 + 1e-9), before, after, xtol=1e-300, rtol=1e-12))
