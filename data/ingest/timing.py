"""The dates and timestamps of one file."""

import operator
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache, partial

import numpy as np
import pyarrow as pa

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.ingest.cells import zones
from gridkeeper.data.ingest.cells.calendar import MINUTE, DateSpelling, Moment, puts_month_first, read_time_of_day
from gridkeeper.data.ingest.cells.dates import DURATION, TIME, Clocks, Times, read_clocks, read_durations
from gridkeeper.data.ingest.cells.intervals import Steps, count_series_steps, intervals_of
from gridkeeper.data.ingest.cells.numbers import Numbers
from gridkeeper.data.ingest.cells.readings import Poll, Way, add_polls, doubts_of, ways_of
from gridkeeper.data.ingest.cells.texts import Mask, constant, is_among, spread
from gridkeeper.data.ingest.inference import Inference
from gridkeeper.data.ingest.polling import count_votes
from gridkeeper.data.ingest.roles import series_column, time_column
from gridkeeper.data.ingest.shaping import Records
from gridkeeper.data.problems import InputError, Problem
from gridkeeper.data.settings.sources import Source

_EARLIEST = np.datetime64("1850-01-01", "us")
_LATEST = {"date": np.datetime64("9999-12-31T23:59:59", "us"), "timestamp": np.datetime64("2200-01-01", "us")}
_NOT_A_TIME = np.datetime64("NaT", "us")
_ONE_DAY = np.timedelta64(1, "D")
_REMEMBERED_SPELLINGS = 2**18


