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
from gridkeeper.models.schedule.optimiser import Effort, Solution, optimise, relax
from gridkeeper.models.schedule.problem import IDLE, PRACTICE, Limits, Plan, Rules
from gridkeeper.models.schedule.selection import Selection
from gridkeeper.models.schedule.two_stage import ideal_plan, least_deviation

QUICK = Effort(gap=0.002, rounds=(), large_jobs=None)
"""For plans that only guide the search."""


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
    def of(
        cls,
        evaluator: Evaluator,
        limits: Limits | None = None,
        rules: Rules | None = None,
        committed: Plan | None = None,
    ) -> "Problem":
        """Raises ContradictoryRulesError or ShortfallError if no plan obeys the rules within the limits."""
        months = evaluator.horizon.months
        limits = Limits.of(months) if limits is None else limits
        rules = rules or Rules.without_commitments(evaluator.groups, months)
        if limits.covers.shape[1] != months or rules.fixed.shape != (len(evaluator), months):
            raise ValueError("the limits and rules must have the evaluator's months and assets")
        committed = committed_plan(rules, evaluator.job_use, limits) if committed is None else committed
        evaluator.costs(committed)  # refuses a committed job that has no cost
        return cls(evaluator, rules, limits, committed, enumerate_plans(evaluator, rules))

    def fixing(self, jobs: Plan, committed: Plan) -> "Problem":
        """The same problem with more jobs fixed, which `committed` holds."""
        return self.under(self.rules.fixing(jobs), committed)

    def under(self, rules: Rules, committed: Plan) -> "Problem":
        """The same problem under other rules, which `committed` obeys."""
        old = self.enumeration
        is_changed = (rules.fixed != self.rules.fixed).any(axis=1) | (rules.required != self.rules.required).any(axis=1)
        is_changed |= (rules.allowed != self.rules.allowed).any(axis=(1, 2))
        is_changed |= rules.min_job_saving != self.rules.min_job_saving
        if not is_changed.any():
            return self
        new = enumerate_plans(self.evaluator, rules, np.flatnonzero(is_changed))
        candidates = Candidates.joined([old.candidates.take(~is_changed[old.candidates.asset]), new.candidates])
        keeping, replacing = (plan.copy() for plan in old.published)
        keeping[is_changed], replacing[is_changed] = new.published
        enumeration = Enumeration(candidates, (keeping, replacing), old.spacings | new.spacings)
        return replace(self, rules=rules, committed=committed, enumeration=enumeration)

    def admits(self, plan: Plan) -> bool:
        is_sound = self.rules.obeyed_by(plan).all() and self.limits.kept_by(plan, self.evaluator.job_use)
        return bool(is_sound) and np.array_equal(plan, self.without_weak_jobs(plan))

    def without_weak_jobs(self, plan: Plan) -> Plan:
        """Drop the jobs that save less than the rules demand and that can be left out, each asset's weakest first."""
        while self.rules.min_job_saving > 0:
            savings = self.evaluator.job_savings(plan)
            weak = np.argsort(savings, kind="stable")[: np.count_nonzero(savings < self.rules.min_job_saving)]
            asset, month = (each[weak] for each in np.nonzero(plan))
            without = plan[asset]
            without[np.arange(len(asset)), month] = IDLE
            may_go = self.rules.take(asset).obeyed_by(without)
            if not may_go.any():
                break
            asset, first = np.unique(asset[may_go], return_index=True)
            plan = plan.copy()
            plan[asset] = without[may_go][first]
        return plan

    def priced(self, plan: Plan) -> Candidates:
        return Candidates.of_plans(plan, self.evaluator.costs(plan))

    def optimise(self, effort: Effort, *others: Plan, guess: Floats | None = None) -> Solution:
        """The plan of least expected cost, which is no worse than any of the others that keeps the limits."""
        known = [self.priced(plan) for plan in (self.committed, *others) if self.admits(plan)]
        return self.choose(self.enumeration.candidates, known, effort, guess)

    def choose(self, candidates: Candidates, known: list[Candidates], effort: Effort, guess: Floats | None) -> Solution:
        evaluator = self.evaluator
        best = optimise(
            candidates, evaluator.job_use, self.limits, self.rules.fixed, known, effort, guess, evaluator.visits
        )
        # A job may save enough only while it shares a visit.
        plan = self.without_weak_jobs(best.plan)
        if plan is best.plan:
            return best
        plans = [plan, *(each.plans(np.arange(len(each))) for each in known)]
        costs = [float(evaluator.fleet_costs(each).sum()) for each in plans]
        return replace(best, plan=plans[int(np.argmin(costs))], cost=min(costs))

    def best_without_limits(self, rules: Rules) -> Plan:
        """Each asset's own best plan, under rules that may differ from the problem's in what they allow."""
        candidates = self.enumeration.candidates
        plan = candidates.plans(candidates.cheapest())
        differing = np.flatnonzero((rules.allowed != self.rules.allowed).any(axis=(1, 2)))
        plan[differing] = best_plans(self.evaluator, rules, differing)
        if self.evaluator.visits is None:
            return plan
        unlimited = replace(self, limits=Limits.of(plan.shape[1])).under(rules, self.committed)
        return unlimited.optimise(QUICK).plan

    def shadow_prices(self, guess: Floats | None = None, deadline: float = np.inf) -> Floats:
        """Per limit, the expected cost that one more unit would save if jobs could be done in part."""
        candidates = Candidates.joined([self.priced(self.committed), self.enumeration.candidates])
        one_more = replace(self.limits, capacity=self.limits.capacity + (self.limits.measure != PRACTICE))
        selection = Selection(candidates, self.evaluator.job_use, one_more, self.evaluator.visits)
        return relax(selection, 1e-6, deadline, guess)[1].prices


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
        "two_stage": problem.without_weak_jobs(moved.plan),
        "periodic": periodic_plan(evaluator, rules, committed, interval, threshold),
        "risk_ranking": problem.without_weak_jobs(
            risk_ranking_plan(evaluator, problem.enumeration.candidates, committed, limits)
        ),
    }
    optimum = problem.optimise(options.effort, *others.values())
    return Comparison(problem, optimum, {**others, "do_nothing": committed}, moved.time_limited or optimum.time_limited)
