"""The stored parts of a streamed table, each with its rows' numbers in the user's file and a summary per series."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from gridkeeper.data.contract import UTC_TIMESTAMP, InputTable
from gridkeeper.data.ingest.spellings.texts import Mask, codes_of, respell
from gridkeeper.data.ingest.store.cache import Stored
from gridkeeper.data.readers.reader import BATCH_ROWS

PART_ROWS = 4_000_000
"""A restated reading rewrites the part that holds it, so parts are kept moderate."""

_SHORT_RUN = 16
_SORTED_GROUP_ROWS = 2**17
_ENCODED_TEXT = pa.dictionary(pa.int32(), pa.string())


@dataclass(frozen=True)
class PartRecord:
    name: str
    rows: int
    first: datetime
    last: datetime
    lowest_series: str
    highest_series: str
    may_repeat: bool


@dataclass(frozen=True)
class Series:
    """The names of the columns that make a streamed table a set of series."""

    name: str
    time: str
    reading: str

    @classmethod
    def of(cls, table: InputTable) -> "Series":
        name, time, reading = table.series_column, table.time_column, table.reading_column
        assert name and time and reading, "a streamed table has a series, a timestamp and a reading"
        return cls(name.name, time.name, reading.name)


@dataclass(frozen=True)
class Part:
    record: PartRecord
    folder: Path
    key: str
    """Changes when its content or its row numbers do."""
    fingerprint: str
    file: str
    file_rank: int

    @classmethod
    def all_in(cls, stored: Stored[Any], records: Iterable[PartRecord], file: str, file_rank: int) -> Iterator["Part"]:
        for each in records:
            key, fingerprint = f"{stored.key}/{each.name}", stored.digests[f"{each.name}.parquet"]
            yield cls(each, stored.folder, key, fingerprint, file, file_rank)

    @property
    def path(self) -> Path:
        return self.folder / f"{self.record.name}.parquet"

    @cached_property
    def spans(self) -> pa.Table:
        return self.read_spans()

    def read_spans(self) -> pa.Table:
        """Per series: its `first` and `last` time, its `peak` reading, and whether it `may_repeat` a time."""
        return pq.ParquetFile(self.path.with_suffix(".spans")).read(use_threads=False)

    def row_numbers(self) -> NDArray[np.int64]:
        return np.asarray(pq.ParquetFile(self.path.with_suffix(".rows")).read()["row"])

    def rewrite(
        self,
        table: InputTable,
        folder: Path,
        drop: Callable[[pa.Table, NDArray[np.int64], int], Mask],
        respellings: Mapping[str, str] | None = None,
    ) -> list[PartRecord]:
        """Copy it without the rows that `drop` picks, given a batch, its rows' numbers and its position in the part."""
        series, row_numbers, position = Series.of(table), self.row_numbers(), 0
        with PartWriter(table, folder) as writer, pq.ParquetFile(self.path, read_dictionary=[series.name]) as file:
            for group in range(file.num_row_groups):
                content = file.read_row_group(group).combine_chunks()
                if respellings:
                    names = respell(content[series.name].combine_chunks(), lambda each: respellings.get(each, each))
                    content = content.set_column(content.column_names.index(series.name), series.name, names)
                numbers = row_numbers[position : position + content.num_rows]
                kept = ~drop(content, numbers, position)
                position += content.num_rows
                if kept.any():
                    content = content.filter(kept)
                    writer.write(content, numbers[kept], summarise(content, series))
            return writer.finish()


