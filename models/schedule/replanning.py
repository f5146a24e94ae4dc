"""Replanning: keep the previous plan where it is frozen or where changing it gains too little.

The answer is a fixed point: it is only given once planning again from it would leave it as it is.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.actions import IDLE, MAINTAIN, MONEY
from gridkeeper.models.arrays import Floats
from gridkeeper.models.schedule.candidates import Candidates
from gridkeeper.models.schedule.methods import Comparison, MethodOptions, Problem, compare_methods
from gridkeeper.models.schedule.optimiser import Solution
from gridkeeper.models.schedule.problem import Plan
from gridkeeper.models.schedule.selection import Selection
from gridkeeper.models.schedule.targets import peak_of

_NO_FURTHER = 1e-9
_URGENT = 0.1
"""A gain on one asset is never trivial above this share of the cost of its dearest job."""


@dataclass(frozen=True)
class Stability:
    frozen_months: int = 3
    tolerance: float = 0.005
    """A plan is kept unless another saves this share more."""
    unspent: Floats | None = None
    """Per limit, what is left of it. Work that was already planned may use that, even beyond the capacity."""


@dataclass(frozen=True)
class Decision:
    plan: Plan
    comparison: Comparison
    """Under the frozen window, if that binds."""
    held: Plan
    """The frozen jobs, if the window binds."""
    frozen_window_cost: float
    time_limited: bool


def decide(problem: Problem, options: MethodOptions, stability: Stability, previous: Plan | None = None) -> Decision:
    """The optimal plan, or last night's as far as it is frozen or changing it would gain too little."""
    if previous is None:
        first = compare_methods(problem, options)
        return Decision(first.optimum.plan, first, np.zeros_like(problem.committed), 0.0, first.time_limited)
    plan = previous if problem.target else without_wasted_maintenance(problem, previous, stability.frozen_months)
    free = None
    is_first, time_limited = True, False
    nothing_held = np.zeros_like(plan)
    idle_cost = problem.evaluator.fleet_costs(problem.committed).sum()
    while True:
        today = with_room_for(problem, plan, stability.unspent)
        if free is None or not np.array_equal(free.problem.limits.capacity, today.limits.capacity):
            free = compare_methods(today, options)
        time_limited |= free.time_limited
        if is_worth_keeping(today, plan, free.optimum, idle_cost, stability):
            return Decision(plan, free, nothing_held, 0.0, time_limited)
        frozen = today.fixing(*frozen_jobs(today, plan, stability.frozen_months))
        held = free
        if not frozen.admits(free.optimum.plan):
            held = compare_methods(frozen, options)
            time_limited |= held.time_limited
            if _window_gives_way(problem, held.optimum, free.optimum, idle_cost):
                plan, is_first = free.optimum.plan, False
                continue
            if is_worth_keeping(frozen, plan, held.optimum, idle_cost, stability):
                held = replace(held, others={**held.others, "do_nothing": problem.committed})
                jobs = np.where(frozen.rules.fixed != problem.rules.fixed, frozen.rules.fixed, IDLE).astype(np.int8)
                return Decision(plan, held, jobs, max(held.optimum.cost - free.optimum.cost, 0), time_limited)
        best = held.optimum
        if is_first:
            closer = _closer_to(plan, frozen, best, stability.tolerance * abs(idle_cost - best.cost), options)
            time_limited |= closer.time_limited
            best = closer if is_worth_keeping(frozen, closer.plan, best, idle_cost, stability) else best
        plan, is_first = best.plan, False


def _window_gives_way(problem: Problem, held: Solution, free: Solution, idle_cost: float) -> bool:
    """It does if it stands in the way of the target, or else if it costs more than the whole plan saves."""
    return held.most_exposure > free.most_exposure * (1 + _NO_FURTHER) if problem.target else held.cost >= idle_cost


def without_wasted_maintenance(problem: Problem, plan: Plan, frozen_months: int) -> Plan:
    """Drop an asset's next job if it is maintenance that has lost its point, as when it was done ahead of time."""
    evaluator, plan = problem.evaluator, plan.copy()
    assets = np.flatnonzero(problem.rules.obeyed_by(plan))
    while len(assets):
        month = (plan[assets] != IDLE).argmax(axis=1)
        is_open = (plan[assets, month] == MAINTAIN) & (month >= frozen_months)
        assets, month = assets[is_open], month[is_open]
        without = plan[assets]
        without[np.arange(len(assets)), month] = IDLE
        loss = evaluator.costs(plan[assets], assets) - evaluator.costs(without, assets)
        is_wasted = loss > _URGENT * evaluator.job_use[assets, MONEY, MAINTAIN]
        is_wasted &= problem.rules.take(assets).obeyed_by(without)
        assets = assets[is_wasted]
        plan[assets] = without[is_wasted]
    return plan


