"""Parse a file's dates and timestamps as the clock read them, and settle the order of day and month."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.contract import UTC_TIMESTAMP, Column, InputTable
from gridkeeper.data.ingest.find import ParseOptions
from gridkeeper.data.ingest.parse.inference import Inference
from gridkeeper.data.ingest.shape import ShapedRecords
from gridkeeper.data.ingest.spellings.conventions import (
    Candidates,
    Convention,
    FileEvidence,
    add_evidence,
    doubts_of,
    find_evidence,
    orders_of,
)
from gridkeeper.data.ingest.spellings.dates import NO_DATE, DateSpelling, Moment, Remark, puts_month_first
from gridkeeper.data.ingest.spellings.periods import is_fiscal_year
from gridkeeper.data.ingest.spellings.ranges import Endings, add_endings, columns_of_ranges
from gridkeeper.data.ingest.spellings.texts import NO_VALUE, Mask, as_mask, encode, shown_texts, spread, without
from gridkeeper.data.ingest.spellings.zone_names import AMBIGUOUS_NAMES, ZONE_NAMES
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
_SAMPLE = 64
_GIVE_ORDER = 'give date_format = "day-first" or "month-first" in [[sources]]'
_REMARKS: dict[Remark, str] = {
    "short_year": "has years of two digits, which were read as {first} to {last}",
    "day_number": "has numbers such as {text}, which were read as Excel's day numbers",
    "out_of_season": (
        "has times such as '{text}', which were read as they say, though {zone} is an hour off that on the day; "
        "if the clock's time is meant, export them without the abbreviation"
    ),
    "fiscal_year_by_end": (
        "has fiscal years such as '{text}', which were read as ending in the year named; "
        "write both years, as in FY 2028/29, to be sure"
    ),
}
_KNOWN_CAUSES: tuple[tuple[Callable[[str, Column], bool], str], ...] = (
    (
        lambda text, column: column.coarsest == "year" and is_fiscal_year(text),
        "is a fiscal year; give the month in which it begins as fiscal_year_start_month under [ingest]",
    ),
    (
        lambda text, column: (
            text.lower().rstrip(")").endswith((*AMBIGUOUS_NAMES, *(f"/{each}" for each in ZONE_NAMES))) and ":" in text
        ),
        "has an abbreviation that several zones use; give the zone as `timezone` in [[sources]]",
    ),
)


class Clocks(NamedTuple):
    times: Times
    """What the clock read."""
    offsets: Durations | np.timedelta64
    """How far it was ahead of UTC, for each cell or for all; NaT where the cell does not say."""
    cells: pa.Array


class DateParser:
    def __init__(self, table: InputTable, options: ParseOptions) -> None:
        self._table, self._options, self._format = table, options, options.date_format
        self._columns = [column for column in table.columns if column.type in ("date", "timestamp")]
        self._reader = cache(self._new_reader)
        self._remarks: dict[tuple[str, Remark], str] = {}
        self.ranges: Inference[Mapping[str, Endings], str, bool] = Inference({}, add_endings, columns_of_ranges)
        self.orders: Inference[FileEvidence, str, Convention] = Inference({}, add_evidence, orders_of)

    def parse(self, records: ShapedRecords) -> Iterator[tuple[Column, Clocks]]:
        """Each column of dates or timestamps that the file has. A reading's timestamp may be given as its `date`."""
        found = {each.name: records.cells.get(each.name) for each in self._columns}
        if (time := self._table.time_column) and found[time.name] is None:
            found[time.name] = records.cells.get("date")
        given = {name: cells for name, cells in found.items() if cells is not None}
        ranges = self.ranges.answer({name: Endings.of(_sample(cells)) for name, cells in given.items()})
        read = {name: self._read(records, name, cells, ranges.get(name, False)) for name, cells in given.items()}
        month_first = puts_month_first(self._format)
        orders: Mapping[str, Convention] = dict.fromkeys(read, "other" if month_first else "usual")
        if month_first is None:
            evidence = {name: find_evidence(read[name][0], given[name], records.rows) for name in read}
            orders = self.orders.answer(evidence)
        for name, (candidates, offsets) in read.items():
            column, times = self._table.column(name), candidates.read(orders.get(name, "usual"))
            if orders.get(name) == "neither":
                doubtful = candidates.split()[2]
                which = "the only text date" if doubtful.sum() == 1 else "one of the few text dates"
                reason = f"is {which} of its kind in the column, and fits both day-first and month-first"
                records.reject(doubtful, name, f"{reason}; write it as the others, or {_GIVE_ORDER}", given[name])
            yield column, Clocks(_checked(records, column, times, candidates.empty, given[name]), offsets, given[name])

    def problems(self) -> Iterator[Problem]:
        for name, (row, text) in doubts_of(self.orders.evidence).items():
            if (self.orders.settled or {}).get(name) != "neither":
                message = f"'{text}' fits both day-first and month-first, and no date in the file tells which"
                yield Problem(f"{message}; {_GIVE_ORDER}", row=row, column_name=name)
        for name, found in self.orders.evidence.items():
            if found.first_usual and found.first_other:
                (row, text), (other_row, other) = found.first_usual, found.first_other
                message = f"'{text}' has its day first, but '{other}' in row {other_row} its month; correct one"
                yield Problem(f"{message}, or {_GIVE_ORDER}", row=row, column_name=name)
        for (name, remark), text in sorted(self._remarks.items()):
            last = self._latest_year(self._table.column(name))
            if remark != "short_year" or last < self._options.this_year + 10:
                message = _REMARKS[remark].format(text=text, first=last - 99, last=last, zone=self._options.timezone)
                yield Problem(message, "info" if remark == "day_number" else "warning", column_name=name)

    def _latest_year(self, column: Column) -> int:
        if column.type == "timestamp":
            return DateSpelling.latest_year
        is_past = column.name == self._table.dated_by or (column.coarsest == "year" and self._table.dated_by)
        return self._options.this_year + (3 if is_past else 50)

    def _new_reader(self, name: str, has_ranges: bool) -> Callable[[str], Moment]:
        column, options = self._table.column(name), self._options
        is_second_stamp = column.type == "timestamp" and column is not self._columns[0]
        ends_reading = column is self._table.time_column and not options.marks_start
        spelling = DateSpelling(
            self._format,
            column.coarsest,
            self._latest_year(column),
            options.timezone,
            options.fiscal_year_start_month,
            takes_end=column.closes_period or is_second_stamp or ends_reading,
            has_ranges=has_ranges,
        )
        return lru_cache(_REMEMBERED_SPELLINGS)(spelling.read)

    def _read(
        self, records: ShapedRecords, name: str, cells: pa.Array, has_ranges: bool
    ) -> tuple[Candidates, Durations | np.timedelta64]:
        """The clock times in both orders of day and month, and their offsets."""
        column, is_swapped = self._table.column(name), re.search("%Y.*%d.*%m", self._format or "")
        expect_iso = column.type == "timestamp" and name in records.cells and not is_swapped
        if expect_iso and is_text(cells.type) and not has_ranges:
            cells = _from_iso(cells)
        is_zoned = pa.types.is_timestamp(cells.type) and cells.type.tz is not None
        if pa.types.is_date(cells.type) or (pa.types.is_timestamp(cells.type) and (expect_iso or not is_zoned)):
            times = cells.cast(UTC_TIMESTAMP if is_zoned else pa.timestamp("us"), safe=False)
            values = times.to_numpy(zero_copy_only=False)
            return Candidates.certain(values, np.isnat(values)), np.timedelta64(0 if is_zoned else "NaT", "us")
        texts = without(encode(cells), NO_VALUE | NO_DATE)
        spellings = texts.dictionary.to_pylist()
        moments = list(map(self._reader(name, has_ranges), spellings))
        day_first = spread(texts, np.array([each.day_first for each in moments], TIME), None)
        month_first = spread(texts, np.array([each.month_first for each in moments], TIME), None)
        offsets = spread(texts, np.array([each.offset for each in moments], DURATION), None)
        for text, moment in zip(spellings, moments, strict=True):
            if moment.remark:
                self._remarks[name, moment.remark] = min(text, self._remarks.get((name, moment.remark), text))
        return Candidates(day_first, month_first, as_mask(texts.is_null())), offsets.astype(DURATION)


