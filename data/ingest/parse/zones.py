"""From local time to UTC, across the changes of the clock."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import pairwise
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from gridkeeper.data.ingest.parse.dates import DURATION, TIME, Times
from gridkeeper.data.ingest.spellings.dates import SECOND

OffsetChoice = Literal["before", "after", "never"]
"""Whether a clock time has the UTC offset from before a change or from after it, or does not exist."""
Place = tuple[int, int]
"""A batch of a file, and a position in it."""

_DAY_S = 86_400


class Change(NamedTuple):
    """A change of the clock. Times and offsets are microseconds."""

    instant: int
    before: int
    after: int

    @property
    def opens(self) -> int:
        """With `closes`, the span of clock times that is skipped or repeated."""
        return self.instant + min(self.before, self.after)

    @property
    def closes(self) -> int:
        return self.instant + max(self.before, self.after)


class NearChange(NamedTuple):
    """A reading whose clock time alone does not tell whether it lies before or after a change."""

    place: Place
    series: str | None
    change: Change
    clock: int
    values: tuple[float | None, ...]


@dataclass(frozen=True)
class RowOrder:
    """The readings near a change, and how often the file's times step forward and back."""

    readings: Sequence[NearChange] = ()
    steps_forward: int = 0
    steps_back: int = 0

    def __add__(self, more: "RowOrder") -> "RowOrder":
        steps = self.steps_forward + more.steps_forward, self.steps_back + more.steps_back
        return RowOrder([*self.readings, *more.readings], *steps)

    @property
    def is_shuffled(self) -> bool:
        return min(self.steps_forward, self.steps_back) > max(10, (self.steps_forward + self.steps_back) / 3)


def to_utc(clocks: Times, zone: str) -> tuple[Times, dict[int, Change]]:
    """UTC by the offset after the latest change; and, by position, the change in whose span a clock time lies."""
    if zone == "UTC" or np.isnat(clocks).all():
        return clocks, {}
    first_offset, changes = _changes_around(clocks, zone)
    latest = np.searchsorted(np.array([each.opens for each in changes], np.int64), clocks.view(np.int64), "right")
    offsets = np.array([first_offset, *(each.after for each in changes)], DURATION)
    closes = np.array([None, *(each.closes for each in changes)], TIME)
    near = np.flatnonzero(clocks <= closes[latest])
    return clocks - offsets[latest], {place: changes[latest[place] - 1] for place in near.tolist()}


def to_local(instants: Times, zone: str) -> Times:
    if zone == "UTC" or np.isnat(instants).all():
        return instants
    first_offset, changes = _changes_around(instants, zone)
    latest = np.searchsorted(np.array([each.instant for each in changes], np.int64), instants.view(np.int64), "right")
    return instants + np.array([first_offset, *(each.after for each in changes)], DURATION)[latest]


def start_of_days(days: Times, zone: str) -> Times:
    """In some zones the clock changes at midnight; the day then begins by the old offset."""
    instants, near = to_utc(days, zone)
    for place, change in near.items():
        if days[place].astype(np.int64) < change.closes:
            instants[place] = days[place] - np.timedelta64(change.before, "us")
    return instants


def count_steps(clocks: Times) -> tuple[int, int]:
    steps: NDArray[np.timedelta64] = np.diff(clocks)
    still = np.timedelta64(0, "us")
    return int(np.count_nonzero(steps > still)), int(np.count_nonzero(steps < still))


def choose_offsets(order: RowOrder, *, marks_start: bool) -> dict[Place, OffsetChoice]:
    choices: dict[Place, OffsetChoice] = {}
    for change, readings in _by_series(order):
        if change.after > change.before:
            choices |= _around_skipped_hour(change, readings, marks_start)
        else:
            choices |= _around_repeated_hour(change, readings, marks_start)
    return choices


def _by_series(order: RowOrder) -> Iterator[tuple[Change, list[NearChange]]]:
    groups: dict[tuple[str | None, Change], list[NearChange]] = defaultdict(list)
    newest_first = order.steps_back > order.steps_forward
    for reading in sorted(order.readings, key=lambda each: each.place, reverse=newest_first):
        groups[reading.series, reading.change].append(reading)
    return ((change, readings) for (_, change), readings in groups.items())


def _around_skipped_hour(
    change: Change, readings: Sequence[NearChange], marks_start: bool
) -> dict[Place, OffsetChoice]:
    """The interval that ends at the change is stamped by the new clock (03:00) or by the old one (02:00)."""
    by_new_clock = any(each.clock == change.closes and any(v is not None for v in each.values) for each in readings)
    at_opening: OffsetChoice = "never" if marks_start or by_new_clock else "before"
    choices: dict[int, OffsetChoice] = {change.opens: at_opening, change.closes: "after"}
    return {each.place: choices.get(each.clock, "never") for each in readings}


def _around_repeated_hour(
    change: Change, readings: Sequence[NearChange], marks_start: bool
) -> dict[Place, OffsetChoice]:
    """The clock goes back where the rows do. In a file that is sorted by clock time, each time's first row is early."""
    choices: dict[Place, OffsetChoice] = {each.place: "after" for each in readings}
    # An interval that ends at the change may be stamped 03:00 by the old clock, unless it is stamped 02:00 by the new.
    if marks_start or sum(each.clock == change.opens for each in readings) > 1:
        readings = [each for each in readings if each.clock < change.closes]
    turns = [place for place, (one, following) in enumerate(pairwise(readings), 1) if following.clock <= one.clock]
    if len(turns) == 1:
        return choices | {each.place: "before" for each in readings[: turns[0]]}
    by_clock: dict[int, list[NearChange]] = defaultdict(list)
    for each in readings:
        by_clock[each.clock].append(each)
    for clock, same in by_clock.items():
        if clock < change.closes or len(same) > 1:
            like_first = [each for each in same if each.values == same[0].values]
            choices |= {each.place: "before" for each in (like_first if len(like_first) < len(same) else same[:1])}
    return choices


def _changes_around(times: Times, zone: str) -> tuple[int, list[Change]]:
    margin = np.timedelta64(2, "D")
    ends = np.array([np.nanmin(times) - margin, np.nanmax(times) + margin])
    first, last = ends.astype("datetime64[Y]").astype(int) + 1970
    changes = [change for year in range(first, last + 1) for change in _changes_in(zone, year)]
    return _offset(zone, _new_year_s(first)), changes


@cache
def _changes_in(zone: str, year: int) -> list[Change]:
    days = range(_new_year_s(year), _new_year_s(year + 1) + 1, _DAY_S)
    changes = []
    for (early, before), (late, after) in pairwise((day, _offset(zone, day)) for day in days):
        if before != after:
            while late - early > 1:
                middle = (early + late) // 2
                early, late = (middle, late) if _offset(zone, middle) == before else (early, middle)
            changes.append(Change(late * SECOND, before, after))
    return changes


def _new_year_s(year: int) -> int:
    return int(datetime(year, 1, 1, tzinfo=UTC).timestamp())


def _offset(zone: str, instant_s: int) -> int:
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=instant_s)
    return (moment.astimezone(ZoneInfo(zone)).utcoffset() or timedelta()) // timedelta(microseconds=1)
