"""The plan's months, and the limits that `budgets` sets on them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.problems import Problem
from gridkeeper.data.tables.fleet import ACTION_OF_EVENT, EVENTS
from gridkeeper.data.tables.schedule import BUDGETS
from gridkeeper.data.wording import first_few, joined
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.schedule import MONEY, Limits
from gridkeeper.tasks.pricing import ACTION_CODES
from gridkeeper.tasks.register import is_among, months_from
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.runtime.stage import refusal
from gridkeeper.tasks.schedule.assets import JOB_COLUMNS, job_use

RESOURCES = ("budget", "labour_hours")
"""The columns of `budgets`, in the model's order."""
SCOPE = ["action", "asset_class"]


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
        return np.asarray(months_from(self.as_of, dates), np.int64)

    def covered_by(self, periods: pd.DataFrame) -> Flags:
        """[period, month]. A month's jobs are dated its first day, and this month's today."""
        days = np.maximum(self.months.to_numpy(), self.as_of.to_datetime64())
        starts, ends = periods.starts_on.to_numpy()[:, None], periods.ends_on.to_numpy()[:, None]
        return np.asarray((starts <= days) & (days <= ends))


@dataclass(frozen=True)
class Periods:
    rows: pd.DataFrame
    """Per limit: starts_on, ends_on, its scope, resource, given, what is `unspent` of that, and its `capacity`."""
    calendar: Calendar
    closing: pd.DataFrame
    """The rows of `budgets`, if months that they do not cover are closed; else none."""
    problems: list[Problem]

    def limits(self, assets: pd.DataFrame) -> Limits:
        """A scope that is less than all work has a resource of its own."""
        use, measures = job_use(assets), []
        own: list[Floats] = []
        resource = np.array(pd.Index(RESOURCES).get_indexer(self.rows.resource), np.int64)
        for (action, asset_class, name), rows in self.rows.groupby([*SCOPE, "resource"]):
            if action or asset_class:
                resource[rows.index] = len(RESOURCES) + len(own)
                measures.append(RESOURCES.index(name))
                own.append(use[:, measures[-1]] * _in_scope(assets, action, asset_class))
        covers, capacity = self.calendar.covered_by(self.rows), np.array(self.rows.capacity, float)
        return Limits(covers, resource, capacity, np.stack(own, axis=1) if own else None, tuple(measures))

    def is_open(self, assets: pd.DataFrame) -> Flags:
        """[asset, action, month]: when uncommitted work may be planned. Work that no row is about is never closed."""
        is_named = np.zeros((len(assets), 1 + len(JOB_COLUMNS), 1), bool)
        is_covered = np.zeros((*is_named.shape[:2], len(self.calendar.months)), bool)
        for (action, asset_class), rows in self.closing.groupby(SCOPE):
            scope = _in_scope(assets, action, asset_class)[:, :, None]
            is_named |= scope
            is_covered |= scope & self.calendar.covered_by(rows).any(axis=0)
        return is_covered | ~is_named


def _in_scope(assets: pd.DataFrame, action: str, asset_class: str) -> Flags:
    """[asset, action]; an empty name stands for all."""
    of_class = (assets.asset_class == asset_class).to_numpy(bool) | (not asset_class)
    return np.outer(of_class, [False, *(action in ("", each) for each in JOB_COLUMNS)])


