"""From tables and settings to the outlook's classes and the plan that it starts from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.tables.schedule import COMMITMENTS, REINFORCEMENTS, SCHEDULE
from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.investment import InvestmentClass, PublishedPlan
from gridkeeper.models.investment.problem import NEVER
from gridkeeper.tasks.commitments import read_decisions
from gridkeeper.tasks.fleet import ClassFleet, is_refurbished, years_since_maintenance
from gridkeeper.tasks.pricing import (
    ACTION_CODES,
    OUTAGE_IMPACT,
    failure_customer_min,
    failure_spend,
    lacking_costs,
    planned_outages,
)
from gridkeeper.tasks.register import class_setting, months_from
from gridkeeper.tasks.runtime.context import StageInputs

_JOBS = SCHEDULE.only("asset_id", "asset_class", "action", "month", "cost", "labour_hours", "committed")
_LARGER_UNITS = REINFORCEMENTS.only("asset_id", "first_year_over_limit", "cost")
TABLES = (_JOBS, _LARGER_UNITS, OUTAGE_IMPACT, COMMITMENTS)


@dataclass(frozen=True)
class ClassInputs:
    fleet: ClassFleet
    problem: InvestmentClass
    lacks: pd.Series
    """By asset_id, the setting for want of which a unit gets no work; empty for the others."""
    has_customer_min: bool
    is_per_km: bool

    @property
    def name(self) -> str:
        return self.fleet.asset_class

    @property
    def has_consequence(self) -> bool:
        return bool(self.fleet.assets.consequence.notna().any())


def plan_months(inputs: StageInputs) -> int:
    return inputs.settings.schedule.horizon_months if inputs.has(_JOBS) else 0


def read_jobs(inputs: StageInputs) -> pd.DataFrame:
    """The plan's jobs, each with its `year` from 0: the plan's first twelve months are one year, and so on."""
    jobs = inputs.read(_JOBS)
    return jobs.assign(year=months_from(inputs.as_of, jobs.month).clip(lower=0) // 12)


def published_plan(inputs: StageInputs, jobs: pd.DataFrame, asset_ids: pd.Index) -> PublishedPlan:
    today, unit = pd.Timestamp(inputs.as_of), asset_ids.get_indexer(jobs.asset_id)
    months = months_from(inputs.as_of, jobs.month).to_numpy(float) - (today.day - 1) / today.days_in_month
    action, known = jobs.action.map(ACTION_CODES).to_numpy(np.int64), unit >= 0
    return PublishedPlan(plan_months(inputs) / 12, unit[known], np.maximum(months[known], 0) / 12, action[known])


def read_class(inputs: StageInputs, fleet: ClassFleet, jobs: pd.DataFrame) -> ClassInputs:
    settings, assets = inputs.settings.of_class(fleet.asset_class), fleet.assets.set_index("asset_id", drop=False)
    larger = inputs.read(_LARGER_UNITS).dropna(subset="cost").set_index("asset_id").reindex(assets.index)
    assets = assets.assign(
        replacement_cost=larger.cost.fillna(assets.replacement_cost),
        refurbishment_cost=class_setting(inputs, assets, "refurbishment_cost"),
    )
    costs = assets.assign(no_job=0.0)[["no_job", "maintenance_cost", "replacement_cost", "refurbishment_cost"]]
    labour = [0, assets.maintenance_labour_hours, assets.replacement_labour_hours, settings.refurbishment_labour_hours]
    lacks, customer_min = lacking_costs(assets, fleet.model.repaired), failure_customer_min(inputs, assets)
    outage_cost = planned_outages(inputs, assets).cost.clip(lower=0).to_numpy(float)
    earliest_year, required_year = _replacement_years(inputs, fleet, jobs, larger.first_year_over_limit)
    problem = InvestmentClass(
        fleet.model,
        fleet.units,
        consequence=np.nan_to_num(fleet.by_year("consequence")),
        failure_spend=failure_spend(assets, fleet.model.repaired),
        customer_min=customer_min.fillna(0).to_numpy(float),
        job_cost=costs.mask(lacks != "").to_numpy(float),
        job_labour_hours=np.nan_to_num(np.array(pd.DataFrame(dict(enumerate(labour))), float)),
        job_overhead=outage_cost + inputs.settings.schedule.site_visit_cost,
        years_since_maintenance=years_since_maintenance(fleet.assets, fleet.units, inputs.as_of),
        is_refurbished=is_refurbished(inputs, fleet.assets),
        successor_acceleration=_successor_acceleration(fleet, larger.cost),
        earliest_year=earliest_year,
        required_year=required_year,
        length_km=assets["size"].to_numpy(float) * settings.per_km,
        oldest_recorded_age_years=assets.oldest_recorded_age_years.astype(float).fillna(np.inf).to_numpy(),
        count=np.ones(len(assets)),
        min_interval_years=settings.maintenance_min_interval_months / 12,
        refurbishment_years=settings.refurbishment_years or 0,
    )
    return ClassInputs(fleet, problem, lacks, bool(customer_min.notna().any()), settings.per_km)


def _successor_acceleration(fleet: ClassFleet, larger_cost: pd.Series) -> Floats:
    """Its position's highest. A larger unit is relieved, and ages no faster than its class's median one."""
    highest = fleet.units.acceleration.max(axis=1)
    return np.asarray(np.where(larger_cost.notna(), np.minimum(highest, np.median(highest)), highest))


def _replacement_years(
    inputs: StageInputs, fleet: ClassFleet, jobs: pd.DataFrame, first_year_over_limit: pd.Series
) -> tuple[Ints, Ints]:
    """For each of today's units, the first year in which it can be replaced, and that from which it must be."""
    decisions = read_decisions(inputs).query("action == 'replace'")
    dated = decisions[decisions.is_fixed & decisions.month.notna()]
    committed = pd.concat(
        [
            (months_from(inputs.as_of, dated.month).clip(lower=0) // 12).set_axis(dated.asset_id),
            jobs[jobs.committed.astype(bool) & (jobs.action == "replace")].set_index("asset_id").year,
        ]
    )
    committed = committed.groupby(level=0).max().reindex(first_year_over_limit.index).astype(float)
    is_forbidden = committed.index.isin(decisions.asset_id[~decisions.is_fixed & decisions.month.isna()])
    lead_months = inputs.settings.of_class(fleet.asset_class).replacement_lead_months
    # Work is done in the middle of a year, so a larger unit comes in the year before it is needed.
    soonest = np.ceil(np.maximum(lead_months, is_forbidden * plan_months(inputs)) / 12 - 0.5)
    required = committed.fillna((first_year_over_limit.astype(float) - 2).clip(lower=0)).fillna(NEVER)
    return np.where(committed.isna(), soonest, committed).astype(np.int64), required.to_numpy(np.int64)
