"""When to replace a unit, given its age and condition: the long-run, undiscounted optimum of Wu and Ryan."""

from gridkeeper.models.policy.alternatives import age_only_policy, exponential_sojourn_policy
from gridkeeper.models.policy.evaluation import evaluate_policy, run_to_failure
from gridkeeper.models.policy.inspection import periodic_inspection_policy
from gridkeeper.models.policy.optimum import Iteration, Optimum, optimal_policy
from gridkeeper.models.policy.problem import Policy, ReplacementProblem
from gridkeeper.models.policy.sensitivity import Sensitivity, Spread, cost_sensitivity, optimal_costs
from gridkeeper.models.policy.units import UnitPolicies, unit_policies

__all__ = [
    "Iteration",
    "Optimum",
    "Policy",
    "ReplacementProblem",
    "Sensitivity",
    "Spread",
    "UnitPolicies",
    "age_only_policy",
    "cost_sensitivity",
    "evaluate_policy",
    "exponential_sojourn_policy",
    "optimal_costs",
    "optimal_policy",
    "periodic_inspection_policy",
    "run_to_failure",
    "unit_policies",
]
