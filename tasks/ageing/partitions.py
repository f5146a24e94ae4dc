"""Read partitions of `loads` into scratch files, in order of place.

So that the next night need not read a partition again, its index (a digest of each name's readings in each month) and
its readings of the latest weeks are kept.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.store import spills
from gridkeeper.data.store.files import digest
from gridkeeper.data.store.parquet import Partition
from gridkeeper.data.store.readings import stream_readings
from gridkeeper.data.store.spills import Spill, Spills
from gridkeeper.data.store.state import Arrays, StateStore
from gridkeeper.models.arrays import Ints, RecordArray
from gridkeeper.models.loads.packing import ENTRY, RUN, Packed, entries_of, in_series_order, pack, summed_entries
from gridkeeper.tasks.ageing.calendar import Calendar
from gridkeeper.tasks.ageing.units import NameFinder, Names


@dataclass(frozen=True)
class Index:
    names: pa.Array
    entries: RecordArray
    left_out: int


@dataclass(frozen=True)
class Need:
    """What is to be read of a partition: all of it, or at least the readings of some names from a month on."""

    partition: Partition
    from_month: int = 0
    names: pa.Array | None = None


@dataclass(frozen=True)
class PartitionReader:
    state: StateStore
    calendar: Calendar
    power_factor: float
    recent_month: int
    """Readings are kept from this month on."""
    software: int

    def files_of(self, partition: Partition) -> tuple[str, str]:
        """The names of its index and of its recent readings."""
        end_us = self.calendar.as_of_ends_us
        is_cut = partition.last is None or partition.last.timestamp() * 1e6 > end_us
        key = digest(
            [self.software, partition.fingerprint, self.calendar.timezone, self.power_factor, is_cut and end_us]
        )
        return f"index-{key}", f"recent-{key}"

    def index(self, partition: Partition) -> Index | None:
        stored = self.state.load(self.files_of(partition)[0])
        return None if stored is None else Index(_names_in(stored), stored["entries"], int(stored["left_out"]))

    def _readings(self, need: Need) -> Iterator[tuple[pa.Array, Packed]]:
        """In pieces whose series are numbers of the names beside them."""
        recent = None if need.names is None else self.state.load(self.files_of(need.partition)[1])
        if recent and recent["from_month"] <= need.from_month:
            yield _names_in(recent), Packed(recent["runs"], recent["kva"])
        elif need.names is None or need.from_month >= self.recent_month:
            yield from self._read(need.partition)
        else:
            wanted = sorted(need.names.to_pylist())
            for names, columns in stream_readings(need.partition, self.power_factor, *self._span_us, wanted):
                yield names, pack(*columns, self.calendar.edges_us)[0]

    @property
    def _span_us(self) -> tuple[int, int]:
        return self.calendar.edges_us[0], self.calendar.as_of_ends_us

    def _read(self, partition: Partition) -> Iterator[tuple[pa.Array, Packed]]:
        entries, recent, counted = [np.empty(0, ENTRY)], [], 0
        names = pa.array([], pa.string())
        for names, columns in stream_readings(partition, self.power_factor, *self._span_us):
            packed, digests = pack(*columns, self.calendar.edges_us)
            counted += len(packed.kva)
            entries.append(entries_of(packed.runs, digests))
            recent.append(packed.where(packed.runs["period"] >= self.recent_month).compacted())
            yield names, packed
        index_file, recent_file = self.files_of(partition)
        spelt = np.frombuffer("\0".join(names.to_pylist()).encode(), np.uint8)
        kept = Packed.joined(recent)
        if len(kept.runs):
            self.state.save(recent_file, names=spelt, runs=kept.runs, kva=kept.kva, from_month=self.recent_month)
        left_out = partition.rows - counted
        self.state.save(index_file, names=spelt, entries=summed_entries(np.concatenate(entries)), left_out=left_out)

    def spill(self, names: Names, first_month: Ints, job: tuple[Path, Sequence[Need]]) -> Spills:
        """Write each place's readings from its first month on. A job is a file stem, and what to read."""
        stem, needs = job
        waiting: list[Packed] = []
        spilled = Spills([], np.zeros(len(first_month), int))

        def write() -> None:
            spilled.files.append(Spill.write(stem.with_suffix(f".{len(spilled.files)}"), *in_series_order(waiting)))
            waiting.clear()

        finder = NameFinder(names)
        for need in needs:
            for own_names, packed in self._readings(need):
                needed = _at_places(packed, finder.find(own_names), names, first_month)
                sizes = RUN.itemsize + 4 * needed.runs["count"].astype(int)
                np.add.at(spilled.bytes_by_series, needed.runs["series"], sizes)
                waiting += [needed] if len(needed.runs) else []
                if sum(each.runs.nbytes + each.kva.nbytes for each in waiting) >= spills.CHUNK_BYTES:
                    write()
        if waiting:
            write()
        return spilled


def _at_places(packed: Packed, row_of_series: Ints, names: Names, first_month: Ints) -> Packed:
    """The readings that are needed, with places for series."""
    rows = row_of_series[packed.runs["series"]]
    is_needed = (rows >= 0) & (packed.runs["period"] >= first_month[names.place[rows]])
    packed, rows = packed.where(is_needed), rows[is_needed]
    packed.runs["series"], packed.runs["rank"] = names.place[rows], names.rank[rows]
    return packed.between(names.after_us[rows], names.until_us[rows]).compacted()


def _names_in(stored: Arrays) -> pa.Array:
    return pc.split_pattern(pa.scalar(stored["names"].tobytes().decode()), "\0").values
