"""A last check of the plan as it will be published. It reads tables alone, and shares no code with the solver."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from gridkeeper.data.settings.root import Settings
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
    _refuse(faults)


def verify_practice(
    jobs: pd.DataFrame,
    settings: Settings,
    as_of: date,
    pairs: list[list[str]],
    open_months: pd.DatetimeIndex,
    overfull_months: pd.DatetimeIndex,
) -> None:
    """The schedule also has `is_settled` (committed for its month, or frozen), `was_ordered` and `shares_site`."""
    faults = [*_barred_jobs(jobs[~jobs.is_settled], settings, pd.Timestamp(as_of)), *_doubtful_jobs(jobs, settings)]
    if settings.schedule.method == "optimal":
        faults += _uneven_months(jobs, settings.schedule.levelling, open_months, overfull_months)
        optional = jobs[jobs.driver == "condition"]
        busy, chosen = (rows.groupby("asset_id").month.agg(set).to_dict() for rows in (jobs, optional))
        for pair in pairs:
            for one, other in (pair, pair[::-1]):
                if chosen.get(one, set()) & busy.get(other, set()):
                    faults.append(f"{one} and {other} are out together")
    _refuse(faults)


def verify_reinforcements(schedule: pd.DataFrame, planned: pd.DataFrame, least: pd.DataFrame) -> None:
    """Both have the columns of `reinforcements`: under the plan, and if only the required work were done."""
    jobs = (
        schedule[schedule.action == "replace"].set_index("asset_id").reindex(planned.asset_id).set_axis(planned.index)
    )
    is_larger = (jobs.new_rated_kva > planned.rated_kva) & (jobs.cost == planned.cost)
    faults = {
        "is not replaced by the larger unit": (planned.funded | least.funded) & ~is_larger,
        "is reinforced late, although there is room in time": least.in_time & ~planned.in_time,
    }
    _refuse([f"{planned.asset_id[which].iloc[0]} {fault}" for fault, which in faults.items() if which.any()])


def verify_target(years: pd.DataFrame, most: float) -> None:
    """`years` are those of `target_years`, and `most` is what the solver claims to have held them to."""
    over = years[years.planned > most * (1 + 1e-6)]
    _refuse([f"year {row.years_ahead} reaches {row.planned:.6g} in place of {most:.6g}" for row in over.itertuples()])


def _doubtful_jobs(jobs: pd.DataFrame, settings: Settings) -> Iterator[str]:
    """A job is judged as its unit's only one and without a shared visit, which `paying_share` then shows."""
    is_judged = (jobs.driver == "condition") & ~jobs.is_settled & ~jobs.asset_id.duplicated(keep=False)
    is_judged &= ~jobs.shares_site | (settings.schedule.site_visit_cost == 0)
    doubtful = jobs.asset_id[is_judged & (jobs.paying_share < settings.schedule.min_job_confidence)]
    if settings.schedule.min_job_saving is not None and len(doubtful):
        yield f"a job on {doubtful.iloc[0]} pays in too few draws"


def _barred_jobs(jobs: pd.DataFrame, settings: Settings, today: pd.Timestamp) -> Iterator[str]:
    least_saving = settings.schedule.min_job_saving if settings.schedule.method != "periodic" else None
    for name, rows in jobs.groupby("asset_class"):
        of_class = settings.of_class(name)
        delivery = today + pd.DateOffset(months=of_class.replacement_lead_months)
        is_early = (rows.action == "replace") & ~rows.was_ordered & (rows.month.clip(lower=today) < delivery)
        faults = {
            "lies in a barred month": rows.month.dt.month.isin(of_class.barred_months),
            "lies within the lead time": is_early,
            "saves too little": (rows.driver == "condition")
            & (rows.expected_saving < (least_saving or -np.inf) - 1e-6),
        }
        yield from (
            f"a job on {rows.asset_id[which].iloc[0]} {fault}" for fault, which in faults.items() if which.any()
        )


def _uneven_months(
    jobs: pd.DataFrame, factor: float | None, open_months: pd.DatetimeIndex, overfull_months: pd.DatetimeIndex
) -> Iterator[str]:
    for month, hours in jobs[jobs.labour_hours > 0].groupby("month").labour_hours:
        mean = jobs.labour_hours[jobs.month.dt.year == month.year].sum() / max(
            (open_months.year == month.year).sum(), 1
        )
        if factor and len(hours) > 1 and hours.sum() > factor * mean + 1e-6 and month not in overfull_months:
            yield f"{month:%Y-%m} holds {hours.sum() / mean:.2f} times its year's mean labour"


def _refuse(faults: list[str]) -> None:
    if faults:
        raise UnsoundResultError(f"the plan is unsound and was not published: {'; '.join(faults[:10])}")


def _broken_limits(schedule: pd.DataFrame, limits: pd.DataFrame, today: pd.Timestamp) -> Iterator[str]:
    day = schedule.month.clip(lower=today).to_numpy()
    columns = {name: values.to_numpy() for name, values in schedule.items()}
    for limit in limits.itertuples():
        within = (day >= limit.starts_on) & (day <= limit.ends_on)
        for scope in ("action", "asset_class"):
            if pd.notna(name := getattr(limit, scope, None)):
                within &= columns[scope] == name
        used = columns["cost" if limit.resource == "budget" else "labour_hours"][within].sum()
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
    refurbishes = jobs.action == "refurbish"
    age_months = (
        (jobs.month.dt.year - of_job.installed_on.dt.year) * 12 + jobs.month.dt.month - of_job.installed_on.dt.month
    )
    cost = of_job.replacement_cost.mask(maintains, of_job.maintenance_cost).mask(refurbishes, of_job.refurbishment_cost)
    faults = {
        "comes too soon after another": gap < of_job.maintenance_min_interval_months,
        "follows its replacement": before.action == "replace",
        "lies in the past": jobs.month < today.replace(day=1),
        "stands beside a refurbishment": before.action.notna() & (refurbishes | (before.action == "refurbish")),
        "is its second refurbishment": refurbishes & of_job.is_refurbished,
        "refurbishes a unit that is too young": refurbishes & (age_months < 12 * of_job.refurbishment_years),
        "has the wrong cost": jobs.cost != cost,
    }
    for fault, which in faults.items():
        if which.any():
            yield f"a job on {jobs.asset_id[which].iloc[0]} {fault}"
