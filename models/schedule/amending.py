"""Amending last night's plan for tonight's news: a few assets have changed, and the prices on the limits hardly."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.actions import IDLE, MONEY
from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.schedule.integer import Stop, best_switches
from gridkeeper.models.schedule.methods import QUICK, Comparison, Problem
from gridkeeper.models.schedule.optimiser import Search, tight_selection
from gridkeeper.models.schedule.problem import Plan
from gridkeeper.models.schedule.replanning import (
    Decision,
    Stability,
    frozen_jobs,
    is_worth_keeping,
    urgent_gain,
    with_room_for,
    without_wasted_maintenance,
)
from gridkeeper.models.schedule.rounding import repaired

_EFFORT = replace(QUICK, visit_rounds=2)
_WORTH_A_BETTER_BOUND = 0.005
_NODES = 50
_NEEDY_ASSETS = 20
_CANDIDATES_EACH = 40
_MAKING_ROOM = 200
_STEADINESS = 0.1
"""A change must gain this share of what would be urgent on that asset."""


@dataclass(frozen=True)
class News:
    previous: Plan
    prices: Floats
    """Of the first limits, when the plan was last made in full."""
    other_plans: Mapping[str, Plan]
    deadline: float = np.inf


def amend(news: News, problem: Problem, stability: Stability) -> Decision:
    """As `decide`, but only the assets with most to gain, and those that make room for them, are planned anew.

    The bound holds over all plans that keep the frozen window.
    """
    plan = without_wasted_maintenance(problem, news.previous, stability.frozen_months)
    today = with_room_for(problem, plan, stability.unspent)
    held, holding = frozen_jobs(today, plan, stability.frozen_months)
    held = np.where(today.rules.fixed == IDLE, held, IDLE).astype(np.int8)
    today = today.fixing(held, holding)
    plan = today.without_weak_jobs(np.where(today.rules.obeyed_by(plan)[:, None], plan, today.committed))

    evaluator, known = today.evaluator, [today.priced(today.committed), today.priced(plan)]
    selection = tight_selection(
        today.enumeration.candidates, evaluator.job_use, today.limits, today.rules.fixed, known, evaluator.visits
    )
    guess = news.prices[: len(today.limits)]
    search = Search(selection, replace(_EFFORT, deadline=news.deadline), guess, [])
    money = np.take_along_axis(evaluator.job_use[:, MONEY], plan, axis=1).sum(axis=1)
    value = (known[0].cost - known[1].cost) / np.maximum(money, 1e-9)
    kept = repaired(selection, selection.fallback + 1, np.argsort(value, kind="stable"), search.regret)
    search.choice = _improved(search, kept, urgent_gain(today), stability.tolerance)
    if search.gap > _WORTH_A_BETTER_BOUND * (selection.cost(selection.fallback) - search.bound):
        search.bound_by_period(search.relaxation.prices, _NODES)

    best, plan = search.solution(len(today.limits)), today.without_weak_jobs(selection.candidates.plans(kept))
    strong = today.without_weak_jobs(best.plan)
    best = replace(best, plan=strong, cost=float(evaluator.fleet_costs(strong).sum()))
    if not is_worth_keeping(today, plan, best, float(evaluator.fleet_costs(problem.committed).sum()), stability):
        plan = best.plan
    comparison = Comparison(today, best, {**news.other_plans, "do_nothing": problem.committed}, search.time_limited)
    return Decision(plan, comparison, held, 0.0, search.time_limited)


def _improved(search: Search, choice: Ints, urgent: Floats, tolerance: float) -> Ints:
    """The choice after each asset has taken what still fits, and room was made for those with much to gain."""
    candidates = search.selection.candidates
    costs = candidates.cost + _STEADINESS * urgent[candidates.asset]
    costs[choice] = candidates.cost[choice]
    needy = np.argsort(-search.regret[choice], kind="stable")
    saving = search.selection.cost(search.selection.fallback) - search.bound
    if (search.regret[choice] > urgent).any() or search.selection.cost(choice) - search.bound > tolerance * saving:
        ranked = np.setdiff1d(np.arange(len(costs)), choice, assume_unique=True)
        ranked = ranked[np.argsort(search.regret[ranked], kind="stable")]
        asset, kind = candidates.asset[ranked], search.kinds[ranked]
        is_best_of_kind = np.zeros(len(ranked), bool)
        is_best_of_kind[np.unique(kind, return_index=True)[1]] = True
        is_other_kind = kind != search.kinds[choice][asset]
        parts = [
            *(ranked[asset == each][:_CANDIDATES_EACH] for each in needy[:_NEEDY_ASSETS]),
            ranked[is_best_of_kind & is_other_kind][:_MAKING_ROOM],
            ranked[~is_other_kind][:_MAKING_ROOM],
        ]
        doubtful = np.unique(np.concatenate(parts))
        steady = replace(search.selection, candidates=replace(candidates, cost=costs))
        stop = Stop(_STEADINESS * float(urgent[needy[0]]), _NODES, 1e9)
        taken, trial = best_switches(steady, choice, doubtful, np.ones(len(doubtful), bool), stop).taken, choice.copy()
        trial[candidates.asset[taken]] = taken
        choice = trial if (search.selection.room(trial) >= 0).all() else choice
    return search.selection.switched(choice, needy, costs)
