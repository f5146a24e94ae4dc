"""Further limits that every whole plan keeps, but a plan of fractions need not: they raise the lower bound.

If a period has room for 1.9 jobs of some size, it has room for one. Each such size becomes a resource of its own, which
a job uses as many whole times as it holds that size (a Chvátal-Gomory cut).
"""

from collections import Counter

import numpy as np

from gridkeeper.models.arrays import Flags, Floats
from gridkeeper.models.schedule.problem import Limits, Plan

_FEW_JOBS = 4
_MOST_JOBS = 100
"""Rounding down matters where few jobs fit, or up to this many if jobs of a single size could fill the period."""
_MOST_SIZES = 3


def with_cuts(job_use: Floats, limits: Limits, fixed: Plan, possible: Flags) -> tuple[Floats, Limits]:
    """The given resources and limits, followed by the cuts. `possible[asset, action]` marks jobs that can occur."""
    job_use = limits.all_use(job_use)
    room = limits.ceiling - limits.use(fixed, job_use)
    uses, rows, resources, counts = [job_use], [np.arange(len(limits))], [limits.resource], []
    for resource in np.unique(limits.resource):
        own = np.flatnonzero(limits.resource == resource)
        sizes, alike = np.unique(job_use[:, resource][possible], return_counts=True)
        largest_room = (alike.clip(_FEW_JOBS, _MOST_JOBS) + 1) * sizes
        for place in _awkward_sizes(sizes, largest_room, room[own]):
            size = sizes[place]
            cut = own[(room[own] >= size) & (room[own] < largest_room[place])]
            resources.append(np.full(len(cut), job_use.shape[1] - 1 + len(uses)))
            uses.append(np.floor(job_use[:, [resource]] / size))
            rows.append(cut)
            counts.append(np.floor(room[cut] / size))
    if not counts:
        return job_use, limits
    use, covers, resource_of = (
        np.concatenate(uses, axis=1),
        limits.covers[np.concatenate(rows)],
        np.concatenate(resources),
    )
    fixed_use = Limits(covers, resource_of, np.zeros(len(covers))).use(fixed, use)
    capacity = np.concatenate([limits.capacity, np.concatenate(counts) + fixed_use[len(limits) :]])
    return np.ascontiguousarray(use), Limits(covers, resource_of, capacity)


def _awkward_sizes(sizes: Floats, largest_room: Floats, rooms: Floats) -> list[int]:
    """The places of the job sizes for which rounding down removes most room, over all the limits."""
    removed: Counter[int] = Counter()
    for room in rooms:
        # The smallest sizes of which no more than 1, 2, … fit, and the shared ones.
        places = np.searchsorted(sizes, max(room, 0) / np.arange(2, _FEW_JOBS + 2), side="right")
        is_common = (room < largest_room) & (room >= (_FEW_JOBS + 1) * sizes)
        for place in np.union1d(places[places < len(sizes)], np.flatnonzero(is_common)):
            if sizes[place] <= room:
                removed[int(place)] += int(100 * (room % sizes[place]) / room)
    return [place for place, share in removed.most_common(_MOST_SIZES) if share > 0]
