"""Readings at four bytes each: their times are kept as runs of equal steps, which can be sorted and cut in bulk."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gridkeeper.models.arrays import Digests, Flags, Ints, RecordArray, Singles, joined_ranges
from gridkeeper.models.kernels import kernel

RUN = np.dtype(
    [
        ("start_us", "i8"),
        ("step_us", "i8"),
        ("series", "i4"),
        ("count", "i4"),
        ("offset", "i4"),  # of its first value
        ("period", "i2"),
        ("rank", "i2"),  # of two readings of one series and time, the lower rank counts
    ]
)
ENTRY = np.dtype([("name", "i4"), ("month", "i4"), ("digest", "u8"), ("last_us", "i8")])
"""An entry of an index of readings."""
Codes = NDArray[np.int32]

_SHORT_RUN = 16
_MULTIPLIERS = (np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))


@dataclass(frozen=True)
class Readings:
    """In order of series and time; those of a series and period run from `bounds[series, period]` to the next bound."""

    times_us: Ints
    kva: Singles
    bounds: Ints


@dataclass(frozen=True)
class Packed:
    runs: RecordArray
    kva: Singles

    @classmethod
    def joined(cls, parts: Sequence["Packed"]) -> Self:
        lengths = np.array([len(part.kva) for part in parts], int)
        runs = np.concatenate([np.empty(0, RUN), *(part.runs for part in parts)], dtype=RUN, casting="no")
        runs["offset"] += np.repeat(np.cumsum(lengths) - lengths, [len(part.runs) for part in parts])
        return cls(runs, np.concatenate([np.empty(0, np.float32), *(part.kva for part in parts)]))

    def where(self, chosen: Flags) -> "Packed":
        return Packed(self.runs.compress(chosen), self.kva)

    def by_series(self) -> "Packed":
        return Packed(self.runs.take(np.argsort(self.runs["series"], kind="stable")), self.kva)

    def regrouped(self, firsts: Ints, ends: Ints) -> "Packed":
        """A series for each range of runs."""
        runs = self.runs.take(joined_ranges(firsts, ends - firsts))
        runs["series"] = np.repeat(np.arange(len(firsts)), ends - firsts)
        return Packed(runs, self.kva)

    def between(self, after_us: Ints, until_us: Ints) -> "Packed":
        """Each run cut to its own span of time."""
        runs = self.runs.copy()
        first = np.clip((after_us - runs["start_us"]) // runs["step_us"] + 1, 0, runs["count"])
        end = np.clip((until_us - runs["start_us"]) // runs["step_us"] + 1, 0, runs["count"])
        runs["start_us"] += first * runs["step_us"]
        runs["offset"] += first
        runs["count"] = end - first
        return Packed(runs, self.kva).where(end > first)

    def compacted(self) -> "Packed":
        """With only the values that its runs use, in their order."""
        runs = self.runs.copy()
        runs["offset"] = np.cumsum(runs["count"]) - runs["count"]
        if runs["count"].sum() == len(self.kva) and (runs["offset"] == self.runs["offset"]).all():
            return self
        kva = np.empty(runs["count"].sum(), np.float32)
        _expand(self.runs, self.kva, np.empty(0, np.int64), kva)
        return Packed(runs, kva)

    def unpacked(self, series_count: int, periods: Ints) -> Readings:
        """Series numbered from 0, over the given periods, which include those of every run."""
        cells = self.runs["series"] * len(periods) + np.searchsorted(periods, self.runs["period"])
        order = np.lexsort((self.runs["start_us"], self.runs["rank"], cells))
        runs, cells = self.runs.take(order), cells[order]
        ends = np.cumsum(np.bincount(cells, runs["count"], series_count * len(periods)).astype(int))
        edges = np.concatenate([[0], ends])
        times_us, kva = np.empty(edges[-1], np.int64), np.empty(edges[-1], np.float32)
        _expand(runs, self.kva, times_us, kva)
        last_us = runs["start_us"] + (runs["count"] - 1) * runs["step_us"]
        tangled = cells[1:][(cells[1:] == cells[:-1]) & (runs["start_us"][1:] <= last_us[:-1])]
        for cell in np.unique(tangled):
            part = slice(edges[cell], edges[cell + 1])
            order = np.argsort(times_us[part], kind="stable")
            times_us[part], kva[part] = times_us[part][order], kva[part][order]
        if len(tangled):
            repeats = np.flatnonzero(times_us[1:] == times_us[:-1]) + 1
            repeats = repeats[~np.isin(repeats, edges)]
            times_us, kva = np.delete(times_us, repeats), np.delete(kva, repeats)
            edges -= np.searchsorted(repeats, edges)
        rows = len(periods) * np.arange(series_count)[:, None] + np.arange(len(periods) + 1)
        return Readings(times_us, kva, edges[rows])


def pack(series: Codes, times_us: Ints, kva: Singles, period_edges_us: Ints) -> tuple[Packed, Digests]:
    """Readings in any order, each after the first edge and up to the last, and a digest of each run.

    The digests of a set of readings have the same sum however it is split into runs. Order only affects the size.
    """
    if np.count_nonzero(series[1:] != series[:-1]) * _SHORT_RUN > len(series):
        counts = np.bincount(series)
        grouped = np.empty_like(times_us), np.empty_like(kva)
        _group(_read_only(series), _read_only(times_us), kva, np.cumsum(counts) - counts, *grouped)
        series, (times_us, kva) = np.repeat(np.arange(len(counts), dtype=np.int32), counts), grouped
    runs, digests = _runs(series, times_us, kva, period_edges_us)
    if len(runs) * _SHORT_RUN > len(series) and ((np.diff(times_us) < 0) & (np.diff(series) == 0)).any():
        order = np.lexsort((times_us, series))
        series, times_us, kva = series[order], times_us[order], kva[order]
        runs, digests = _runs(series, times_us, kva, period_edges_us)
    return Packed(runs, kva), digests


def in_series_order(parts: Sequence[Packed]) -> tuple[RecordArray, list[Singles]]:
    """The runs of compacted parts, and their values end to end; these are copied only if the order has to change."""
    runs = np.concatenate([part.runs for part in parts])
    if (np.diff(runs["series"]) < 0).any():
        whole = Packed.joined(parts).by_series().compacted()
        return whole.runs, [whole.kva]
    return runs, [part.kva for part in parts]


def entries_of(runs: RecordArray, digests: Digests) -> RecordArray:
    entries = np.empty(len(runs), ENTRY)
    entries["name"], entries["month"], entries["digest"] = runs["series"], runs["period"], digests
    entries["last_us"] = runs["start_us"] + (runs["count"] - 1) * runs["step_us"]
    return entries


def summed_entries(entries: RecordArray) -> RecordArray:
    """One entry for each month and name, in that order."""
    cells = entries["month"].astype(int) << 32 | entries["name"]
    order = np.argsort(cells, kind="stable")
    firsts = np.flatnonzero(np.diff(cells[order], prepend=-1))
    summed = entries.take(order[firsts])
    summed["digest"] = np.add.reduceat(entries["digest"][order], firsts)
    summed["last_us"] = np.maximum.reduceat(entries["last_us"][order], firsts)
    return summed


def mixed(*parts: Digests | np.uint64) -> Digests:
    """One digest of several, element by element; their order matters."""
    digest = np.zeros(np.broadcast_shapes((1,), *map(np.shape, parts)), np.uint64)
    for part in parts:
        digest = (digest ^ part) + _MULTIPLIERS[0]
        for multiplier in _MULTIPLIERS[1:]:
            digest = (digest ^ (digest >> np.uint64(31))) * multiplier
        digest ^= digest >> np.uint64(31)
    return digest


def _runs(series: Codes, times_us: Ints, kva: Singles, period_edges_us: Ints) -> tuple[RecordArray, Digests]:
    runs, digests = np.empty(len(series), RUN), np.empty(len(series), np.uint64)
    found = _encode(_read_only(series), _read_only(times_us), kva.view(np.uint32), period_edges_us, runs, digests)
    return runs[:found].copy(), digests[:found].copy()


def _read_only(values: NDArray[np.signedinteger]) -> NDArray[np.signedinteger]:
    """Arrow's arrays are read-only, and a kernel would be compiled again for the other kind."""
    view = values.view()
    view.flags.writeable = False
    return view


