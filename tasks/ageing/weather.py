"""The air temperature at each unit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.store.state import short_digest
from gridkeeper.data.tables.loads import AMBIENT
from gridkeeper.models.ageing.weather import AirTemperature
from gridkeeper.models.arrays import Digests, Floats, Ints
from gridkeeper.tasks.ageing.calendar import as_microseconds
from gridkeeper.tasks.runtime.context import StageInputs


@dataclass(frozen=True)
class Weather:
    series: list[AirTemperature]
    """The first is for units whose site has none."""
    series_of_unit: Ints
    until_us: int | None
    is_only_by_site: bool

    def digests(self, from_us: int, until_us: int) -> Digests:
        """Of all that each series says about that time."""
        knots = ((air, air.knots_for(from_us, until_us)) for air in self.series)
        return np.array([short_digest(air.times_us[part], air.temperature_c[part]) for air, part in knots])

    def measured_share(self, units: Ints, from_us: Floats, until_us: Floats) -> Floats:
        shares = np.empty(len(units))
        for number, rows in pd.Series(units).groupby(self.series_of_unit[units]).indices.items():
            shares[rows] = self.series[number].measured_share(from_us[rows], until_us[rows])
        return shares


def read_weather(context: StageInputs, site_ids: pd.Series) -> Weather:
    """A site's own readings, else those without a site, else the mean of all sites, else the constant."""
    rows = context.read(AMBIENT)
    rows["time_us"] = as_microseconds(rows.timestamp)
    rows = rows.sort_values("time_us", kind="stable")
    general = AirTemperature.constant(context.settings.ageing.ambient_c)
    for part in (rows[rows.site_id.notna()], rows[rows.site_id.isna()]):
        if len(part):
            general = _overlaid(general, part.groupby("time_us", as_index=False).temperature_c.mean())
    used = set(site_ids.dropna().unique())
    sites = {site: _overlaid(general, part) for site, part in rows.groupby("site_id") if site in used}
    series_of_unit = 1 + pd.Index(list(sites), dtype="str").get_indexer(site_ids)
    until_us = int(rows.time_us.max()) if rows.time_us.nunique() > 1 else None
    return Weather([general, *sites.values()], series_of_unit, until_us, len(rows) > 0 and rows.site_id.notna().all())


def _overlaid(air: AirTemperature, rows: pd.DataFrame) -> AirTemperature:
    return air.overlaid(rows.time_us.to_numpy(float), rows.temperature_c.to_numpy())
