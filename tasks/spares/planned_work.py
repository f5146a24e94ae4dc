"""The work that takes failures away from a class: the schedule's jobs, and after them the investment outlook's."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.investment import REPLACEMENT_OUTLOOK
from gridkeeper.models.spares import PlannedWork
from gridkeeper.tasks.fleet import PLANNED_JOBS, ClassFleet, years_since_maintenance
from gridkeeper.tasks.register import is_among, years_between
from gridkeeper.tasks.runtime.context import StageInputs

LATER_REPLACEMENTS = REPLACEMENT_OUTLOOK.only("asset_id", "replace_on", "in_plan", "successor_replacement_age_years")


def read_planned_work(inputs: StageInputs, fleet: ClassFleet) -> PlannedWork:
    ids, outlook = pd.Index(fleet.assets.asset_id), inputs.read(LATER_REPLACEMENTS)
    later = outlook[outlook.replace_on.notna() & ~outlook.in_plan]
    later_jobs = pd.DataFrame({"asset_id": later.asset_id, "action": "replace", "month": later.replace_on})
    jobs = pd.concat([inputs.read(PLANNED_JOBS), later_jobs], ignore_index=True)
    jobs = jobs[is_among(jobs.asset_id, ids)]
    unit = ids.get_indexer(jobs.asset_id)
    regained_years = inputs.settings.of_class(fleet.asset_class).refurbishment_years or 0
    successor_lives = outlook.set_index("asset_id").successor_replacement_age_years.reindex(ids)
    return PlannedWork(
        unit,
        np.maximum(-years_between(jobs.month, inputs.as_of), 0),
        (jobs.action == "replace").to_numpy(bool),
        years_since_maintenance(fleet.assets, fleet.units, inputs.as_of),
        (jobs.action == "refurbish").to_numpy(bool) * regained_years * fleet.units.acceleration[unit, 0],
        successor_lives.fillna(np.inf).clip(lower=1).to_numpy(float),
    )
