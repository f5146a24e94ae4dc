"""Where to draw sites and buses: on their coordinates where there are any, and else by how they are connected."""

import numpy as np
from scipy.sparse import coo_array, csgraph, csr_array

from gridkeeper.models.arrays import Floats, Ints

_MOST_RELAXED = 400
_RELAXING_STEPS = 60
_SMOOTHING_STEPS = 30
_WIDEST, _TALLEST = 2.0, 1.0
"""The limits of a frame's width over its height."""


def projected(latitude: Floats, longitude: Floats) -> Floats:
    """[place, east or north], equally scaled both ways."""
    squeeze = max(np.cos(np.radians(np.nanmean(latitude))), 0.05)
    return np.column_stack([longitude * squeeze, latitude])


def framed(places: Floats) -> tuple[Floats, float]:
    """[place, across or down] in percent of a frame that holds them undistorted, and its width over its height."""
    low, high = places.min(axis=0), places.max(axis=0)
    width, height = np.maximum(high - low, 1e-9)
    aspect = float(np.clip(width / height, _TALLEST, _WIDEST))
    frame_height = 1.12 * max(height, width / aspect)
    return np.round(50 + 100 * (places - (low + high) / 2) / (aspect * frame_height, -frame_height), 2), aspect


def bus_places(latitude: Floats, longitude: Floats, ends: Ints) -> Floats:
    """[bus, east or north]. Coordinates are NaN where unknown, and `ends` is [branch, from or to]."""
    count = len(latitude)
    links = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(count, count))
    graph = csr_array((links + links.T) > 0, dtype=float)
    if not are_spread(latitude, longitude):
        places = _as_trees(graph)
        return _relaxed(places, graph) if count <= _MOST_RELAXED else places
    return _apart(_between_neighbours(projected(latitude, longitude), graph))


def are_spread(latitude: Floats, longitude: Floats) -> bool:
    """Whether at least two different places are known."""
    known = np.column_stack([latitude, longitude])[np.isfinite(latitude + longitude)]
    return bool((known != known[:1]).any())


def _between_neighbours(places: Floats, graph: csr_array) -> Floats:
    """A bus without coordinates stands among its neighbours, or in a corner if its whole island has none."""
    is_known = np.isfinite(places.sum(axis=1))
    *_, nearest = csgraph.dijkstra(graph, indices=np.flatnonzero(is_known), min_only=True, return_predecessors=True)
    places = np.where(nearest[:, None] >= 0, places[nearest.clip(min=0)], places[is_known].min(axis=0))
    neighbours = graph.sum(axis=1)[:, None]
    for _ in range(_SMOOTHING_STEPS):
        places = np.where(is_known[:, None], places, (graph @ places + places) / (neighbours + 1))
    return places


def _apart(places: Floats) -> Floats:
    """Buses that share a place stand in a small ring around it, so that the branches between them show."""
    reach = np.ptp(places, axis=0).max()
    spots, spot, sharing = np.unique(np.round(places / reach, 4), axis=0, return_inverse=True, return_counts=True)
    turn = np.empty(len(places))
    turn[np.argsort(spot, kind="stable")] = np.arange(len(places)) - np.repeat(sharing.cumsum() - sharing, sharing)
    angle = 2 * np.pi * turn / sharing[spot]
    radius = reach * min(0.02, 0.14 / np.sqrt(len(spots))) * (sharing[spot] > 1)
    return np.asarray(places + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]))


def _as_trees(graph: csr_array) -> Floats:
    """Rings around each island's best connected bus, on which every leaf of a spanning tree has an equal angle."""
    islands, island = csgraph.connected_components(graph)
    by_degree = np.argsort(-graph.sum(axis=1), kind="stable")
    roots = by_degree[np.unique(island[by_degree], return_index=True)[1]]
    depth, parent, _ = csgraph.dijkstra(graph, indices=roots, min_only=True, return_predecessors=True)
    outwards, centre = np.argsort(depth, kind="stable"), len(depth)
    parent = np.where(parent < 0, centre, parent)
    leaves, first, handed_out = np.zeros((3, centre + 1))
    for bus in outwards[::-1]:
        leaves[bus] = max(leaves[bus], 1)
        leaves[parent[bus]] += leaves[bus]
    for bus in outwards:
        first[bus] = first[parent[bus]] + handed_out[parent[bus]]
        handed_out[parent[bus]] += leaves[bus]
    angle = 2 * np.pi * (first + leaves / 2)[:centre] / leaves[centre]
    return np.asarray((depth + (islands > 1))[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]))


def _relaxed(places: Floats, graph: csr_array) -> Floats:
    """Stress majorisation (Gansner, Koren and North): distances on paper approach those along the branches."""
    steps = csgraph.shortest_path(graph)
    steps = np.where(np.isfinite(steps), steps, steps[np.isfinite(steps)].max() + 1)
    weight = np.divide(1, steps**2, out=np.zeros_like(steps), where=steps > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / len(places))
    # Places in a straight line would never leave it.
    points = places @ (1, 1j) + 0.01 * np.exp(1j * np.arange(len(places)))
    for _ in range(_RELAXING_STEPS):
        pull = weight * steps / np.maximum(abs(points[:, None] - points), 1e-9)
        points = inverse @ (pull.sum(axis=1) * points - pull @ points)
    return np.column_stack([points.real, points.imag])
