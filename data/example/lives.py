"""The units that have stood in the example's positions: their conditions, inspections, maintenance and ends.

Lives are drawn from the hazard stage's own kind of model with known parameters, by code that shares nothing with it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridkeeper.data.example.utility import AS_OF, YEAR_DAYS, Contribution, Part, Utility

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Truth:
    shape: float
    scale_years: float
    """With `shape`, the Weibull life of an indoor unit in good condition, at a typical load and never maintained."""
    condition_factors: tuple[float, ...]
    sojourns: tuple[tuple[float, float], ...]
    """Weibull shape and scale in years."""
    outdoor_share: float
    inspection_interval_years: float
    maintenance_interval_years: float


TRUTH = {
    "distribution": Truth(3.0, 105.0, (1.0, 2.5, 7.0), ((2.2, 40.0), (1.6, 22.0)), 0.4, 5.0, 10.0),
    "power": Truth(3.5, 105.0, (1.0, 2.5, 7.0), ((2.2, 42.0), (1.6, 25.0)), 0.0, 2.0, 6.0),
}
CONDITIONS = ("good", "average", "watch")
OUTDOOR_HAZARD_RATIO = 1.5
MAINTENANCE_AGE_FACTOR = 0.7
MAINTENANCE_REACH_YEARS = 5.0
THERMAL_SENSITIVITY = 0.05
RECORDS_BEGIN = date(1996, 1, 1)
"""Maintenance began then too."""
INSPECTIONS_BEGIN = date(2004, 1, 1)

_RETIREMENTS_PER_YEAR = 0.003
_NEVER_INSPECTED_SHARE = 0.05
_GRADED_TOO_HARSHLY_SHARE = 0.003

_SETTINGS = f"""
[classes.distribution.hazard]
covariates = ["mounting"]
thermal_sensitivity = {THERMAL_SENSITIVITY}

