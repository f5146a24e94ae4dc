"""Single units' chances of failure over the years, which the report draws but cannot compute."""

from collections.abc import Sequence

import numpy as np

from gridkeeper.data.settings.root import Settings
from gridkeeper.data.store.runs import StoredRun
from gridkeeper.data.tables.hazard import ASSET_STATES
from gridkeeper.models.hazard import survival
from gridkeeper.tasks.fleet import FLEET_TABLES, is_beyond_records, load_fleet
from gridkeeper.tasks.narrowing import only_units
from gridkeeper.tasks.runtime.context import StageInputs

_YEARS_AHEAD = np.arange(21.0)


def failure_curves(run: StoredRun, asset_ids: Sequence[str]) -> dict[str, list[float]]:
    """The chance of a failure within 0, 1, 2 and more years if a unit is left alone, as far as the records reach."""
    settings = Settings.model_validate({name: run.manifest.settings[name] for name in ("classes", "timezone")})
    tables = {table.name: run.partitions(table.name) for table in FLEET_TABLES}
    inputs = only_units(StageInputs(settings, run.manifest.as_of, settings.timezone, FLEET_TABLES, tables), asset_ids)
    curves: dict[str, list[float]] = {}
    for fleet in load_fleet(inputs, with_costs=False) if inputs.has(ASSET_STATES) else ():
        units, assets = fleet.units, fleet.assets
        chances = 1 - survival(fleet.model, units, _YEARS_AHEAD)
        oldest = assets.oldest_recorded_age_years.to_numpy(float)[:, None]
        credible_years = (~is_beyond_records(units.age_years[:, None] + _YEARS_AHEAD, oldest)).sum(axis=1)
        for asset_id, curve, years in zip(assets.asset_id.tolist(), chances.tolist(), credible_years, strict=True):
            curves[asset_id] = curve[: max(years, 2)]
    return curves
