"""Every method's plan for one problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gridkeeper.models.actions import IDLE
from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.schedule.baselines import periodic_plan, risk_ranking_plan
from gridkeeper.models.schedule.candidates import Candidates
from gridkeeper.models.schedule.commitments import committed_plan
from gridkeeper.models.schedule.enumeration import Enumeration, enumerate_plans
from gridkeeper.models.schedule.evaluator import Evaluator
from gridkeeper.models.schedule.optimiser import Effort, Solution, optimise
from gridkeeper.models.schedule.prices import Precision, relax
from gridkeeper.models.schedule.problem import PRACTICE, Limits, Plan, Rules, jobs_of
from gridkeeper.models.schedule.selection import Selection
from gridkeeper.models.schedule.targets import Target, lowest_peak, peak_of
from gridkeeper.models.schedule.two_stage import ideal_plan, least_deviation

QUICK = Effort(gap=0.002, rounds=(), large_jobs=None, period_nodes=(), annealing=20, visit_rounds=1)
"""For plans that only guide the search."""


@dataclass(frozen=True)
class MethodOptions:
    effort: Effort = field(default_factory=Effort)
    window_months: int = 12
    """How far `two_stage` may move a job."""
    periodic_interval_months: int | Ints = 60
    periodic_failures_per_year: float | Floats = 0.05
    """With the interval, one value or one per asset."""
    other_plans: Mapping[str, Plan] | None = None
    """Those of the other methods, if they are not to be made again."""


@dataclass(frozen=True)
class Problem:
    evaluator: Evaluator
    rules: Rules
    limits: Limits
    committed: Plan
    """The least work that obeys the rules and keeps the limits."""
    enumeration: Enumeration
    target: Target | None = None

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
        is_changed = (rules.fixed != self.rules.fixed).any(axis=1) | (rules.required != self.rules.required).any(axis=1)
        is_changed |= (rules.allowed != self.rules.allowed).any(axis=(1, 2))
        is_changed |= rules.min_job_saving != self.rules.min_job_saving
        if not is_changed.any():
            return self
        assets = np.flatnonzero(is_changed)
        new = enumerate_plans(self.evaluator, rules, assets)
        enumeration = self.enumeration.with_assets(assets, replace(new, candidates=self._exposed(new.candidates)))
        return replace(self, rules=rules, committed=committed, enumeration=enumeration)

    def aiming_at(self, target: Target) -> "Problem":
        """The same problem under a target. A job may then be needed that does not pay, so every plan is a candidate."""
        rules = replace(self.rules, min_job_saving=-np.inf)
        every = enumerate_plans(self.evaluator, rules)
        enumeration = replace(every, candidates=target.exposed(self.evaluator, every.candidates))
        return replace(self, rules=rules, enumeration=enumeration, target=target)

    def _exposed(self, candidates: Candidates) -> Candidates:
        return self.target.exposed(self.evaluator, candidates) if self.target else candidates

    def admits(self, plan: Plan) -> bool:
        is_sound = self.rules.obeyed_by(plan).all() and self.limits.kept_by(plan, self.evaluator.job_use)
        return bool(is_sound) and np.array_equal(plan, self.without_weak_jobs(plan))

    def without_weak_jobs(self, plan: Plan) -> Plan:
        """Drop the jobs that save less than the rules demand and that can be left out, each asset's weakest first."""
        while self.rules.min_job_saving > 0:
            savings = self.evaluator.job_savings(plan)
            weak = np.argsort(savings, kind="stable")[: np.count_nonzero(savings < self.rules.min_job_saving)]
            asset, month = (each[weak] for each in jobs_of(plan))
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
        return self._exposed(Candidates.of_plans(plan, self.evaluator.costs(plan)))

    def optimise(self, effort: Effort, *others: Plan, guess: Floats | None = None) -> Solution:
        """The plan of least expected cost, which is no worse than any of the others that keeps the limits."""
        known = [self.priced(plan) for plan in (self.committed, *others) if plan is self.committed or self.admits(plan)]
        return self.choose(self.enumeration.candidates, known, effort, guess)

    def choose(self, candidates: Candidates, known: list[Candidates], effort: Effort, guess: Floats | None) -> Solution:
        evaluator, most, least = self.evaluator, np.inf, 0.0
        constraints = evaluator.job_use, self.limits, self.rules.fixed
        if self.target:
            most = self.target.most_per_year
            nearest, least = lowest_peak(candidates, *constraints, min(known, key=peak_of), self.priced, effort, most)
            most = max(most, peak_of(nearest))
            known = [each for each in (nearest, *known) if peak_of(each) <= most]
        best = optimise(candidates, *constraints, known, effort, guess, evaluator.visits, most)
        best = replace(best, most_exposure=most, least_exposure=least)
        # A job may save enough only while it shares a visit.
        plan = self.without_weak_jobs(best.plan)
        if plan is best.plan:
            return best
        plans = [plan, *(each.plans(np.arange(len(each))) for each in known)]
        costs = [float(evaluator.fleet_costs(each).sum()) for each in plans]
        return replace(best, plan=plans[int(np.argmin(costs))], cost=min(costs))

    def best_without_limits(self, rules: Rules) -> Plan:
        """Each asset's own best plan, under rules that may differ from the problem's in what they allow."""
        unlimited = replace(self, limits=Limits.of(self.evaluator.horizon.months)).under(rules, self.committed)
        candidates = unlimited.enumeration.candidates
        return unlimited.optimise(QUICK).plan if self.evaluator.visits else candidates.plans(candidates.cheapest())

    def shadow_prices(self, guess: Floats | None = None, deadline: float = np.inf, plan: Plan | None = None) -> Floats:
        """Per limit, the expected cost that one more unit would save if jobs could be done in part.

        Under a target, give the chosen `plan`: the prices hold at the target, or at what that plan reaches.
        """
        start = self.priced(plan if self.target and plan is not None else self.committed)
        one_more = replace(self.limits, capacity=self.limits.capacity + (self.limits.measure != PRACTICE))
        if self.target and start.exposure is not None:
            most = max(self.target.most_per_year, peak_of(start))
            one_more, guess = one_more.followed_by(np.full(start.exposure.shape[1], most)), None
        candidates = Candidates.joined([start, self.enumeration.candidates])
        selection = Selection(candidates, self.evaluator.job_use, one_more, self.evaluator.visits)
        return relax(selection, Precision(1e-6, deadline, visit_rounds=1), guess)[1].prices[: len(self.limits)]


@dataclass(frozen=True)
class Comparison:
    problem: Problem
    optimum: Solution
    others: Mapping[str, Plan]
    """By method."""
    time_limited: bool


def compare_methods(problem: Problem, options: MethodOptions) -> Comparison:
    if options.other_plans is None:
        others, time_limited = _other_plans(problem, options)
    else:
        others, time_limited = dict(options.other_plans), False
    optimum = problem.optimise(options.effort, *others.values())
    others["do_nothing"] = problem.committed
    return Comparison(problem, optimum, others, time_limited or optimum.time_limited)


def _other_plans(problem: Problem, options: MethodOptions) -> tuple[dict[str, Plan], bool]:
    """By method, and whether the deadline cut one short."""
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
    return others, moved.time_limited