def with_room_for(problem: Problem, plan: Plan, unspent: Floats | None) -> Problem:
    if unspent is None:
        return problem
    claimed = np.minimum(problem.limits.use(plan, problem.evaluator.job_use), unspent)
    capacity = np.where(claimed > problem.limits.ceiling, claimed, problem.limits.capacity)
    return replace(problem, limits=replace(problem.limits, capacity=capacity))


def is_worth_keeping(problem: Problem, plan: Plan, best: Solution, idle_cost: float, stability: Stability) -> bool:
    """Whether the plan is admissible, and the best one gains only trivially on it: in all, and on each asset."""
    if np.array_equal(plan, best.plan):
        return True
    if not problem.admits(plan) or (problem.target and peak_of(problem.priced(plan)) > best.most_exposure):
        return False
    cost = problem.evaluator.fleet_costs(plan).sum()
    gain = cost - best.cost
    if gain > stability.tolerance * (abs(idle_cost - cost) if problem.target else max(idle_cost - cost, 0)):
        return False
    return bool((np.minimum(_priced_gain(problem, plan, best), gain) <= urgent_gain(problem)).all())


def _priced_gain(problem: Problem, plan: Plan, best: Solution) -> Floats:
    """Per asset, what the best plan gains on this one after paying for the limits that it uses."""
    plain = replace(problem, target=None)
    priced = [Selection(plain.priced(each), plain.evaluator.job_use, plain.limits) for each in (plan, best.plan)]
    return priced[0].at_prices(best.prices)[1] - priced[1].at_prices(best.prices)[1]


def urgent_gain(problem: Problem) -> Floats:
    return np.asarray(_URGENT * problem.evaluator.job_use[:, MONEY].max(axis=1))


def frozen_jobs(problem: Problem, plan: Plan, months: int) -> tuple[Plan, Plan]:
    """The jobs of the window that can stay, and a least plan that holds them. The best value for money stays first."""
    evaluator, rules, committed = problem.evaluator, problem.rules, problem.committed
    window = plan.copy()
    window[:, months:] = IDLE
    holding = np.where(rules.fixed != IDLE, rules.fixed, window)
    holding = np.where(rules.obeyed_by(holding)[:, None], holding, plan)
    can_stay = window.any(axis=1) & rules.obeyed_by(holding) & ((window == IDLE) | (window == holding)).all(axis=1)
    holding = np.where(can_stay[:, None], holding, committed)
    if not problem.limits.kept_by(holding, evaluator.job_use):
        money = np.take_along_axis(evaluator.job_use[:, MONEY], holding, axis=1).sum(axis=1)
        value = (evaluator.costs(committed) - evaluator.costs(holding)) / np.maximum(money, 1e-9)
        ones = np.ones(len(plan))
        options = Candidates.joined([Candidates.of_plans(committed, ones), Candidates.of_plans(holding, 0 * ones)])
        selection = Selection(options, evaluator.job_use, problem.limits)
        choice = selection.switched(selection.fallback, np.argsort(-value, kind="stable"), options.cost)
        can_stay &= choice != selection.fallback
        holding = options.plans(choice)
    return np.where(can_stay[:, None], window, IDLE).astype(np.int8), holding


def _closer_to(plan: Plan, problem: Problem, best: Solution, allowance: float, options: MethodOptions) -> Solution:
    """The best plan when each asset earns a bonus for staying as it was; the bonuses add up to half the allowance."""
    can_stay = problem.rules.obeyed_by(plan)
    plan = np.where(can_stay[:, None], plan, best.plan)
    differs = (plan != best.plan).any(axis=1)
    can_stay &= _priced_gain(problem, plan, best) <= urgent_gain(problem)
    if allowance <= 0 or not (differs & can_stay).any():
        return best
    bonus = allowance / 2 / (differs & can_stay).sum()

    def with_bonus(each: Plan) -> Candidates:
        priced = problem.priced(each)
        return replace(priced, cost=priced.cost - bonus * (can_stay & (each == plan).all(axis=1)))

    staying, known = with_bonus(plan).take(can_stay), [with_bonus(problem.committed), with_bonus(best.plan)]
    candidates = Candidates.joined([problem.enumeration.candidates, staying])
    effort = replace(options.effort, rounds=options.effort.rounds[:1])
    return problem.choose(candidates, known, effort, best.prices)
