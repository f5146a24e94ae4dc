"""The air temperature at each unit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.store.state import short_digest
from gridkeeper.data.tables.loads import AMBIENT
from gridkeeper.models.ageing.weather import AirTemperature, repeated_yearly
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
    span: str
    """The days of the readings, in words."""

    def digests(self, from_us: int, until_us: int) -> Digests:
        """Of all that each series says about that time."""
        knots = ((air, air.knots_for(from_us, until_us)) for air in self.series)
        return np.array([short_digest(air.times_us[part], air.temperature_c[part]) for air, part in knots])

    def measured_share(self, units: Ints, from_us: Floats, until_us: Floats) -> Floats:
        shares = np.empty(len(units))
        for number, rows in pd.Series(units).groupby(self.series_of_unit[units]).indices.items():
            shares[rows] = self.series[number].measured_share(from_us[rows], until_us[rows])
        return shares


def read_weather(context: StageInputs, site_ids: pd.Series, first_year: int) -> Weather:
    """A site's own readings, else those without a site, else the mean of all sites, else the constant."""
    rows = context.read(AMBIENT)
    rows["time_us"] = as_microseconds(rows.timestamp)
    rows = rows.sort_values("time_us", kind="stable")
    repeats = context.settings.ageing.ambient_repeats
    years = range(first_year - 1, context.as_of.year + 2) if repeats else range(0)
    general = AirTemperature.constant(context.settings.ageing.ambient_c)
    for part in (rows[rows.site_id.notna()], rows[rows.site_id.isna()]):
        if len(part):
            general = _overlaid(general, part.groupby("time_us", as_index=False).temperature_c.mean(), years)
    used = set(site_ids.dropna().unique())
    sites = {site: _overlaid(general, part, years) for site, part in rows.groupby("site_id") if site in used}
    series_of_unit = 1 + pd.Index(list(sites), dtype="str").get_indexer(site_ids)
    until_us = int(rows.time_us.max()) if rows.time_us.nunique() > 1 and not repeats else None
    span = f"{rows.timestamp.min():%Y-%m-%d} to {rows.timestamp.max():%Y-%m-%d}" if len(rows) else "no day up to as_of"
    is_only_by_site = len(rows) > 0 and rows.site_id.notna().all()
    return Weather([general, *sites.values()], series_of_unit, until_us, is_only_by_site, span)


def _overlaid(air: AirTemperature, rows: pd.DataFrame, repeated_in: range) -> AirTemperature:
    readings = rows.time_us.to_numpy(float), rows.temperature_c.to_numpy()
    if repeated_in and len((typical := repeated_yearly(*readings, repeated_in))[0]):
        air = air.overlaid(*typical)
    return air.overlaid(*readings)
