"""The integer programs: the p-median reference, and the extensive form of the sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridkeeper.models.arrays import Ints
from gridkeeper.models.placement.problem import PlacementProblem
from gridkeeper.models.placement.scenarios import Scenarios
from gridkeeper.models.solver import solve

_RELATIVE_GAP = 1e-6


@dataclass(frozen=True)
class Solution:
    placement: Ints | None
    """None if the time limit came before any was found."""
    time_limited: bool = False


def place_by_p_median(problem: PlacementProblem, spare_count: int, time_limit_s: float | None = None) -> Solution:
    """As if every failure could have the nearest spare to itself, which is exact where only one bank fails.

    A second spare at a site is worth nothing here, so sites get one only once every site has had its first.
    """
    problem.check_count(spare_count)
    banks = np.flatnonzero(problem.chance * problem.outage_cost > 0)
    alone = Scenarios(np.arange(len(banks) + 1), banks, problem.chance[banks])
    layers = next(each for each in range(1, spare_count + 2) if np.minimum(problem.room, each).sum() >= spare_count)
    return _solve(problem, spare_count, alone, layers, time_limit_s)


def place_by_extensive_form(
    problem: PlacementProblem, spare_count: int, scenarios: Scenarios, time_limit_s: float | None = None
) -> Solution:
    """The exact optimum for the scenarios. Moves need not be declared whole: whole spares make them so."""
    problem.check_count(spare_count)
    return _solve(problem, spare_count, scenarios, spare_count, time_limit_s)


def _solve(
    problem: PlacementProblem, spare_count: int, scenarios: Scenarios, most_per_site: int, time_limit_s: float | None
) -> Solution:
    import pyomo.environ as pyo

    room = np.minimum(problem.room, most_per_site)
    gains = problem.gains[scenarios.banks] * scenarios.failure_weights[:, None] * (room > 0)
    failure, site = np.nonzero(gains)
    scenario = np.repeat(np.arange(len(scenarios)), np.diff(scenarios.starts))[failure]
    model = pyo.ConcreteModel()
    model.held = pyo.Var(range(problem.sites), domain=pyo.NonNegativeIntegers, bounds=lambda _, each: (0, room[each]))
    model.move = pyo.Var(range(len(site)), bounds=(0, 1))
    model.rules = pyo.ConstraintList()
    _all_are_placed(model, spare_count)
    _a_failure_is_served_once(model, failure)
    _a_site_sends_what_it_holds(model, scenario, site)
    # In units of the largest gain / 10⁶, so that the solver's tolerances are negligible whatever the currency.
    scale = 1e6 / gains.max() if len(site) else 1.0
    gained = pyo.quicksum(gain * model.move[each] for each, gain in enumerate((scale * gains[failure, site]).tolist()))
    unserved = scale * float(scenarios.failure_weights @ problem.outage_cost[scenarios.banks])
    model.cost = pyo.Objective(expr=unserved - gained)
    report = solve(model, time_limit_s=time_limit_s, relative_gap=_RELATIVE_GAP)
    if report.objective is None:
        return Solution(None, report.time_limited)
    return Solution(np.array([round(each.value) for each in model.held.values()], np.int64), report.time_limited)


def _all_are_placed(model: Any, spare_count: int) -> None:
    model.rules.add(sum(model.held.values()) == spare_count)


def _a_failure_is_served_once(model: Any, failure: Ints) -> None:
    for moves in _groups(failure):
        model.rules.add(sum(model.move[each] for each in moves) <= 1)


def _a_site_sends_what_it_holds(model: Any, scenario: Ints, site: Ints) -> None:
    for moves in _groups(scenario * len(model.held) + site):
        model.rules.add(sum(model.move[each] for each in moves) <= model.held[int(site[moves[0]])])


def _groups(keys: Ints) -> list[list[int]]:
    positions: dict[int, list[int]] = {}
    for position, key in enumerate(keys.tolist()):
        positions.setdefault(key, []).append(position)
    return list(positions.values())
