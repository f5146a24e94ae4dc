"""Rules of practice that tie jobs together: a level workload, and units that must not be out in the same month.

Each becomes a limit once a plan breaks it, and the plan is made again. The bound holds under the limits so added.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from gridkeeper.models.actions import LABOUR
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.schedule.commitments import spread_out
from gridkeeper.models.schedule.methods import QUICK, MethodOptions, Problem
from gridkeeper.models.schedule.problem import PRACTICE, Limits, Plan, monthly_use
from gridkeeper.models.schedule.replanning import Decision, Stability, decide

_MARGIN = 0.97
"""A cap lies this far below the rule, which leaves the next plan room to differ."""


@dataclass(frozen=True)
class Levelling:
    """No month with several jobs holds more than `factor` times its year's labour per open month."""

    factor: float
    year: Ints
    """Per month, as is the next."""
    is_open: Flags

    def most_hours(self, hours: Floats) -> Floats:
        """Per month, given each month's labour."""
        year = self.year - self.year.min()
        return np.asarray((self.factor * np.bincount(year, hours) / np.bincount(year, self.is_open).clip(1))[year])


@dataclass(frozen=True)
class Practice:
    levelling: Levelling | None = None
    joint_outages: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    """[pair, 2]: assets that never have work in the same month."""
    caps: dict[int, float] = field(default_factory=dict)
    """The limits found so far: by year, a month's hours,"""
    groups: tuple[frozenset[int], ...] = ()
    """and sets of assets of which one at most has work in a month."""

    def imposed_on(self, problem: Problem) -> Problem:
        """With those limits after its own. Where the committed work cannot keep one, it is raised to hold that."""
        limits, job_use = problem.limits, problem.evaluator.job_use
        each_month = np.eye(problem.evaluator.horizon.months, dtype=bool)
        year_of = self.levelling.year if self.levelling else None
        for year, hours in self.caps.items():
            # A job that is larger than the cap has a month to itself.
            share = np.minimum(job_use[:, LABOUR] / hours, 1)
            limits = limits.plus(share, each_month[year_of == year], 1, PRACTICE)
        for group in self.groups:
            is_out = np.zeros(job_use[:, LABOUR].shape)
            is_out[list(group), 1:] = 1
            limits = limits.plus(is_out, each_month, 1, PRACTICE)
        if limits is problem.limits:
            return problem
        committed = spread_out(problem.committed, problem.rules, job_use, limits)
        capacity = np.maximum(limits.capacity, limits.use(committed, job_use) * (limits.measure == PRACTICE))
        return replace(problem, limits=replace(limits, capacity=capacity), committed=committed)

    def is_cap(self, limits: Limits) -> Flags:
        first_group = 2 + len(limits.own_measures) - len(self.groups)
        return np.asarray((limits.measure == PRACTICE) & (limits.resource < first_group))

    def overfull_months(self, problem: Problem) -> Flags:
        """The months in which work that cannot move exceeds the cap, in a problem that has these limits."""
        limits = problem.limits
        return np.asarray(limits.covers[self.is_cap(limits) & (limits.capacity > 1)].any(axis=0))

    def tightened(self, plan: Plan, problem: Problem, exempt: Flags) -> "Practice":
        """With limits against what the plan breaks, outside the `exempt` months; itself if that is nothing."""
        caps, groups = dict(self.caps), list(self.groups)
        if self.levelling:
            job_hours = np.take_along_axis(problem.evaluator.job_use[:, LABOUR], plan, axis=1)
            hours = monthly_use(plan, problem.evaluator.job_use)[LABOUR]
            most = self.levelling.most_hours(hours)
            for month in np.flatnonzero((hours > most + 1e-9) & (np.count_nonzero(job_hours, axis=0) > 1) & ~exempt):
                year = int(self.levelling.year[month])
                caps[year] = _MARGIN * min(float(most[month]), self.caps.get(year, np.inf))
        for pair in map(set, out_together(plan, self.joint_outages).tolist()):
            if not any(pair <= group for group in groups):
                groups.append(self._grown(pair))
        return (
            self
            if (caps, tuple(groups)) == (self.caps, self.groups)
            else replace(self, caps=caps, groups=tuple(groups))
        )

    def _grown(self, group: set[int]) -> frozenset[int]:
        """With more assets, as long as every two of them are a pair."""

        def partners(asset: int) -> set[int]:
            return set(self.joint_outages[(self.joint_outages == asset).any(axis=1)].ravel().tolist()) - {asset}

        while common := set.intersection(*map(partners, group)):
            group = group | {min(common)}
        return frozenset(group)


def out_together(plan: Plan, pairs: Ints) -> Ints:
    """The pairs of assets that have work in the same month."""
    return np.asarray(pairs[((plan[pairs[:, 0]] > 0) & (plan[pairs[:, 1]] > 0)).any(axis=1)])


def decide_in_practice(
    problem: Problem, practice: Practice, options: MethodOptions, stability: Stability, previous: Plan | None = None
) -> tuple[Decision, Practice]:
    """As `decide`, with the limits of practice that it took."""
    guide, guess = problem, None
    while practice.levelling or len(practice.joint_outages):
        quick = guide.optimise(replace(QUICK, deadline=options.effort.deadline), guess=guess)
        tighter = practice.tightened(quick.plan, guide, practice.overfull_months(guide))
        if tighter is practice:
            break
        practice, guide = tighter, tighter.imposed_on(problem)
        guess = np.pad(quick.prices[: len(problem.limits)], (0, len(guide.limits) - len(problem.limits)))
    return keeping_practice(problem, practice, stability, lambda each, steady: decide(each, options, steady, previous))


def keeping_practice(
    problem: Problem, practice: Practice, stability: Stability, deciding: Callable[[Problem, Stability], Decision]
) -> tuple[Decision, Practice]:
    """Decide under the limits of practice found so far, and again under tighter ones until the plan keeps the rules.

    The previous plan may keep its months whatever today's caps are; if it proves uneven, only the frozen ones.
    """
    guide = practice.imposed_on(problem)
    is_frozen = np.arange(problem.evaluator.horizon.months) < stability.frozen_months
    may_stay = np.ones_like(is_frozen)
    while True:
        limits = guide.limits
        unspent = np.where(practice.is_cap(limits) & (limits.covers & may_stay).any(axis=1), np.inf, limits.capacity)
        unspent[: len(problem.limits)] = problem.limits.capacity if stability.unspent is None else stability.unspent
        decision = deciding(guide, replace(stability, unspent=unspent))
        exempt = practice.overfull_months(guide) | (practice.overfull_months(decision.comparison.problem) & is_frozen)
        tighter = practice.tightened(decision.plan, guide, exempt)
        if tighter is practice:
            return decision, practice
        practice, guide, may_stay = tighter, tighter.imposed_on(problem), is_frozen
