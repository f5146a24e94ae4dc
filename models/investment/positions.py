"""The fleet as the kernels see it, and how one unit ages, fails and answers to a job.

A position holds today's unit and then its successors. A cohort is the unit that came to a position at one time, with
the probability that it still stands there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridkeeper.models.actions import MAINTAIN, REFURBISH, REPLACE
from gridkeeper.models.arrays import Floats, Ints, Record, RecordArray, Singles
from gridkeeper.models.decay import mean_decay
from gridkeeper.models.hazard import Lifetime
from gridkeeper.models.investment.conditions import RESISTANCE, SELECTION, hazard_multiples
from gridkeeper.models.investment.problem import ACTIONS, InvestmentClass, PublishedPlan
from gridkeeper.models.kernels import kernel

LOOK_AHEAD_YEARS = 100
MOST_YEARS = 70
"""Of a projection."""
TODAYS, SUCCESSOR = range(2)
"""The two kinds of life in a position."""
UNMULTIPLIED = (1.0, 0.0)
"""The multiple for ageing a unit whose hazard on the way is not needed."""

_TABLE_DENSITY = 256
_OLDEST_TABULATED_YEARS = 40_000
_HIGHEST_HAZARD_PER_YEAR = 1e4

helper = kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""For inner functions that allocate nothing, where counting references to arrays would take most of the time."""

POSITION = np.dtype(
    [
        *((name, float) for name in ("count", "length_km", "oldest_recorded_age_years", "successor_acceleration")),
        *((name, float) for name in ("failure_spend", "renewal_cost", "customer_min", "job_overhead")),
        *((name, float) for name in ("share_taken_back", "hazard_factor", "reach_years", "refurbishment_years")),
        *((name, np.int64) for name in ("asset_class", "earliest_year", "required_year", "min_interval_years")),
        *((name, np.bool_) for name in ("is_repaired", "whole_age")),
        ("job_cost", float, ACTIONS),
        ("job_labour_hours", float, ACTIONS),
    ],
    align=True,
)
COHORT = np.dtype(
    [
        *((name, float) for name in ("share", "electrical_age_years", "cumulative_hazard", "gathered")),
        *((name, float) for name in ("born_at", "maintained_at", "wear", "rate")),
        ("is_refurbished", np.bool_),
        ("offer", np.int8),
        ("is_due", np.bool_),
        ("rank", np.int16),
    ],
    align=True,
)
"""Times are in years from now. `cumulative_hazard` is the curve's at its age, `gathered` what it has come through of
the curve, and `rate` its hazard per year of late. The last three fields hold the job that it asks for this year."""


class Positions(NamedTuple):
    facts: RecordArray
    today: RecordArray
    """The cohort of today's unit."""
    acceleration: Floats
    """[position, year] of today's unit; as with the next, the last year's holds ever after."""
    consequence: Floats
    multiples: Singles
    """As in `hazard_multiples`."""
    curves: Ints
    """[position, life]"""
    hazard_tables: Floats
    """[curve, k]: the cumulative hazard at the age (k / _TABLE_DENSITY)²."""
    young_failures: Floats
    """[position, half, year since that of its arrival]: the expected failures of a successor that has had no job."""


class Jobs(NamedTuple):
    """A plan's jobs by position and then time. Those of position i run from first[i] to first[i + 1]."""

    first: Ints
    after_years: Floats
    action: Ints


def jobs_of(plan: PublishedPlan, positions: int) -> Jobs:
    order = np.lexsort((plan.after_years, plan.unit))
    first = np.searchsorted(plan.unit[order], np.arange(positions + 1))
    return Jobs(first, plan.after_years[order].astype(float), plan.action[order].astype(np.int64))


def positions_of(classes: Sequence[InvestmentClass], foreseen_years: int) -> Positions:
    curves = [curve for each in classes for curve in each.model.curves]
    first_curves = np.cumsum([0, *(len(each.model.curves) for each in classes)])
    strata = [np.column_stack([each.units.stratum, each.units.successor_stratum]) for each in classes]
    acceleration = _side_by_side([each.units.acceleration for each in classes])
    facts = np.concatenate([_facts(each, number) for number, each in enumerate(classes)])
    today = np.concatenate([_todays_cohorts(each) for each in classes])
    fastest = max(acceleration.max(), facts["successor_acceleration"].max())
    oldest = min(today["electrical_age_years"].max() + fastest * (LOOK_AHEAD_YEARS + 2), _OLDEST_TABULATED_YEARS)
    ages = (np.arange(int(np.sqrt(oldest) * _TABLE_DENSITY) + 3) / _TABLE_DENSITY) ** 2
    fleet = Positions(
        facts,
        today,
        acceleration,
        _side_by_side([each.consequence for each in classes]),
        np.concatenate([hazard_multiples(each, LOOK_AHEAD_YEARS + 1, foreseen_years) for each in classes]),
        np.vstack([first + own for first, own in zip(first_curves, strata, strict=False)]),
        np.array([_hazard_table(curve, ages) for curve in curves]),
        np.zeros((len(facts), 2, MOST_YEARS)),
    )
    _fill_from_tables(fleet, np.zeros(1, COHORT))
    return fleet


def _side_by_side(by_year: Sequence[Floats]) -> Floats:
    years = np.arange(max(each.shape[1] for each in by_year))
    return np.ascontiguousarray(np.vstack([each[:, np.minimum(years, each.shape[1] - 1)] for each in by_year]), float)