@kernel()
def _group(
    series: NDArray[np.signedinteger],
    times_us: NDArray[np.signedinteger],
    kva: Singles,
    places: Ints,
    to_times_us: Ints,
    to_kva: Singles,
) -> None:
    for at in range(len(series)):
        place = places[series[at]]
        to_times_us[place], to_kva[place] = times_us[at], kva[at]
        places[series[at]] = place + 1


@kernel()
def _encode(
    series: NDArray[np.signedinteger],
    times_us: NDArray[np.signedinteger],
    bits: NDArray[np.uint32],
    edges_us: Ints,
    runs: RecordArray,
    digests: Digests,
) -> int:
    found = first = period = 0
    while first < len(series):
        while times_us[first] <= edges_us[period]:
            period -= 1
        while times_us[first] > edges_us[period + 1]:
            period += 1
        end = first + 1
        step_us = max(times_us[end] - times_us[first], 1) if end < len(series) else 1
        while end < len(series) and series[end] == series[first] and times_us[end] <= edges_us[period + 1]:
            if times_us[end] - times_us[end - 1] != step_us:
                break
            end += 1
        run_times_us, run_bits, total = times_us[first:end], bits[first:end], np.uint64(0)
        for at in range(len(run_bits)):
            digest = ((np.uint64(run_times_us[at]) * _MULTIPLIERS[0]) ^ np.uint64(run_bits[at])) * _MULTIPLIERS[1]
            digest = (digest ^ (digest >> np.uint64(31))) * _MULTIPLIERS[2]
            total += digest ^ (digest >> np.uint64(31))
        run = runs[found]
        run["start_us"], run["step_us"], run["series"] = times_us[first], step_us, series[first]
        run["count"], run["offset"], run["period"], run["rank"] = end - first, first, period, 0
        digests[found] = total
        found, first = found + 1, end
    return found


@kernel()
def _expand(runs: RecordArray, kva: Singles, to_times_us: Ints, to_kva: Singles) -> None:
    """Writes the runs' values end to end, and their times unless `to_times_us` is empty."""
    done = 0
    for number in range(len(runs)):
        run = runs[number]
        start_us, step_us, end = run["start_us"], run["step_us"], done + run["count"]
        source, values, times_us = kva[run["offset"] :], to_kva[done:end], to_times_us[done:end]
        for at in range(len(values)):
            values[at] = source[at]
        for at in range(len(times_us)):
            times_us[at] = start_us + at * step_us
        done = end
