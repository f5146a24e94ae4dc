"""The Python interface. Each function imports what it needs, so that a run can start its server first."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gridkeeper.data.workspace import Workspace

if TYPE_CHECKING:
    from gridkeeper.data.results import Results
    from gridkeeper.report.summary import RunSummary
    from gridkeeper.tasks.check import CheckReport

Folder = str | os.PathLike[str]


def run(
    workspace: Folder,
    *,
    name: str | None = None,
    only: Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
    accept_changes: bool = False,
) -> "RunSummary":
    """Do the nightly run and publish it or, given a `name`, store it as a what-if.

    A what-if may run `only` some stages, and take `overrides` such as {"schedule.horizon_months": 24}.
    With `accept_changes`, inputs that have lost more than operation.max_lost_share are published all the same.
    Raises InputError, listing every problem, if the inputs or settings are wrong.
    """
    from gridkeeper.flows.launch import launch

    stages = [stage.strip() for stage in only.split(",") if stage.strip()] if isinstance(only, str) else only
    return launch(str(Workspace.open(workspace).root), name, stages, overrides or {}, force, accept_changes)


def check(workspace: Folder) -> "CheckReport":
    """Validate the inputs and settings, and say which stages would run. Nothing is written."""
    from gridkeeper.tasks.check import check_workspace

    return check_workspace(Workspace.open(workspace))


def open_results(workspace: Folder, run: str | None = None) -> "Results":
    """The published results, or those of the run with that id or name."""
    from gridkeeper.data.results import Results
    from gridkeeper.data.store.runs import find_run

    return Results(find_run(Workspace.open(workspace), run))
