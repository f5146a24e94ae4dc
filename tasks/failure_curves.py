"""Single units' chances of failure over the years, which the report draws but cannot compute."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.contract import Table
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.store.parquet import read_table, to_frame
from gridkeeper.data.store.runs import StoredRun
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.hazard import ASSET_STATES
from gridkeeper.models.hazard import survival
from gridkeeper.tasks.fleet import FLEET_TABLES, is_beyond_records, load_fleet
from gridkeeper.tasks.runtime.context import StageInputs

_YEARS_AHEAD = np.arange(21.0)


@dataclass(frozen=True)
class _InputsOfUnits(StageInputs):
    """Only the rows of some units, as loading the whole of a large fleet takes seconds.

    The register stays whole, since a missing installation date is filled in from those of the other units.
    """

    asset_ids: Sequence[str]

    def read(self, table: Table) -> pd.DataFrame:
        rows = read_table(table, self.partitions(table), self.as_of, self.timezone)
        if "asset_id" in rows.column_names and table.name != ASSETS.name:
            rows = rows.filter(pc.is_in(rows["asset_id"], pa.array(self.asset_ids, pa.string())))
        return to_frame(rows)


def failure_curves(run: StoredRun, asset_ids: Sequence[str]) -> dict[str, list[float]]:
    """The chance of a failure within 0, 1, 2 and more years if a unit is left alone, as far as the records reach."""
    settings = Settings.model_validate({name: run.manifest.settings[name] for name in ("classes", "timezone")})
    tables = {table.name: run.partitions(table.name) for table in FLEET_TABLES}
    inputs = _InputsOfUnits(settings, run.manifest.as_of, settings.timezone, FLEET_TABLES, tables, asset_ids)
    curves: dict[str, list[float]] = {}
    for fleet in load_fleet(inputs) if inputs.has(ASSET_STATES) else ():
        units, assets = fleet.units, fleet.assets
        chances = 1 - survival(fleet.model, units, _YEARS_AHEAD)
        oldest = assets.oldest_recorded_age_years.to_numpy(float)[:, None]
        credible_years = (~is_beyond_records(units.age_years[:, None] + _YEARS_AHEAD, oldest)).sum(axis=1)
        for asset_id, curve, years in zip(assets.asset_id.tolist(), chances.tolist(), credible_years, strict=True):
            curves[asset_id] = curve[: max(years, 2)]
    return curves
