"""A stage's view of the run: the tables and settings that it declared, and nothing else."""

import logging
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from gridkeeper.data.contract import ResultTable, Table
from gridkeeper.data.kpis import kpi_descriptions
from gridkeeper.data.problems import Problem, Severity
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.store.cache import CacheEntry, Kpi, Outcome
from gridkeeper.data.store.parquet import Partition, Rows, UnsoundResultError, read_frame, write_result
from gridkeeper.models.mapping import Mapper

Job = TypeVar("Job")
Answer = TypeVar("Answer")
Tables = Mapping[str, Sequence[Partition]]

log = logging.getLogger("gridkeeper")


@dataclass(frozen=True)
class StageInputs:
    settings: Settings
    as_of: date
    timezone: str
    declared: Sequence[Table]
    tables: Tables

    def whole(self) -> "StageInputs":
        """Itself, unless it is narrowed to some units."""
        return self

    def has(self, table: Table) -> bool:
        return bool(self.partitions(table))

    def read(self, table: Table) -> pd.DataFrame:
        """The rows up to `as_of`, with dates as datetime64; empty, with its columns, if the table is absent."""
        return read_frame(table, self.partitions(table), self.as_of, self.timezone)

    def partitions(self, table: Table) -> Sequence[Partition]:
        """The table's files, for one that is streamed. They still hold any rows after `as_of`."""
        if not any(each.name == table.name and {*table.column_names} <= {*each.column_names} for each in self.declared):
            raise LookupError(f"the stage reads {table.name}, or columns of it, without declaring so")
        return self.tables.get(table.name, ())


@dataclass(frozen=True)
class Standing:
    """What a stage's `run` left for its `update`."""

    entry: CacheEntry
    is_current: bool
    """Whether `run` saw the very tables that `update` sees."""

    @property
    def folder(self) -> Path:
        """Holds the files that `run` put into its own `folder`."""
        return self.entry.folder

    @property
    def effective_date(self) -> date:
        return self.entry.outcome.effective_date

    @property
    def finding(self) -> str:
        return self.entry.outcome.finding

    def read(self, table: Table) -> pd.DataFrame:
        return read_frame(table, self.entry.tables.get(table.name, ()))


@dataclass(frozen=True)
class StageContext(StageInputs):
    stage_name: str
    seed: int
    previous_tables: Tables
    writes: Sequence[ResultTable]
    folder: Path
    state_folder: Path
    """Outlives the run and is shared with what-ifs. What is kept here may save time, but never change a result."""
    outcome: Outcome
    mapper: Mapper
    _standing: Standing | None = None

    @property
    def standing(self) -> Standing:
        if self._standing is None:
            raise LookupError("only a stage's `update` has a standing result")
        return self._standing

    def previous(self, table: Table) -> pd.DataFrame:
        """A table that the stage lists under `previous`, as last published; empty on the first night."""
        return read_frame(table, self.previous_tables[table.name])

    def write(self, table: ResultTable, rows: Rows) -> None:
        """Store a result, checked against its declaration. Optional columns may be left out."""
        if table not in self.writes:
            raise LookupError(f"the stage writes {table.name} without declaring so")
        write_result(table, rows, self.folder / f"{table.name}.parquet")

    def kpi(
        self,
        name: str,
        value: float,
        unit: str,
        scope: str = "all",
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        if name not in kpi_descriptions(self.stage_name):
            raise LookupError(f"the stage publishes the KPI {name} without declaring it in data/kpis.py")
        if not np.isfinite(value):
            raise UnsoundResultError(f"the KPI {name} of {scope} is {value}, and was not published")
        bounds = [float(bound) if bound is not None and np.isfinite(bound) else None for bound in (lower, upper)]
        self.outcome.kpis.append(Kpi(name, scope, float(value), unit, *bounds))

    def warn(
        self, message: str, table: Table | None = None, column: str | None = None, severity: Severity = "warning"
    ) -> None:
        """Add a row to `data_issues`. Warnings also stand in the summary; `info` does not."""
        self.note([Problem(message, severity, table.name if table else None, column_name=column)])

    def note(self, problems: Iterable[Problem]) -> None:
        """As `warn`, for what code that also serves `check` has found."""
        self.outcome.problems.extend(problems)

    def conclude(self, finding: str) -> None:
        """The stage's finding in a sentence, for the summary and the report."""
        self.outcome.finding = finding

    def mark_time_limited(self) -> None:
        self.outcome.time_limited = True

    def progress(self, activity: str) -> None:
        log.info(activity, extra={"transient": True, "detail": True})

    def seeds(self, purpose: str) -> np.random.SeedSequence:
        """An independent stream per purpose, from the workspace's seed."""
        return np.random.SeedSequence([self.seed, zlib.crc32(purpose.encode())])

    def fan_out(self, function: Callable[[Job], Answer], jobs: Sequence[Job]) -> list[Answer]:
        """Answers in the order of the jobs, computed on threads or on a cluster.

        So `function` is a module-level one that calls no solver, and jobs are few, coarse and picklable, with their
        seeds inside and split without regard to the number of cores.
        """
        return self.mapper(function, jobs)
