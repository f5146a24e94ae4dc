"""The Python interface."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gridkeeper.data.problems import GridkeeperError, InputError
from gridkeeper.data.results import Results
from gridkeeper.data.store.runs import find_run
from gridkeeper.data.workspace import Workspace
from gridkeeper.report.summary import RunSummary

if TYPE_CHECKING:
    from gridkeeper.tasks.check import CheckReport

__all__ = ["GridkeeperError", "InputError", "check", "open_results", "run"]

Folder = str | os.PathLike[str]


def run(
    workspace: Folder,
    *,
    name: str | None = None,
    only: Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
    force: bool = False,
) -> RunSummary:
    """Do the nightly run and publish it or, given a `name`, store it as a what-if.

    A what-if may run `only` some stages, and take `overrides` such as {"schedule.horizon_months": 24}.
    Raises InputError, listing every problem, if the inputs or settings are wrong.
    """
    root = Workspace.open(workspace).root
    from gridkeeper.flows.nightly import nightly

    return nightly(str(root), name, list(only), dict(overrides or {}), force)


def check(workspace: Folder) -> "CheckReport":
    """Validate the inputs and settings, and say which stages would run. Nothing is written."""
    from gridkeeper.tasks.check import check_workspace

    return check_workspace(Workspace.open(workspace))


def open_results(workspace: Folder, run: str | None = None) -> Results:
    """The published results, or those of the run with that id or name."""
    return Results(find_run(Workspace.open(workspace), run))