class PartWriter(ExitStack):
    """Writes batches in their order, beginning a new part when one is full.

    Rows that take the series in turns, as in a file in order of time, are sorted by series within the part. Each row
    group then holds few names, which keeps reading linear in the fleet and lets one series be read without the others.
    """

    def __init__(self, table: InputTable, folder: Path) -> None:
        super().__init__()
        self.records: list[PartRecord] = []
        self._folder, self._series = folder, Series.of(table)
        fields = (each.with_type(_ENCODED_TEXT) if each.name == self._series.name else each for each in table.schema)
        self._schema = pa.schema(fields)
        self._writers: tuple[pq.ParquetWriter, pq.ParquetWriter] | None = None
        self._spans: list[pa.Table] = []
        self._unsorted: list[tuple[pa.Table, NDArray[np.int64]]] = []
        self._rows = 0

    def write(self, content: pa.Table, numbers: NDArray[np.int64], spans: pa.Table) -> None:
        content = content.cast(self._schema)
        codes = codes_of(content[self._series.name].combine_chunks())
        if self._unsorted or _SHORT_RUN * np.count_nonzero(codes[1:] != codes[:-1]) > len(codes):
            self._unsorted.append((content, numbers))
        else:
            self._write(content, numbers)
        self._spans.append(spans)
        self._rows += content.num_rows
        if self._rows >= PART_ROWS:
            self.finish()

    def finish(self) -> list[PartRecord]:
        if self._unsorted:
            self._write_sorted()
        if self._writers:
            self.close()
            spans = _join(pa.concat_tables(self._spans))
            pq.write_table(spans, self._path.with_suffix(".spans"))
            first, last = (each.cast(UTC_TIMESTAMP).as_py() for each in (pc.min(spans["first"]), pc.max(spans["last"])))
            lowest, highest = pc.min_max(spans["series"]).as_py().values()
            may_repeat = pc.any(spans["may_repeat"]).as_py()
            self.records.append(PartRecord(self._path.stem, self._rows, first, last, lowest, highest, may_repeat))
            self._writers, self._spans, self._rows = None, [], 0
        return self.records

    def _write(self, content: pa.Table, numbers: NDArray[np.int64]) -> None:
        readings, rows = self._writers = self._writers or self._open()
        readings.write_table(content, row_group_size=2 * BATCH_ROWS)
        rows.write_table(pa.table({"row": numbers}, rows.schema))

    def _write_sorted(self) -> None:
        """The sort is stable, so of two rows with one key the later still comes last."""
        content = pa.concat_tables(each for each, _ in self._unsorted).combine_chunks()
        numbers = np.concatenate([each for _, each in self._unsorted])
        self._unsorted.clear()
        name, given = self._series.name, content[self._series.name].combine_chunks()
        by_name = np.asarray(pc.sort_indices(given.dictionary))
        names = given.dictionary.take(by_name)
        codes = np.argsort(by_name).astype(np.uint16 if len(names) < 2**16 else np.int32)[codes_of(given)]
        order = np.argsort(codes, kind="stable")
        for rows in np.array_split(order, -(-len(order) // _SORTED_GROUP_ROWS)):
            own = codes[rows].astype(np.int32)
            series = pa.DictionaryArray.from_arrays(own - own[0], names[own[0] : own[-1] + 1])
            group = content.drop_columns(name).take(rows).add_column(content.column_names.index(name), name, series)
            self._write(group.cast(self._schema), numbers[rows])

    @property
    def _path(self) -> Path:
        return self._folder / f"part-{len(self.records):05}.parquet"

    def _open(self) -> tuple[pq.ParquetWriter, pq.ParquetWriter]:
        # Without the stored Arrow schema, the dictionary reads back as the plain text that the table declares.
        readings = pq.ParquetWriter(
            self._path,
            self._schema,
            use_dictionary=[self._series.name, self._series.reading],
            dictionary_pagesize_limit=2**18,
            column_encoding={self._series.time: "DELTA_BINARY_PACKED"},
            write_statistics=[name for name in self._schema.names if name != self._series.reading],
            write_batch_size=2**16,
            store_schema=False,
        )
        rows = pq.ParquetWriter(
            self._path.with_suffix(".rows"),
            pa.schema([pa.field("row", pa.int64(), nullable=False)]),
            use_dictionary=False,
            column_encoding="DELTA_BINARY_PACKED",
            write_statistics=False,
        )
        return self.enter_context(readings), self.enter_context(rows)


def summarise(content: pa.Table, series: Series) -> pa.Table:
    """A batch's span of time per series. Spans prove most files free of repeated keys without comparing rows."""
    names = content[series.name].combine_chunks()
    codes = codes_of(names)
    times, sizes = np.asarray(content[series.time]).view(np.int64), np.abs(np.asarray(content[series.reading]))
    same = codes[1:] == codes[:-1]
    if len(codes) - np.count_nonzero(same) > len(names.dictionary):
        order = np.argsort(codes.astype(np.uint16) if len(names.dictionary) < 2**16 else codes, kind="stable")
        codes, times, sizes = codes[order], times[order], sizes[order]
        same = codes[1:] == codes[:-1]
    starts = np.concatenate([[0], np.flatnonzero(~same) + 1])
    repeats = np.zeros(len(starts), bool)
    if (same & (times[1:] <= times[:-1])).any() and (same & (times[1:] >= times[:-1])).any():
        runs = np.concatenate([[0], np.cumsum(~same)])
        in_order = times[np.lexsort((times, runs))]
        repeats[runs[1:][same & (in_order[1:] == in_order[:-1])]] = True
    spans = {
        "series": names.dictionary.take(codes[starts]),
        "first": np.minimum.reduceat(times, starts),
        "last": np.maximum.reduceat(times, starts),
        "peak": np.maximum.reduceat(sizes, starts),
        "may_repeat": repeats,
    }
    return pa.table(spans)


def _join(spans: pa.Table) -> pa.Table:
    """One span per series; it may repeat a time where two of its spans overlap."""
    names = pc.dictionary_encode(spans["series"].combine_chunks())
    first, last, peak, repeats = (np.asarray(spans[name]) for name in ("first", "last", "peak", "may_repeat"))
    order = np.lexsort((first, codes_of(names)))
    codes, first, last, peak, repeats = (each[order] for each in (codes_of(names), first, last, peak, repeats))
    same = codes[1:] == codes[:-1]
    repeats[1:] |= same & (first[1:] <= last[:-1])
    starts = np.concatenate([[0], np.flatnonzero(~same) + 1])
    joined = [first[starts], *(np.maximum.reduceat(each, starts) for each in (last, peak, repeats))]
    return pa.table([names.dictionary, *joined], spans.column_names)
