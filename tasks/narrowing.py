"""A stage's inputs narrowed to some classes or units, so that a few are not loaded at the price of the whole fleet.

`read` and `load_fleet` see the narrowing. The register stays whole, as a missing date is filled in from other units.
"""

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
class _Narrowed(StageInputs):
    kept: dict[str, list[str]]
    """The values to keep of the first of these columns that a table has."""

    def whole(self) -> StageInputs:
        return StageInputs(self.settings, self.as_of, self.timezone, self.declared, self.tables)

    def read(self, table: Table) -> pd.DataFrame:
        rows = read_table(table, self.partitions(table), self.as_of, self.timezone)
        if column := next((name for name in self.kept if name in table.column_names), None):
            rows = rows.filter(pc.is_in(rows[column], pa.array(self.kept[column], pa.string())))
        return to_frame(rows)


def only_classes(inputs: StageInputs, names: Collection[str]) -> StageInputs:
    """The stage must declare `assets`."""
    units = inputs.read(ASSETS.only("asset_id", "asset_class"))
    return _narrowed(inputs, asset_class=list(names), asset_id=units.asset_id[units.asset_class.isin(names)].tolist())


def only_units(inputs: StageInputs, asset_ids: Collection[str]) -> StageInputs:
    return _narrowed(inputs, asset_id=list(asset_ids))


def _narrowed(inputs: StageInputs, **kept: list[str]) -> StageInputs:
    return _Narrowed(**{each.name: getattr(inputs, each.name) for each in fields(StageInputs)}, kept=kept)
