"""From what the clock read to a date, or to an instant in UTC."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gridkeeper.data.ingest.parse import zones
from gridkeeper.data.ingest.parse.dates import LATEST, NOT_A_TIME, Clocks, Times
from gridkeeper.data.ingest.shape import ShapedRecords

NearChanges = Mapping[int, zones.Change]
"""By position in a batch: the change of the clock whose skipped or repeated span holds the time."""

_MOST_TIMES_AMONG_DATES = 0.1


def to_dates(clocks: Clocks, zone: str) -> Times:
    """A time with an offset falls on its date in `zone`, but a midnight keeps the date that is written.

    So does every time in a column of nearly all midnights: that is an export of dates, which has added the offset.
    """
    days = clocks.times.astype("datetime64[D]")
    is_moment = ~np.isnat(clocks.offsets) & (clocks.times != days) & (clocks.times < LATEST["timestamp"])
    if is_moment.sum() <= _MOST_TIMES_AMONG_DATES * np.count_nonzero(~np.isnat(clocks.times)):
        return days
    local = zones.to_local(np.where(is_moment, clocks.times - clocks.offsets, NOT_A_TIME), zone)
    return np.where(is_moment, local.astype("datetime64[D]"), days)


def to_instants(
    records: ShapedRecords,
    name: str,
    clocks: Clocks,
    zone: str,
    choose: Callable[[NearChanges], Sequence[zones.OffsetChoice]],
) -> Times:
    """`choose` gives the offset of each local time that lies near a change of the clock."""
    is_local = np.isnat(clocks.offsets)
    if not is_local.any():
        return clocks.times - clocks.offsets if clocks.offsets.any() else clocks.times
    is_mixed = not is_local.all()
    instants, near = zones.to_utc(np.where(is_local, clocks.times, NOT_A_TIME) if is_mixed else clocks.times, zone)
    instants = np.where(is_local, instants, clocks.times - clocks.offsets) if is_mixed else instants
    skipped = np.zeros(len(records), bool)
    for (place, change), choice in zip(near.items(), [] if zone == "UTC" else choose(near), strict=True):
        if choice == "before":
            instants[place] += np.timedelta64(change.after - change.before, "us")
        elif choice == "never":
            instants[place], skipped[place] = NOT_A_TIME, True
    remedy = "if the file keeps no summer time, give its `timezone` in [[sources]]"
    records.reject(skipped, name, f"is a time that the clock skips in {zone}; {remedy}", clocks.cells)
    return instants


def earliest_offsets(times: Times, begun: Times | None, near: NearChanges) -> list[zones.OffsetChoice]:
    """For events: of a repeated hour the first counts, unless the row would then end before it has `begun`."""
    choices: list[zones.OffsetChoice] = []
    for place, change in near.items():
        clock, is_repeated = int(times[place].astype(np.int64)), change.after < change.before
        is_too_early = begun is not None and is_repeated and np.datetime64(clock - change.before, "us") < begun[place]
        if clock == change.closes or is_too_early:
            choices.append("after")
        else:
            choices.append("before" if is_repeated or clock == change.opens else "never")
    return choices
