"""A stage's inputs narrowed to some classes, so that a small class is not loaded at the price of the whole fleet."""

from collections.abc import Collection
from dataclasses import dataclass, fields

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.contract import Table
from gridkeeper.data.store.parquet import read_table, to_frame
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.tasks.runtime.context import StageInputs


@dataclass(frozen=True)
class _ClassView(StageInputs):
    kept: dict[str, list[str]]
    """The values to keep of the first of these columns that a table has."""

    def read(self, table: Table) -> pd.DataFrame:
        rows = read_table(table, self.partitions(table), self.as_of, self.timezone)
        if column := next((name for name in self.kept if name in table.column_names), None):
            rows = rows.filter(pc.is_in(rows[column], pa.array(self.kept[column], pa.string())))
        return to_frame(rows)


def only_classes(inputs: StageInputs, names: Collection[str]) -> StageInputs:
    """For `load_fleet` and `read`, which then leave out other classes and their units. The stage declares `assets`."""
    units = inputs.read(ASSETS.only("asset_id", "asset_class"))
    kept = {"asset_class": list(names), "asset_id": units.asset_id[units.asset_class.isin(names)].tolist()}
    return _ClassView(**{each.name: getattr(inputs, each.name) for each in fields(StageInputs)}, kept=kept)
