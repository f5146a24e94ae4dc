"""Scratch files of readings in order of place, which gather each place's readings whatever order they came in."""

from collections.abc import Sequence
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gridkeeper.data.store.parquet import Partition
from gridkeeper.models.arrays import Ints, Records, Singles
from gridkeeper.models.loads.packing import RUN, Packed
from gridkeeper.tasks.ageing.partitions import PartitionReader
from gridkeeper.tasks.ageing.units import Names

CHUNK_BYTES = 32 * 2**20
"""Of packed readings, written to one file or read for one range of places."""
_ENTRY_BYTES = 16


@dataclass(frozen=True)
class Spill:
    """The file holds each place's first run and first value, then the runs, then the values."""

    path: Path
    places: range
    run_count: int

    @classmethod
    def write(cls, path: Path, parts: Sequence[Packed]) -> Self:
        """From compacted parts."""
        runs = np.concatenate([part.runs for part in parts])
        if (np.diff(runs["series"]) < 0).any():
            parts = [Packed.joined(parts).by_series().compacted()]
            runs = parts[0].runs
        offsets = np.concatenate([[0], np.cumsum(runs["count"])])
        runs["offset"] = offsets[:-1]
        places = range(runs["series"][0], runs["series"][-1] + 1)
        first_runs = np.searchsorted(runs["series"], np.arange(places.start, places.stop + 1))
        with path.open("wb") as file:
            for array in (np.column_stack([first_runs, offsets[first_runs]]), runs, *(part.kva for part in parts)):
                file.write(array.data)
        return cls(path, places, len(runs))

    def read(self, places: range, kva: Singles, filled: int) -> Records:
        """The places' runs; their values go into `kva` from `filled` on."""
        first = max(places.start, self.places.start) - self.places.start
        end = min(places.stop, self.places.stop) - self.places.start
        runs_at = _ENTRY_BYTES * (len(self.places) + 1)
        with self.path.open("rb") as file:
            entries = _read(file, _ENTRY_BYTES * first, np.empty((end - first + 1, 2), np.int64))
            (first_run, first_value), (end_run, end_value) = entries[0], entries[-1]
            runs = _read(file, runs_at + RUN.itemsize * first_run, np.empty(end_run - first_run, RUN))
            values_at = runs_at + RUN.itemsize * self.run_count + kva.itemsize * first_value
            _read(file, values_at, kva[filled : filled + end_value - first_value])
        runs["offset"] += filled - first_value
        return runs


@dataclass(frozen=True)
class Spills:
    files: list[Spill]
    bytes_by_place: Ints

    @classmethod
    def joined(cls, parts: Sequence["Spills"], place_count: int) -> Self:
        sizes = sum((part.bytes_by_place for part in parts), np.zeros(place_count, int))
        return cls([file for part in parts for file in part.files], sizes)

    def read(self, places: range) -> Packed:
        kva = np.empty(self.bytes_by_place[places.start : places.stop].sum() // 4, np.float32)
        runs, filled = [np.empty(0, RUN)], 0
        for each in self.files:
            if each.places.start < places.stop and places.start < each.places.stop:
                runs.append(each.read(places, kva, filled))
                filled += runs[-1]["count"].sum()
        return Packed(np.concatenate(runs), kva).by_series()


@dataclass(frozen=True)
class SpillJob:
    reader: PartitionReader
    names: Names
    partitions: Sequence[tuple[Partition, int]]
    """Each with the first month that is needed of it."""
    first_month_by_place: Ints
    stem: Path


def spill(job: SpillJob) -> Spills:
    files: list[Spill] = []
    sizes = np.zeros(len(job.first_month_by_place), int)
    waiting: list[Packed] = []

    def write() -> None:
        files.append(Spill.write(job.stem.with_suffix(f".{len(files)}"), waiting))
        waiting.clear()

    for partition, from_month in job.partitions:
        for names, packed in job.reader.readings(partition, from_month):
            needed = _at_places(names, packed, job)
            np.add.at(sizes, needed.runs["series"], RUN.itemsize + 4 * needed.runs["count"].astype(int))
            waiting += [needed] if len(needed.runs) else []
            if sum(each.runs.nbytes + each.kva.nbytes for each in waiting) >= CHUNK_BYTES:
                write()
    if waiting:
        write()
    return Spills(files, sizes)


def _at_places(names: pa.Array, packed: Packed, job: SpillJob) -> Packed:
    """The readings that are needed, with places for series."""
    known = job.names
    rows = known.find(names)[packed.runs["series"]]
    is_needed = (rows >= 0) & (packed.runs["period"] >= job.first_month_by_place[known.place[rows]])
    packed, rows = packed.where(is_needed), rows[is_needed]
    packed.runs["series"], packed.runs["rank"] = known.place[rows], known.rank[rows]
    return packed.between(known.after_us[rows], known.until_us[rows]).compacted()


def _read(file: BufferedReader, at: int, values: NDArray[Any]) -> NDArray[Any]:
    file.seek(at)
    if file.readinto(values.view(np.uint8).data) != values.nbytes:
        raise OSError(f"{file.name} was cut short during the run")
    return values
