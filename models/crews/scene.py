"""The state of a simulation, and an index of the crews that are free to move."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridkeeper.models.arrays import Flags, Floats, Ints, Record, RecordArray
from gridkeeper.models.crews.travel import Travel
from gridkeeper.models.kernels import kernel

Sites = NDArray[np.int32]

NONE = -1
ANALYSIS, SWITCHING, REPAIR, CLEARED = 0, 1, 2, 3
EFFICIENCY, FIRST_COME, NEAREST = 0, 1, 2
LEAST_TIME_MIN = 1e-2
_ON_THE_ROAD = -1
"""The last place in `first_at`."""

# Counting references to the scene's arrays would take longer than the work itself, so these kernels allocate nothing.
scene_kernel = kernel(_nrt=False)
step_kernel = kernel(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def _record(numbers: str, integers: str, flags: str = "") -> np.dtype[np.void]:
    groups = ((numbers, "f8"), (integers, "i4"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


JOB = _record(
    "start_min left_min switching_min repair_min expected_repair_min priority_kw repair_priority_kw unswitched "
    "updated_min arrival_min restoration_min unswitched_min unswitched_at_limit travel_min callout_min",
    "site area phase skill repair_skill crews repair_crews lead second",
    "is_hv may_leave may_leave_repair held is_worked is_waiting",
)
"""`left_min` of the phase, and `unswitched`, which falls from 1 to 0 during switching, are as of `updated_min`.
`lead` and `second` are its crews, and `held` keeps them until their phase ends."""
CREW = _record(
    "behind_min ahead_min due_min joined_off_hours_min price distance",
    "area job behind ahead place filed_at before after slot via",
    "supports is_paid_callout on_duty is_settled",
)
"""A crew stands between the sites `behind` and `ahead`, so many minutes from each; `due_min` is its way to its job.
A free one has a `place` in `free`, and is linked to those `before` and `after` it at its site. `is_settled` marks one
at work on a job that has no slots. `slot`, `price`, `distance` and `via` serve the search for an assignment."""
_SLOT = _record(
    "power_kw work_min shift worth dual urgency",
    "job partner crew trial settled_crew choice branch turn",
    "takes_support",
)
"""One crew's place on a job. A job has one, or two that must be filled together and are each other's `partner`."""
_CANDIDATE = _record("way_min", "crew")
_TALLY = _record("now_min off_hours_min limit_min", "free waiting slots")
"""The clock, the part of it outside normal hours, the time to compensation, and the lengths of the scene's lists."""


class Scene(NamedTuple):
    jobs: RecordArray
    """In order of time."""
    crews: RecordArray
    skills: Flags
    minutes: Floats
    toward: Sites
    nearest_sites: Sites
    tally: RecordArray
    free: Ints
    """The crews that are on duty and not held."""
    first_at: Ints
    """By site: the first of the free crews that stand there."""
    waiting: Ints
    """The jobs that have begun and lack a crew on site, in order."""
    phase_ends: Floats
    """A tournament tree, whose leaves hold by lead crew when the phase in hand ends."""
    slots: RecordArray
    candidates: RecordArray
    reached: Ints

    @classmethod
    def of(cls, jobs: RecordArray, crews: RecordArray, skills: Flags, travel: Travel, limit_min: float) -> "Scene":
        """Before the first job, with no crew on duty."""
        jobs["lead"] = jobs["second"] = crews["job"] = crews["place"] = crews["slot"] = NONE
        jobs["updated_min"], crews["distance"] = jobs["start_min"], np.inf
        tally = np.zeros(1, _TALLY)
        tally["limit_min"] = limit_min
        return cls(
            jobs,
            crews,
            np.ascontiguousarray(skills),
            travel.minutes,
            travel.toward,
            travel.nearest_sites,
            tally,
            np.empty(len(crews), np.int64),
            np.full(len(travel.minutes) + 1, NONE),
            np.empty(len(jobs), np.int64),
            np.full(2 << (len(crews) - 1).bit_length(), np.inf),
            np.empty(2 * len(jobs), _SLOT),
            np.empty(len(crews), _CANDIDATE),
            np.empty(len(crews), np.int64),
        )


