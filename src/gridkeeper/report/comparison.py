"""What differs between two runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridkeeper.data.results import Results
from gridkeeper.data.store.manifest import Manifest
from gridkeeper.data.tables.fleet import ACTION_OF_EVENT
from gridkeeper.data.wording import count_of
from gridkeeper.report.tables import AMONG_UNITS, id_list

_JOB = ["asset_id", "action"]


@dataclass(frozen=True)
class Comparison:
    before: Manifest
    after: Manifest
    kpis: pd.DataFrame
    """Those that differ, of the stages that both runs have: stage, kpi, scope, unit, before, after, change."""
    jobs: pd.DataFrame | None
    """asset_id, action, change (added, dropped, moved, done), before, after; None unless both have a schedule."""
    inputs: list[tuple[str, str, str]]
    """Table, file and what happened to it."""
    settings: list[tuple[str, Any, Any]]
    one_sided_stages: list[str]

    def describe_jobs(self) -> str:
        if self.jobs is None:
            return "The plans cannot be compared, as one of the runs has none."
        if self.jobs.empty:
            return "The plan is unchanged."
        counts = self.jobs.change.value_counts()
        changes = (each for each in ("added", "dropped", "moved", "done") if each in counts)
        return ", ".join(f"{count_of(counts[change], 'job')} {change}" for change in changes) + "."


def compare_runs(before: Results, after: Results) -> Comparison:
    had, has = ({each.name for each in run.manifest.stages if each.status != "skipped"} for run in (before, after))
    old, new = (dict(_flatten(run.manifest.settings)) for run in (before, after))
    return Comparison(
        before.manifest,
        after.manifest,
        kpis=_kpi_changes(before["kpis"], after["kpis"], had & has),
        jobs=_job_changes(before, after) if "schedule" in before and "schedule" in after else None,
        inputs=list(_input_changes(before.manifest, after.manifest)),
        settings=[(key, old.get(key), new.get(key)) for key in {**old, **new} if old.get(key) != new.get(key)],
        one_sided_stages=sorted(had ^ has),
    )


def _kpi_changes(before: pd.DataFrame, after: pd.DataFrame, stages: set[str]) -> pd.DataFrame:
    key = ["stage", "kpi", "scope", "unit"]
    both = before[[*key, "value"]].rename(columns={"value": "before"})
    both = both.merge(after[[*key, "value"]].rename(columns={"value": "after"}), how="outer")
    differs = both.stage.isin(stages) & ~np.isclose(both.before, both.after, rtol=1e-9, atol=0)
    return both[differs].assign(change=both.after - both.before).dropna(subset="stage").reset_index(drop=True)


def _job_changes(before: Results, after: Results) -> pd.DataFrame:
    jobs = before["schedule"][[*_JOB, "month"]].merge(after["schedule"][[*_JOB, "month"]], how="outer", indicator=True)
    gone, come = (jobs[jobs["_merge"] == side].sort_values("month") for side in ("left_only", "right_only"))
    gone, come = (each[_JOB].assign(**{name: each.month}) for name, each in (("before", gone), ("after", come)))
    events = _newly_recorded(before, after, gone.asset_id)
    recorded = {(asset_id, ACTION_OF_EVENT.get(event)) for asset_id, event in events}
    is_recorded = [job in recorded for job in zip(gone.asset_id, gone.action, strict=True)]
    done = ~gone.duplicated(_JOB) & np.array(is_recorded, bool)
    # What is left of an asset's jobs of one kind pairs up in order of time.
    left, right = (each.assign(turn=each.groupby(_JOB).cumcount()) for each in (gone[~done], come))
    paired = left.merge(right, how="outer", on=[*_JOB, "turn"])
    paired["change"] = np.select([paired.before.isna(), paired.after.isna()], ["added", "dropped"], "moved")
    changes = pd.concat([paired, gone[done].assign(change="done")])[[*_JOB, "change", "before", "after"]]
    changes = changes.assign(soonest=changes[["before", "after"]].min(axis=1))
    return changes.sort_values(["soonest", *_JOB]).drop(columns="soonest").reset_index(drop=True)


def _newly_recorded(before: Results, after: Results, asset_ids: pd.Series) -> set[tuple[str, str]]:
    known = f"SELECT asset_id, event, date FROM events WHERE date <= (SELECT as_of FROM run_info) AND {AMONG_UNITS}"
    ids = [id_list(asset_ids)]
    old, new = (
        set(run.sql(known, ids).itertuples(index=False)) if "events" in run else set() for run in (before, after)
    )
    return {(asset_id, event) for asset_id, event, _ in new - old}


def _input_changes(before: Manifest, after: Manifest) -> Iterator[tuple[str, str, str]]:
    old, new = ({(each.table_name, each.file): each for each in manifest.inputs} for manifest in (before, after))
    for key in sorted({*old, *new}):
        if key not in old:
            yield *key, f"added, {count_of(new[key].rows, 'row')}"
        elif key not in new:
            yield *key, "removed"
        elif old[key].sha256 != new[key].sha256:
            yield *key, f"changed, from {old[key].rows:,} to {count_of(new[key].rows, 'row')}"


def _flatten(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _flatten(each, f"{path}.{key}" if path else str(key))
    else:
        yield path, value
