"""One run, step by step: ingest, each stage, publish. The flows call these steps in order."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import pyarrow as pa

from gridkeeper.data.ingest.pipeline import Inputs
from gridkeeper.data.problems import InputError, errors_in
from gridkeeper.data.settings.loading import load_settings
from gridkeeper.data.store.failures import forget_failure, record_failure
from gridkeeper.data.store.lock import hold
from gridkeeper.data.store.manifest import Manifest, StageRecord
from gridkeeper.data.store.retention import clear_unfinished, prune
from gridkeeper.data.store.runs import check_what_if_name, new_run_id, published_run
from gridkeeper.data.store.what_ifs import keep_at_hand, own_store
from gridkeeper.data.wording import count_of
from gridkeeper.data.workspace import FORMAT_VERSION, Workspace
from gridkeeper.machine import give_back_memory, usable_cores
from gridkeeper.models.mapping import Mapper, map_on_threads
from gridkeeper.report.summary import RunSummary
from gridkeeper.tasks.check import examine
from gridkeeper.tasks.publish import publish
from gridkeeper.tasks.runtime.context import Tables, log
from gridkeeper.tasks.runtime.execution import Executor
from gridkeeper.tasks.runtime.keys import software_versions
from gridkeeper.tasks.runtime.news import DatedInputs
from gridkeeper.tasks.runtime.planning import INGEST, choose_stages
from gridkeeper.tasks.runtime.side_by_side import run_side_by_side
from gridkeeper.tasks.runtime.stage import Stage
from gridkeeper.tasks.runtime.time_limit import time_limit
from gridkeeper.tasks.runtime.usage import measuring


@dataclass(frozen=True)
class RunRequest:
    workspace: str
    name: str | None = None
    only: Sequence[str] = ()
    overrides: Mapping[str, Any] = field(default_factory=dict)
    force: bool = False
    accept_changes: bool = False


_HANDOVER_WAIT_S = 3
"""A what-if that ends holds the workspace for a moment."""
_STAGES_AT_ONCE = 2
"""More would gain little, as each stage also hands its own chunks to every core."""
_open_runs: dict[str, "Run"] = {}


@contextmanager
def open_run(request: RunRequest) -> Iterator["Run"]:
    """Hold the workspace, or a what-if's own part of it, for the length of a run."""
    workspace = Workspace.open(request.workspace)
    if request.name is not None:
        check_what_if_name(request.name)
        workspace = replace(workspace, what_if=request.name)
    elif request.only or request.overrides:
        raise InputError("--only and --set make a what-if, which never replaces the published results; add --name")
    pa.set_cpu_count(min(pa.cpu_count(), usable_cores()))
    with ExitStack() as stack:
        stack.enter_context(hold(workspace, _HANDOVER_WAIT_S))
        failed = partial(record_failure, workspace, datetime.now(UTC))
        try:
            if workspace.what_if:
                stack.enter_context(own_store(workspace))
            else:
                clear_unfinished(workspace)
                workspace.stamp_format()
            run = Run(workspace, request)
            stack.enter_context(time_limit(run.settings.operation.max_run_hours, failed))
            _open_runs[run.key] = run
            stack.callback(_open_runs.pop, run.key)
            yield run
        except Exception as error:
            failed(str(error) or type(error).__name__)
            raise


