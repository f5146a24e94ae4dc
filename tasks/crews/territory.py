"""Sites, their areas, and the travel between them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.tables.crews import ROADS
from gridkeeper.data.tables.sites import SITES
from gridkeeper.models.arrays import Ints
from gridkeeper.models.crews import NOWHERE
from gridkeeper.models.crews.travel import Travel, merge_in_straight_lines, merge_on_roads
from gridkeeper.tasks.runtime.context import StageContext

PLACES = SITES.only("site_id", "latitude", "longitude", "area_id")


@dataclass(frozen=True)
class Territory:
    travel: Travel
    nodes: pd.Series
    """By site id: its number in `travel`."""
    node_sites: pd.Index
    """By that number: the site's id."""
    site_areas: pd.Series
    """By site id: the number of its area in `areas`."""
    areas: pd.Index

    def nodes_of(self, site_ids: pd.Series) -> Ints:
        return _numbers(site_ids.map(self.nodes))

    def areas_of(self, site_ids: pd.Series) -> Ints:
        return _numbers(site_ids.map(self.site_areas))

    @property
    def node_areas(self) -> Ints:
        return self.areas_of(self.node_sites.to_series())


def _numbers(values: pd.Series) -> Ints:
    return np.array(values.astype(float).fillna(NOWHERE), np.int64)


def read_territory(context: StageContext, homes: pd.Series, incident_sites: pd.Series) -> Territory:
    settings = context.settings.crews
    sites, roads = context.read(PLACES).set_index("site_id"), context.read(ROADS)
    names = pd.Index(sorted({*sites.index, *roads.from_site, *roads.to_site, *homes, *incident_sites.dropna()}))
    sites = sites.reindex(names)
    links = names.get_indexer(roads.from_site), names.get_indexer(roads.to_site), roads.travel_min.to_numpy()
    lines = sites.latitude.to_numpy(), sites.longitude.to_numpy(), settings.straight_line_speed_kmh
    node = centres = np.arange(len(names))
    if len(names) <= settings.max_sites:
        travel = Travel.on_roads(len(names), *links) if len(roads) else Travel.in_straight_lines(*lines)
    else:
        centres = _centres(context, names, homes, incident_sites)
        node, travel = (
            merge_on_roads(len(names), *links, centres) if len(roads) else merge_in_straight_lines(*lines, centres)
        )
        context.warn(
            f"For travel, {len(names):,} sites were merged into {len(centres):,}; crews.max_sites sets how many.",
            severity="info",
        )
    area, areas = pd.factorize(sites.area_id, sort=True)
    return Territory(travel, pd.Series(node, names), names[centres], pd.Series(area, names), areas)


def _centres(context: StageContext, names: pd.Index, homes: pd.Series, incident_sites: pd.Series) -> Ints:
    """The homes, then the sites with most incidents; lots decide among equals, so that they lie all over."""
    lots = np.random.default_rng(context.seeds("crews: centres")).random(len(names))
    incidents = incident_sites.value_counts().reindex(names, fill_value=0).to_numpy()
    first_to_last = np.lexsort((lots, -incidents, ~names.isin(homes)))
    return np.sort(first_to_last[: max(context.settings.crews.max_sites, homes.nunique())])
