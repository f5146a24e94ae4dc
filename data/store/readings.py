"""Reading the partitions of `loads`, which may be too large for memory."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from gridkeeper.data.contract import Table
from gridkeeper.data.store.duck import connect, identifier, read_parquet
from gridkeeper.data.store.parquet import Partition
from gridkeeper.data.store.state import StateStore

_Columns = tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.float32]]

_ROWS_AT_ONCE = 2**18
_MOST_ROWS_AT_ONCE = 4_000_000
_READINGS_PER_NAME = 200
_WITHOUT_TOP_OIL = "without-top-oil"
_MOST_KVA = np.finfo(np.float32).max


def stream_readings(
    partition: Partition, power_factor: float, after_us: int, until_us: int, wanted: Sequence[str] | None = None
) -> Iterator[tuple[pa.Array, _Columns]]:
    """The names met so far, and each reading's number among them, time and kVA.

    Pieces are small while they hold few names, to stay in the cache; else large, so that each name's runs are long.
    Given the `wanted` names, in order, row groups that cannot hold one are skipped.
    """
    names = pa.array([], pa.string())
    number_of: dict[str, int] = {}
    waiting: list[_Columns] = []
    for rows in _batches(partition, wanted):
        own_names, series = rows["asset_id"].dictionary.cast(pa.string()), np.asarray(rows["asset_id"].indices)
        met = len(number_of)
        numbers = np.array([number_of.setdefault(name, len(number_of)) for name in own_names.to_pylist()], np.int32)
        names = pa.concat_arrays([names, own_names.filter(numbers >= met)])
        series, kva = numbers.take(series), _apparent_power_kva(rows, power_factor)
        times_us = np.asarray(rows["timestamp"].cast(pa.timestamp("us", "UTC")).view(pa.int64()))
        if times_us.min() <= after_us or until_us < times_us.max():
            counts = (times_us > after_us) & (times_us <= until_us)
            series, times_us, kva = series[counts], times_us[counts], kva[counts]
        waiting.append((series, times_us, kva))
        if sum(len(each[0]) for each in waiting) >= min(_READINGS_PER_NAME * len(own_names), _MOST_ROWS_AT_ONCE):
            yield names, _emptied(waiting)
    if waiting:
        yield names, _emptied(waiting)


def partitions_with_top_oil(partitions: Sequence[Partition], state: StateStore) -> list[Partition]:
    """Those without any are remembered, so that the next night does not open them."""
    remembered = state.load(_WITHOUT_TOP_OIL)
    without = set(remembered["fingerprints"].tolist() if remembered else ())
    found = [each for each in partitions if each.fingerprint not in without and _has_top_oil(each)]
    state.wanted.add(_WITHOUT_TOP_OIL)
    others = {each.fingerprint for each in partitions} - {each.fingerprint for each in found}
    if not others <= without:
        state.save(_WITHOUT_TOP_OIL, fingerprints=np.array(sorted(others)))
    return found


def _has_top_oil(partition: Partition) -> bool:
    with pq.ParquetFile(partition.path, pre_buffer=False) as file:
        batches = file.iter_batches(_ROWS_AT_ONCE, columns=["top_oil_c"], use_threads=False)
        return _has_values(file, "top_oil_c") and any(rows[0].null_count < len(rows) for rows in batches)


def readings_with_top_oil(partition: Partition, power_factor: float) -> Iterator[pa.RecordBatch]:
    """The asset_id, timestamp, top_oil_c and kva of every reading of the names that have any top oil here."""
    with pq.ParquetFile(partition.path, pre_buffer=False) as file:
        batches = file.iter_batches(_ROWS_AT_ONCE, columns=["asset_id", "top_oil_c"])
        names = [rows["asset_id"].filter(rows["top_oil_c"].is_valid()).cast(pa.string()).unique() for rows in batches]
        for batch in file.iter_batches(_ROWS_AT_ONCE):
            rows = batch.filter(pc.is_in(batch["asset_id"], pa.concat_arrays(names)))
            if len(rows):
                kva = pa.array(_apparent_power_kva(rows, power_factor))
                yield rows.select(["asset_id", "timestamp", "top_oil_c"]).append_column("kva", kva)


def _emptied(waiting: list[_Columns]) -> _Columns:
    series, times_us, kva = waiting[0] if len(waiting) == 1 else map(np.concatenate, zip(*waiting, strict=True))
    waiting.clear()
    return series, times_us, kva


def _batches(partition: Partition, wanted: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
    with pq.ParquetFile(partition.path, read_dictionary=["asset_id"], pre_buffer=False) as file:
        columns = [
            "asset_id",
            "timestamp",
            "load_kw",
            *(["reactive_kvar"] if _has_values(file, "reactive_kvar") else []),
        ]
        for group in range(file.num_row_groups):
            if wanted is None or _may_hold(file, group, wanted):
                yield from filter(len, file.iter_batches(_ROWS_AT_ONCE, [group], columns, use_threads=False))


def _may_hold(file: pq.ParquetFile, group: int, names: Sequence[str]) -> bool:
    known = file.metadata.row_group(group).column(file.schema.names.index("asset_id")).statistics
    return known is None or not known.has_min_max or bisect_left(names, known.min) < bisect_right(names, known.max)


def _has_values(file: pq.ParquetFile, name: str) -> bool:
    column = file.schema.names.index(name)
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


def have_same_rows_before(table: Table, some: Sequence[Path], others: Sequence[Path], moment: datetime) -> bool:
    """However two sets of partitions divide and order their rows. A file that both link to is not read."""
    columns = ", ".join(map(identifier, table.column_names))

    def checksum(paths: Sequence[Path], shared: Sequence[Path]) -> object:
        by_size: dict[int, list[Path]] = {}
        for path in shared:
            by_size.setdefault(path.stat().st_size, []).append(path)
        own = [path for path in paths if not any(map(path.samefile, by_size.get(path.stat().st_size, ())))]
        query = f"SELECT bit_xor(hash({columns})) FROM {read_parquet(own)} WHERE timestamp < ? HAVING count(*) > 0"
        return connection.execute(query, [moment]).fetchall() if own else []

    try:
        with connect() as connection:
            return checksum(some, others) == checksum(others, some)
    except (OSError, duckdb.Error):
        return False
