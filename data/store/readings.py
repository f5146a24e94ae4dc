"""A partition of `loads` as arrays of apparent power, a piece at a time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from gridkeeper.data.store.parquet import Partition

_Columns = tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.float32]]

_ROWS_AT_ONCE = 2**18
_MOST_ROWS_AT_ONCE = 4_000_000
_READINGS_PER_NAME = 200
_MOST_KVA = np.finfo(np.float32).max


def stream_readings(
    partition: Partition, power_factor: float, after_us: int, until_us: int
) -> Iterator[tuple[pa.Array, _Columns]]:
    """The names met so far, and each reading's number among them, time and kVA.

    Pieces are small while they hold few names, to stay in the cache; else large, so that each name's runs are long.
    """
    names = pa.array([], pa.string())
    waiting: list[_Columns] = []
    for rows in _batches(partition):
        own_names, series = rows["asset_id"].dictionary.cast(pa.string()), np.asarray(rows["asset_id"].indices)
        numbers = pc.index_in(own_names, names)
        if numbers.null_count:
            names = pa.concat_arrays([names, own_names.filter(numbers.is_null())])
            numbers = pc.index_in(own_names, names)
        series, kva = np.asarray(numbers).take(series), _apparent_power_kva(rows, power_factor)
        times_us = np.asarray(rows["timestamp"].cast(pa.timestamp("us", "UTC")).view(pa.int64()))
        if times_us.min() <= after_us or until_us < times_us.max():
            counts = (times_us > after_us) & (times_us <= until_us)
            series, times_us, kva = series[counts], times_us[counts], kva[counts]
        waiting.append((series, times_us, kva))
        if sum(len(each[0]) for each in waiting) >= min(_READINGS_PER_NAME * len(own_names), _MOST_ROWS_AT_ONCE):
            yield names, _emptied(waiting)
    if waiting:
        yield names, _emptied(waiting)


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


def _apparent_power_kva(rows: pa.RecordBatch, power_factor: float) -> NDArray[np.float32]:
    active_kw = rows["load_kw"].to_numpy(zero_copy_only=False)
    with np.errstate(over="ignore"):
        kva: NDArray[np.float32] = active_kw.astype(np.float32)
        np.abs(kva, out=kva)
        kva /= np.float32(power_factor)
        if "reactive_kvar" in rows.schema.names:
            reactive_kvar = rows["reactive_kvar"].to_numpy(zero_copy_only=False)
            np.copyto(kva, np.sqrt(active_kw**2 + reactive_kvar**2), "same_kind", ~np.isnan(reactive_kvar))
    # What is no number becomes too high, and is then left out as impossible.
    return kva if kva.max() <= _MOST_KVA else np.fmin(kva, _MOST_KVA)
