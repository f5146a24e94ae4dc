"""Inspections as histories that never improve."""

import numpy as np
import pandas as pd

from gridkeeper.data.settings.classes import ClassSettings
from gridkeeper.data.tables.fleet import INSPECTIONS
from gridkeeper.models.hazard import Log
from gridkeeper.tasks.hazard.notes import Notes, first_few


def tidy_inspections(
    rows: pd.DataFrame, in_service: int, settings: ClassSettings, notes: Notes
) -> tuple[Log, dict[str, int]]:
    """The log, and the row of `inspection_counts`. Rows have `unit`, `age_years`, `within_life` and `is_current`."""
    if rows.empty:
        return Log.of(), {}
    if len(settings.conditions) < 2:
        notes.warn(
            f"inspections are not used; list the grades, best first, in {notes.setting('conditions')}", INSPECTIONS
        )
        return Log.of(), {}
    ranks = {name.strip().casefold(): rank for rank, name in enumerate(settings.conditions)}
    rows = rows.assign(state=rows.condition.str.strip().str.casefold().map(ranks))
    if len(unknown := rows[rows.state.isna()]):
        notes.warn(
            f"{len(unknown):,} inspections are not used, as their grade ({first_few(unknown.condition)}) is not in "
            f"{notes.setting('conditions')}",
            INSPECTIONS,
        )
    if len(outside := rows[~rows.within_life]):
        notes.warn(
            f"{len(outside):,} inspections are not used, as they lie outside the life of their unit "
            f"({first_few(outside.asset_id)}); check their dates and ids",
            INSPECTIONS,
        )
    used = rows[rows.state.notna() & rows.within_life].sort_values(["unit", "age_years"])
    change = used.groupby("unit").state.diff()
    counts = {
        "inspections": len(used),
        "worsened": int((change > 0).sum()),
        "skipped": int((change > 1).sum()),
        "improved": int((change < 0).sum()),
        "ignored": len(rows) - len(used),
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
