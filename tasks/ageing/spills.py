"""Scratch files of readings in order of place, which gather each place's readings whatever order they came in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from gridkeeper.data.store.parquet import Partition
from gridkeeper.models.arrays import Ints
from gridkeeper.models.loads.packing import RUN, Packed
from gridkeeper.tasks.ageing.partitions import PartitionReader
from gridkeeper.tasks.ageing.units import Names

CHUNK_BYTES = 32 * 2**20
"""Of packed readings, written to one file or read for one range of places."""


@dataclass(frozen=True)
class Spill:
    """The file holds each place's first run and first value, then the runs, then the values."""

    path: Path
    places: range
    run_count: int

    @classmethod
    def write(cls, path: Path, packed: Packed) -> Self:
        packed = packed.by_series().compacted()
        series = packed.runs["series"]
        places = range(series[0], series[-1] + 1)
        first_runs = np.searchsorted(series, np.arange(places.start, places.stop + 1))
        first_values = np.append(packed.runs["offset"], len(packed.kva))[first_runs]
        with path.open("wb") as file:
            for part in (np.column_stack([first_runs, first_values]).astype(np.int64), packed.runs, packed.kva):
                file.write(part.data)
        return cls(path, places, len(series))

    def read(self, places: range) -> Packed:
        first = max(places.start, self.places.start) - self.places.start
        end = min(places.stop, self.places.stop) - self.places.start
        runs_at = 16 * (len(self.places) + 1)
        values_at = runs_at + RUN.itemsize * self.run_count
        with self.path.open("rb") as file:
            first_run, first_value = _read(file, 16 * first, 2, np.int64)
            end_run, end_value = _read(file, 16 * end, 2, np.int64)
            runs = _read(file, runs_at + RUN.itemsize * first_run, end_run - first_run, RUN)
            runs["offset"] -= first_value
            return Packed(runs, _read(file, values_at + 4 * first_value, end_value - first_value, np.float32))


@dataclass(frozen=True)
class Spills:
    files: list[Spill]
    bytes_by_place: Ints

    @classmethod
    def joined(cls, parts: Sequence["Spills"], place_count: int) -> Self:
        sizes = sum((part.bytes_by_place for part in parts), np.zeros(place_count, int))
        return cls([file for part in parts for file in part.files], sizes)

    def read(self, places: range) -> Packed:
        overlapping = (
            each for each in self.files if each.places.start < places.stop and places.start < each.places.stop
        )
        return Packed.joined([spill.read(places) for spill in overlapping]).by_series()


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
    for packed in _chunks(job):
        run_bytes = RUN.itemsize + 4.0 * packed.runs["count"]
        sizes += np.bincount(packed.runs["series"], run_bytes, len(sizes)).astype(int)
        files.append(Spill.write(job.stem.with_suffix(f".{len(files)}"), packed))
    return Spills(files, sizes)


def _chunks(job: SpillJob) -> Iterator[Packed]:
    waiting: list[Packed] = []
    for partition, from_month in job.partitions:
        for names, packed in job.reader.readings(partition, from_month):
            needed = _at_places(names, packed, job)
            waiting += [needed] if len(needed.runs) else []
            if sum(each.runs.nbytes + each.kva.nbytes for each in waiting) >= CHUNK_BYTES:
                yield Packed.joined(waiting)
                waiting = []
    if waiting:
        yield Packed.joined(waiting)


def _at_places(names: pa.Array, packed: Packed, job: SpillJob) -> Packed:
    """The readings that are needed, with places for series."""
    known = job.names
    rows = known.find(names)[packed.runs["series"]]
    is_needed = (rows >= 0) & (packed.runs["period"] >= job.first_month_by_place[known.place[rows]])
    packed, rows = packed.where(is_needed), rows[is_needed]
    packed.runs["series"], packed.runs["rank"] = known.place[rows], known.rank[rows]
    return packed.between(known.after_us[rows], known.until_us[rows]).compacted()


def _read(file: BufferedReader, at: int, count: int, dtype: DTypeLike) -> NDArray[Any]:
    values = np.empty(count, dtype)
    file.seek(at)
    if file.readinto(values.view(np.uint8).data) != values.nbytes:
        raise OSError(f"{file.name} was cut short during the run")
    return values
