"""The plans of each asset among which a method chooses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.schedule.problem import Plan, jobs_of
from gridkeeper.models.schedule.recursions import Jobs


@dataclass(frozen=True)
class Candidates:
    """Sorted by asset."""

    months: int
    asset: Ints
    cost: Floats
    jobs: Jobs
    exposure: Floats | None = None
    """[candidate, year]: what it adds to a measure that has a target."""

    @classmethod
    def of_plans(cls, plans: Plan, costs: Floats, assets: Ints | None = None) -> "Candidates":
        row, month = jobs_of(plans)
        place = np.arange(len(row)) - np.searchsorted(row, row)
        jobs = np.zeros((len(plans), place.max(initial=0) + 1), np.int16)
        jobs[row, place] = 1 + (plans[row, month].astype(int) - 1) * plans.shape[1] + month
        return cls(plans.shape[1], np.arange(len(plans)) if assets is None else assets, costs, jobs)

    @classmethod
    def joined(cls, parts: Sequence["Candidates"]) -> "Candidates":
        """Within an asset, the parts keep their order."""
        asset, cost = np.concatenate([part.asset for part in parts]), np.concatenate([part.cost for part in parts])
        jobs, first = np.zeros((len(asset), max(part.jobs.shape[1] for part in parts)), np.int16), 0
        for part in parts:
            jobs[first : first + len(part), : part.jobs.shape[1]] = part.jobs
            first += len(part)
        exposures = [part.exposure for part in parts if part.exposure is not None]
        together = cls(parts[0].months, asset, cost, jobs, np.concatenate(exposures) if exposures else None)
        return together.take(np.argsort(asset, kind="stable")) if (np.diff(asset) < 0).any() else together

    def __len__(self) -> int:
        return len(self.cost)

    @cached_property
    def starts(self) -> Ints:
        """Where each asset's candidates begin, and where the last one's end."""
        return np.searchsorted(self.asset, np.arange(self.asset[-1] + 2))

    @cached_property
    def listed(self) -> tuple[Ints, Ints]:
        """Of every job, its candidate and its place in a flattened array [asset, month]."""
        row, _, month = list_jobs(self.jobs, self.months)
        return row, self.asset[row] * self.months + month

    def take(self, which: Ints | Flags) -> "Candidates":
        rows = np.flatnonzero(which) if which.dtype == bool else which.astype(np.int64, copy=False)
        exposure = None if self.exposure is None else self.exposure.take(rows, axis=0)
        return Candidates(self.months, self.asset[rows], self.cost[rows], self.jobs.take(rows, axis=0), exposure)

    def plans(self, which: Ints) -> Plan:
        return decode(self.jobs[which], self.months)

    def cheapest(self) -> Ints:
        """Per asset, the first of its candidates that cost least."""
        least = np.flatnonzero(self.cost == np.minimum.reduceat(self.cost, self.starts[:-1])[self.asset])
        return least[np.searchsorted(least, self.starts[:-1])]

    def within(self, possible: Flags) -> Flags:
        """Whether all of a candidate's jobs are possible, by an array [asset, action, month]."""
        by_code = np.column_stack([np.ones(len(possible), bool), possible[:, 1:].reshape(len(possible), -1)])
        offset = self.asset * by_code.shape[1]
        return np.asarray(np.logical_and.reduce([by_code.ravel()[offset + codes] for codes in self.jobs.T]))


def list_jobs(jobs: Jobs, months: int) -> tuple[Ints, Ints, Ints]:
    """The row, action and month of every job."""
    row, place = np.divmod(np.flatnonzero(jobs != 0), jobs.shape[1])
    action, month = np.divmod(jobs[row, place].astype(np.int64) - 1, months)
    return row, action + 1, month


def decode(jobs: Jobs, months: int) -> Plan:
    plans = np.zeros((len(jobs), months), np.int8)
    row, action, month = list_jobs(jobs, months)
    plans[row, month] = action
    return plans
