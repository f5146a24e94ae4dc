"""Pruning of old runs, of cache entries that no run uses, and of what a crash left behind."""

from pathlib import Path

from gridkeeper.data.store.cache import cache_folder, entry_folder
from gridkeeper.data.store.files import UNFINISHED_PREFIX, remove
from gridkeeper.data.store.runs import list_runs, published_run
from gridkeeper.data.store.what_ifs import clear_ended_what_ifs
from gridkeeper.data.workspace import Workspace


def clear_unfinished(workspace: Workspace) -> None:
    """Remove the drafts that a killed run left. Call it only while holding the workspace's lock."""
    folders = (workspace.root, workspace.runs, *cache_folder(workspace).glob("*/"))
    leftovers = [each for folder in folders for each in folder.glob(f"{UNFINISHED_PREFIX}*")]
    running = tuple(f"-{name}" for name in clear_ended_what_ifs(workspace))
    for leftover in leftovers:
        if not (leftover.parent == workspace.runs and leftover.name.endswith(running)):
            remove(leftover)


def prune(workspace: Workspace, keep_runs: int) -> None:
    runs, published = list_runs(workspace), published_run(workspace)
    expired = [run for run in runs if not run.manifest.what_if][:-keep_runs]
    for run in expired:
        if run != published:
            _discard(run.folder)
    used = {
        entry_folder(workspace, stage.name, key, day)
        for run in runs
        if run.folder.exists()
        for stage in run.manifest.stages
        for key, day in ((stage.key, stage.effective_date), (stage.full_key, stage.computed_in_full_on))
        if key and day
    }
    for entry in set(cache_folder(workspace).glob("*/*")) - used:
        _discard(entry)


def _discard(path: Path) -> None:
    # Renamed first, so that nobody meets half a run.
    remove(path.rename(path.with_name(UNFINISHED_PREFIX + path.name)))
