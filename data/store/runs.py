"""Stored runs: folders that appear whole and never change."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import pyarrow.parquet as pq

from gridkeeper.data.problems import InputError, suggest
from gridkeeper.data.store.manifest import MANIFEST_FILE, Manifest
from gridkeeper.data.store.parquet import Partition
from gridkeeper.data.workspace import Workspace

_NIGHTLY_ID = re.compile(r"\d{8}T\d{6}Z(-\d+)?")
_WHAT_IF_NAME = re.compile(r"\w([\w.%+ -]{0,78}[\w%])?")


@dataclass(frozen=True)
class StoredRun:
    folder: Path
    manifest: Manifest

    @classmethod
    def load(cls, folder: Path) -> "StoredRun":
        return cls(folder, Manifest.model_validate_json((folder / MANIFEST_FILE).read_bytes()))

    @property
    def report_file(self) -> Path:
        return self.folder / "report.html"

    def partitions(self, table_name: str) -> list[Partition]:
        """Empty if the table is absent or its file is damaged."""
        try:
            return [Partition.of_file(path) for path in self.table_files().get(table_name, ())]
        except (OSError, ValueError):
            return []

    def count_rows(self, table_name: str) -> int:
        """0 if the table is absent or a file of it is damaged."""
        files = [*self.folder.glob(f"{table_name}.parquet"), *self.folder.glob(f"{table_name}/*.parquet")]
        try:
            return sum(pq.read_metadata(path).num_rows for path in files)
        except (OSError, ValueError):
            return 0

    def table_files(self) -> dict[str, list[Path]]:
        """A table is `<name>.parquet`, or, if it is streamed, the files in `<name>/`."""
        single = {path.stem: [path] for path in self.folder.glob("*.parquet")}
        streamed = {path.name: sorted(path.glob("*.parquet")) for path in self.folder.iterdir() if path.is_dir()}
        return {name: paths for name, paths in sorted({**single, **streamed}.items()) if paths}


def new_run_id(workspace: Workspace, started_at: datetime) -> str:
    """Runs of one second are numbered on from the last: a pruned run's id is free on disk, but not in the history."""
    stamp = f"{started_at:%Y%m%dT%H%M%SZ}"
    taken = [folder.name for folder in workspace.runs.glob(f"{stamp}*") if _NIGHTLY_ID.fullmatch(folder.name)]
    last = max((int(run_id.partition("-")[2] or 1) for run_id in taken), default=0)
    return f"{stamp}-{last + 1}" if last else stamp


def check_what_if_name(name: str) -> None:
    if not _WHAT_IF_NAME.fullmatch(name) or _NIGHTLY_ID.fullmatch(name.upper()):
        raise InputError(f"'{name}' cannot name a what-if; use letters, digits, - and _, unlike a nightly run's id")


def list_runs(workspace: Workspace) -> list[StoredRun]:
    """Every readable run, oldest first."""
    runs = []
    for manifest_file in workspace.runs.glob(f"[!.]*/{MANIFEST_FILE}"):
        with suppress(OSError, ValueError):
            runs.append(StoredRun.load(manifest_file.parent))
    return sorted(runs, key=lambda run: run.manifest.started_at)


def published_run(workspace: Workspace) -> StoredRun | None:
    try:
        run_id = json.loads(workspace.published_file.read_bytes())["run_id"]
        return StoredRun.load(workspace.runs / run_id)
    except (OSError, ValueError, KeyError):
        # Deleting the store must not lose the plan.
        return next((run for run in reversed(list_runs(workspace)) if not run.manifest.what_if), None)


def latest_table(workspace: Workspace, published: StoredRun | None, table_name: str) -> list[Partition]:
    """From the published run, or else from the newest nightly one that has it whole."""
    if published is None:
        return []
    if partitions := published.partitions(table_name):
        return partitions
    nightly = (run for run in reversed(list_runs(workspace)) if not run.manifest.what_if)
    return next(filter(None, (run.partitions(table_name) for run in nightly)), [])


def write_pointer(run: StoredRun, path: Path) -> None:
    """The content of the workspace's `published_file`."""
    path.write_text(json.dumps({"run_id": run.manifest.run_id}), encoding="utf-8")


def find_run(workspace: Workspace, name: str | None = None) -> StoredRun:
    """The run of that id or name; by default the published one."""
    if name is None:
        run = published_run(workspace)
        if run is None:
            raise InputError(f"nothing is published in {workspace.root} yet; start with `gridkeeper run`")
        return run
    runs = {run.folder.name: run for run in list_runs(workspace)}
    if name not in runs:
        raise InputError(f"there is no run '{name}'; {suggest(name, runs) if runs else 'nothing has run yet'}")
    return runs[name]
