"""Travel between sites: by shortest paths on roads, or in straight lines."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, shortest_path
from scipy.spatial import KDTree

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.crews.incidents import NOWHERE
from gridkeeper.models.geography import directions, distances_km

_NEAREST_SITES = 64


@dataclass(frozen=True)
class Travel:
    minutes: Floats
    """[site, site]; infinite where there is no way."""
    toward: NDArray[np.int32]
    """[destination, site]: the next site on the way."""

    @cached_property
    def nearest_sites(self) -> NDArray[np.int32]:
        """[site, rank]: the sites around each, the nearest first."""
        return np.array([np.argsort(row)[:_NEAREST_SITES].astype(np.int32) for row in self.minutes])

    @classmethod
    def on_roads(cls, sites: int, from_site: ArrayLike, to_site: ArrayLike, travel_min: ArrayLike) -> "Travel":
        """Roads go both ways, and of several between two sites the quickest counts."""
        graph = _graph(sites, np.asarray(from_site, int), np.asarray(to_site, int), np.asarray(travel_min, float))
        minutes, toward = shortest_path(graph, method="D", directed=False, return_predecessors=True)
        return cls(np.ascontiguousarray(minutes), np.ascontiguousarray(toward, np.int32))

    @classmethod
    def in_straight_lines(cls, latitude: ArrayLike, longitude: ArrayLike, speed_kmh: float) -> "Travel":
        """A site without coordinates can be reached only from itself."""
        if not speed_kmh > 0:
            raise ValueError("speed_kmh must be above zero")
        minutes = 60 * distances_km(np.asarray(latitude, float), np.asarray(longitude, float)) / speed_kmh
        minutes[np.isnan(minutes)] = np.inf
        np.fill_diagonal(minutes, 0)
        sites = len(minutes)
        return cls(minutes, np.repeat(np.arange(sites, dtype=np.int32), sites).reshape(sites, sites))


def merge_on_roads(
    sites: int, from_site: Ints, to_site: Ints, travel_min: Floats, centres: Ints
) -> tuple[Ints, Travel]:
    """For each site the place in `centres` of the nearest one, or NOWHERE; and travel between the centres."""
    graph = _graph(sites, from_site, to_site, travel_min)
    to_centre, _, nearest = dijkstra(graph, directed=False, indices=centres, min_only=True, return_predecessors=True)
    place = np.full(sites, NOWHERE)
    place[centres] = np.arange(len(centres))
    node = np.where(nearest < 0, NOWHERE, place[np.maximum(nearest, 0)])
    crosses = node[from_site] != node[to_site]
    through_min = to_centre[from_site] + travel_min + to_centre[to_site]
    return node, Travel.on_roads(len(centres), node[from_site][crosses], node[to_site][crosses], through_min[crosses])


def merge_in_straight_lines(
    latitude: Floats, longitude: Floats, speed_kmh: float, centres: Ints
) -> tuple[Ints, Travel]:
    """As `merge_on_roads`, by distance."""
    points = directions(latitude, longitude)
    is_known = np.isfinite(latitude + longitude)
    known_centres = np.flatnonzero(is_known[centres])
    node = np.full(len(points), NOWHERE)
    if len(known_centres):
        node[is_known] = known_centres[KDTree(points[centres[known_centres]]).query(points[is_known])[1]]
    node[centres] = np.arange(len(centres))
    return node, Travel.in_straight_lines(latitude[centres], longitude[centres], speed_kmh)


def _graph(sites: int, from_site: Ints, to_site: Ints, travel_min: Floats) -> csr_array:
    if not (travel_min >= 0).all():
        raise ValueError("travel_min must be zero or more")
    quickest_first = np.argsort(travel_min, kind="stable")
    ends = np.sort([from_site[quickest_first], to_site[quickest_first]], axis=0)
    ends, first = np.unique(ends, axis=1, return_index=True)
    return csr_array((travel_min[quickest_first][first], tuple(ends)), shape=(sites, sites))
