"""The last nightly run that failed, kept until one is published, for `gridkeeper status`."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel

from gridkeeper.data.store.files import write_json
from gridkeeper.data.workspace import Workspace


class Failure(BaseModel):
    started_at: datetime
    message: str


def record_failure(workspace: Workspace, started_at: datetime, message: str) -> None:
    with suppress(OSError):  # the disk may be what failed
        write_json(_file(workspace), Failure(started_at=started_at, message=message).model_dump(mode="json"))


def forget_failure(workspace: Workspace) -> None:
    _file(workspace).unlink(missing_ok=True)


def last_failure(workspace: Workspace) -> Failure | None:
    try:
        return Failure.model_validate_json(_file(workspace).read_bytes())
    except (OSError, ValueError):
        return None


def _file(workspace: Workspace) -> Path:
    return workspace.store / "failure.json"
