"""Every method's plan for one problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.schedule.baselines import periodic_plan, risk_ranking_plan
from gridkeeper.models.schedule.candidates import Candidates
from gridkeeper.models.schedule.commitments import committed_plan
from gridkeeper.models.schedule.enumeration import Enumeration, best_plans, enumerate_plans
from gridkeeper.models.schedule.evaluator import Evaluator
from gridkeeper.models.schedule.optimiser import Effort, Solution, optimise
from gridkeeper.models.schedule.prices import find_prices
from gridkeeper.models.schedule.problem import Limits, Plan, Rules
from gridkeeper.models.schedule.selection import Selection
from gridkeeper.models.schedule.two_stage import ideal_plan, least_deviation


@dataclass(frozen=True)
class MethodOptions:
    effort: Effort = field(default_factory=Effort)
    window_months: int = 12
    """How far `two_stage` may move a job."""
    periodic_interval_months: int | Ints = 60
    periodic_failures_per_year: float | Floats = 0.05
    """With the interval, one value or one per asset."""


@dataclass(frozen=True)
class Problem:
    evaluator: Evaluator
    rules: Rules
    limits: Limits
    committed: Plan
    """The least work that obeys the rules and keeps the limits."""
    enumeration: Enumeration

    @classmethod
    def of(cls, evaluator: Evaluator, limits: Limits | None = None, rules: Rules | None = None) -> "Problem":
        """Raises ContradictoryRulesError or ShortfallError if no plan obeys the rules within the limits."""
        months = evaluator.horizon.months
        limits = Limits.of(months) if limits is None else limits
        rules = rules or Rules.without_commitments(evaluator.groups, months)
        if limits.covers.shape[1] != months or rules.fixed.shape != (len(evaluator), months):
            raise ValueError("the limits and rules must have the evaluator's months and assets")
        committed = committed_plan(rules, evaluator.job_use, limits)
        evaluator.costs(committed)  # refuses a committed job that has no cost
        return cls(evaluator, rules, limits, committed, enumerate_plans(evaluator, rules))

    def fixing(self, jobs: Plan, committed: Plan) -> "Problem":
        """The same problem with more jobs fixed, which `committed` holds."""
        rules, old = self.rules.fixing(jobs), self.enumeration
        is_changed = (rules.fixed != self.rules.fixed).any(axis=1)
        if not is_changed.any():
            return self
        new = enumerate_plans(self.evaluator, rules, np.flatnonzero(is_changed))
        candidates = Candidates.joined([old.candidates.take(~is_changed[old.candidates.asset]), new.candidates])
        keeping, replacing = (plan.copy() for plan in old.published)
        keeping[is_changed], replacing[is_changed] = new.published
        enumeration = Enumeration(candidates, (keeping, replacing), old.spacings | new.spacings)
        return replace(self, rules=rules, committed=committed, enumeration=enumeration)

    def admits(self, plan: Plan) -> bool:
        return bool(self.rules.obeyed_by(plan).all()) and self.limits.kept_by(plan, self.evaluator.job_use)

    def priced(self, plan: Plan) -> Candidates:
        return Candidates.of_plans(plan, self.evaluator.costs(plan))

    def optimise(self, effort: Effort, *others: Plan, guess: Floats | None = None) -> Solution:
        """The plan of least expected cost, which is no worse than any of the others that keeps the limits."""
        known = [self.priced(plan) for plan in (self.committed, *others) if self.admits(plan)]
        job_use = self.evaluator.job_use
        return optimise(self.enumeration.candidates, job_use, self.limits, self.rules.fixed, known, effort, guess)

    def best_without_limits(self, rules: Rules) -> Plan:
        """Each asset's own best plan, under rules that may differ from the problem's in what they allow."""
        candidates = self.enumeration.candidates
        plan = candidates.plans(candidates.cheapest())
        differing = np.flatnonzero((rules.allowed != self.rules.allowed).any(axis=(1, 2)))
        plan[differing] = best_plans(self.evaluator, rules, differing)
        return plan

    def shadow_prices(self, guess: Floats | None = None, deadline: float = np.inf) -> Floats:
        """Per limit, the expected cost that one more unit would save if jobs could be done in part."""
        candidates = Candidates.joined([self.priced(self.committed), self.enumeration.candidates])
        one_more = replace(self.limits, capacity=self.limits.capacity + 1)
        return find_prices(Selection(candidates, self.evaluator.job_use, one_more), 1e-6, deadline, guess).prices


@dataclass(frozen=True)
class Comparison:
    problem: Problem
    optimum: Solution
    others: Mapping[str, Plan]
    """By method."""
    time_limited: bool


def compare_methods(problem: Problem, options: MethodOptions) -> Comparison:
    evaluator, rules, limits, committed = problem.evaluator, problem.rules, problem.limits, problem.committed
    ideal = ideal_plan(evaluator, rules, problem.enumeration.published)
    weights, deadline = evaluator.per_asset(lambda group: group.consequence), options.effort.deadline
    moved = least_deviation(
        ideal, weights, options.window_months, rules, committed, evaluator.job_use, limits, deadline
    )
    interval = np.broadcast_to(options.periodic_interval_months, len(evaluator))
    threshold = np.broadcast_to(options.periodic_failures_per_year, len(evaluator))
    others = {
        "two_stage": moved.plan,
        "periodic": periodic_plan(evaluator, rules, committed, interval, threshold),
        "risk_ranking": risk_ranking_plan(evaluator, problem.enumeration.candidates, committed, limits),
    }
    optimum = problem.optimise(options.effort, *others.values())
    return Comparison(problem, optimum, {**others, "do_nothing": committed}, moved.time_limited or optimum.time_limited)
