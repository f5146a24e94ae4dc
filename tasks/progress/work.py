"""The plans, the commitments and the records as `work_status`."""

from collections import defaultdict
from dataclasses import fields

import numpy as np
import pandas as pd

from gridkeeper.data.tables.fleet import ACTION_OF_EVENT, EVENTS
from gridkeeper.data.tables.progress import WORK_STATUS
from gridkeeper.data.tables.schedule import SCHEDULE
from gridkeeper.tasks.commitments import read_decisions
from gridkeeper.tasks.progress.jobs import NOT_REGISTERED, Facts, Job, PlanEntry, carry_on
from gridkeeper.tasks.register import has_left_undated, is_among, read_register
from gridkeeper.tasks.runtime.context import StageContext

PLAN = SCHEDULE.only("asset_id", "action", "month", "cost", "committed")

_Key = tuple[str, str]
"""An asset and an action."""


def work_status(context: StageContext) -> pd.DataFrame:
    this_month = pd.Timestamp(context.as_of.replace(day=1))
    jobs: dict[_Key, list[Job]] = defaultdict(list)
    for row in context.previous(WORK_STATUS).to_dict("records"):
        jobs[row["asset_id"], row["action"]].append(Job(**{each.name: row[each.name] for each in fields(Job)}))
    facts: dict[_Key, Facts] = defaultdict(Facts, {key: Facts() for key in jobs})
    _add_plans(context, facts, this_month + pd.DateOffset(months=max(context.settings.schedule.frozen_months, 1)))
    _add_records(context, facts)
    rows = [
        {"asset_id": key[0], "action": key[1], **vars(job)}
        for key in sorted(facts)
        for job in carry_on(jobs[key], facts[key], this_month, has_plan=context.has(PLAN))
    ]
    return pd.DataFrame(rows, columns=WORK_STATUS.column_names)


def _add_plans(context: StageContext, facts: dict[_Key, Facts], window_ends: pd.Timestamp) -> None:
    for name, plan in (("last_plan", context.previous(PLAN)), ("plan", context.read(PLAN))):
        for job in plan.sort_values("month").itertuples():
            entry = PlanEntry(job.month, job.cost, bool(job.committed), bool(job.committed or job.month < window_ends))
            getattr(facts[job.asset_id, job.action], name).append(entry)
    for row in read_decisions(context).drop_duplicates().sort_values("month").itertuples():
        if not row.is_fixed:
            facts[row.asset_id, row.action].is_rejected = True
        elif pd.notna(row.month):
            facts[row.asset_id, row.action].committed_months.append(row.month)


def _add_records(context: StageContext, facts: dict[_Key, Facts]) -> None:
    events, followed = context.read(EVENTS).sort_values("date"), pd.Series([key[0] for key in facts], dtype="str")
    events, register = events[is_among(events.asset_id, followed)], read_register(context)
    register = register[is_among(register.asset_id, followed)]
    for row in events[events.event.isin(ACTION_OF_EVENT)].itertuples():
        if (key := (row.asset_id, ACTION_OF_EVENT[row.event])) in facts:
            facts[key].recorded.append((row.date, row.cost))
    is_unheard_of = ~is_among(register.asset_id, events.asset_id)
    register["ended_on"] = register.ended_on.mask(has_left_undated(register) & is_unheard_of)
    units = {unit.asset_id: unit for unit in register[["asset_id", "ended_on", "ended_by"]].itertuples()}
    failed_on = events[events.event == "failure"].set_index("asset_id").date.to_dict()
    for (asset_id, action), known in facts.items():
        unit = units.get(asset_id)
        if asset_id in failed_on and (unit is None or unit.ended_by == "failure"):
            known.ending = "failed_first", f"The unit failed on {failed_on[asset_id]:%Y-%m-%d}."
        elif unit is None:
            known.ending = "cancelled", NOT_REGISTERED
        elif pd.notna(unit.ended_by):
            known.ending = "cancelled", "The unit has left service."
            if action == "replace" and not known.recorded and pd.notna(unit.ended_on):
                known.recorded.append((unit.ended_on, np.nan))
