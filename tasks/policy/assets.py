"""Each unit's own thresholds, and when it is due."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridkeeper.models.arrays import DAYS_PER_YEAR, Flags, Floats, Ints
from gridkeeper.models.policy import UnitPolicies
from gridkeeper.models.policy.units import unit_policies_by_year
from gridkeeper.tasks.drift import find_changed
from gridkeeper.tasks.fleet import ClassFleet
from gridkeeper.tasks.policy.thresholds import published_ages
from gridkeeper.tasks.runtime.context import StageContext

_UNITS_PER_JOB = 4000
_OLDEST_DUE_YEARS = 500
_COLUMNS = ["asset_id", "asset_class", "installed_on", "replacement_cost", "consequence", "oldest_recorded_age_years"]
_KEPT = "unit_policies.npz"
_DRIFT = 0.002
"""A change of this share in a trait moves a threshold by about a month."""
_TYPICAL_THRESHOLD_YEARS = 50


def keep_policies(context: StageContext, fleets: Sequence[ClassFleet]) -> None:
    """Leave every unit's thresholds for the following nights."""
    arrays: dict[str, Any] = {}
    for fleet in map(priced_units, fleets):
        policies = _solve_all(context, fleet)
        own = {"ids": np.array(fleet.assets.asset_id, str), "traits": _traits(fleet), **vars(policies)}
        arrays |= {f"{fleet.asset_class}.{name}": values for name, values in own.items()}
    np.savez(context.folder / _KEPT, allow_pickle=False, **arrays)


def assess_units(context: StageContext, fleet: ClassFleet) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `asset_policy` and `asset_thresholds` for priced units. Only those that changed are solved again."""
    count, conditions = len(fleet.units), len(fleet.model.conditions.states)
    policies, is_changed = UnitPolicies(np.empty((count, conditions)), np.empty(count)), np.ones(count, bool)
    with np.load(context.standing.folder / _KEPT) as file:
        kept = {key.rpartition(".")[2]: file[key] for key in file if key.rpartition(".")[0] == fleet.asset_class}
    if kept:
        number, is_changed = find_changed(fleet.assets.asset_id, _traits(fleet), kept["ids"], kept["traits"], _DRIFT)
        for name, values in vars(policies).items():
            values[number[number >= 0]] = kept[name][number >= 0]
        if not context.standing.is_current:
            is_changed |= np.ptp(fleet.by_year("consequence"), axis=1) > 0
    solved = _solve_all(context, _take(fleet, np.flatnonzero(is_changed)))
    for name, values in vars(policies).items():
        values[is_changed] = getattr(solved, name)
    return _due(fleet, policies, context.as_of), _thresholds(fleet, policies)


def is_priced(fleet: ClassFleet) -> Flags:
    return np.asarray((fleet.assets.replacement_cost > 0) & fleet.assets.consequence.notna())


def priced_units(fleet: ClassFleet) -> ClassFleet:
    return _take(replace(fleet, assets=fleet.assets[_COLUMNS]), np.flatnonzero(is_priced(fleet)))


def _take(fleet: ClassFleet, rows: Ints) -> ClassFleet:
    return replace(fleet, units=fleet.units.take(rows), assets=fleet.assets.iloc[rows])


def _traits(fleet: ClassFleet) -> Floats:
    """[unit, trait]: all that its thresholds rest on, unless its consequence changes with the years."""
    units, consequences = fleet.units, fleet.by_year("consequence")
    acceleration = units.acceleration[:, 0].clip(1e-6)
    amounts = [
        acceleration,
        units.hazard_multiplier,
        units.successor_hazard_multiplier,
        fleet.assets.replacement_cost.to_numpy(float),
        consequences[:, -1],
        np.ptp(consequences, axis=1),
    ]
    years_saved = units.age_years - units.electrical_age_years / acceleration
    return np.column_stack(
        [
            *np.log(np.array(amounts) + 1e-12),
            years_saved / _TYPICAL_THRESHOLD_YEARS,
            units.stratum,
            units.successor_stratum,
        ]
    )


def _solve_all(context: StageContext, fleet: ClassFleet) -> UnitPolicies:
    rows = np.arange(len(fleet.units))
    jobs = [_take(fleet, part) for part in np.split(rows, rows[_UNITS_PER_JOB::_UNITS_PER_JOB])]
    answers = context.fan_out(_solve, jobs)
    return UnitPolicies(
        np.concatenate([each.threshold_ages_years for each in answers]),
        np.concatenate([each.cost_per_year for each in answers]),
    )


def _solve(part: ClassFleet) -> UnitPolicies:
    prices = part.assets.replacement_cost.to_numpy(float)
    return unit_policies_by_year(part.model, part.units, prices, part.by_year("consequence"))


def _due(part: ClassFleet, policies: UnitPolicies, as_of: date) -> pd.DataFrame:
    probabilities = part.units.condition_probabilities
    likeliest = np.arange(len(probabilities)), probabilities.argmax(axis=1)
    installed_on = part.assets.installed_on.to_numpy("datetime64[D]")
    columns = _threshold_columns(part, policies)
    due_after_days = np.ceil(columns["threshold_age_years"] * DAYS_PER_YEAR)
    is_reached = due_after_days <= (np.datetime64(as_of) - installed_on).astype(float)[:, None]
    days = due_after_days[likeliest]
    is_dated = days <= _OLDEST_DUE_YEARS * DAYS_PER_YEAR
    due_on = installed_on + np.where(is_dated, days, 0).astype("timedelta64[D]")
    return part.assets.drop(columns=["installed_on", "oldest_recorded_age_years"]).assign(
        effective_date=as_of,
        likeliest_condition=part.likeliest_conditions(),
        condition_probability=probabilities[likeliest].clip(0, 1),
        **{name: values[likeliest] for name, values in columns.items()},
        due_on=np.where(is_dated, due_on, np.datetime64("NaT", "D")),
        overdue=is_reached[likeliest],
        overdue_probability=(probabilities * is_reached).sum(axis=1).clip(0, 1),
        cost_per_year=policies.cost_per_year,
    )


def _thresholds(part: ClassFleet, policies: UnitPolicies) -> pd.DataFrame:
    keys = pd.MultiIndex.from_product([part.assets.asset_id, part.model.conditions.states])
    columns = {name: values.ravel() for name, values in _threshold_columns(part, policies).items()}
    return keys.to_frame(index=False, name=["asset_id", "condition"]).assign(**columns)


def _threshold_columns(part: ClassFleet, policies: UnitPolicies) -> dict[str, NDArray[Any]]:
    """[unit, condition]"""
    ages, oldest = policies.threshold_ages_years, part.assets[["oldest_recorded_age_years"]]
    return {"threshold_age_years": published_ages(ages, oldest), "run_to_failure": np.isinf(ages)}
