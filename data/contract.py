"""The one declaration of a table, from which its validation, schema, comments, template and dictionary follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import pyarrow as pa

ColumnType = Literal["id", "category", "text", "number", "integer", "boolean", "date", "timestamp"]

AS_GIVEN = "_as_given"
UTC_TIMESTAMP = pa.timestamp("us", tz="UTC")

_STORAGE: dict[ColumnType, tuple[pa.DataType, str]] = {
    "id": (pa.string(), "VARCHAR"),
    "category": (pa.string(), "VARCHAR"),
    "text": (pa.string(), "VARCHAR"),
    "number": (pa.float64(), "DOUBLE"),
    "integer": (pa.int64(), "BIGINT"),
    "boolean": (pa.bool_(), "BOOLEAN"),
    "date": (pa.date32(), "DATE"),
    "timestamp": (UTC_TIMESTAMP, "TIMESTAMPTZ"),
}


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    """An `id` keeps its exact spelling; a `category` is matched without regard to case."""
    description: str
    unit: str = ""
    optional: bool = False
    minimum: float | None = None
    maximum: float | None = None
    above: float | None = None
    choices: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    """`table.column` names; a value must stand in one of them, if that table is given."""
    siblings: Mapping[str, float] = field(default_factory=dict)
    """The same quantity in other units: column name to the factor that converts it into this one."""
    sibling_zeros: Mapping[str, float] = field(default_factory=dict)
    """What is taken from a sibling before its factor applies, such as 32 from °F."""
    coarsest: Literal["day", "month", "year"] = "day"
    """How roughly a date may be given; a bare month or year stands for its first day."""
    closes_period: bool = False
    """Whether a bare month or year stands for its last day instead."""
    is_limit: bool = False
    """An empty cell lifts a limit, so a failed lookup or a dash must not pass for one."""
    may_be_covariate: bool = False
    """A user's covariate may have this name, so the file's own cells are also kept, under the ending AS_GIVEN."""
    below_detection: Literal["zero", "limit"] | None = None
    """What a laboratory's `<1` stands for. `ND` is then zero, or empty; `>60` is the limit either way."""
    lowest_stage_in: str | None = None
    """A cell may list stages, as `20/25`: the last is the value, and the first goes to this column."""

    @property
    def arrow_type(self) -> pa.DataType:
        return _STORAGE[self.type][0]

    @property
    def sql_type(self) -> str:
        return _STORAGE[self.type][1]

    @property
    def unit_factors(self) -> dict[str, float]:
        """The names under which a file may give the column, each with its factor."""
        return {self.name: 1.0, **self.siblings}

    @property
    def stated_as(self) -> str:
        """The unit with which a file's is compared. A rise in K is the same in °C, so it has none."""
        return {"K": "", "currency": "EUR", "currency/year": "EUR"}.get(self.unit, self.unit)

    @property
    def comment(self) -> str:
        return f"{self.description} [{self.unit}]" if self.unit else self.description


@dataclass(frozen=True)
class Rule:
    """A row of an input table is wrong where the SQL condition `broken_when` holds."""

    column: str
    broken_when: str
    message: str


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    dated_by: str | None = None
    """Stages do not see rows whose value in this column lies after their effective date; an empty one is seen."""
    extra_columns: bool = False
    """Whether columns beyond the declared ones are kept, as covariates."""
    streamed: bool = False
    """Too large for memory: stored and read as partitions."""

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def schema(self) -> pa.Schema:
        return pa.schema([pa.field(column.name, column.arrow_type) for column in self.columns])

    def column(self, name: str) -> Column:
        return {column.name: column for column in self.columns}[name]

    def only(self, *names: str) -> "Table":
        """The table as a stage sees it that needs just these columns: changes to the others do not rerun it."""
        return replace(self, columns=tuple(self.column(name) for name in names), extra_columns=False)


@dataclass(frozen=True)
class InputTable(Table):
    is_log: bool = False
    """Measurements and logs, in which a few bad rows are rejected without refusing the run."""
    last_row_wins: bool = False
    """Whether a repeated key within one file is an update rather than a conflict."""
    rules: tuple[Rule, ...] = ()
    identical_rows_collapse: bool = False
    """For a table without a key: whether rows that agree in every column are one row."""
    covers_departed_units: bool = False
    """Whether an `asset_id` that the register lacks is a unit that has left it, rather than a bad row."""
    stand_ins: tuple[Column, ...] = ()
    """Columns from which the reading is worked out, and which are not stored. A required one can take its place."""
    gap_name: str | None = None
    """A required column in which an empty cell means that the row has nothing to say."""
    harmless: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """A bad row with one of these values in this column ends no life, and is left out with a warning."""

    @property
    def readings(self) -> tuple[Column, ...]:
        """The reading, and the columns that can take its place."""
        return tuple(each for each in (self.reading_column, *self.stand_ins) if each and not each.optional)

    @property
    def accepted_names(self) -> dict[str, Column]:
        """The columns by their own names and those of their siblings."""
        return {name: column for column in (*self.columns, *self.stand_ins) for name in column.unit_factors}

    @property
    def number_names(self) -> dict[str, Column]:
        return {name: each for name, each in self.accepted_names.items() if each.type in ("number", "integer")}

    @property
    def lowest_stage_names(self) -> dict[str, str]:
        """For each name of a column that may list stages, the name in the same unit that takes the lowest."""
        staged = [(each, self.column(each.lowest_stage_in)) for each in self.columns if each.lowest_stage_in]
        return dict(pair for own, other in staged for pair in zip(own.unit_factors, other.unit_factors, strict=True))

    @property
    def label_names(self) -> list[str]:
        return [column.name for column in self.columns if column.type in ("id", "category")]

    @property
    def time_column(self) -> Column | None:
        return next((each for each in self.columns if each.type == "timestamp" and each.name in self.key), None)

    @property
    def series_column(self) -> Column | None:
        """What tells one series of readings from another, such as the asset."""
        return next((each for each in self.columns if each.name in self.key and each.type in ("id", "category")), None)

    @property
    def reading_column(self) -> Column | None:
        """The quantity that the table is about, if it has just one that is required."""
        required = [each for each in self.columns if each.type == "number" and not each.optional]
        measured = [each for each in required if each.name not in self.key]
        return measured[0] if len(measured) == 1 else None

    @property
    def gap_column(self) -> Column | None:
        """The column in which an empty cell is a gap in the readings rather than a bad row."""
        if self.gap_name:
            return self.column(self.gap_name)
        return self.reading_column if self.is_log and self.time_column else None


@dataclass(frozen=True)
class ResultTable(Table):
    pass
