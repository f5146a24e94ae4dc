"""Settings of ingestion."""

import re
from datetime import date
from typing import Annotated, Literal, Self
from urllib.parse import unquote

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from gridkeeper.data.settings.section import Section, TimeZone

PLACEHOLDER = re.compile(r"\$\{(\w+)\}")
"""Stands in a `url` for the value of an environment variable."""

FILL_IN = "FILL IN"
"""Stands in a drafted entry for what only the user can tell."""

_SECRET_IN_URL = re.compile(r"://[^:/]*:(.+)@|(?:pass\w*|pwd|secret|token|api_?key)\s*=([^&;]+)", re.IGNORECASE)

Value = str | bool | int | float | date
Values = Annotated[
    tuple[Value, ...], BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
]
Texts = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda given: [str(each) for each in (given if isinstance(given, list | tuple) else [given])]),
]


class Source(Section):
    """A file or a query that is not already in a table's own shape."""

    table: str | None = None
    """The input table it feeds; may be left out for a format that holds several, such as a network case."""
    path: str | None = None
    """The file or folder, from the workspace. `*` matches several; so does `{asset_id}`, which fills that column."""
    url: str | None = None
    """In place of `path`: a SQLAlchemy URL, in which `${NAME}` is an environment variable. A password must be one."""
    query: str | None = None
    """The SQL query to run at `url`."""
    format: str | None = None
    """The reader (csv, excel, parquet, jsonl, …); by default the file's ending decides."""
    member: str | None = None
    """Which files of a zip archive to read; `*` matches several. By default all that are tables."""
    sheet: str | PositiveInt | tuple[str | PositiveInt, ...] | None = None
    """Sheets by name, from 1, or by pattern (`20*`, `{asset_id}`, `!Notes` for not); by default the one that fits."""
    encoding: str | None = None
    """The encoding of a text file, such as cp1250; by default it is detected."""
    delimiter: str | None = Field(default=None, pattern=r"^[\t !#-~]$")
    """What separates the cells of a text file; by default it is detected."""
    header_row: NonNegativeInt | None = None
    """The row of the column names, from 1; by default it is found. With 0 there is none, and columns are "1", "2", …"""
    shape: Literal["long", "wide", "day_per_row"] = "long"
    """A row per record, a column per asset or site, or a column per time of day."""
    value: str | None = None
    """The column that the cells of a wide or day-per-row file fill, such as load_mw; by default the table's own."""
    value_columns: Texts = ()
    """The columns of a wide file that hold readings; `*` matches several. By default all that have no other use."""
    columns: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    """Our column = the file's, or several to join. `date` with `time`, `hour` or `period` makes a timestamp."""
    fallback: dict[str, Texts] = Field(default_factory=dict)
    """Our column = the file's columns that are tried in turn where its own cell is empty."""
    units: dict[str, str] = Field(default_factory=dict)
    """Our column = the unit of its cells, such as "ft" or "kWh", where the file names none or a wrong one."""
    constants: dict[str, Value] = Field(default_factory=dict)
    """Columns that the file lacks, with their one value."""
    values: dict[str, dict[str, Value]] = Field(default_factory=dict)
    """Per column of ours: the file's value = ours. "*" stands for every other value, and "" for an empty cell."""
    missing: Texts = ()
    """Further spellings of an empty cell, such as -9999."""
    filter: dict[str, Values] = Field(default_factory=dict)
    """Keep only the rows in which each of these columns of the file has one of the values."""
    exclude: dict[str, Values] = Field(default_factory=dict)
    """Leave out the rows in which any of these columns of the file has one of the values."""
    where: str | None = None
    """Keep only the rows that meet this SQL condition on the table's own columns, after conversion."""
    scale: float | dict[str, float] = Field(default_factory=dict)
    """What the readings, active and reactive, are multiplied by; or a factor per column of ours."""
    timezone: TimeZone | None = None
    """Zone of timestamps that carry no offset; by default the workspace's."""
    timestamp_marks: Literal["start", "end"] | None = None
    """Which end of its interval a reading's timestamp is; by default the end, which is what is stored."""
    interval_min: PositiveFloat | None = None
    """The length of an interval; by default each asset's most common step."""
    date_format: str | None = None
    """"day-first", "month-first", a pattern such as "%d/%m/%Y %H:%M", "excel" (day numbers), "unix" or "unix-ms"."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark; the other one then separates thousands. By default each column's values decide."""
    options: dict[str, Value] = Field(default_factory=dict)
    """Passed to a reader from another package. They are written to the manifest, so keep secrets out."""

    def headers_of(self, name: str) -> tuple[str, ...]:
        headers = self.columns[name]
        return (headers,) if isinstance(headers, str) else headers

    @field_validator("interval_min", "date_format", "decimal", mode="before")
    @classmethod
    def _is_filled_in(cls, value: object) -> object:
        if value == FILL_IN:
            raise ValueError(f'is still "{FILL_IN}"; give its value')
        return value

    @field_validator("url")
    @classmethod
    def _holds_no_secret(cls, url: str | None) -> str | None:
        for found in _SECRET_IN_URL.finditer(unquote(url or "")):
            if not PLACEHOLDER.fullmatch(found[1] or found[2]):
                raise ValueError("holds a password; put it in an environment variable, and write ${ITS_NAME} here")
        return url

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except LookupError:
            raise ValueError(f"'{encoding}' is no encoding; use a name such as utf-8, utf-16 or cp1252") from None
        return encoding

    @field_validator("date_format")
    @classmethod
    def _known_date_format(cls, pattern: str | None) -> str | None:
        if pattern is None or pattern in ("day-first", "month-first", "excel", "unix", "unix-ms"):
            return pattern
        codes = re.findall("%(.)", pattern)
        if not set(codes) <= set("YymbBdHIMSfpzaA%") or not set(codes) & set("Yy") or len(set(codes)) < len(codes):
            raise ValueError(
                'use "day-first", "month-first", "excel", "unix", "unix-ms", or a pattern with a year, such as '
                '"%d/%m/%Y %H:%M", made of %Y %y %m %b %B %d %a %A %H %I %p %M %S %f %z'
            )
        return pattern

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if bool(self.path) == bool(self.url) or bool(self.url) != bool(self.query):
            raise ValueError("give either `path`, or `url` with `query`")
        return self


class TableIngestSettings(Section):
    """How one input table is read."""

    max_rejected_share: float | None = Field(default=None, ge=0, le=1)
    """The share of its rows that may be left out as bad; by default that of `[ingest]` for a log, and else 0."""


class IngestSettings(Section):
    """How inputs are read."""

    max_rejected_share: float = Field(default=0.01, ge=0, le=1)
    """The share of a table of measurements or a log that may be left out as bad before the run is refused."""
    max_load_pu: PositiveFloat = 10
    """A load beyond this multiple of the unit's rating is a bad row: most likely it is in another unit."""
    fiscal_year_start_month: int | None = Field(default=None, ge=1, le=12)
    """The month in which a fiscal year such as `FY 2028/29` begins; 4 is April."""
    repeated_incidents: Literal["steps", "updates"] | None = None
    """What rows of one incident in one file are, where no `step` tells; by default updates, with a warning."""
    tables: dict[str, TableIngestSettings] = Field(default_factory=dict)
