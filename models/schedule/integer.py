"""The integer Pyomo model over the candidates that remain in doubt."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.schedule.selection import Selection
from gridkeeper.models.solver import solve

_OPTIONS: dict[str, Any] = {"mip_feasibility_tolerance": 1e-8, "presolve": "off"}
# With few whole variables, branching settles them sooner than these heuristics do.
_BRANCH_ONLY = {
    "mip_pscost_minreliable": 0,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
}


@dataclass(frozen=True)
class Stop:
    absolute_gap: float
    nodes: int
    seconds: float


@dataclass(frozen=True)
class IntegerResult:
    taken: Ints
    """The whole candidates that were chosen."""
    bound: float
    """On the cost of any choice among the given one and the doubtful candidates."""
    time_limited: bool


def best_switches(selection: Selection, choice: Ints, doubtful: Ints, whole: Flags, stop: Stop) -> IntegerResult:
    """Improve a choice that keeps the limits; doubtful candidates that are not `whole` may be taken in part.

    A variable switches an asset away from the choice, so zero is a feasible start.
    """
    import pyomo.environ as pyo

    candidates, cost = selection.candidates, selection.cost(choice)
    if not len(doubtful):
        return IntegerResult(doubtful, cost, time_limited=False)
    asset = candidates.asset[doubtful]
    model = pyo.ConcreteModel()
    model.switch = pyo.Var(range(len(doubtful)), domain=lambda _, k: pyo.Binary if whole[k] else pyo.UnitInterval)
    switches = list(model.switch.values())
    extra = candidates.cost[doubtful] - candidates.cost[choice[asset]]
    model.rules = pyo.ConstraintList()
    visiting = _shared_visits(model, selection, choice, doubtful, switches)
    model.cost = pyo.Objective(expr=_weighted_sum(extra, switches) + visiting)
    _one_plan_per_asset(model, asset, switches)
    _within_limits(model, selection.use(doubtful) - selection.use(choice[asset]), selection.room(choice), switches)
    options = _OPTIONS if whole.all() else _OPTIONS | _BRANCH_ONLY
    report = solve(model, time_limit_s=stop.seconds, mip_abs_gap=stop.absolute_gap, mip_max_nodes=stop.nodes, **options)
    improved = report.objective is not None and report.objective < -1e-9
    taken = whole & np.array([improved and (switch.value or 0) > 0.5 for switch in switches])
    return IntegerResult(doubtful[taken], -np.inf if report.bound is None else cost + report.bound, report.time_limited)


def _weighted_sum(weights: Floats, variables: list[Any]) -> Any:
    from pyomo.core.expr import LinearExpression

    return LinearExpression(constant=0, linear_coefs=weights.tolist(), linear_vars=variables)


def _one_plan_per_asset(model: Any, asset: Ints, switches: list[Any]) -> None:
    edges = np.flatnonzero(np.diff(asset, prepend=-1, append=-1))
    for first, end in pairwise(edges):
        if end - first > 1:
            model.rules.add(_weighted_sum(np.ones(end - first), switches[first:end]) <= 1)


def _shared_visits(model: Any, selection: Selection, choice: Ints, doubtful: Ints, switches: list[Any]) -> Any:
    """A site is visited in each month in which any of its assets has work; returns the change in what that costs."""
    import pyomo.environ as pyo

    visits, candidates = selection.visits, selection.candidates
    if visits is None:
        return 0
    asset, plan = candidates.asset[doubtful], candidates.plans(choice)
    change = (candidates.plans(doubtful) > 0).astype(float) - (plan[asset] > 0)
    edges = np.flatnonzero(np.diff(asset, prepend=-1, append=-1))
    open_jobs = [
        (asset[first], month, first + np.flatnonzero(change[first:end, month]))
        for first, end in pairwise(edges)
        for month in np.flatnonzero(change[first:end].any(axis=0) & (visits.site[asset[first]] >= 0))
    ]
    today = visits.jobs(plan)
    settled = today.copy()
    for unit, month, _ in open_jobs:
        settled[visits.site[unit], month] -= plan[unit, month] > 0
    open_jobs = [each for each in open_jobs if not settled[visits.site[each[0]], each[1]]]
    cells = sorted({(int(visits.site[unit]), int(month)) for unit, month, _ in open_jobs})
    model.visit = pyo.Var(cells, domain=pyo.UnitInterval)
    for unit, month, rows in open_jobs:
        busy = _weighted_sum(change[rows, month], [switches[k] for k in rows]) + int(plan[unit, month] > 0)
        model.rules.add(busy <= model.visit[int(visits.site[unit]), int(month)])
    return sum(float(visits.cost[cell[1]]) * (model.visit[cell] - int(today[cell] > 0)) for cell in cells)


def _within_limits(model: Any, extra_use: Floats, room: Floats, switches: list[Any]) -> None:
    rows = sparse.csr_array(extra_use.T)
    for limit, (first, end) in enumerate(pairwise(rows.indptr)):
        if end > first:
            users = [switches[k] for k in rows.indices[first:end]]
            model.rules.add(_weighted_sum(rows.data[first:end], users) <= float(room[limit]))
