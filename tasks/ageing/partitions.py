"""Read a partition of `loads`, and keep what spares the next night from reading it again.

That is an index (a digest of each name's readings in each month) and the readings of the latest weeks.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gridkeeper.data.store.files import digest
from gridkeeper.data.store.parquet import Partition
from gridkeeper.models.arrays import Digests, Ints, Records, Singles
from gridkeeper.models.loads.packing import Codes, Packed, pack
from gridkeeper.tasks.ageing.calendar import Calendar
from gridkeeper.tasks.ageing.state import Arrays, State

ENTRY = np.dtype([("name", "i4"), ("month", "i4"), ("digest", "u8"), ("last_us", "i8")])

_Columns = tuple[Codes, Ints, Singles]

_ROWS_AT_ONCE = 2**18
_MOST_ROWS_AT_ONCE = 4_000_000
_READINGS_PER_NAME = 200
_MOST_KVA = np.finfo(np.float32).max


@dataclass(frozen=True)
class Index:
    names: pa.Array
    entries: Records
    left_out: int


@dataclass(frozen=True)
class PartitionReader:
    state: State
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

    def readings(self, partition: Partition, from_month: int = 0) -> Iterator[tuple[pa.Array, Packed]]:
        """At least those from that month on, in pieces whose series are numbers of the names beside them."""
        recent = self.state.load(self.files_of(partition)[1]) if from_month else None
        if recent and recent["from_month"] <= from_month:
            yield _names_in(recent), Packed(recent["runs"], recent["kva"])
        else:
            yield from self._read(partition)

    def _read(self, partition: Partition) -> Iterator[tuple[pa.Array, Packed]]:
        entries, recent, counted = [np.empty(0, ENTRY)], [], 0
        names = pa.array([], pa.string())
        for names, columns in self._pieces(partition):
            packed, digests = pack(*columns, self.calendar.edges_us)
            counted += len(packed.kva)
            entries.append(_entries(packed.runs, digests))
            recent.append(packed.where(packed.runs["period"] >= self.recent_month).compacted())
            yield names, packed
        index_file, recent_file = self.files_of(partition)
        spelt = np.frombuffer("\0".join(names.to_pylist()).encode(), np.uint8)
        kept = Packed.joined(recent)
        if len(kept.runs):
            self.state.save(recent_file, names=spelt, runs=kept.runs, kva=kept.kva, from_month=self.recent_month)
        left_out = partition.rows - counted
        self.state.save(index_file, names=spelt, entries=_summed(np.concatenate(entries)), left_out=left_out)

    def _pieces(self, partition: Partition) -> Iterator[tuple[pa.Array, _Columns]]:
        """Small while they hold few names, to stay in the cache; else large, so that each name's runs are long."""
        names = pa.array([], pa.string())
        waiting: list[_Columns] = []
        for rows in _batches(partition):
            own_names, series = rows["asset_id"].dictionary.cast(pa.string()), np.asarray(rows["asset_id"].indices)
            numbers = pc.index_in(own_names, names)
            if numbers.null_count:
                names = pa.concat_arrays([names, own_names.filter(numbers.is_null())])
                numbers = pc.index_in(own_names, names)
            waiting.append(self._columns(rows, np.asarray(numbers).take(series)))
            count = sum(len(each[0]) for each in waiting)
            if count >= min(_READINGS_PER_NAME * len(own_names), _MOST_ROWS_AT_ONCE):
                yield names, _emptied(waiting)
        if waiting:
            yield names, _emptied(waiting)

    def _columns(self, rows: pa.RecordBatch, series: Codes) -> _Columns:
        times_us = np.asarray(rows["timestamp"].cast(pa.timestamp("us", "UTC")).view(pa.int64()))
        kva = _apparent_power_kva(rows, self.power_factor)
        begin_us, end_us = self.calendar.edges_us[0], self.calendar.as_of_ends_us
        if begin_us < times_us.min() and times_us.max() <= end_us:
            return series, times_us, kva
        counts = (times_us > begin_us) & (times_us <= end_us)
        return series[counts], times_us[counts], kva[counts]


def _emptied(waiting: list[_Columns]) -> _Columns:
    series, times_us, kva = waiting[0] if len(waiting) == 1 else map(np.concatenate, zip(*waiting, strict=True))
    waiting.clear()
    return series, times_us, kva


def _batches(partition: Partition) -> Iterator[pa.RecordBatch]:
    with pq.ParquetFile(partition.path, read_dictionary=["asset_id"], pre_buffer=False) as file:
        columns = ["asset_id", "timestamp", "load_kw", *(["reactive_kvar"] if _has_reactive_power(file) else [])]
        for group in range(file.num_row_groups):
            yield from filter(len, file.iter_batches(_ROWS_AT_ONCE, [group], columns, use_threads=False))


def _has_reactive_power(file: pq.ParquetFile) -> bool:
    column = file.schema.names.index("reactive_kvar")
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    return any(getattr(each.column(column).statistics, "null_count", None) != each.num_rows for each in groups)


def _apparent_power_kva(rows: pa.RecordBatch, power_factor: float) -> Singles:
    active_kw = rows["load_kw"].to_numpy(zero_copy_only=False)
    with np.errstate(over="ignore"):
        kva: Singles = active_kw.astype(np.float32)
        np.abs(kva, out=kva)
        kva /= np.float32(power_factor)
        if "reactive_kvar" in rows.schema.names:
            reactive_kvar = rows["reactive_kvar"].to_numpy(zero_copy_only=False)
            np.copyto(kva, np.sqrt(active_kw**2 + reactive_kvar**2), "same_kind", ~np.isnan(reactive_kvar))
    # What is no number becomes too high, and is then left out as impossible.
    return kva if kva.max() <= _MOST_KVA else np.fmin(kva, _MOST_KVA)


def _entries(runs: Records, digests: Digests) -> Records:
    entries = np.empty(len(runs), ENTRY)
    entries["name"], entries["month"], entries["digest"] = runs["series"], runs["period"], digests
    entries["last_us"] = runs["start_us"] + (runs["count"] - 1) * runs["step_us"]
    return entries


def _summed(entries: Records) -> Records:
    """One entry for each month and name, in that order."""
    cells = entries["month"].astype(int) << 32 | entries["name"]
    order = np.argsort(cells, kind="stable")
    firsts = np.flatnonzero(np.diff(cells[order], prepend=-1))
    summed = entries.take(order[firsts])
    summed["digest"] = np.add.reduceat(entries["digest"][order], firsts)
    summed["last_us"] = np.maximum.reduceat(entries["last_us"][order], firsts)
    return summed


def _names_in(stored: Arrays) -> pa.Array:
    return pc.split_pattern(pa.scalar(stored["names"].tobytes().decode()), "\0").values
