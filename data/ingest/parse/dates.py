"""Parse a file's dates and timestamps as the clock read them, and settle the order of day and month."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.contract import UTC_TIMESTAMP, Column, InputTable
from gridkeeper.data.ingest.find import ParseOptions
from gridkeeper.data.ingest.parse.inference import convention_inference
from gridkeeper.data.ingest.shape import Records
from gridkeeper.data.ingest.spellings.conventions import Candidates, Convention, doubts_of, find_evidence
from gridkeeper.data.ingest.spellings.dates import DateSpelling, Moment, puts_month_first
from gridkeeper.data.ingest.spellings.texts import NO_VALUE, Mask, as_mask, encode, spread, without
from gridkeeper.data.problems import Problem
from gridkeeper.data.readers.cells import is_text

Times = NDArray[np.datetime64]
Durations = NDArray[np.timedelta64]

TIME = np.dtype("datetime64[us]")
DURATION = np.dtype("timedelta64[us]")
NOT_A_TIME = np.datetime64("NaT", "us")
LATEST = {"date": np.datetime64("9999-12-31T23:59:59", "us"), "timestamp": np.datetime64("2200-01-01", "us")}

_EARLIEST = np.datetime64("1850-01-01", "us")
_REMEMBERED_SPELLINGS = 2**18


class Clocks(NamedTuple):
    times: Times
    """What the clock read."""
    offsets: Durations | np.timedelta64
    """How far it was ahead of UTC, for each cell or for all; NaT where the cell does not say."""
    cells: pa.Array


class DateParser:
    def __init__(self, table: InputTable, options: ParseOptions) -> None:
        self._table, self._format, self._this_year = table, options.date_format, options.this_year
        self._columns = [column for column in table.columns if column.type in ("date", "timestamp")]
        self._readers = {column.name: self._reader(column) for column in self._columns}
        self._short_years: set[str] = set()
        self.orders = convention_inference()

    def parse(self, records: Records) -> Iterator[tuple[Column, Clocks]]:
        """Each column of dates or timestamps that the file has. A reading's timestamp may be given as its `date`."""
        given = {each.name: records.cells.get(each.name) for each in self._columns}
        if (time := self._table.time_column) and given[time.name] is None:
            given[time.name] = records.cells.get("date")
        read = {name: self._read(records, name, cells) for name, cells in given.items() if cells is not None}
        month_first = puts_month_first(self._format)
        orders: Mapping[str, Convention] = dict.fromkeys(read, "other" if month_first else "usual")
        if month_first is None:
            evidence = {name: find_evidence(read[name][0], given[name], records.rows) for name in read}
            orders = self.orders.answer(evidence)
        for name, (candidates, offsets) in read.items():
            column, times = self._table.column(name), candidates.read(orders.get(name, "usual"))
            yield column, Clocks(_checked(records, column, times, candidates.empty, given[name]), offsets, given[name])

    def problems(self) -> Iterator[Problem]:
        remedy = 'give date_format = "day-first" or "month-first" in [[sources]]'
        for name, (row, text) in doubts_of(self.orders.evidence).items():
            message = f"'{text}' fits both day-first and month-first, as does every date in the file; {remedy}"
            yield Problem(message, row=row, column_name=name)
        for name, found in self.orders.evidence.items():
            if found.first_usual and found.first_other:
                (row, text), (other_row, other) = found.first_usual, found.first_other
                message = f"'{text}' has its day first, but '{other}' in row {other_row} its month; correct one"
                yield Problem(f"{message}, or {remedy}", row=row, column_name=name)
        for name in sorted(self._short_years):
            last = self._latest_year(self._table.column(name))
            message = f"has years of two digits, which were read as {last - 99} to {last}"
            yield Problem(message, "warning", column_name=name)

    def _latest_year(self, column: Column) -> int:
        if column.type == "timestamp":
            return DateSpelling.latest_year
        is_past = column.name == self._table.dated_by or column.coarsest == "year"
        return self._this_year + (3 if is_past else 50)

    def _reader(self, column: Column) -> Callable[[str], Moment]:
        spelling = DateSpelling(self._format, column.coarsest, self._latest_year(column))
        return lru_cache(_REMEMBERED_SPELLINGS)(spelling.read)

    def _read(self, records: Records, name: str, cells: pa.Array) -> tuple[Candidates, Durations | np.timedelta64]:
        """The clock times in both orders of day and month, and their offsets."""
        column, is_swapped = self._table.column(name), re.search("%Y.*%d.*%m", self._format or "")
        expect_iso = column.type == "timestamp" and name in records.cells and not is_swapped
        if expect_iso and is_text(cells.type):
            cells = _from_iso(cells)
        is_zoned = pa.types.is_timestamp(cells.type) and cells.type.tz is not None
        if pa.types.is_date(cells.type) or (pa.types.is_timestamp(cells.type) and (expect_iso or not is_zoned)):
            times = cells.cast(UTC_TIMESTAMP if is_zoned else pa.timestamp("us"), safe=False)
            values = times.to_numpy(zero_copy_only=False)
            return Candidates.certain(values, np.isnat(values)), np.timedelta64(0 if is_zoned else "NaT", "us")
        texts = without(encode(cells), NO_VALUE)
        moments = list(map(self._readers[name], texts.dictionary.to_pylist()))
        day_first = spread(texts, np.array([each.day_first for each in moments], TIME), None)
        month_first = spread(texts, np.array([each.month_first for each in moments], TIME), None)
        offsets = spread(texts, np.array([each.offset for each in moments], DURATION), None)
        if any(each.has_short_year for each in moments) and self._latest_year(column) < self._this_year + 10:
            self._short_years.add(name)
        return Candidates(day_first, month_first, as_mask(texts.is_null())), offsets.astype(DURATION)


def _checked(records: Records, column: Column, values: Times, empty: Mask, cells: pa.Array) -> Times:
    if not column.optional:
        records.reject(empty, column.name, "is empty; fill it in")
    example = "2025-12-31" if column.type == "date" else "2025-12-31 23:45"
    reason = f"is not a {column.type}; write it as {example}, or give `date_format` in [[sources]]"
    reason += ' (a pattern, or "excel" for day numbers)'
    records.reject(np.isnat(values) & ~empty, column.name, reason, cells)
    absurd = (values < _EARLIEST) | (values > LATEST[column.type])
    records.reject(absurd, column.name, "lies in no plausible year; correct it", cells)
    return np.where(absurd, NOT_A_TIME, values) if absurd.any() else values


def _from_iso(cells: pa.Array) -> pa.Array:
    for kind in (pa.timestamp("us"), UTC_TIMESTAMP):
        with suppress(pa.ArrowInvalid):
            # A cast that fails still goes through every cell, slowly.
            pc.drop_null(cells[:64]).cast(kind)
            return cells.cast(kind)
    return cells
