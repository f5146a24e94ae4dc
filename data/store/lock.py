"""One run at a time per store. The system frees the lock when its holder dies."""

import json
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from filelock import FileLock, Timeout

from gridkeeper.data.problems import GridkeeperError
from gridkeeper.data.store.files import write_json
from gridkeeper.data.workspace import Workspace


class WorkspaceBusyError(GridkeeperError):
    """Another run holds the workspace."""


@contextmanager
def hold(workspace: Workspace, wait_s: float = 0) -> Iterator[None]:
    workspace.store.mkdir(parents=True, exist_ok=True)
    holder_file = workspace.store / "holder.json"
    lock = FileLock(workspace.store / "lock", timeout=wait_s, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        try:
            holder = "process {process} on {host}, since {since}".format(**json.loads(holder_file.read_bytes()))
        except (OSError, ValueError, KeyError):
            holder = "a process that is just starting"
        held = f"the what-if '{workspace.what_if}'" if workspace.what_if else workspace.root
        raise WorkspaceBusyError(f"another run holds {held}: {holder}; try again when it ends") from None
    try:
        since = datetime.now(UTC).isoformat(timespec="seconds")
        write_json(holder_file, {"process": os.getpid(), "host": platform.node(), "since": since})
        yield
    finally:
        holder_file.unlink(missing_ok=True)
        lock.release()
