"""The history of one unit's jobs of one kind, carried from the last run to tonight's."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import pandas as pd

NOT_REGISTERED = "The unit is not in the register."
_YEAR = pd.DateOffset(years=1)


@dataclass
class Job:
    """A row of `work_status`."""

    first_planned_month: pd.Timestamp
    due_month: pd.Timestamp
    planned_cost: float | None = None
    committed: bool = False
    status: str = "planned"
    planned_month: pd.Timestamp | None = None
    done_on: pd.Timestamp | None = None
    actual_cost: float | None = None
    note: str | None = None

    @property
    def is_open(self) -> bool:
        return self.status in ("planned", "overdue")


@dataclass(frozen=True)
class PlanEntry:
    month: pd.Timestamp
    cost: float
    committed: bool
    is_followed: bool
    """It is committed, or in the frozen window."""

    def as_job(self) -> Job:
        return Job(self.month, self.month, self.cost, self.committed, planned_month=self.month)


@dataclass
class Facts:
    """Lists are in order of time."""

    last_plan: list[PlanEntry] = field(default_factory=list)
    plan: list[PlanEntry] = field(default_factory=list)
    committed_months: list[pd.Timestamp] = field(default_factory=list)
    recorded: list[tuple[pd.Timestamp, float]] = field(default_factory=list)
    """The date and cost of each piece of such work."""
    ending: tuple[str, str] | None = None
    """If the unit is no longer in service: the status that leaves an open job in, and why."""
    is_rejected: bool = False


def carry_on(jobs: list[Job], facts: Facts, this_month: pd.Timestamp, *, has_plan: bool) -> list[Job]:
    """Without a plan tonight, no job is taken to have been dropped."""
    for job in jobs:
        if job.note == NOT_REGISTERED and facts.ending != ("cancelled", NOT_REGISTERED):
            job.status, job.note = "planned", None  # the export that lacked it was at fault
    jobs += [each.as_job() for each in [each for each in facts.last_plan if each.is_followed][len(_open(jobs)) :]]
    _apply_commitments(jobs, facts.committed_months)
    _apply_records(jobs, facts.recorded)
    if facts.ending:
        for job in _open(jobs):
            job.status, job.note = facts.ending
    for job in jobs:
        job.planned_month = None
    if has_plan:
        _apply_plan(jobs, facts, this_month)
    for job in _open(jobs):
        job.status = "overdue" if job.due_month < this_month else "planned"
    return jobs


def _open(jobs: Sequence[Job]) -> list[Job]:
    return [job for job in jobs if job.is_open]


def _apply_commitments(jobs: list[Job], months: Sequence[pd.Timestamp]) -> None:
    """A commitment for a month that no job has moves the nearest open job, or else is a job of its own."""
    unmatched = _open(jobs)
    for job in unmatched:
        job.committed = job.due_month in months
    for month in months:
        if any(job.due_month == month and (job.committed or job.status != "cancelled") for job in jobs):
            continue
        movable = sorted(
            (each for each in unmatched if not each.committed), key=lambda each: abs(each.due_month - month)
        )
        if movable:
            movable[0].due_month, movable[0].committed = month, True
        else:
            jobs.append(Job(month, month, committed=True))
    jobs.sort(key=lambda job: job.due_month)


def _apply_records(jobs: Sequence[Job], recorded: Sequence[tuple[pd.Timestamp, float]]) -> None:
    """Work up to a year early counts. A record that comes in late also settles a job that the plan had dropped."""
    for day, cost in recorded:
        done = [job for job in jobs if job.done_on == day]
        waiting = [job for job in _open(jobs) if day > job.due_month - _YEAR]
        dropped = [
            job for job in jobs if job.status == "cancelled" and job.due_month - _YEAR < day < job.due_month + _YEAR
        ]
        for job in (done or waiting or dropped)[:1]:
            job.status, job.done_on, job.actual_cost, job.note = "done", day, cost, None


def _apply_plan(jobs: list[Job], facts: Facts, this_month: pd.Timestamp) -> None:
    entries = list(facts.plan)
    # Committed jobs take their own entries first.
    for job in (each for each in _open(jobs) if each.committed):
        entry = next((each for each in entries if each.committed), None)
        if entry:
            entries.remove(entry)
            job.planned_month, job.planned_cost = entry.month, entry.cost
    uncommitted = [each for each in _open(jobs) if not each.committed]
    for other, entry in zip_longest(uncommitted, entries):
        if other and entry and (entry.committed or entry.month <= max(other.due_month, this_month) + _YEAR):
            other.planned_month, other.planned_cost, other.committed = entry.month, entry.cost, entry.committed
            continue
        if other:
            other.status = "cancelled"
            other.note = (
                "It was rejected." if facts.is_rejected else "The plan dropped it, or put it off by over a year."
            )
        if entry and entry.is_followed:
            jobs.append(entry.as_job())
