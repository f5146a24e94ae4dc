"""Alternatives to the optimal policy: simpler rules and other thresholds, all priced under the true model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from gridkeeper.models.hazard import Exponential
from gridkeeper.models.policy.cells import Variants, cut_cells
from gridkeeper.models.policy.evaluation import evaluate_policy, life_and_failures, run_to_failure
from gridkeeper.models.policy.inspection import periodic_inspection_policy
from gridkeeper.models.policy.optimum import optimal_policy
from gridkeeper.models.policy.problem import AGE_LADDER_YEARS, Policy, ReplacementProblem

_CURVE_POINTS = 30


def compare_policies(problem: ReplacementProblem, optimum: Policy, inspection_years: float) -> dict[str, Policy]:
    inspected, by_age = periodic_inspection_policy(problem, inspection_years), age_only_policy(problem)
    return {
        "condition_based": optimum,
        "exponential_sojourns": exponential_sojourn_policy(problem),
        # Inspections can always be ignored, and then no threshold is held to the edge of a cell.
        "periodic_inspection": by_age if by_age.cost_per_year < inspected.cost_per_year else inspected,
        "age_only": by_age,
        "run_to_failure": run_to_failure(problem),
    }


def cost_curves(problem: ReplacementProblem, optimum: Policy) -> Iterator[tuple[str, float, float, float]]:
    """Condition, age, hazard and cost per year, as that condition's threshold moves and the others stay optimal."""
    model, best = problem.model, np.array(optimum.threshold_ages_years)
    typical_years = float(model.lifetime.age_at(np.log(2) / problem.factors.min()))
    oldest = min(1.5 * max(typical_years, best[np.isfinite(best)].max(initial=0)), 1e6)
    for rank, state in enumerate(model.conditions.states):
        for age in np.linspace(0, oldest, _CURVE_POINTS + 1)[1:]:
            moved = evaluate_policy(problem, np.where(np.arange(len(best)) == rank, age, best), tolerance=1e-3)
            hazard = float(problem.factors[rank] * model.lifetime.hazard(age))
            if np.isfinite(moved.cost_per_year + hazard):
                yield state, age, hazard, moved.cost_per_year


def age_only_policy(problem: ReplacementProblem) -> Policy:
    """The best single replacement age, for an owner who never looks at a unit's condition."""
    conditions = len(problem.factors)
    if conditions == 1:
        return optimal_policy(problem).policy
    variants = Variants.of(problem)
    edges = cut_cells(variants, 256)
    life, failures = life_and_failures(variants, edges, np.full(conditions, np.inf)).sum(axis=1).cumsum(axis=1)
    best = int(np.argmin((problem.replacement_cost + problem.consequence * failures) / life)) + 1

    def at_age(age_years: float) -> Policy:
        return evaluate_policy(problem, np.full(conditions, age_years))

    bounds = edges[max(best - 2, 1)], edges[min(best + 2, len(life))]
    found = minimize_scalar(lambda age: at_age(age).cost_per_year, bounds=bounds, options={"xatol": 1e-4 * bounds[1]})
    planned, unplanned = at_age(found.x), run_to_failure(problem)
    return planned if planned.cost_per_year < unplanned.cost_per_year * (1 - 1e-6) else unplanned


def exponential_sojourn_policy(problem: ReplacementProblem) -> Policy:
    """The thresholds that would be optimal if sojourns were exponential with their true means."""
    conditions = problem.model.conditions
    means_years = [min(each.mean_years, AGE_LADDER_YEARS[-1]) for each in conditions.sojourns]
    markov = replace(conditions, sojourns=tuple(map(Exponential, means_years)))
    believed = optimal_policy(replace(problem, model=replace(problem.model, conditions=markov)))
    return evaluate_policy(problem, believed.policy.threshold_ages_years)
