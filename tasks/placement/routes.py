"""The sites that matter to a class, and the time and cost of a move between any two."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.settings.placement import PlacementSettings
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.placement import TRANSFERS
from gridkeeper.data.tables.sites import SITES
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.geography import distances_km
from gridkeeper.tasks.runtime.context import StageInputs


@dataclass(frozen=True)
class Routes:
    """Matrices are [from site, to site]."""

    site_ids: pd.Index
    capacity: Floats
    owner: Ints
    has_owner: Flags
    days: Floats
    """Infinite where no route is known, and NaN on site unless `transfers` gives it."""
    cost: Floats
    is_unpriced: Flags
    """Derived from coordinates, with no transport cost in the settings."""

    def days_to_service(self, on_site_days: float) -> Floats:
        """A spare on site is never slower than one from elsewhere."""
        on_site = np.fmin.reduce(self.days, axis=0, initial=on_site_days)
        return np.where(np.isnan(self.days), on_site, self.days)

    @property
    def isolated(self) -> list[str]:
        """The sites that no route joins to any other."""
        is_route = np.isfinite(self.days) & ~np.eye(len(self.days), dtype=bool)
        return list(self.site_ids[~is_route.any(axis=0)]) if len(self.days) > 1 else []

    @property
    def unjoined(self) -> list[str]:
        """The pairs without a route, of sites that each have one to some other."""
        is_joined = ~self.site_ids.isin(self.isolated)
        starts, ends = np.nonzero(np.triu(np.isinf(self.days)) & np.outer(is_joined, is_joined))
        return list(self.site_ids[starts] + " and " + self.site_ids[ends])


def read_routes(context: StageInputs, own_sites: Iterable[str]) -> Routes:
    """Between its own sites, those that `transfers` or site_capacity name, and located sites without any unit."""
    settings = context.settings.placement
    sites, transfers = context.read(SITES).set_index("site_id"), context.read(TRANSFERS)
    located = sites.dropna(subset=["latitude", "longitude"]).index
    depots = located.difference(context.read(ASSETS.only("site_id")).site_id.dropna(), sort=False)
    linked = {*transfers.from_site, *transfers.to_site}
    allowed = {site for site, most in settings.site_capacity.items() if most}
    site_ids = pd.Index(sorted({*own_sites, *depots, *linked, *allowed}))
    sites = sites.reindex(site_ids)
    days, cost = _from_coordinates(sites, settings)
    is_unpriced = np.isfinite(days) & (settings.transport_fixed_cost is settings.transport_cost_per_km is None)
    start, end = site_ids.get_indexer(transfers.from_site), site_ids.get_indexer(transfers.to_site)
    for cells in ((end, start), (start, end)):
        days[cells], cost[cells], is_unpriced[cells] = transfers.transfer_days, transfers.transport_cost, False
    most = np.inf if settings.max_spares_per_site is None else settings.max_spares_per_site
    limits = settings.site_capacity | dict.fromkeys(settings.barred_sites, 0)
    capacity = np.array([limits.get(site, most) for site in site_ids], float)
    owner = pd.factorize(sites.owner)[0].astype(np.int64)
    return Routes(site_ids, capacity, owner, owner >= 0, days, cost, is_unpriced)


def _from_coordinates(sites: pd.DataFrame, settings: PlacementSettings) -> tuple[Floats, Floats]:
    km = distances_km(sites.latitude.to_numpy(float), sites.longitude.to_numpy(float))
    days = np.where(np.isnan(km), np.inf, settings.transfer_fixed_days + settings.transfer_days_per_km * km)
    cost = (settings.transport_fixed_cost or 0) + (settings.transport_cost_per_km or 0) * np.nan_to_num(km)
    np.fill_diagonal(days, np.nan)
    np.fill_diagonal(cost, 0)
    return days, cost
