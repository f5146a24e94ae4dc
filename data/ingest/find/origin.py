"""One file or query of one table, with what the later steps need of its source's settings."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from gridkeeper.data.contract import InputTable
from gridkeeper.data.problems import Problem
from gridkeeper.data.readers.reader import Reader
from gridkeeper.data.readers.sheets import NOT
from gridkeeper.data.settings.sources import Source


@dataclass(frozen=True)
class ParseOptions:
    """All that parsing knows of the settings. Each is described under `Source`."""

    decimal: str | None
    scale: float | dict[str, float]
    date_format: str | None
    timezone: str
    marks_start: bool
    interval_min: float | None
    where: str | None
    this_year: int
    fiscal_year_start_month: int | None
    voltages_kv: tuple[tuple[str, float], ...] | None = None
    """The register's, by unit and position. Only a file that has asked for them gets them."""


@dataclass(frozen=True)
class Origin:
    """A file, a member of a zip archive, a sheet or a query, for one table."""

    table: InputTable
    source: Source
    file: str
    reader: Reader
    reader_version: str
    options: ParseOptions
    path: Path | None = None
    member: str | None = None
    sheet: str | None = None
    other_sheets: tuple[str, ...] = ()
    """The workbook's sheets that another origin reads, or that are left out on purpose."""

    @property
    def label(self) -> str:
        return f"{self.file} (sheet {self.sheet})" if self.sheet else self.file

    def source_for_reader(self) -> Source:
        if self.sheet is None:
            return self.source
        return self.source.model_copy(update={"sheet": (self.sheet, *(NOT + each for each in self.other_sheets))})

    @property
    def selects_rows(self) -> bool:
        return bool(self.source.filter or self.source.exclude or self.source.where or self.source.query)

    def cache_key(self) -> list[object]:
        """What its rows depend on, besides the file's content and our code. The file's name and place do not count."""
        has_dates = any(column.type == "date" for column in self.table.columns)
        year = (self.options.this_year, self.options.fiscal_year_start_month) if has_dates else None
        settings = self.source_for_reader().model_dump(exclude={"path", "url", "query"})
        return [
            self.member,
            settings,
            repr(self.table),
            self.options.timezone,
            year,
            self.reader_version,
            self.options.voltages_kv,
        ]

    def locate(self, problems: Iterable[Problem]) -> list[Problem]:
        return [replace(problem, table_name=self.table.name, file=self.label) for problem in problems]
