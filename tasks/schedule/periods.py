"""The plan's months, and the limits that `budgets` sets on them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.problems import Problem
from gridkeeper.data.tables.fleet import EVENTS
from gridkeeper.data.tables.schedule import BUDGETS
from gridkeeper.data.wording import first_few, joined
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.schedule import MAINTAIN, MONEY, REPLACE, Limits
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.runtime.stage import refusal
from gridkeeper.tasks.schedule.assets import job_use

RESOURCES = ("budget", "labour_hours")
"""The columns of `budgets`, in the model's order."""


@dataclass(frozen=True)
class Calendar:
    as_of: pd.Timestamp
    months: pd.DatetimeIndex

    @classmethod
    def of(cls, inputs: StageInputs) -> "Calendar":
        months = pd.date_range(inputs.as_of.replace(day=1), periods=inputs.settings.schedule.horizon_months, freq="MS")
        return cls(pd.Timestamp(inputs.as_of), months)

    @property
    def first_month_share(self) -> float:
        return float(1 - (self.as_of.day - 1) / self.as_of.days_in_month)

    def number(self, dates: pd.Series) -> Ints:
        """The month of the plan in which each date falls, from 0; negative before it."""
        return np.asarray((dates.dt.year - self.as_of.year) * 12 + dates.dt.month - self.as_of.month, np.int64)

    def covered_by(self, periods: pd.DataFrame) -> Flags:
        """[period, month]. A month's jobs are dated its first day, and this month's today."""
        days = np.maximum(self.months.to_numpy(), self.as_of.to_datetime64())
        starts, ends = periods.starts_on.to_numpy()[:, None], periods.ends_on.to_numpy()[:, None]
        return np.asarray((starts <= days) & (days <= ends))


@dataclass(frozen=True)
class Periods:
    rows: pd.DataFrame
    """Per limit: starts_on, ends_on, resource, given, and what is `unspent` of that."""
    limits: Limits
    is_open: Flags
    """The months in which uncommitted work may be planned."""
    problems: list[Problem]


def read_periods(inputs: StageInputs, calendar: Calendar, register: pd.DataFrame) -> Periods:
    budgets = inputs.read(BUDGETS).sort_values(BUDGETS.column_names, ignore_index=True)
    rows = pd.concat(
        budgets[["starts_on", "ends_on"]].assign(resource=name, given=budgets[name], spent=budgets[f"{name}_spent"])
        for name in RESOURCES
    ).dropna(subset="given")
    if len(budgets) and rows.empty:
        message = "no row has a budget or labour_hours; fill in one of those columns, or remove the table"
        raise refusal(message, BUDGETS)
    rows = rows[calendar.covered_by(rows).any(axis=1)].reset_index(drop=True)
    resource = np.asarray(pd.Index(RESOURCES).get_indexer(rows.resource), np.int64)
    rows["unspent"] = (rows.given - rows.spent.fillna(pd.Series(_recorded(inputs, rows, resource, register)))).clip(0)
    # Not all work is recorded, so unless told what is spent, the days gone are taken to have had their share.
    days_left = (rows.ends_on - calendar.as_of).dt.days + 1
    share_left = (days_left / ((rows.ends_on - rows.starts_on).dt.days + 1)).clip(upper=1).where(rows.spent.isna(), 1)
    limits = Limits(calendar.covered_by(rows), resource, np.array(np.minimum(rows.unspent, rows.given * share_left)))

    is_covered = np.asarray(calendar.covered_by(budgets).any(axis=0))
    is_open = is_covered | budgets.empty | (inputs.settings.schedule.uncovered_months == "unlimited")
    return Periods(rows, limits, is_open, list(_gaps(calendar, budgets, limits, is_covered, is_open)))


def period_names(periods: pd.DataFrame) -> list[str]:
    return [
        f"{start:%Y-%m-%d} to {end:%Y-%m-%d}" for start, end in zip(periods.starts_on, periods.ends_on, strict=True)
    ]


def _recorded(inputs: StageInputs, rows: pd.DataFrame, resource: Ints, register: pd.DataFrame) -> Floats:
    """What the maintenance and the retirements in `events` have taken of each limit, at their cost if known."""
    events = inputs.read(EVENTS)
    done = events[events.event.isin(["maintenance", "retirement"]) & events.asset_id.isin(register.index)]
    done = done[done.date >= rows.starts_on.min()]
    action = np.where(done.event == "maintenance", MAINTAIN, REPLACE)
    use = job_use(register.loc[done.asset_id])[np.arange(len(done)), :, action]
    use[:, MONEY] = np.where(done.cost.isna(), use[:, MONEY], done.cost)
    return np.array(
        [use[done.date >= start, k].sum() for start, k in zip(rows.starts_on, resource, strict=True)], float
    )


def _gaps(
    calendar: Calendar, budgets: pd.DataFrame, limits: Limits, is_covered: Flags, is_open: Flags
) -> Iterator[Problem]:
    def warning(message: str) -> Problem:
        return Problem(message, "warning", BUDGETS.name)

    if budgets.empty:
        yield warning("there are no `budgets`, so work is planned without limits on money or labour")
        return
    if not is_open.all():
        yield warning(
            f"no period covers {_month_spans(calendar.months, ~is_open)}, so only committed work is planned then; "
            'add periods, shorten schedule.horizon_months, or set schedule.uncovered_months = "unlimited"'
        )
    elif not is_covered.all():
        yield warning(f"no period covers {_month_spans(calendar.months, ~is_covered)}, so work is unlimited then")
    for resource, name in enumerate(RESOURCES):
        is_limited = limits.covers[limits.resource == resource].any(axis=0)
        if budgets[name].notna().any() and (is_covered & ~is_limited).any():
            yield warning(
                f"{name} has no limit in {_month_spans(calendar.months, is_covered & ~is_limited)}, "
                "so work may pile up then; add a period that limits it"
            )
    is_ahead = (budgets.ends_on >= calendar.as_of) & (budgets.starts_on <= calendar.months[-1])
    too_short = budgets[is_ahead & ~calendar.covered_by(budgets).any(axis=1)]
    if len(too_short):
        yield warning(
            f"work is planned by the month, so a period without the first day of one limits nothing "
            f"({first_few(period_names(too_short))}); merge such periods into months"
        )


def estimated_limits(rows: pd.DataFrame, capacity: Floats, binds: Flags) -> Iterator[Problem]:
    """Names the periods under way; with a warning if the share that is taken to be gone holds work back."""
    estimated = rows.spent.isna() & (capacity < rows.given)
    holds_back = estimated & binds & (capacity < rows.unspent)
    if estimated.any():
        named = rows[holds_back if holds_back.any() else estimated]
        yield Problem(
            f"of {first_few(period_names(named))} only the share of the days left is available, and no more than "
            f"the work in `events` leaves{', which may hold work back' if holds_back.any() else ''}; "
            f"give {joined([f'{name}_spent' for name in named.resource.unique()])} to use the true figures",
            "warning" if holds_back.any() else "info",
            BUDGETS.name,
        )


def _month_spans(months: pd.DatetimeIndex, which: Flags) -> str:
    edges = np.flatnonzero(np.diff(which, prepend=False, append=False)).reshape(-1, 2)
    return first_few(
        f"{months[first]:%Y-%m}" + (f" to {months[end - 1]:%Y-%m}" if end - first > 1 else "") for first, end in edges
    )