class Run:
    def __init__(self, workspace: Workspace, request: RunRequest) -> None:
        self.workspace = workspace
        self.request = request
        self.started_at = datetime.now(UTC)
        self.key = f"{workspace.root}@{self.started_at.isoformat()}"
        """What flows and tasks are given in place of the run, which holds a lock and cannot be serialised."""
        settings, self._settings_problems = load_settings(workspace.settings_file, request.overrides)
        self.as_of = settings.planning_date()
        # A run that passes midnight keeps its date.
        self.settings = settings.model_copy(update={"as_of": self.as_of})
        try:
            self.stages = choose_stages(request.only)
        except InputError as error:
            raise InputError([*error.problems, *errors_in(self._settings_problems)]) from None
        self._previous = published_run(workspace)
        if self._previous and workspace.what_if:
            self._previous = keep_at_hand(self._previous, workspace)
        self.inputs = Inputs()
        self._records: list[StageRecord] = []

    @staticmethod
    def find(key: str) -> "Run":
        if key not in _open_runs:
            raise InputError(f"no run {key} is open in this process; start `nightly`, or `ingest` without a run_key")
        return _open_runs[key]

    @property
    def stages_at_once(self) -> int:
        operation = self.settings.operation
        return 1 if operation.dask_address else operation.stages_at_once or min(usable_cores(), _STAGES_AT_ONCE)

    def complete(self) -> RunSummary:
        """All the steps that the flows take, without Prefect."""
        inputs = [self.ingest()]
        return self.publish(run_side_by_side(self.stages, inputs, self.execute, self.stages_at_once))

    def ingest(self) -> StageRecord:
        """Raises InputError with every problem in the settings and the inputs."""
        return self._measure(self._ingest)

    def execute(
        self, stage: Stage, upstream: Sequence[StageRecord] | None = None, mapper: Mapper = map_on_threads
    ) -> StageRecord:
        """Skip, reuse or compute one stage, from the inputs and the tables of `upstream`: by default, all so far."""
        return self._measure(lambda: self._executor.execute(stage, mapper, self._tables_of(upstream)))

    def publish(self, finished: Sequence[StageRecord] | None = None) -> RunSummary:
        log.info("publish: writing the results", extra={"transient": True})
        manifest = Manifest(
            format_version=FORMAT_VERSION,
            run_id=self.request.name or new_run_id(self.workspace, self.started_at),
            what_if=self.request.name is not None,
            title=self.settings.name or self.workspace.root.name,
            started_at=self.started_at,
            seconds=(datetime.now(UTC) - self.started_at).total_seconds(),
            as_of=self.as_of,
            seed=self.settings.seed,
            settings=self.settings.model_dump(mode="json"),
            overrides=dict(self.request.overrides),
            versions=software_versions(),
            inputs=self.inputs.files,
            stages=list(finished or self._records),
            previous_run_id=self._previous.manifest.run_id if self._previous else None,
        )
        entries = self._executor.entries
        outcomes = {each.name: entries[each.name].outcome for each in manifest.stages if each.name in entries}
        tables = self._tables_of(finished)
        summary = publish(self.workspace, manifest, tables, outcomes, self.inputs.problems, self._previous)
        forget_failure(self.workspace)
        try:
            if not manifest.what_if:
                prune(self.workspace, self.settings.operation.keep_runs)
        except OSError as error:
            log.warning(f"publish: old runs could not be pruned: {error}")
        return summary

    def _ingest(self) -> StageRecord:
        log.info("ingest: reading the inputs", extra={"transient": True})
        what_if = self.request.name is not None
        self.inputs, reasons = examine(
            self.workspace,
            self.settings,
            self._settings_problems,
            self.stages,
            accept_changes=what_if or self.request.accept_changes,
        )
        errors = errors_in(self.inputs.problems)
        if errors:
            raise InputError(errors)
        records = DatedInputs(self.inputs.tables, self.as_of, self.settings.timezone, self._previous)
        self._executor = Executor(
            self.workspace,
            self.settings,
            self._previous,
            records,
            reasons,
            self.request.force,
            "as_of" in self.request.overrides,
        )
        rows = sum(partition.rows for partitions in self.inputs.tables.values() for partition in partitions)
        note = f"{count_of(rows, 'row')} in {count_of(len(self.inputs.tables), 'table')}."
        return StageRecord(name=INGEST, status="ran", note=note, effective_date=self.as_of)

    def _tables_of(self, records: Sequence[StageRecord] | None) -> Tables:
        names = [record.name for record in (self._records if records is None else records)]
        entries = [self._executor.entries[name] for name in names if name in self._executor.entries]
        return self.inputs.tables | {name: files for entry in entries for name, files in entry.tables.items()}

    def _measure(self, step: Callable[[], StageRecord]) -> StageRecord:
        with measuring() as usage:
            record = step()
        give_back_memory()
        record.seconds, record.peak_memory_mb = usage.seconds, usage.peak_memory_mb
        self._records.append(record)
        log.info(f"{record.name}: {record.status} ({record.seconds:.1f} s)")
        return record
