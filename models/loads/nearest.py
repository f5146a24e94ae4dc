"""The cable section that passes nearest to each customer."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from gridkeeper.models.arrays import Floats, Ints, ranks_within
from gridkeeper.models.geography import EARTH_RADIUS_KM, directions

_MARKS_PER_SECTION = 4
_PAIRS_AT_ONCE = 500_000


def nearest_section(
    points: ArrayLike, starts: ArrayLike, ends: ArrayLike, within_m: float = np.inf
) -> tuple[Ints, Floats]:
    """Each point's nearest straight section and its distance in metres; −1 and infinity if none is within reach.

    All are rows of latitude and longitude in degrees. A tree of marks along the sections proposes candidates, and more
    are asked for until no other section can be nearer.
    """
    where, first, last = _in_space(points), _in_space(starts), _in_space(ends)
    if len(first) != len(last) or not len(first):
        raise ValueError("give a start and an end for each section")
    marks, section_of_mark, spacing_m = _marks(first, last)
    tree = KDTree(marks)
    sections, distances_m = np.full(len(where), -1), np.full(len(where), np.inf)
    unsure, asked = np.arange(len(where)), 4
    while len(unsure):
        asked, still_unsure = min(asked, len(marks)), []
        for batch in np.array_split(unsure, min(len(unsure), 1 + len(unsure) * asked // _PAIRS_AT_ONCE)):
            to_marks_m, found = tree.query(where[batch], list(range(1, asked + 1)))
            candidates = np.sort(section_of_mark[found], axis=1)
            apart_m = _distances_m(where[batch, None], first[candidates], last[candidates])
            best = np.arange(len(batch)), apart_m.argmin(axis=1)
            sections[batch], distances_m[batch] = candidates[best], apart_m[best]
            radius_m = np.hypot(np.minimum(apart_m[best], within_m), spacing_m / 2)
            still_unsure.append(batch[(to_marks_m[:, -1] <= radius_m) & (asked < len(marks))])
        unsure, asked = np.concatenate(still_unsure), asked * 4
    beyond = distances_m > within_m
    return np.where(beyond, -1, sections), np.where(beyond, np.inf, distances_m)


def section_lengths_m(starts: ArrayLike, ends: ArrayLike) -> Floats:
    return np.asarray(np.linalg.norm(_in_space(ends) - _in_space(starts), axis=1))


def _in_space(degrees: ArrayLike) -> Floats:
    """Metres from the earth's centre, in which a straight line needs no map projection."""
    given = np.asarray(degrees, float)
    if given.ndim != 2 or given.shape[1] != 2 or not (np.abs(given) <= (90, 180)).all():
        raise ValueError("coordinates must be rows of latitude and longitude in degrees")
    return 1000 * EARTH_RADIUS_KM * directions(*given.T)


def _marks(first: Floats, last: Floats) -> tuple[Floats, Ints, float]:
    """Points at both ends of each section and no farther apart than the spacing in between."""
    lengths_m = np.linalg.norm(last - first, axis=1)
    spacing_m = max(float(lengths_m.mean()) / (_MARKS_PER_SECTION - 2), 1.0)
    counts = 2 + (lengths_m // spacing_m).astype(int)
    section = np.repeat(np.arange(len(first)), counts)
    along = ranks_within(counts) / (counts[section] - 1)
    return first[section] + along[:, None] * (last - first)[section], section, spacing_m


def _distances_m(points: Floats, first: Floats, last: Floats) -> Floats:
    span, offset = last - first, points - first
    along = np.clip(np.vecdot(offset, span) / np.maximum(np.vecdot(span, span), 1e-12), 0, 1)
    return np.asarray(np.linalg.norm(offset - along[..., None] * span, axis=-1))
