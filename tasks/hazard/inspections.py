"""Inspections as histories that never improve."""

import numpy as np
import pandas as pd

from gridkeeper.data.settings.classes import ClassSettings
from gridkeeper.data.tables.fleet import INSPECTIONS
from gridkeeper.models.hazard import Log
from gridkeeper.tasks.hazard.notes import Notes


def tidy_inspections(
    rows: pd.DataFrame, in_service: int, settings: ClassSettings, notes: Notes
) -> tuple[Log, dict[str, int]]:
    """The log, and the row of `inspection_counts`. Rows have `unit`, `age_years` and `is_current`."""
    if rows.empty:
        return Log.of(), {}
    if len(settings.conditions) < 2:
        notes.warn(
            f"inspections are not used; list the grades, best first, in {notes.setting('conditions')}", INSPECTIONS
        )
        return Log.of(), {}
    ranks = {name: rank for rank, name in enumerate(settings.conditions)}
    used = rows.assign(state=rows.condition.map(ranks)).sort_values(["unit", "age_years"])
    change = used.groupby("unit").state.diff()
    counts = {
        "inspections": len(used),
        "worsened": int((change > 0).sum()),
        "skipped": int((change > 1).sum()),
        "improved": int((change < 0).sum()),
        "never_inspected": in_service - used.unit[used.is_current].nunique(),
    }
    if settings.hazard.improved_grades == "worst":
        states, rule = used.groupby("unit").state.cummax(), "the worst grade so far is kept"
    else:
        states, rule = used[::-1].groupby("unit").state.cummin()[::-1], "the later grade overrules the earlier ones"
    if counts["improved"] or counts["skipped"]:
        tell = notes.warn if counts["improved"] > max(2, counts["worsened"] / 4) else notes.inform
        tell(
            f"against {counts['worsened']:,} grades that worsened, {counts['improved']:,} improved ({rule}) and "
            f"{counts['skipped']:,} skipped a grade (taken as passed between the two inspections)",
            INSPECTIONS,
        )
    return Log.of(used.unit, used.age_years, np.asarray(states)), counts
