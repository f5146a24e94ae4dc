"""The four scenarios of one fleet under one hazard."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridkeeper.models.investment.level import Ceiling, LevelBudget, least_level_budget
from gridkeeper.models.investment.problem import InvestmentProblem, YearlyLimit
from gridkeeper.models.investment.projection import Projection, Projector

_YEARS_TO_REACH_A_LOWER_TARGET = 5
_SAME_AS_TODAY = 1.001
"""Today's level counts as held up to this, as a flat risk is not flat to the last digit."""
_NOTHING = (YearlyLimit.level(0),)


@dataclass(frozen=True)
class Scenarios:
    run_to_failure: Projection
    current_budget: Projection
    least_cost: Projection
    ceiling: Ceiling
    level: LevelBudget

    def by_name(self) -> dict[str, Projection]:
        """Without `hold_risk` if no budget keeps the target."""
        held = {"hold_risk": self.level.projection} if np.isfinite(self.level.per_year) else {}
        first = {"run_to_failure": self.run_to_failure, "current_budget": self.current_budget}
        return first | held | {"least_cost": self.least_cost}


def project_scenarios(
    projector: Projector,
    problem: InvestmentProblem,
    guess: float | None = None,
    tolerance: float = 0.002,
    profiled_years: Sequence[int] = (),
) -> Scenarios:
    """`guess` and `tolerance` are for the level budget."""
    years = problem.years
    run_to_failure = projector.project(years, _NOTHING, profiled_years=profiled_years)
    current_budget = projector.project(years, problem.limits, with_plan=True, profiled_years=profiled_years)
    least_cost = projector.project(years, profiled_years=profiled_years)
    ceiling = _ceiling(problem, float(run_to_failure.total(problem.measure)[0]))
    if not guess or np.isinf(guess):
        guess = float(least_cost.total("spend").mean() or run_to_failure.total("failure_cost").mean())
    level = least_level_budget(projector, years, ceiling, guess, tolerance, profiled_years)
    return Scenarios(run_to_failure, current_budget, least_cost, ceiling, level)


def _ceiling(problem: InvestmentProblem, today: float) -> Ceiling:
    value = today * _SAME_AS_TODAY if problem.target is None else problem.target
    first_year = problem.target_from_year or (_YEARS_TO_REACH_A_LOWER_TARGET if value < today else 1)
    return Ceiling(problem.measure, value, min(first_year, problem.years))