@step_kernel
def refile(scene: Scene, number: int) -> None:
    """Bring the index up to date with a crew's duty, job and position."""
    crews, tally, crew = scene.crews, scene.tally[0], scene.crews[number]
    is_free = crew["on_duty"] and (crew["job"] == NONE or not scene.jobs[crew["job"]]["held"])
    if crew["place"] != NONE:
        tally["free"] -= 1
        last = scene.free[tally["free"]]
        scene.free[crew["place"]], crews[last]["place"] = last, crew["place"]
        crew["place"] = NONE
        if crew["before"] == NONE:
            scene.first_at[crew["filed_at"]] = crew["after"]
        else:
            crews[crew["before"]]["after"] = crew["after"]
        if crew["after"] != NONE:
            crews[crew["after"]]["before"] = crew["before"]
    if is_free:
        scene.free[tally["free"]], crew["place"] = number, tally["free"]
        tally["free"] += 1
        site = crew["behind"] if crew["behind"] == crew["ahead"] and crew["due_min"] == 0 else _ON_THE_ROAD
        crew["filed_at"], crew["before"], crew["after"] = site, NONE, scene.first_at[site]
        if crew["after"] != NONE:
            crews[crew["after"]]["before"] = number
        scene.first_at[site] = number


@step_kernel
def way_min(scene: Scene, job: Record, takes_support: bool, number: int) -> float:
    """A crew's way to a job; infinite if it is not qualified or may not work there."""
    crew = scene.crews[np.uint32(number)]
    is_able = scene.skills[np.uint32(number), np.uint32(job["skill"])] | (takes_support & crew["supports"])
    is_allowed = (crew["area"] == job["area"]) | (crew["area"] == NONE) | (job["area"] == NONE)
    site = np.uint32(job["site"])
    back_min = crew["behind_min"] + scene.minutes[site, np.uint32(crew["behind"])]
    on_min = crew["ahead_min"] + scene.minutes[site, np.uint32(crew["ahead"])]
    return float(min(back_min, on_min) if is_able & is_allowed else np.inf)


@step_kernel
def find_candidates(scene: Scene, job: Record, takes_support: bool) -> tuple[int, float]:
    """List the able crews at least as far as the nearest that nothing has taken. Gives their number, and that way.

    Where crews are many and mostly not wanted, the sites around the job are searched outwards, so that their number
    does not matter.
    """
    count, limit_min, free = 0, np.inf, scene.tally[0]["free"]
    if free * free > 4 * len(scene.minutes) and free > 4 * scene.tally[0]["slots"]:
        for rank in range(-1, scene.nearest_sites.shape[1]):
            site = _ON_THE_ROAD if rank < 0 else scene.nearest_sites[job["site"], rank]
            if rank >= 0 and scene.minutes[job["site"], site] > limit_min:
                return count, limit_min
            number = scene.first_at[site]
            while number != NONE:
                count, limit_min = _consider(scene, job, takes_support, number, count, limit_min)
                number = scene.crews[number]["after"]
    count = 0
    for place in range(free):
        count, limit_min = _consider(scene, job, takes_support, scene.free[place], count, limit_min)
    return count, limit_min


@step_kernel
def _consider(
    scene: Scene, job: Record, takes_support: bool, number: int, count: int, limit_min: float
) -> tuple[int, float]:
    """Written without branches, which the processor could not foresee."""
    crew, candidate = scene.crews[np.uint32(number)], scene.candidates[np.uint32(count)]
    way = way_min(scene, job, takes_support, number)
    candidate["crew"], candidate["way_min"] = number, way
    is_taken = crew["is_settled"] | (crew["slot"] != NONE)
    return count + (way < limit_min), min(limit_min, way + (np.inf if is_taken else LEAST_TIME_MIN))


@step_kernel
def catch_up(job: Record, tally: Record) -> None:
    """Account for the time since the job was last looked at."""
    step_min = tally["now_min"] - job["updated_min"]
    slope = 1 / job["switching_min"] if job["is_worked"] and job["phase"] == SWITCHING else 0.0
    to_limit_min = job["start_min"] + tally["limit_min"] - job["updated_min"]
    if 0 <= to_limit_min < step_min:
        job["unswitched_at_limit"] = max(job["unswitched"] - slope * to_limit_min, 0.0)
    job["unswitched_min"] += (job["unswitched"] - slope * step_min / 2) * step_min
    job["unswitched"] -= slope * step_min
    job["left_min"] -= step_min if job["is_worked"] else 0.0
    job["updated_min"] = tally["now_min"]
