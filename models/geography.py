"""Distances on the globe."""

import numpy as np

from gridkeeper.models.arrays import Floats

EARTH_RADIUS_KM = 6371.0088


def distances_km(latitude: Floats, longitude: Floats) -> Floats:
    """Great-circle distance between every pair of points given in degrees; NaN where a point is unknown."""
    north, east = np.radians(latitude), np.radians(longitude)
    haversine = np.sin((north[:, None] - north) / 2) ** 2
    haversine += np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def directions(latitude: Floats, longitude: Floats) -> Floats:
    """Unit vectors from the earth's centre, among which the nearest is also the nearest on the globe."""
    north, east = np.radians(latitude), np.radians(longitude)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