def _checked(records: ShapedRecords, column: Column, values: Times, empty: Mask, cells: pa.Array) -> Times:
    if not column.optional:
        records.reject_empty(empty, column.name, cells)
    unread = np.isnat(values) & ~empty
    if unread.any():
        texts = encode(cells)
        for applies, reason in _KNOWN_CAUSES:
            fits = spread(
                texts, np.array([applies(text, column) for text in texts.dictionary.to_pylist()], bool), False
            )
            records.reject(unread & fits.astype(bool), column.name, reason, cells)
    example = "2025-12-31" if column.type == "date" else "2025-12-31 23:45"
    reason = f"is not a {column.type}; write it as {example}, or give `date_format` in [[sources]]"
    reason += ' (a pattern, or "excel" for day numbers)'
    records.reject(unread, column.name, reason, cells)
    absurd = (values < _EARLIEST) | (values > LATEST[column.type])
    records.reject(absurd, column.name, "lies in no plausible year; correct it", cells)
    return np.where(absurd, NOT_A_TIME, values) if absurd.any() else values


def _sample(cells: pa.Array) -> list[str]:
    if not (is_text(cells.type) or pa.types.is_dictionary(cells.type)):
        return []
    spaced = np.linspace(0, len(cells) - 1, min(len(cells), _SAMPLE)).astype(np.intp)
    return [text for text in shown_texts(cells, np.union1d(spaced, np.arange(len(spaced)))) if text]


def _from_iso(cells: pa.Array) -> pa.Array:
    for kind in (pa.timestamp("us"), UTC_TIMESTAMP):
        with suppress(pa.ArrowInvalid):
            # A cast that fails still goes through every cell, slowly.
            pc.drop_null(cells[:64]).cast(kind)
            return cells.cast(kind)
    return cells
