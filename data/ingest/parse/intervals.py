"""The end in UTC of each reading's interval, from a timestamp, a date with a time of day, or a numbered period."""

import operator
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from gridkeeper.data.ingest.find import ParseOptions
from gridkeeper.data.ingest.parse import zones
from gridkeeper.data.ingest.parse.dates import DURATION, NOT_A_TIME, TIME, Clocks, Durations, Times
from gridkeeper.data.ingest.parse.inference import Inference
from gridkeeper.data.ingest.parse.timestamps import NearChanges, to_instants
from gridkeeper.data.ingest.shape import ShapedRecords
from gridkeeper.data.ingest.spellings.dates import MINUTE, read_time_of_day
from gridkeeper.data.ingest.spellings.numbers import Numbers
from gridkeeper.data.ingest.spellings.texts import NO_VALUE, codes_of, encode, is_among, spread, without
from gridkeeper.data.problems import InputError, Problem

Steps = Counter[tuple[str | None, int]]
"""How often each series takes each step, in microseconds. Every series is counted once with a step of 0."""


class IntervalParser:
    def __init__(self, options: ParseOptions) -> None:
        self._zone, self._marks_start = options.timezone, options.marks_start
        self._length_us = round(options.interval_min * MINUTE) if options.interval_min else None
        choose_offsets = partial(zones.choose_offsets, marks_start=self._marks_start)
        self.offsets = Inference(zones.RowOrder(), operator.add, choose_offsets)
        self.lengths: Inference[Steps, str | None, int] = Inference(Counter(), operator.add, _usual_steps)

    def parse(
        self, records: ShapedRecords, name: str, clocks: Clocks, series: pa.Array, numbers: Sequence[Numbers]
    ) -> Times:
        """The `series` and `numbers` of the rows tell apart the readings of an hour that the clock repeats."""
        if name not in records.cells:
            days = clocks.times.astype("datetime64[D]").astype(TIME)
            if "period" in records.cells:
                return self._ends_of_periods(records, name, days)
            clocks = Clocks(days + self._times_of_day(records, name), np.timedelta64("NaT", "us"), clocks.cells)

        def choose(near: NearChanges) -> list[zones.OffsetChoice]:
            readings = []
            for (place, change), label in zip(near.items(), series.take(pa.array(list(near), pa.int64())), strict=True):
                values = tuple(None if np.isnan(each[place]) else float(each[place]) for each in numbers)
                clock = int(clocks.times[place].astype(np.int64))
                readings.append(zones.NearChange((records.number, place), label.as_py(), change, clock, values))
            choices = self.offsets.answer(zones.RowOrder(readings, *zones.count_steps(clocks.times)))
            return [choices[each.place] for each in readings]

        instants = to_instants(records, name, clocks, self._zone, choose)
        return self._ends_of(instants, series) if self._marks_start else instants

    def hours(self, ends: Times, series: pa.Array) -> Numbers:
        """The length of each reading's interval. Where it is unknown, the file is refused or parsed again."""
        hours = self._lengths(ends, series) / np.timedelta64(1, "h")
        return np.where(hours > 0, hours, 1.0)

    def problems(self) -> Iterator[Problem]:
        if 0 in (self.lengths.settled or {}).values():
            yield Problem("has too few readings to show how long an interval is; give `interval_min` in [[sources]]")
        order = self.offsets.evidence
        if order.is_shuffled and any(each.change.after < each.change.before for each in order.readings):
            message = "is not in order of time, so the two hours at the end of summer time may be swapped"
            yield Problem(f"{message}; sort it, or export offsets", "warning")

    def _times_of_day(self, records: ShapedRecords, name: str) -> Durations:
        cells = records.cells["time" if "time" in records.cells else "hour"]
        times = _read_durations(cells, partial(read_time_of_day, is_start=self._marks_start))
        wrong = np.isnat(times)
        if wrong.any() and (late := np.flatnonzero(is_among(cells, [25]))).size:
            remedy = "map that column as `period`, with interval_min = 60"
            message = f"has an hour 25, so it counts the hours of each day; {remedy}"
            raise InputError([Problem(message, row=int(records.rows[late[0]]), column_name=name)])
        records.reject(wrong, name, "has no valid time of day; write it as 23:45, or as an hour up to 24", cells)
        return times

    def _ends_of_periods(self, records: ShapedRecords, name: str, days: Times) -> Times:
        """Periods are counted from local midnight, so a day on which the clock changes has fewer or more."""
        if self._length_us is None:
            raise InputError([Problem("numbers the periods of each day; give `interval_min` in [[sources]]")])
        length, cells = self._length_us, records.cells["period"]

        def elapsed(text: str) -> int | None:
            found = re.fullmatch(r"0*([1-9]\d{0,4})(?:[.,]0)?", text)
            return int(found[1]) * length if found else None

        ends = zones.start_of_days(days, self._zone) + _read_durations(cells, elapsed)
        wrong = ~(ends <= zones.start_of_days(days + np.timedelta64(1, "D"), self._zone)) & ~np.isnat(days)
        reason = "is not a period of that day; number them from 1, and check `interval_min` and `timezone`"
        records.reject(wrong, name, reason, cells)
        return np.where(wrong, NOT_A_TIME, ends)

    def _ends_of(self, starts: Times, series: pa.Array) -> Times:
        return starts + self._lengths(starts, series)

    def _lengths(self, times: Times, series: pa.Array) -> Durations:
        if self._length_us is not None:
            return np.array(self._length_us, DURATION)
        intervals = self.lengths.answer(_count_steps(series, times))
        lengths = np.array([intervals.get(name, 0) for name in series.dictionary.to_pylist()], DURATION)
        return spread(series, lengths, intervals.get(None, 0)).astype(DURATION)


def _read_durations(cells: pa.Array, read: Callable[[str], int | None]) -> Durations:
    texts = without(encode(cells), NO_VALUE)
    durations = np.array([read(text) for text in texts.dictionary.to_pylist()], DURATION)
    return spread(texts, durations, None).astype(DURATION)


def _count_steps(series: pa.DictionaryArray, times: Times) -> Steps:
    names = [*series.dictionary.to_pylist(), None]
    known = ~np.isnat(times)
    codes, instants = codes_of(series)[known], times[known].view(np.int64)
    order = np.lexsort((instants, codes))
    codes, steps = codes[order], np.diff(instants[order])
    within = (np.diff(codes) == 0) & (steps > 0)
    pairs = pa.table({"code": codes[1:][within], "step": steps[within]})
    counted = pairs.group_by(["code", "step"], use_threads=False).aggregate([([], "count_all")]).to_pylist()
    seen = {(names[code], 0): 1 for code in np.unique(codes).tolist()}
    return Counter(seen | {(names[each["code"]], each["step"]): each["count_all"] for each in counted})


def _usual_steps(steps: Steps) -> dict[str | None, int]:
    """Each series' most common step; for one with a single reading that of the file, and 0 if the file has none."""
    overall: Counter[int] = Counter()
    intervals: dict[str | None, int] = {}
    for (series, step), count in sorted(steps.items(), key=lambda each: (-each[1], each[0][1])):
        if step:
            overall[step] += count
            intervals.setdefault(series, step)
    usual = min(overall, key=lambda step: (-overall[step], step), default=0)
    return {series: intervals.get(series, usual) for series, _ in steps}