[classes.power.hazard]  # few failures, so figures from a larger fleet serve as a prior
shape = 3.3
scale_years = 110
condition_factors = [1, 2, 6]
sojourns = [{{ shape = 2, scale_years = 40 }}, {{ shape = 1.5, scale_years = 22 }}]
prior_spread = 0.2
thermal_sensitivity = {THERMAL_SENSITIVITY}
"""


def log_relative_ageing(peak_load_pu: pd.Series) -> _Floats:
    """Roughly, for the positions of one class: paper ages twice as fast for every 6 K at the yearly peak."""
    rise_k = 55 * ((1 + 5 * peak_load_pu**2) / 6) ** 0.8 + 25 * peak_load_pu**1.6
    return np.asarray((rise_k - rise_k.median()).clip(upper=50) * np.log(2) / 6, float)


def _lives(utility: Utility) -> Contribution:
    random = utility.random("lives")
    generations = [
        generation
        for asset_class, positions in utility.positions.groupby("asset_class")
        for generation in _generations(positions, TRUTH[asset_class], random)
    ]
    units, events, inspections = (pd.concat(frames) for frames in zip(*generations, strict=True))
    units = units.sort_values(["asset_class", "position_id", "installed_on"], ignore_index=True)
    units.insert(0, "asset_id", [f"T{number + 1:05}" for number in range(len(units))])

    def with_ids(rows: pd.DataFrame, column: str) -> pd.DataFrame:
        named = rows.merge(units[["position_id", "generation", "asset_id"]])
        return named[["asset_id", "date", column]].sort_values(["asset_id", "date"], ignore_index=True)

    tables = {"events": with_ids(events, "event"), "inspections": with_ids(inspections, "condition")}
    return Contribution({"assets": units.drop(columns="generation"), **tables}, _SETTINGS)


def _generations(
    positions: pd.DataFrame, truth: Truth, random: np.random.Generator
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]:
    """Units, events and inspections: of the first unit in each position, then of those that followed."""
    units = positions.drop(columns="peak_load_pu").assign(
        mounting=np.where(random.random(len(positions)) < truth.outdoor_share, "outdoor", "indoor"), generation=0
    )
    acceleration = np.exp(THERMAL_SENSITIVITY * log_relative_ageing(positions.peak_load_pu))
    born = -np.round(YEAR_DAYS * random.triangular(1, 48, 68, len(units)))
    while len(units):
        stays = np.array([scale * random.weibull(shape, len(units)) for shape, scale in truth.sojourns]).T
        worsens = born[:, None] + YEAR_DAYS * stays.cumsum(axis=1)
        jobs = _visits(born, RECORDS_BEGIN, truth.maintenance_interval_years, random)
        multiplier = np.where(units.mounting == "outdoor", OUTDOOR_HAZARD_RATIO, 1.0)
        fails = _failure_days(truth, born, worsens, jobs, acceleration, random.exponential(size=len(born)) / multiplier)
        ends = np.ceil(np.minimum(fails, born + YEAR_DAYS * random.exponential(1 / _RETIREMENTS_PER_YEAR, len(born))))
        recorded = ends >= _day(RECORDS_BEGIN)

        visits = _visits(born, INSPECTIONS_BEGIN, truth.inspection_interval_years, random)
        visits[random.random(len(born)) < _NEVER_INSPECTED_SHARE] = np.inf
        grades = (visits[:, :, None] >= worsens[:, None, :]).sum(axis=2)
        grades = np.minimum(grades + (random.random(grades.shape) < _GRADED_TOO_HARSHLY_SHARE), len(CONDITIONS) - 1)
        last_day = np.minimum(ends - 1, 0)[:, None]
        ending = np.where(fails <= ends, "failure", "retirement")[:, None]
        events = [
            _log(units, jobs, jobs <= last_day, "event", np.array("maintenance")),
            _log(units, ends[:, None], (recorded & (ends <= 0))[:, None], "event", ending),
        ]
        yield (
            units.assign(installed_on=_dates(born), observed_from=_dates(born.clip(_day(RECORDS_BEGIN))))[recorded],
            pd.concat(events),
            _log(units, visits, visits <= last_day, "condition", np.array(CONDITIONS)[grades]),
        )
        replaced = ends <= 0
        units = units[replaced].assign(generation=units.generation + 1) if replaced.any() else units[:0]
        born, acceleration = ends[replaced], acceleration[replaced]


def _visits(born: _Floats, begin: date, interval_years: float, random: np.random.Generator) -> _Floats:
    """[unit, visit]: days from AS_OF, at uneven intervals and until past it."""
    count = int(-_day(begin) / YEAR_DAYS / (0.6 * interval_years)) + 2
    gaps = YEAR_DAYS * interval_years * random.uniform(0.6, 1.4, (len(born), count))
    gaps[born < _day(begin), 0] *= random.random(np.count_nonzero(born < _day(begin)))
    return np.asarray(np.ceil(born.clip(_day(begin))[:, None] + gaps.cumsum(axis=1)))


def _failure_days(
    truth: Truth, born: _Floats, worsens: _Floats, jobs: _Floats, acceleration: _Floats, endurance: _Floats
) -> _Floats:
    """When the cumulative hazard reaches each unit's `endurance`, going from one change to the next."""
    changes = np.hstack([worsens, jobs, np.full((len(born), 1), 1e6)])
    fails = np.full(len(born), np.inf)
    day, last_job, age = born, born, np.zeros(len(born))
    per_day = acceleration / YEAR_DAYS
    for following in np.sort(changes, axis=1).T:
        factor = np.array(truth.condition_factors)[(worsens <= day[:, None]).sum(axis=1)]
        level = (age / truth.scale_years) ** truth.shape
        due = day + (truth.scale_years * (level + endurance.clip(0) / factor) ** (1 / truth.shape) - age) / per_day
        fails = np.where(np.isinf(fails) & (due <= following), due, fails)
        age = age + (following - day) * per_day
        endurance = endurance - factor * ((age / truth.scale_years) ** truth.shape - level)
        day, is_job = following, (jobs == following[:, None]).any(axis=1)
        reached = np.minimum(day - last_job, MAINTENANCE_REACH_YEARS * YEAR_DAYS) * per_day
        age, last_job = age - is_job * (1 - MAINTENANCE_AGE_FACTOR) * reached, np.where(is_job, day, last_job)
    return fails


def _log(
    units: pd.DataFrame, days: _Floats, kept: NDArray[np.bool_], name: str, values: NDArray[np.str_]
) -> pd.DataFrame:
    rows = units[["position_id", "generation"]].iloc[np.nonzero(kept)[0]]
    return rows.assign(**{"date": _dates(days[kept]), name: np.broadcast_to(values, days.shape)[kept]})


def _day(when: date) -> int:
    return (when - AS_OF).days


def _dates(days: _Floats) -> NDArray[np.datetime64]:
    return np.asarray(np.datetime64(AS_OF) + days.astype("timedelta64[D]"))


LIVES = Part(_lives)