def _facts(of_class: InvestmentClass, number: int) -> RecordArray:
    model, facts = of_class.model, np.zeros(len(of_class), POSITION)
    for name in POSITION.names or ():
        facts[name] = getattr(of_class, name, 0)
    facts["asset_class"], facts["is_repaired"] = number, model.repaired
    facts["renewal_cost"] = 0 if model.repaired else np.nan_to_num(of_class.job_cost[:, REPLACE])
    facts["job_cost"] = np.where(np.isnan(of_class.job_cost), np.inf, of_class.job_cost)
    facts["min_interval_years"] = max(np.ceil(of_class.min_interval_years - 1e-9), 1)
    facts["share_taken_back"], facts["hazard_factor"] = (
        1 - model.maintenance_age_factor,
        model.maintenance_hazard_factor,
    )
    facts["reach_years"], facts["whole_age"] = model.maintenance_reach_years, model.maintenance_whole_age
    return facts


def _todays_cohorts(of_class: InvestmentClass) -> RecordArray:
    cohorts = np.zeros(len(of_class), COHORT)
    cohorts["share"], cohorts["wear"], cohorts["is_refurbished"] = 1, 1, of_class.is_refurbished
    cohorts["electrical_age_years"] = of_class.units.electrical_age_years
    cohorts["born_at"], cohorts["maintained_at"] = -of_class.units.age_years, -of_class.years_since_maintenance
    return cohorts


def _hazard_table(curve: Lifetime, ages: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.fmin(np.diff(curve.cumulative_hazard(ages)), _HIGHEST_HAZARD_PER_YEAR * np.diff(ages))
    return np.append(0, np.maximum(steps, 0).cumsum())


@helper
def _cumulative_hazard(table: Floats, age: float) -> float:
    place = np.sqrt(age) * _TABLE_DENSITY
    k = min(int(place), len(table) - 2)
    below = table[np.uint64(k)]
    return float(below + (table[np.uint64(k + 1)] - below) * (place - k))


@helper
def in_year(by_year: Floats, position: int, year: int) -> float:
    return float(by_year[position, min(year, by_year.shape[1] - 1)])


@helper
def acceleration_of(fleet: Positions, position: int, life: int, year: int) -> float:
    if life == TODAYS:
        return in_year(fleet.acceleration, position, year)
    return float(fleet.facts[position]["successor_acceleration"])


@helper
def set_age(table: Floats, cohort: Record, electrical_age_years: float) -> None:
    cohort["electrical_age_years"] = electrical_age_years
    cohort["cumulative_hazard"] = _cumulative_hazard(table, electrical_age_years)


@helper
def multiple_in(fleet: Positions, position: int, life: int, step: int) -> tuple[float, float]:
    terms = fleet.multiples[position, life, step]
    return np.float64(terms[RESISTANCE]), np.float64(terms[SELECTION])


@helper
def grow_older(table: Floats, cohort: Record, gain: float, multiple: tuple[float, float]) -> float:
    """Add `gain` to the electrical age, and return the hazard on the way."""
    before = cohort["cumulative_hazard"]
    set_age(table, cohort, cohort["electrical_age_years"] + gain)
    rise = (cohort["cumulative_hazard"] - before) * cohort["wear"]
    cohort["gathered"] += rise
    return float(rise / (multiple[RESISTANCE] + multiple[SELECTION] * (cohort["gathered"] - rise / 2)))


@helper
def expected_failures_of(is_repaired: bool, hazard: float) -> float:
    return hazard if is_repaired else min(hazard * mean_decay(hazard), 1.0)


@helper
def step_of(cohort: Record, life: int, year: int) -> int:
    """The years since that of its arrival."""
    return year if life == TODAYS else year - int(cohort["born_at"])


@helper
def install(cohort: Record, share: float, now: float) -> None:
    cohort["share"], cohort["wear"] = share, 1.0
    cohort["electrical_age_years"] = cohort["cumulative_hazard"] = cohort["gathered"] = 0.0
    cohort["born_at"], cohort["maintained_at"], cohort["is_refurbished"] = now, now, False


@helper
def do_upkeep(facts: Record, table: Floats, cohort: Record, action: int, now: float, acceleration: float) -> None:
    """Maintain, as in `FailureModel.age_after_maintenance`, or refurbish."""
    age = cohort["electrical_age_years"]
    if action == MAINTAIN:
        gained = min(now - cohort["maintained_at"], facts["reach_years"]) * acceleration
        age -= facts["share_taken_back"] * (age if facts["whole_age"] else min(gained, age))
        cohort["wear"] *= facts["hazard_factor"]
    elif action == REFURBISH:
        age = max(age - facts["refurbishment_years"] * acceleration, 0.0)
        cohort["is_refurbished"] = True
    cohort["maintained_at"] = now
    set_age(table, cohort, age)


@kernel(_nrt=False)
def _fill_from_tables(fleet: Positions, room: RecordArray) -> None:
    """A successor that fails in the half year in which it comes is counted as if it were repaired."""
    for position in range(len(fleet.facts)):
        facts, today = fleet.facts[position], fleet.today[position]
        set_age(fleet.hazard_tables[fleet.curves[position, TODAYS]], today, today["electrical_age_years"])
        install(room[0], 1.0, 0.0)
        for half in range(1, 2 * MOST_YEARS):
            gain, multiple = facts["successor_acceleration"] / 2, multiple_in(fleet, position, SUCCESSOR, half // 2)
            hazard = grow_older(fleet.hazard_tables[fleet.curves[position, SUCCESSOR]], room[0], gain, multiple)
            failures = hazard if half == 1 else expected_failures_of(facts["is_repaired"], hazard)
            fleet.young_failures[position, half % 2, half // 2] = failures
