"""Everything that can be found wrong without running a model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from gridkeeper.data.ingest.pipeline import Inputs, ingest
from gridkeeper.data.problems import InputError, Problem, errors_in, suggest
from gridkeeper.data.settings.loading import load_settings
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.store.parquet import end_of_day
from gridkeeper.data.store.runs import published_run
from gridkeeper.data.tables.loads import LOADS
from gridkeeper.data.workspace import SETTINGS_FILE, Workspace
from gridkeeper.tasks.guards import lost_inputs
from gridkeeper.tasks.runtime.context import Tables
from gridkeeper.tasks.runtime.planning import all_stages, reason_to_skip
from gridkeeper.tasks.runtime.stage import Stage
from gridkeeper.tasks.runtime.time_limit import time_limit


@dataclass(frozen=True)
class CheckReport:
    rows: dict[str, int]
    """Rows per input table."""
    stages: dict[str, str | None]
    """Per stage: None if it would run, else what would enable it. Empty while the inputs have errors."""
    problems: list[Problem]

    @property
    def ok(self) -> bool:
        return not errors_in(self.problems)


def check_workspace(workspace: Workspace) -> CheckReport:
    settings, problems = load_settings(workspace.settings_file)
    # A store of its own leaves the workspace untouched, also while a run holds it.
    with TemporaryDirectory(prefix="gridkeeper-check-") as store, time_limit(settings.operation.max_run_hours):
        inputs, reasons = examine(workspace, settings, problems, all_stages(), Path(store))
    rows = {name: sum(partition.rows for partition in partitions) for name, partitions in inputs.tables.items()}
    return CheckReport(rows, reasons, inputs.problems)


def examine(
    workspace: Workspace,
    settings: Settings,
    settings_problems: Sequence[Problem],
    stages: Sequence[Stage],
    store: Path | None = None,
    *,
    accept_changes: bool = False,
) -> tuple[Inputs, dict[str, str | None]]:
    """The ingested inputs, with every problem of the workspace, and why each stage would be skipped."""
    inputs = ingest(workspace, settings, store or workspace.store, evict=not workspace.what_if)
    inputs.problems[:0] = [*settings_problems, *_unknown_stages(settings)]
    inputs.problems += _stale_loads(settings, inputs.tables)
    if not errors_in(inputs.problems):
        limit = None if accept_changes else settings.operation.max_lost_share
        inputs.problems[:0] = lost_inputs(published_run(workspace), inputs.tables, limit)
    reasons: dict[str, str | None] = {}
    if errors_in(inputs.problems):
        return inputs, reasons
    available = set(inputs.tables)
    for stage in stages:
        try:
            reasons[stage.name] = reason_to_skip(stage, settings, inputs.tables, available)
        except InputError as error:
            reasons[stage.name] = None
            inputs.problems += [problem for problem in error.problems if problem not in inputs.problems]
        if reasons[stage.name] is None:
            available.update(table.name for table in stage.writes)
    return inputs, reasons


def _unknown_stages(settings: Settings) -> Iterator[Problem]:
    known = [stage.name for stage in all_stages()]
    for name in settings.operation.refresh_days:
        if name not in known:
            message = f"there is no stage '{name}'; {suggest(name, known)}"
            yield Problem(message, file=SETTINGS_FILE, column_name="operation.refresh_days")


def _stale_loads(settings: Settings, tables: Tables) -> Iterator[Problem]:
    newest = max((partition.last for partition in tables.get(LOADS.name, ()) if partition.last), default=None)
    if newest:
        day_begins = end_of_day(settings.planning_date() - timedelta(days=1), settings.timezone)
        days_old = (day_begins - newest) / timedelta(days=1)
        if days_old > settings.operation.max_load_age_days:
            message = (
                f"the newest reading, of {newest:%Y-%m-%d}, is {days_old:,.0f} days old, so the loads may be stale; "
                "check the export, or raise operation.max_load_age_days"
            )
            yield Problem(message, "warning", LOADS.name)
