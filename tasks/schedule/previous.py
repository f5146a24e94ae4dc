"""The previous plan: carried over to today, and what became of its frozen window."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridkeeper.data.problems import Problem
from gridkeeper.data.wording import count_of, first_few
from gridkeeper.models.schedule import Plan
from gridkeeper.tasks.fleet import PLANNED_JOBS
from gridkeeper.tasks.pricing import ACTION_CODES
from gridkeeper.tasks.register import is_among
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.schedule.commitments import counts_as_done
from gridkeeper.tasks.schedule.periods import Calendar


def outstanding_jobs(context: StageContext, calendar: Calendar, assets: pd.DataFrame) -> pd.DataFrame:
    """The previous plan's jobs that are still to do, with their asset, action and month as the model numbers them."""
    jobs = context.previous(PLANNED_JOBS)
    jobs = jobs[is_among(jobs.asset_id, assets.index)].reset_index(drop=True)
    asset = assets.index.get_indexer(jobs.asset_id)
    of_job = assets.iloc[asset].reset_index(drop=True)
    jobs = jobs.assign(asset=asset, code=jobs.action.map(ACTION_CODES), number=calendar.number(jobs.month))
    is_done = counts_as_done(jobs.action, jobs.number, of_job, calendar)
    return jobs[~is_done & (jobs.number < len(calendar.months))]


def ordered_months(jobs: pd.DataFrame) -> pd.Series:
    """By asset_id, the month of each outstanding replacement, which counts as ordered."""
    return jobs[jobs.action == "replace"].groupby("asset_id").number.min()


def as_plan(jobs: pd.DataFrame, shape: tuple[int, ...]) -> Plan | None:
    ahead = jobs[jobs.number >= 0]
    if ahead.empty:
        return None
    plan = np.zeros(shape, np.int8)
    plan[ahead.asset, ahead.number] = ahead.code
    return plan


def lapsed_and_moved_jobs(jobs: pd.DataFrame, plan: Plan, frozen_months: int) -> Iterator[Problem]:
    overdue = jobs[jobs.number < 0]
    if len(overdue):
        yield Problem(
            f"{count_of(len(overdue), 'job')} of the previous plan fell due before this month without a record in "
            f"`events` ({first_few(overdue.asset_id)}), and counted as not done",
            "info",
        )
    frozen = jobs[jobs.number.between(0, frozen_months - 1)]
    moved = frozen[plan[frozen.asset.to_numpy(int), frozen.number.to_numpy(int)] != frozen.code]
    if len(moved):
        yield Problem(
            f"{count_of(len(moved), 'job')} in the frozen window gave way ({first_few(moved.asset_id)}): the limits or "
            "commitments no longer allow it all, or it would cost more than the whole plan saves; "
            "fix a job in `commitments` to keep it",
            "warning",
        )
