"""A fleet's whole outlook: the scenarios with their doubt, the cuts, and each unit's replacement."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gridkeeper.models.actions import MONEY, REPLACE
from gridkeeper.models.arrays import Floats
from gridkeeper.models.investment.cohorts import AGE_BAND_YEARS
from gridkeeper.models.investment.doubt import Doubt, Draws, Sample, assess_doubt
from gridkeeper.models.investment.level import least_level_budget
from gridkeeper.models.investment.positions import SUCCESSOR, TODAYS
from gridkeeper.models.investment.problem import NEVER, InvestmentProblem, YearlyLimit, scaled_budgets
from gridkeeper.models.investment.projection import Projection, Projector
from gridkeeper.models.investment.scenarios import Scenarios, project_scenarios
from gridkeeper.models.mapping import Mapper, map_on_threads, one_by_one

FURTHER_YEARS = 10
_REPLACEMENT_YEARS = 50
_SETTLED_YEARS = 10


@dataclass(frozen=True)
class InvestmentStudy:
    scenarios: Scenarios
    doubt: Doubt | None
    longer_budget: float
    """The level budget that would keep the target for FURTHER_YEARS more."""
    cuts: dict[float, Projection]
    """By budget factor, among them 1. They do not start from the plan."""
    profiled_years: list[int]
    todays_ages: Floats
    """[class, band, units or km]"""
    replacement_years: Floats
    """[unit]: when today's unit is replaced under the current budget, after the plan; NaN if it is not."""
    successor_replacement_ages: Floats
    """[unit]; NaN if its successors run to failure."""


def study_investment(problem: InvestmentProblem, draws: Draws = (), mapper: Mapper = one_by_one) -> InvestmentStudy:
    fleet = Projector(problem.classes, problem.discount_rate, problem.plan, problem.years + FURTHER_YEARS)
    sample = Sample.of(fleet)
    profiled = sorted({*range(AGE_BAND_YEARS, problem.years, AGE_BAND_YEARS), problem.years})
    whole = centre = project_scenarios(sample.projector, problem, profiled_years=profiled)
    if sample.projector is not fleet:
        whole = project_scenarios(fleet, problem, centre.level.per_year, profiled_years=profiled)
    return InvestmentStudy(
        whole,
        assess_doubt(problem, whole, sample, centre, draws, mapper),
        _longer_budget(problem, whole, sample, centre),
        _cuts(fleet, problem, whole),
        profiled,
        fleet.todays_ages(),
        *_replacements(fleet, problem),
    )


def _longer_budget(problem: InvestmentProblem, whole: Scenarios, sample: Sample, centre: Scenarios) -> float:
    if np.isinf([whole.level.per_year, centre.level.per_year]).any():
        return np.inf
    guess = centre.level.per_year or float(centre.run_to_failure.total("failure_cost").mean())
    longer = least_level_budget(sample.projector, problem.years + FURTHER_YEARS, centre.ceiling, guess, 0.01)
    return whole.level.per_year + max(longer.per_year - centre.level.per_year, 0)


def _cuts(fleet: Projector, problem: InvestmentProblem, whole: Scenarios) -> dict[float, Projection]:
    limits = list(problem.limits)
    if not any(each.resource == MONEY and np.isfinite(each.per_year[-1]) for each in limits):
        limits.append(YearlyLimit.level(whole.least_cost.total("spend").mean()))
    factors = sorted({1.0, *problem.budget_factors})
    projections = map_on_threads(
        partial(fleet.project, problem.years), [scaled_budgets(limits, each) for each in factors]
    )
    return dict(zip(factors, projections, strict=True))


def _replacements(fleet: Projector, problem: InvestmentProblem) -> tuple[Floats, Floats]:
    """A unit counts as replaced once half of it is paid for. Successors wait as long as their class did at the end."""
    years = max(problem.years, _REPLACEMENT_YEARS)
    projection = fleet.project(years, problem.limits, with_plan=True, recorded_cohorts=1)
    replaced = projection.shares[:, TODAYS] * (projection.actions[:, TODAYS] == REPLACE)
    is_done = np.cumprod(1 - replaced, axis=1) <= 0.5
    settled = projection.tallies[:, -_SETTLED_YEARS:]
    waiting, served = settled["waiting_replacements"].sum(axis=1), settled["replacements"].sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        wait_years = np.where(waiting > 0, waiting / served, 0)  # Little's law
    ages = fleet.due_years[:, SUCCESSOR] + np.repeat(wait_years, [*map(len, fleet.classes)])
    return np.where(is_done[:, -1], is_done.argmax(axis=1) + 0.5, np.nan), np.where(ages < NEVER, ages, np.nan)
