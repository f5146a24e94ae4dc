"""Approved work whose month has passed. It keeps its money until it is recorded or cancelled."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridkeeper.data.problems import InputError, Problem
from gridkeeper.data.tables.schedule import COMMITMENTS
from gridkeeper.data.wording import some
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.schedule.commitments import Commitments, make_rules, reconcile
from gridkeeper.tasks.schedule.periods import Calendar, Periods


def place_overdue(
    inputs: StageInputs, calendar: Calendar, in_service: pd.DataFrame, commitments: Commitments, periods: Periods
) -> Commitments:
    """Each job gets the first month with room for it, from that of the one before."""
    rows, months, earliest = commitments.rows, [], 0

    def fit(fixed: pd.DataFrame) -> bool:
        tried = Commitments(fixed, [])
        committed = in_service[in_service.index.isin(tried.fixed.asset_id)]
        try:
            reconcile(inputs, committed, tried, make_rules(committed, tried, calendar), periods)
        except InputError:
            return False
        return True

    for place in range(len(commitments.overdue)):
        job = commitments.overdue.iloc[[place]]
        trials = (pd.concat([rows, job.assign(number=month)]) for month in range(earliest, len(calendar.months)))
        found = next(filter(fit, trials), None)
        if found is not None:
            rows, earliest = found, int(found.number.iloc[-1])
        months.append(-1 if found is None else earliest)
    overdue = commitments.overdue.assign(number=np.array(months, np.int64))
    remedy = "record the work in `events` once it is done, or remove the commitment"
    notes = (
        (overdue.number >= 0, f"overdue, and planned for the first month with room; {remedy}"),
        (overdue.number < 0, f"overdue, and not in the plan, as no month has room; raise the limits, {remedy}"),
    )
    problems = [
        Problem(f"{some(overdue.asset_id[which], 'commitment')}: {message}", "warning", COMMITMENTS.name)
        for which, message in notes
        if which.any()
    ]
    return replace(
        commitments, rows=rows.reset_index(drop=True), problems=[*problems, *commitments.problems], overdue=overdue
    )
