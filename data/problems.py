"""What can be wrong with a workspace, in a form that tells the user where it is and what to do."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "rejected", "warning", "info"]


@dataclass(frozen=True)
class Problem:
    """One finding. An `error` stops the run; a `rejected` row is left out of it."""

    message: str
    severity: Severity = "error"
    table_name: str | None = None
    file: str | None = None
    row: int | None = None
    column_name: str | None = None
    is_new: bool = False
    """A warning that the published run did not have."""

    def __str__(self) -> str:
        place = [self.file or self.table_name, f"row {self.row}" if self.row else None, self.column_name]
        where = ", ".join(part for part in place if part)
        return f"{where}: {self.message}" if where else self.message


class GridkeeperError(Exception):
    """A failure that its message explains in full; the command line ends with status 1."""


class InputError(GridkeeperError):
    """The inputs or settings are wrong; the command line ends with status 2."""

    def __init__(self, problems: str | Iterable[Problem]) -> None:
        self.problems = (Problem(problems),) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems)


class SourceUnavailableError(GridkeeperError):
    """A source could not be read just now, and may be on another try."""


def errors_in(problems: Iterable[Problem]) -> list[Problem]:
    return [problem for problem in problems if problem.severity == "error"]


def suggest(name: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not among the known ones."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return f"use one of {', '.join(names[:40])}" if names else "remove it"
