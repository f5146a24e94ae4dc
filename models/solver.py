"""Solving a Pyomo model with HiGHS."""

import threading
from dataclasses import dataclass
from typing import Any

# Two solves in two threads hang.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class SolverReport:
    objective: float | None
    """None if no solution was found; otherwise the model's variables hold it."""
    bound: float | None
    optimal: bool
    time_limited: bool


def solve(model: Any, *, time_limit_s: float | None = None, relative_gap: float = 0, **options: Any) -> SolverReport:
    """Solve a model that has at least one variable. `options` are HiGHS's own; `threads` must not be among them."""
    from pyomo.contrib.solver.common.results import TerminationCondition
    from pyomo.contrib.solver.solvers.highs import Highs

    with _ONE_AT_A_TIME:
        results = Highs().solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            time_limit=time_limit_s,
            rel_gap=relative_gap,
            solver_options=options,
        )
        if results.incumbent_objective is not None:
            results.solution_loader.load_vars()
    return SolverReport(
        results.incumbent_objective,
        results.objective_bound,
        optimal=results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied,
        time_limited=results.termination_condition == TerminationCondition.maxTimeLimit,
    )
