"""Tables between pandas and Parquet, held to their declarations."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gridkeeper.data.contract import Column, Table
from gridkeeper.data.problems import GridkeeperError
from gridkeeper.data.store.files import file_digest

Rows: TypeAlias = pd.DataFrame | Sequence[Mapping[str, Any]]

_MOST_KEPT_ROWS = 10_000


class UnsoundResultError(GridkeeperError):
    """A stage produced a table that breaks its declaration. It is never published."""


@dataclass(frozen=True)
class Partition:
    """A Parquet file of a table, in its declared schema. No key stands in two partitions; rows have no set order."""

    path: Path
    fingerprint: str
    """Changes whenever the content does."""
    rows: int
    first: datetime | None = None
    last: datetime | None = None
    """With `first`, the range of the timestamps of a streamed table."""

    @classmethod
    def of_file(cls, path: Path) -> "Partition":
        return cls(path, file_digest(path), pq.read_metadata(path).num_rows)


def end_of_day(day: date, timezone: str) -> datetime:
    return datetime.combine(day + timedelta(days=1), time(), ZoneInfo(timezone))


def read_table(table: Table, partitions: Sequence[Partition], as_of: date | None = None, zone: str = "UTC") -> pa.Table:
    """The declared columns, up to the end of the day `as_of` and with undated rows; an absent table is empty."""
    if not partitions:
        return table.schema.empty_table()
    content = pa.concat_tables(
        pq.ParquetFile(each.path).read(use_threads=each.rows > _MOST_KEPT_ROWS) for each in partitions
    )
    for column in table.columns:
        if column.name not in content.column_names:  # as in a run of an earlier release
            content = content.append_column(column.name, pa.nulls(content.num_rows, column.arrow_type))
    if as_of and table.dated_by:
        dates = content[table.dated_by]
        last = as_of if pa.types.is_date(dates.type) else pa.scalar(end_of_day(as_of, zone), dates.type)
        content = content.filter(pc.fill_null(pc.less_equal(dates, last), True))
    return content if table.extra_columns else content.select(table.column_names)


def read_frame(
    table: Table, partitions: Sequence[Partition], as_of: date | None = None, zone: str = "UTC"
) -> pd.DataFrame:
    """As `read_table`. Small tables are kept, as a run reads each many times, and that costs the same at any size."""
    if sum(partition.rows for partition in partitions) > _MOST_KEPT_ROWS:
        return to_frame(read_table(table, partitions, as_of, zone))
    return _kept_frame(Reading.of(table, partitions, as_of, zone)).copy(deep=False)


@dataclass(frozen=True)
class Reading:
    """The arguments of `read_table`, in a form that a cache can compare."""

    table: Table = field(compare=False)
    shown: tuple[object, ...]
    partitions: tuple[Partition, ...]
    as_of: date | None
    zone: str

    @classmethod
    def of(cls, table: Table, partitions: Sequence[Partition], as_of: date | None, zone: str) -> "Reading":
        return cls(table, (table.name, table.extra_columns, *table.column_names), tuple(partitions), as_of, zone)

    def rows(self) -> pa.Table:
        return read_table(self.table, self.partitions, self.as_of, self.zone)


@lru_cache(maxsize=128)
def _kept_frame(reading: Reading) -> pd.DataFrame:
    return to_frame(reading.rows())


def to_frame(content: pa.Table) -> pd.DataFrame:
    return content.to_pandas(date_as_object=False, types_mapper={pa.bool_(): pd.BooleanDtype()}.get)


def write_result(table: Table, rows: Rows, path: Path) -> None:
    frame = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(list(rows))
    faults = [f"{name} is not declared" for name in frame.columns if name not in table.column_names]
    arrays = [_to_array(frame, column) for column in table.columns]
    for column, values in zip(table.columns, arrays, strict=True):
        faults += [f"{column.name} {fault}" for fault in _faults(column, values)]
    content = pa.table(arrays, schema=table.schema)
    if table.key and content.group_by(list(table.key)).aggregate([]).num_rows < content.num_rows:
        faults.append(f"the key ({', '.join(table.key)}) repeats")
    if faults:
        raise UnsoundResultError(f"the result {table.name} is unsound and was not published: {'; '.join(faults)}")
    with path.open("wb") as file:
        pq.write_table(content, file, compression="zstd")


def _to_array(frame: pd.DataFrame, column: Column) -> pa.Array:
    values = pa.array(frame[column.name], from_pandas=True) if column.name in frame else pa.nulls(len(frame))
    return (
        pa.nulls(len(frame), column.arrow_type) if values.null_count == len(frame) else values.cast(column.arrow_type)
    )


def _faults(column: Column, values: pa.Array) -> Iterator[str]:
    if values.null_count and not column.optional:
        yield f"is empty or NaN in {values.null_count} rows"
    present = values.drop_null()
    if column.choices and not set(present.unique().to_pylist()) <= set(column.choices):
        yield f"holds a value outside {column.choices}"
    if column.type in ("number", "integer") and len(present):
        numbers = present.to_numpy()
        if not np.isfinite(numbers).all():
            yield "is infinite"
        if column.minimum is not None and numbers.min() < column.minimum:
            yield f"falls to {numbers.min()}, below {column.minimum}"
        if column.maximum is not None and numbers.max() > column.maximum:
            yield f"rises to {numbers.max()}, above {column.maximum}"