class Timing:
    def __init__(self, table: InputTable, source: Source, zone: str, this_year: int) -> None:
        self._table, self._source, self._zone, self._this_year = table, source, zone, this_year
        self._columns = [column for column in table.columns if column.type in ("date", "timestamp")]
        self._readers = {column.name: self._reader(column) for column in self._columns}
        self._marks_start = source.timestamp_marks == "start"
        self._short_years: set[str] = set()
        self.orders: Inference[Poll, str, Way] = Inference({}, add_polls, ways_of)
        self.sides = Inference(zones.Sequencing(), operator.add, partial(zones.sides_of, marks_start=self._marks_start))
        self.intervals: Inference[Steps, str | None, int] = Inference(Counter(), operator.add, intervals_of)

    def convert(self, records: Records, texts: Mapping[str, pa.Array], numbers: Sequence[Numbers]) -> dict[str, Times]:
        """Dates, and timestamps in UTC, of the columns that the file has. Its texts and numbers tell readings apart."""
        cells = {column.name: records.cells.get(self._given_as(column, records)) for column in self._columns}
        clocks = {each.name: self._read(records, each) for each in self._columns if cells[each.name] is not None}
        month_first = puts_month_first(self._source.date_format)
        ways: Mapping[str, Way] = dict.fromkeys(clocks, "other" if month_first else "usual")
        if month_first is None:
            ways = self.orders.answer(
                {name: count_votes(each.readings, cells[name], records.rows) for name, each in clocks.items()}
            )
        converted: dict[str, Times] = {}
        for column in (each for each in self._columns if each.name in clocks):
            found = clocks[column.name]
            values = self._checked(records, column, found, ways.get(column.name, "usual"), cells[column.name])
            if column.type == "date":
                converted[column.name] = self._to_dates(values, found)
            elif column is time_column(self._table):
                series = series_column(self._table)
                names = texts[series.name] if series and series.name in texts else constant(None, len(records))
                converted[column.name] = self._to_interval_ends(records, column, values, found, names, numbers)
            else:
                begun = next(
                    (each for name, each in converted.items() if self._table.column(name).type == "timestamp"), None
                )
                converted[column.name] = self._to_instants(records, column, values, found, begun)
        return converted

    def problems(self) -> Iterator[Problem]:
        """What the whole file leaves open."""
        remedy = 'give date_format = "day-first" or "month-first" in [[sources]]'
        for name, (row, text) in doubts_of(self.orders.evidence).items():
            message = f"'{text}' fits both day-first and month-first, as does every date in the file; {remedy}"
            yield Problem(message, row=row, column_name=name)
        for name, votes in self.orders.evidence.items():
            if votes.first_usual and votes.first_other:
                (row, text), (other_row, other) = votes.first_usual, votes.first_other
                message = (
                    f"'{text}' has its day first, but '{other}' in row {other_row} its month; correct one, or {remedy}"
                )
                yield Problem(message, row=row, column_name=name)
        if 0 in (self.intervals.settled or {}).values():
            yield Problem("has too few readings to show how long an interval is; give `interval_min` in [[sources]]")
        for name in sorted(self._short_years):
            last = self._latest_year(self._table.column(name))
            yield Problem(
                f"has years of two digits, which were read as {last - 99} to {last}", "warning", column_name=name
            )
        if self.sides.evidence.is_shuffled and any(
            each.change.after < each.change.before for each in self.sides.evidence.readings
        ):
            message = (
                "is not in order of time, so the two hours at the end of summer time may be swapped; "
                "sort it, or export offsets"
            )
            yield Problem(message, "warning")

    def _latest_year(self, column: Column) -> int:
        if column.type == "timestamp":
            return DateSpelling.latest_year
        is_past = column.name == self._table.dated_by or column.coarsest == "year"
        return self._this_year + (3 if is_past else 50)

    def _reader(self, column: Column) -> Callable[[str], Moment]:
        spelling = DateSpelling(self._source.date_format, column.coarsest, self._latest_year(column))
        return lru_cache(_REMEMBERED_SPELLINGS)(spelling.read)

    def _given_as(self, column: Column, records: Records) -> str:
        return "date" if column is time_column(self._table) and column.name not in records.cells else column.name

    def _read(self, records: Records, column: Column) -> Clocks:
        cells = records.cells[self._given_as(column, records)]
        is_swapped = re.search("%Y.*%d.*%m", self._source.date_format or "")
        expect_iso = column.type == "timestamp" and column.name in records.cells and not is_swapped
        clocks = read_clocks(cells, self._readers[column.name], expect_iso=expect_iso)
        if clocks.has_short_years and self._latest_year(column) < self._this_year + 10:
            self._short_years.add(column.name)
        return clocks

    def _checked(self, records: Records, column: Column, clocks: Clocks, way: Way, cells: pa.Array) -> Times:
        values, empty = clocks.readings.read(way), clocks.readings.empty
        if not column.optional:
            records.reject(empty, column.name, "is empty; fill it in")
        example = "2025-12-31" if column.type == "date" else "2025-12-31 23:45"
        reason = f"is not a {column.type}; write it as {example}, or give `date_format` in [[sources]]"
        reason += ' (a pattern, or "excel" for day numbers)'
        records.reject(np.isnat(values) & ~empty, column.name, reason, cells)
        absurd = (values < _EARLIEST) | (values > _LATEST[column.type])
        records.reject(absurd, column.name, "lies in no plausible year; correct it", cells)
        return np.where(absurd, _NOT_A_TIME, values) if absurd.any() else values

    def _to_dates(self, clocks: Times, found: Clocks) -> Times:
        """A moment with an offset falls on the date that it has here; a midnight is a date, wherever it was written."""
        days = clocks.astype("datetime64[D]")
        is_moment = ~np.isnat(found.offsets) & (clocks != days) & (clocks < _LATEST["timestamp"])
        local = zones.to_local(np.where(is_moment, clocks - found.offsets, _NOT_A_TIME), self._zone)
        return np.where(is_moment, local.astype("datetime64[D]"), days)

    def _localize(self, clocks: Times, found: Clocks) -> tuple[Times, dict[int, zones.Change]]:
        is_local = np.isnat(found.offsets)
        if not is_local.any():
            return clocks - found.offsets if found.offsets.any() else clocks, {}
        if is_local.all():
            return zones.to_utc(clocks, self._zone)
        instants, near = zones.to_utc(np.where(is_local, clocks, _NOT_A_TIME), self._zone)
        return np.where(is_local, instants, clocks - found.offsets), near

    def _to_instants(
        self, records: Records, column: Column, clocks: Times, found: Clocks, begun: Times | None
    ) -> Times:
        """Of a repeated hour the first counts, unless the row would then end before it has `begun`."""
        instants, near = self._localize(clocks, found)
        sides: dict[int, zones.Side] = {}
        for place, change in near.items():
            clock = int(clocks[place].astype(np.int64))
            if clock == change.closes or (
                begun is not None
                and change.after < change.before
                and np.datetime64(clock - change.before, "us") < begun[place]
            ):
                sides[place] = "after"
            else:
                sides[place] = "before" if change.after < change.before or clock == change.opens else "never"
        return self._on_sides(records, column, instants, near, sides)

    def _to_interval_ends(
        self,
        records: Records,
        column: Column,
        clocks: Times,
        found: Clocks,
        series: pa.Array,
        numbers: Sequence[Numbers],
    ) -> Times:
        if column.name not in records.cells:
            days = clocks.astype("datetime64[D]").astype(TIME)
            if "period" in records.cells:
                return self._ends_of_periods(records, column, days)
            clocks, found = (
                days + self._times_of_day(records, column),
                Clocks(found.readings, np.timedelta64("NaT", "us")),
            )
        instants, near = self._localize(clocks, found)
        if self._zone != "UTC" and np.isnat(found.offsets).any():
            names = series.take(pa.array(list(near), pa.int64())).to_pylist()
            readings = [
                zones.NearChange(
                    (records.number, place),
                    name,
                    change,
                    int(clocks[place].astype(np.int64)),
                    tuple(None if np.isnan(each[place]) else float(each[place]) for each in numbers),
                )
                for (place, change), name in zip(near.items(), names, strict=True)
            ]
            sides = self.sides.answer(zones.Sequencing(readings, *zones.count_steps(clocks)))
            instants = self._on_sides(
                records, column, instants, near, {place: sides[records.number, place] for place in near}
            )
        return self._shifted(instants, series) if self._marks_start else instants

    def _on_sides(
        self,
        records: Records,
        column: Column,
        instants: Times,
        near: Mapping[int, zones.Change],
        sides: Mapping[int, zones.Side],
    ) -> Times:
        skipped: Mask = np.zeros(len(records), bool)
        for place, change in near.items():
            if sides[place] == "before":
                instants[place] += np.timedelta64(change.after - change.before, "us")
            elif sides[place] == "never":
                instants[place], skipped[place] = _NOT_A_TIME, True
        reason = (
            f"is a time that the clock skips in {self._zone}; "
            "if the file keeps no summer time, give its `timezone` in [[sources]]"
        )
        records.reject(skipped, column.name, reason, records.cells[self._given_as(column, records)])
        return instants

    def _times_of_day(self, records: Records, column: Column) -> np.typing.NDArray[np.timedelta64]:
        cells = records.cells["time" if "time" in records.cells else "hour"]
        times, _ = read_durations(cells, partial(read_time_of_day, is_start=self._marks_start))
        wrong = np.isnat(times)
        if wrong.any() and (late := np.flatnonzero(is_among(cells, [25]))).size:
            message = (
                "has an hour 25, so it counts the hours of each day; "
                "map that column as `period`, with interval_min = 60"
            )
            raise InputError([Problem(message, row=int(records.rows[late[0]]), column_name=column.name)])
        records.reject(wrong, column.name, "has no valid time of day; write it as 23:45, or as an hour up to 24", cells)
        return times

    def _ends_of_periods(self, records: Records, column: Column, days: Times) -> Times:
        """Periods are counted from local midnight, so a day on which the clock changes has fewer or more."""
        if self._source.interval_min is None:
            raise InputError([Problem("numbers the periods of each day; give `interval_min` in [[sources]]")])
        length, cells = round(self._source.interval_min * MINUTE), records.cells["period"]

        def elapsed(text: str) -> int | None:
            found = re.fullmatch(r"0*([1-9]\d{0,4})(?:[.,]0)?", text)
            return int(found[1]) * length if found else None

        ends = zones.start_of_days(days, self._zone) + read_durations(cells, elapsed)[0]
        wrong = ~(ends <= zones.start_of_days(days + _ONE_DAY, self._zone)) & ~np.isnat(days)
        reason = "is not a period of that day; number them from 1, and check `interval_min` and `timezone`"
        records.reject(wrong, column.name, reason, cells)
        return np.where(wrong, _NOT_A_TIME, ends)

    def _shifted(self, starts: Times, series: pa.Array) -> Times:
        if self._source.interval_min:
            return starts + np.timedelta64(round(self._source.interval_min * MINUTE), "us")
        intervals = self.intervals.answer(count_series_steps(series, starts))
        lengths = np.array([intervals.get(name, 0) for name in series.dictionary.to_pylist()], DURATION)
        return starts + spread(series, lengths, intervals.get(None, 0)).astype(DURATION)
