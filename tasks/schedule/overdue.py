"""Approved work whose month has passed. It keeps its money until it is recorded or cancelled."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridkeeper.data.problems import InputError, Problem, Severity
from gridkeeper.data.tables.schedule import COMMITMENTS
from gridkeeper.data.wording import some
from gridkeeper.tasks.pricing import ACTION_CODES
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.schedule.assets import job_use
from gridkeeper.tasks.schedule.commitments import Commitments, calendar_permits, make_rules, permitted, reconcile
from gridkeeper.tasks.schedule.periods import Periods


def place_overdue(
    inputs: StageInputs, in_service: pd.DataFrame, commitments: Commitments, periods: Periods, ordered: pd.Series
) -> Commitments:
    """Each job, oldest first, gets the first month with room that is neither barred nor within its lead time."""
    rows, months, calendar = commitments.rows, [], periods.calendar
    units = in_service.loc[commitments.overdue.asset_id]
    permits = calendar_permits(inputs, units, calendar, ordered).values()
    full_until: dict[tuple[object, ...], int] = {}

    def fit(fixed: pd.DataFrame) -> bool:
        tried = Commitments(fixed, [])
        committed = in_service.loc[tried.fixed.asset_id.unique()]
        rules = make_rules(committed, tried, calendar)
        rules = permitted(rules, calendar_permits(inputs, committed, calendar, ordered))
        try:
            reconcile(inputs, committed, tried, rules, periods)
        except InputError:
            return False
        return True

    use = job_use(units)
    for place, action in enumerate(commitments.overdue.action.map(ACTION_CODES)):
        job, is_open = commitments.overdue.iloc[[place]], np.ones(len(calendar.months), bool)
        for permit in permits:
            is_open &= permit[place, action]
        # A month without room for one job has none for the next that is like it.
        kind = units.asset_class.iloc[place], action, *use[place, :, action], *is_open
        is_open[: full_until.get(kind, 0)] = False
        trials = (pd.concat([rows, job.assign(number=month)]) for month in np.flatnonzero(is_open))
        if (found := next(filter(fit, trials), None)) is not None:
            rows, full_until[kind] = found, int(found.number.iloc[-1])
        months.append(-1 if found is None else full_until[kind])
    overdue = commitments.overdue.assign(number=np.array(months, np.int64))
    remedy = "raise the limits, record the work in `events` once it is done, or remove the commitment"
    notes: list[tuple[pd.Series, Severity, str]] = [
        (overdue.number >= 0, "info", "overdue, and planned for the first open month with room"),
        (overdue.number < 0, "warning", f"overdue, and not in the plan, as no month has room; {remedy}"),
    ]
    problems = [
        Problem(f"{some(overdue.asset_id[which], 'commitment')}: {message}", severity, COMMITMENTS.name)
        for which, severity, message in notes
        if which.any()
    ]
    return replace(
        commitments, rows=rows.reset_index(drop=True), problems=[*problems, *commitments.problems], overdue=overdue
    )
