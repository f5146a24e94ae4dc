"""Columns of dates and timestamps."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.ingest.cells.calendar import Moment
from gridkeeper.data.ingest.cells.readings import Readings
from gridkeeper.data.ingest.cells.texts import NO_VALUE, Mask, as_mask, encode, spread, without
from gridkeeper.data.readers.cells import is_text

Times = NDArray[np.datetime64]
Durations = NDArray[np.timedelta64]

TIME = np.dtype("datetime64[us]")
DURATION = np.dtype("timedelta64[us]")
UTC_TIMESTAMP = pa.timestamp("us", "UTC")


@dataclass(frozen=True)
class Clocks:
    readings: Readings
    """What the clock read."""
    offsets: Durations | np.timedelta64
    """How far it was ahead of UTC, for each cell or for all; NaT where the cell does not say."""
    has_short_years: bool = False


def read_clocks(cells: pa.Array, read: Callable[[str], Moment], *, expect_iso: bool) -> Clocks:
    """With `expect_iso`, the usual spelling is tried first, and a clock with an offset may be given as that of UTC."""
    if expect_iso and is_text(cells.type):
        cells = _from_iso(cells)
    is_zoned = pa.types.is_timestamp(cells.type) and cells.type.tz is not None
    if pa.types.is_date(cells.type) or (pa.types.is_timestamp(cells.type) and (expect_iso or not is_zoned)):
        times = cells.cast(UTC_TIMESTAMP if is_zoned else pa.timestamp("us"), safe=False)
        values = times.to_numpy(zero_copy_only=False)
        return Clocks(Readings.certain(values, np.isnat(values)), np.timedelta64(0 if is_zoned else "NaT", "us"))
    texts = without(encode(cells), NO_VALUE)
    moments = [read(text) for text in texts.dictionary.to_pylist()]
    day_first = spread(texts, np.array([each.day_first for each in moments], TIME), None)
    month_first = spread(texts, np.array([each.month_first for each in moments], TIME), None)
    offsets = spread(texts, np.array([each.offset for each in moments], DURATION), None)
    readings = Readings(day_first, month_first, as_mask(texts.is_null()))
    return Clocks(readings, offsets.astype(DURATION), any(each.has_short_year for each in moments))


def read_durations(cells: pa.Array, read: Callable[[str], int | None]) -> tuple[Durations, Mask]:
    """Microseconds, and which cells are empty."""
    texts = without(encode(cells), NO_VALUE)
    durations = np.array([read(text) for text in texts.dictionary.to_pylist()], DURATION)
    return spread(texts, durations, None).astype(DURATION), as_mask(texts.is_null())


def _from_iso(cells: pa.Array) -> pa.Array:
    for kind in (pa.timestamp("us"), UTC_TIMESTAMP):
        with suppress(pa.ArrowInvalid):
            # A cast that fails still goes through every cell, slowly.
            pc.drop_null(cells[:64]).cast(kind)
            return cells.cast(kind)
    return cells
