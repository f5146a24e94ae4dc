"""Cumulative meter registers as one more partition of `loads`."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from gridkeeper.data.store.parquet import Partition, write_result
from gridkeeper.data.tables.loads import LOADS, METER_REGISTERS
from gridkeeper.data.wording import count_of, some
from gridkeeper.tasks.runtime.context import StageContext


def loads_of_registers(context: StageContext, folder: Path) -> list[Partition]:
    """The mean power between each two readings. A register that falls has rolled over or been exchanged: a gap."""
    rows = context.read(METER_REGISTERS).sort_values(["asset_id", "timestamp"], ignore_index=True)
    rises = rows.groupby("asset_id")[["timestamp", "register_kwh", "export_register_kwh"]].diff()
    has_fallen = (rises.register_kwh < 0) | (rises.export_register_kwh < 0)
    if has_fallen.any():
        context.warn(
            f"falls {count_of(has_fallen.sum(), 'time')} for {some(rows.asset_id[has_fallen].unique())}, as when a "
            "meter rolls over or is exchanged; each counts as a gap. Energy per interval belongs in `loads`",
            METER_REGISTERS,
        )
    # After a reading that was too low, the next rise would be too high.
    is_sound = ~has_fallen & ~has_fallen.shift(fill_value=False) & rises.timestamp.notna()
    if not is_sound.any():
        return []
    load_kw = (rises.register_kwh + rises.export_register_kwh.fillna(0)) / (rises.timestamp / pd.Timedelta(hours=1))
    loads, path = rows[["asset_id", "timestamp"]].assign(load_kw=load_kw.round(6))[is_sound], folder / "registers"
    write_result(LOADS, loads, path)
    return [replace(Partition.of_file(path), first=loads.timestamp.min(), last=loads.timestamp.max())]
