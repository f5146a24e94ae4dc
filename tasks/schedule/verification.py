"""A last check of the plan as it will be published. It reads tables alone, and shares no code with the solver."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from gridkeeper.data.store.parquet import UnsoundResultError


def verify(
    schedule: pd.DataFrame, limits: pd.DataFrame, commitments: pd.DataFrame, assets: pd.DataFrame, as_of: date
) -> None:
    """`limits` has the columns of `budget_use`. `commitments` has an empty `month` where any will do."""
    faults = [
        *_broken_limits(schedule, limits, pd.Timestamp(as_of)),
        *_broken_commitments(schedule, commitments),
        *_impossible_jobs(schedule, assets, pd.Timestamp(as_of)),
    ]
    if faults:
        raise UnsoundResultError(f"the plan is unsound and was not published: {'; '.join(faults[:10])}")


def _broken_limits(schedule: pd.DataFrame, limits: pd.DataFrame, today: pd.Timestamp) -> Iterator[str]:
    by_day = schedule.groupby(schedule.month.clip(lower=today))[["cost", "labour_hours"]].sum()
    for limit in limits.itertuples():
        within = by_day[(by_day.index >= limit.starts_on) & (by_day.index <= limit.ends_on)]
        used = within["cost" if limit.resource == "budget" else "labour_hours"].sum()
        if used > min(limit.available, limit.given) * (1 + 1e-9) + 1e-6:
            yield f"it takes {used:,.2f} of the {limit.resource} from {limit.starts_on:%Y-%m-%d}, which is too much"


def _broken_commitments(schedule: pd.DataFrame, commitments: pd.DataFrame) -> Iterator[str]:
    dated = set(zip(schedule.asset_id, schedule.action, schedule.month, strict=True))
    at_all = {job[:2] for job in dated}
    for row in commitments.itertuples():
        job = (row.asset_id, row.action)
        if (job in at_all if pd.isna(row.month) else (*job, row.month) in dated) != row.is_fixed:
            yield f"it breaks a commitment on {row.asset_id}"


def _impossible_jobs(schedule: pd.DataFrame, assets: pd.DataFrame, today: pd.Timestamp) -> Iterator[str]:
    jobs = schedule.sort_values(["asset_id", "month"], ignore_index=True)
    of_job = assets.loc[jobs.asset_id].reset_index(drop=True)
    maintains, before = jobs.action == "maintain", jobs.groupby("asset_id")[["month", "action"]].shift()
    last = before.month.fillna(of_job.last_maintained_on.where(maintains))
    gap = (jobs.month.dt.year - last.dt.year) * 12 + jobs.month.dt.month - last.dt.month
    faults = {
        "comes too soon after another": gap < of_job.maintenance_min_interval_months,
        "follows its replacement": before.action == "replace",
        "lies in the past": jobs.month < today.replace(day=1),
        "has the wrong cost": jobs.cost != of_job.maintenance_cost.where(maintains, of_job.replacement_cost),
    }
    for fault, which in faults.items():
        if which.any():
            yield f"a job on {jobs.asset_id[which].iloc[0]} {fault}"
