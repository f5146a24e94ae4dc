"""The integer model over the candidates that remain in doubt.

It goes to HiGHS as a matrix: a run solves dozens, some at the same time, which Pyomo's interface cannot.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.schedule.selection import Selection

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "mip_feasibility_tolerance": 1e-8,
    "presolve": "off",
    "mip_rel_gap": 0.0,
}
# With few whole variables, branching settles them sooner than these heuristics do.
_BRANCH_ONLY = {
    "mip_pscost_minreliable": 0,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
}
_STATUS = highspy.HighsModelStatus
_ENDS_WITH_BOUND = (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kSolutionLimit)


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


class _Model:
    """Minimises over variables between 0 and 1, under rows that have an upper limit."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.highs = highspy.Highs()
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS does not take {value} for {name}")

    def add_variables(self, costs: Floats, whole: Flags | None = None) -> None:
        count, none = len(costs), np.empty(0, np.int32)
        columns = self.highs.getNumCol() + np.arange(count, dtype=np.int32)
        self.highs.addCols(count, costs, np.zeros(count), np.ones(count), 0, none, none, np.empty(0))
        if whole is not None:
            self.highs.changeColsIntegrality(count, columns, whole.astype(np.uint8))

    def add_rows(self, weights: sparse.csr_array, most: Floats) -> None:
        matrix = weights.nnz, weights.indptr[:-1].astype(np.int32), weights.indices.astype(np.int32), weights.data
        self.highs.addRows(len(most), np.full(len(most), -np.inf), most, *matrix)


def best_switches(selection: Selection, choice: Ints, doubtful: Ints, whole: Flags, stop: Stop) -> IntegerResult:
    """Improve a choice that keeps the limits; doubtful candidates that are not `whole` may be taken in part.

    A variable switches an asset away from the choice, so zero is a feasible start.
    """
    candidates, cost = selection.candidates, selection.cost(choice)
    if not len(doubtful):
        return IntegerResult(doubtful, cost, time_limited=False)
    asset = candidates.asset[doubtful]
    limits = {
        "time_limit": float(stop.seconds),
        "mip_abs_gap": max(float(stop.absolute_gap), 0.0),
        "mip_max_nodes": stop.nodes,
    }
    model = _Model(_OPTIONS | limits | ({} if whole.all() else _BRANCH_ONLY))
    model.add_variables(candidates.cost[doubtful] - candidates.cost[choice[asset]], whole)
    visited_today = _shared_visits(model, selection, choice, doubtful)
    _one_plan_per_asset(model, asset)
    _within_limits(model, selection.use(doubtful) - selection.use(choice[asset]), selection.room(choice))
    model.highs.changeObjectiveOffset(-visited_today)
    model.highs.run()
    info, status = model.highs.getInfo(), model.highs.getModelStatus()
    is_solved = info.primal_solution_status == highspy.kSolutionStatusFeasible
    taken = np.zeros(len(doubtful), bool)
    if is_solved and info.objective_function_value < -1e-9:
        taken = whole & (np.array(model.highs.getSolution().col_value[: len(doubtful)]) > 0.5)
    bound = info.mip_dual_bound if whole.any() else info.objective_function_value
    has_bound = status in _ENDS_WITH_BOUND if whole.any() else status == _STATUS.kOptimal
    return IntegerResult(doubtful[taken], cost + bound if has_bound else -np.inf, status == _STATUS.kTimeLimit)


def _one_plan_per_asset(model: _Model, asset: Ints) -> None:
    row = np.unique(asset, return_inverse=True)[1]
    rows = sparse.csr_array((np.ones(len(row)), (row, np.arange(len(row)))))
    several = np.flatnonzero(np.bincount(row) > 1)
    model.add_rows(rows[several], np.ones(len(several)))


def _shared_visits(model: _Model, selection: Selection, choice: Ints, doubtful: Ints) -> float:
    """A site is visited in each month in which any of its assets has work. Returns what those in doubt cost now."""
    visits, candidates = selection.visits, selection.candidates
    if visits is None:
        return 0
    asset, plan = candidates.asset[doubtful], candidates.plans(choice)
    change = (candidates.plans(doubtful) > 0).astype(float) - (plan[asset] > 0)
    switch, month = np.nonzero(change * (visits.site[asset] >= 0)[:, None])
    (unit, unit_month), job = np.unique([asset[switch], month], axis=1, return_inverse=True)
    site, is_busy, today = visits.site[unit], plan[unit, unit_month] > 0, visits.jobs(plan)
    settled = today.copy()
    np.subtract.at(settled, (site, unit_month), is_busy)
    is_open = np.flatnonzero(settled[site, unit_month] == 0)
    if not len(is_open):
        return 0
    cells, cell = np.unique([site[is_open], unit_month[is_open]], axis=1, return_inverse=True)
    model.add_variables(visits.cost[cells[1]])
    busy = sparse.csr_array((change[switch, month], (job, switch)), (len(unit), len(doubtful)))[is_open]
    visited = sparse.csr_array((np.ones(len(cell)), (np.arange(len(cell)), cell)))
    model.add_rows(sparse.hstack([busy, -visited], "csr"), -1.0 * is_busy[is_open])
    return float(visits.cost[cells[1]] @ (today[cells[0], cells[1]] > 0))


def _within_limits(model: _Model, extra_use: Floats, room: Floats) -> None:
    is_used = np.asarray(extra_use.any(axis=0))
    model.add_rows(sparse.csr_array(extra_use.T[is_used]), room[is_used])
