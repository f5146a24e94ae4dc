"""One step in the search for a shortest augmenting path: from a slot to the crews that could fill it."""

import numpy as np

from gridkeeper.models.arrays import Record
from gridkeeper.models.crews.scene import EFFICIENCY, NONE, ON_THE_ROAD, Scene, may_work, step_kernel, way_min

LEAST_TIME_MIN = 1e-2
_LOYALTY = 1 + 1e-9
"""Among equals, a job keeps the crew that it has."""
_MARGIN = 1 + 1e-6
"""More than loyalty and rounding add to an efficiency."""


@step_kernel
def efficiency(slot: Record, crew: Record, way: float) -> float:
    loyalty = _LOYALTY if crew["job"] == slot["job"] else 1.0
    return float(loyalty * slot["power_kw"] / max(way + slot["work_min"], LEAST_TIME_MIN))


@step_kernel
def search_from(scene: Scene, place: int, base: float, reach: float) -> None:
    """Shorten the path, or the distance of a crew that is taken, by way of this slot, where the path is `base` long.

    Crews within `reach` have their final distance. Where crews are many and mostly not wanted, the sites around the
    job are searched outwards, so that their number does not matter.
    """
    slot, tally = scene.slots[place], scene.tally[0]
    job, takes_support = scene.jobs[slot["job"]], slot["takes_support"]
    minutes, power_kw, work_min = scene.minutes[job["site"]], _MARGIN * slot["power_kw"], slot["work_min"]
    shifted = base - slot["shift"]
    bar = power_kw, work_min, shifted
    own = job["second"] if slot["partner"] < place else job["lead"]
    if own != NONE and reach == -np.inf and scene.crews[own]["is_free"] and may_work(scene, job, takes_support, own):
        _relax_edge(scene, place, base, reach, own, way_min(minutes, scene.crews[own]))
    if tally["filed"] ** 2 > 8 * len(minutes) and tally["filed"] > 4 * tally["slots"]:
        for rank in range(-1, scene.nearest_sites.shape[1]):
            site = ON_THE_ROAD if rank < 0 else scene.nearest_sites[job["site"], rank]
            if rank >= 0 and (shifted - tally["length"]) * (minutes[site] + work_min) > power_kw:
                return
            number = scene.first_at[site]
            while number != NONE:
                crew = scene.crews[np.uint32(number)]
                way = way_min(minutes, crew)
                if _may_shorten(bar, crew, way, tally["length"]) & may_work(scene, job, takes_support, number):
                    _relax_edge(scene, place, base, reach, number, way)
                number = crew["after"]
    for each in range(len(scene.teams)):
        first, end = scene.teams[each]["first"], scene.teams[each]["end"]
        if first < end and may_work(scene, job, takes_support, scene.free[first]):
            for rank in range(first, end):
                number = scene.free[np.uint32(rank)]
                crew = scene.crews[np.uint32(number)]
                way = way_min(minutes, crew)
                if _may_shorten(bar, crew, way, tally["length"]):
                    _relax_edge(scene, place, base, reach, number, way)


@step_kernel
def _may_shorten(bar: tuple[float, float, float], crew: Record, way: float, length: float) -> bool:
    """A test without a division, which few crews pass."""
    power_kw, work_min, base = bar
    distance = crew["distance"]
    return not (base + crew["price"] - (distance if distance < length else length)) * (way + work_min) > power_kw


@step_kernel
def _relax_edge(scene: Scene, place: int, base: float, reach: float, number: int, way: float) -> None:
    slot, crew, tally = scene.slots[place], scene.crews[number], scene.tally[0]
    if way == np.inf:
        return
    through = base + crew["price"] - (efficiency(slot, crew, way) + slot["shift"])
    if crew["slot"] == NONE and not crew["is_settled"]:
        wins_tie = number > tally["end_crew"] if tally["rule"] == EFFICIENCY else number < tally["end_crew"]
        if through < tally["length"] or (through == tally["length"] and wins_tie):
            tally["length"], tally["end_slot"], tally["end_crew"] = through, place, number
    elif through < min(tally["length"], crew["distance"]) and crew["distance"] > reach:
        if crew["distance"] == np.inf:
            scene.reached[tally["reached"]] = number
            tally["reached"] += 1
        crew["distance"], crew["via"] = max(through, reach), place
