"""The maintenance and replacement plan of least expected cost within limits on money and labour."""

from gridkeeper.models.actions import IDLE, LABOUR, MAINTAIN, MONEY, REFURBISH, REPLACE
from gridkeeper.models.schedule.appraisal import JobValues, appraise_jobs
from gridkeeper.models.schedule.commitments import ContradictoryRulesError, ShortfallError, committed_plan
from gridkeeper.models.schedule.enumeration import Spacing, best_plans
from gridkeeper.models.schedule.evaluator import Evaluation, Evaluator
from gridkeeper.models.schedule.frontier import budget_frontier
from gridkeeper.models.schedule.methods import Comparison, MethodOptions, Problem, compare_methods
from gridkeeper.models.schedule.optimiser import Effort, Solution
from gridkeeper.models.schedule.problem import AssetGroup, Horizon, Limits, Plan, Refurbishment, Rules
from gridkeeper.models.schedule.replanning import Decision, Stability, decide

__all__ = [
    "IDLE",
    "LABOUR",
    "MAINTAIN",
    "MONEY",
    "REFURBISH",
    "REPLACE",
    "AssetGroup",
    "Comparison",
    "ContradictoryRulesError",
    "Decision",
    "Effort",
    "Evaluation",
    "Evaluator",
    "Horizon",
    "JobValues",
    "Limits",
    "MethodOptions",
    "Plan",
    "Problem",
    "Refurbishment",
    "Rules",
    "ShortfallError",
    "Solution",
    "Spacing",
    "Stability",
    "appraise_jobs",
    "best_plans",
    "budget_frontier",
    "committed_plan",
    "compare_methods",
    "decide",
]