def read_periods(inputs: StageInputs, calendar: Calendar, register: pd.DataFrame) -> Periods:
    budgets = inputs.read(BUDGETS).fillna(dict.fromkeys(SCOPE, "")).sort_values(BUDGETS.column_names, ignore_index=True)
    rows = pd.concat(
        budgets[["starts_on", "ends_on", *SCOPE]].assign(
            resource=name, given=budgets[name], spent=budgets[f"{name}_spent"]
        )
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
    rows["capacity"] = np.minimum(rows.unspent, rows.given * share_left)
    closes = inputs.settings.schedule.uncovered_months == "closed"
    gaps = dict.fromkeys(
        [*_gaps(calendar, budgets, rows, register, closes), *_idle_rows(calendar, budgets, rows, register)]
    )
    problems = [Problem(message, "warning", BUDGETS.name) for message in gaps]
    return Periods(rows, calendar, budgets if closes else budgets[:0], problems)


def period_names(periods: pd.DataFrame) -> list[str]:
    return [
        f"{row.starts_on:%Y-%m-%d} to {row.ends_on:%Y-%m-%d}"
        + "".join(f", {name}" for name in (row.action, row.asset_class) if name)
        for row in periods.itertuples()
    ]


def _recorded(inputs: StageInputs, rows: pd.DataFrame, resource: Ints, register: pd.DataFrame) -> Floats:
    """What the work in `events` has taken of each limit, at its cost if known."""
    events = inputs.read(EVENTS)
    done = events[events.event.isin(ACTION_OF_EVENT) & is_among(events.asset_id, register.index)]
    done = done[done.date >= rows.starts_on.min()]
    units, job = register.loc[done.asset_id], np.arange(len(done))
    action = done.event.map(ACTION_OF_EVENT).map(ACTION_CODES).to_numpy(int)
    use = job_use(units)[job, :, action]
    use[:, MONEY] = np.where(done.cost.isna(), use[:, MONEY], done.cost)
    counts = (
        (done.date >= row.starts_on).to_numpy() & _in_scope(units, row.action, row.asset_class)[job, action]
        for row in rows.itertuples()
    )
    return np.array([use[which, k].sum() for which, k in zip(counts, resource, strict=True)], float)


def _gaps(
    calendar: Calendar, budgets: pd.DataFrame, limits: pd.DataFrame, register: pd.DataFrame, closes: bool
) -> Iterator[str]:
    """Each gap once, with the work that it concerns unless that is all."""
    if budgets.empty:
        yield "there are no `budgets`, so work is planned without limits on money or labour"
        return
    work = [
        (action, name)
        for action, (cost, _) in JOB_COLUMNS.items()
        for name in sorted(register.asset_class[register[cost].notna()].unique())
    ]
    gaps: dict[str, list[str]] = {}
    for action, name in work:
        own = (rows[rows.action.isin(["", action]) & rows.asset_class.isin(["", name])] for rows in (budgets, limits))
        for gap in _gaps_of_work(calendar, next(own), next(own), closes):
            gaps.setdefault(gap, []).append(f"{action} {name}")
    for gap, names in gaps.items():
        yield gap if len(names) == len(work) else f"for {first_few(names)}: {gap}"


def _gaps_of_work(calendar: Calendar, budgets: pd.DataFrame, limits: pd.DataFrame, closes: bool) -> Iterator[str]:
    if budgets.empty:
        yield "no row is about this work, so it is unlimited; add one, with a budget of 0 if there is to be none"
        return
    is_covered = np.asarray(calendar.covered_by(budgets).any(axis=0))
    if closes and not is_covered.all():
        yield (
            f"no period covers {_month_spans(calendar.months, ~is_covered)}, so only committed work is planned then; "
            'add periods, shorten schedule.horizon_months, or set schedule.uncovered_months = "unlimited"'
        )
    elif not is_covered.all():
        yield f"no period covers {_month_spans(calendar.months, ~is_covered)}, so work is unlimited then"
    for name in RESOURCES:
        is_limited = calendar.covered_by(limits[limits.resource == name]).any(axis=0)
        if budgets[name].notna().any() and (is_covered & ~is_limited).any():
            yield (
                f"{name} has no limit in {_month_spans(calendar.months, is_covered & ~is_limited)}, "
                "so work may pile up then; add a period that limits it"
            )


def _idle_rows(
    calendar: Calendar, budgets: pd.DataFrame, limits: pd.DataFrame, register: pd.DataFrame
) -> Iterator[str]:
    is_ahead = (budgets.ends_on >= calendar.as_of) & (budgets.starts_on <= calendar.months[-1])
    if len(too_short := budgets[is_ahead & ~calendar.covered_by(budgets).any(axis=1)]):
        yield (
            f"work is planned by the month, so a period without the first day of one limits nothing "
            f"({first_few(period_names(too_short))}); merge such periods into months"
        )
    if unknown := sorted({*budgets.asset_class} - {"", *register.asset_class}):
        yield f"no unit is of the class {first_few(unknown)}, so those rows limit nothing; correct their asset_class"
    if len(repeated := limits[limits.duplicated(["starts_on", "ends_on", *SCOPE, "resource"])]):
        yield (
            f"several rows limit the same work in {first_few(period_names(repeated))}, so the least holds; "
            "add them up, or give each its action or asset_class"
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
