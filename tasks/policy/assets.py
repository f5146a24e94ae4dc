"""Each unit's own thresholds, and when it is due."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridkeeper.models.arrays import DAYS_PER_YEAR
from gridkeeper.models.policy import UnitPolicies
from gridkeeper.models.policy.units import unit_policies_by_year
from gridkeeper.tasks.fleet import ClassFleet
from gridkeeper.tasks.policy.thresholds import published_ages
from gridkeeper.tasks.runtime.context import StageContext

_UNITS_PER_JOB = 4000
_OLDEST_DUE_YEARS = 500


def assess_units(
    context: StageContext, fleets: Sequence[ClassFleet]
) -> tuple[list[pd.DataFrame], list[pd.DataFrame], list[str]]:
    """Parts of `asset_policy` and of `asset_thresholds`, and the ids of the units that lack a cost."""
    jobs, unpriced = [], []
    for fleet in fleets:
        assets = fleet.assets[
            ["asset_id", "asset_class", "installed_on", "replacement_cost", "consequence", "oldest_recorded_age_years"]
        ]
        is_priced = ((assets.replacement_cost > 0) & assets.consequence.notna()).to_numpy()
        unpriced += list(assets.asset_id[~is_priced])
        priced = np.flatnonzero(is_priced)
        for start in range(0, len(priced), _UNITS_PER_JOB):
            rows = priced[start : start + _UNITS_PER_JOB]
            jobs.append(replace(fleet, units=fleet.units.take(rows), assets=assets.iloc[rows]))
    answers = list(zip(jobs, context.fan_out(_solve, jobs), strict=True))
    return [_due(*each, context.as_of) for each in answers], [_thresholds(*each) for each in answers], unpriced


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
