"""A what-if's own store: links to the shared one, which the night may prune meanwhile.

Nothing in a store is rewritten in place, and every entry checks itself when read, so one that was linked only in part
is merely computed again.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from gridkeeper.data.store.files import UNFINISHED_PREFIX, link_or_copy, remove
from gridkeeper.data.store.lock import WorkspaceBusyError, hold
from gridkeeper.data.store.runs import StoredRun
from gridkeeper.data.workspace import Workspace

_ENTRIES = {"inputs": "*", "cache": "*/*", "state": "*/*"}
"""The parts of a store, and where their entries stand."""
_PUBLISHED = "published"


@contextmanager
def own_store(workspace: Workspace) -> Iterator[None]:
    """For the holder of the what-if's lock. What it adds is handed to the shared store, unless that is in use."""
    _empty(workspace)
    try:
        for part in _ENTRIES:
            _link_tree(workspace.shared_store / part, workspace.store / part)
        yield
        with suppress(WorkspaceBusyError, OSError), hold(replace(workspace, what_if=None)):
            _hand_over(workspace)
    finally:
        _empty(workspace)


def keep_at_hand(run: StoredRun, workspace: Workspace) -> StoredRun:
    _link_tree(run.folder, workspace.store / _PUBLISHED)
    return replace(run, folder=workspace.store / _PUBLISHED)


def clear_ended_what_ifs(workspace: Workspace) -> list[str]:
    """Frees the stores of those that were killed, and returns the names of those that are running."""
    running = []
    for folder in (workspace.shared_store / "what-ifs").glob("*/"):
        what_if = replace(workspace, what_if=folder.name)
        try:
            if any((folder / part).exists() for part in _ENTRIES):
                with hold(what_if):
                    _empty(what_if)
        except WorkspaceBusyError:
            running.append(folder.name)
    return running


def _empty(workspace: Workspace) -> None:
    for part in (*_ENTRIES, _PUBLISHED):
        remove(workspace.store / part)


def _link_tree(source: Path, target: Path) -> None:
    target.mkdir(parents=True)
    for folder, inner, files in os.walk(source):
        inner[:] = [name for name in inner if not name.startswith(UNFINISHED_PREFIX) and name != "scratch"]
        for file in (Path(folder, name) for name in files):
            with suppress(FileNotFoundError):
                link_or_copy(file, target / file.relative_to(source))


def _hand_over(workspace: Workspace) -> None:
    for part, pattern in _ENTRIES.items():
        for entry in list((workspace.store / part).glob(pattern)):
            shared = workspace.shared_store / entry.relative_to(workspace.store)
            if not shared.exists():
                shared.parent.mkdir(parents=True, exist_ok=True)
                entry.rename(shared)
