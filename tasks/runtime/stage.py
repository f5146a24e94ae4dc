"""The one declaration of a stage, from which its order, skipping, `--only` and cache key follow."""

from collections.abc import Callable
from dataclasses import dataclass

from gridkeeper.data.contract import ResultTable, Table
from gridkeeper.data.problems import InputError, Problem
from gridkeeper.tasks.runtime.context import StageContext, StageInputs


class StageSkipped(Exception):
    """Raised by a stage that has nothing to work on. The message says what would enable it."""


class StandingOutdated(Exception):
    """Raised by a stage's `update` if the news does not fit the standing result, so that `run` is called again."""


def refusal(message: str, table: Table, column: str | None = None) -> InputError:
    """For a stage to raise about a fault in one of its inputs."""
    return InputError([Problem(message, table_name=table.name, column_name=column)])


@dataclass(frozen=True)
class Stage:
    name: str
    description: str
    run: Callable[[StageContext], None]
    writes: tuple[ResultTable, ...]
    requires: tuple[Table | tuple[Table, ...], ...] = ()
    """It is skipped without these. Of an inner tuple, any one table will do."""
    uses: tuple[Table, ...] = ()
    """Read where present."""
    previous: tuple[Table, ...] = ()
    """Its own tables of the published run, if it starts from them. On unchanged inputs it must then reproduce them."""
    settings: tuple[str, ...] = ()
    """Top-level keys, and `classes.*.<key>`. It can read no others."""
    precheck: Callable[[StageInputs], None] | None = None
    """Raises StageSkipped or InputError from settings and input tables alone; `check` calls it too."""
    refresh_days: int = 1
    """While only the date moves on, a result is reused until it is this old."""
    expires_with_month: bool = False
    """Whether a new calendar month also ends that reuse."""
    stands_through_news: bool = False
    """Whether that reuse also outlasts news: a few rows added to dated inputs, and what they do to earlier stages."""
    update: Callable[[StageContext], None] | None = None
    """The quick part of a stage that stands through news. It follows `run`, and every later change to what is read.

    It finds the result of `run` in `context.standing`. Its tables, KPIs and finding replace those of `run`.
    """
    optimises: bool = False
    """Whether it makes decisions. Such a stage, and all that it feeds, runs in `optimise`; the rest in `estimate`."""

    @property
    def alternatives(self) -> list[tuple[Table, ...]]:
        return [each if isinstance(each, tuple) else (each,) for each in self.requires]

    @property
    def reads(self) -> list[Table]:
        return [*(table for group in self.alternatives for table in group), *self.uses]
