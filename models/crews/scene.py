"""The state of a simulation, and an index of the crews that are free to move."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridkeeper.models.arrays import Flags, Floats, Ints, Record, RecordArray
from gridkeeper.models.crews.organisation import teams_of
from gridkeeper.models.crews.travel import Travel
from gridkeeper.models.kernels import kernel

Sites = NDArray[np.int32]

NONE = -1
ANALYSIS, SWITCHING, REPAIR, CLEARED = 0, 1, 2, 3
EFFICIENCY, FIRST_COME, NEAREST = 0, 1, 2
ON_THE_ROAD = -1
"""The last place in `first_at`."""

# Counting references to the scene's arrays would take longer than the work itself, so these kernels allocate nothing.
scene_kernel = kernel(_nrt=False)
step_kernel = kernel(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def _record(numbers: str, integers: str, flags: str = "") -> np.dtype[np.void]:
    """A shorter integer would have every kernel that is given one compiled twice."""
    groups = ((numbers, "f8"), (integers, "i8"), (flags, "?"))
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
    "area team job behind ahead place filed_at before after reserve slot via",
    "supports is_paid_callout on_duty is_free is_settled",
)
"""A crew stands between the sites `behind` and `ahead`, so many minutes from each; `due_min` is its way to its job.
A free one has a `place` in `free`, and is linked to those `before` and `after` it at its site; or it is the `reserve`
of a crew of its team that stands idle beside it, and gets a place when that one is wanted. `is_settled` marks one at
work on a job that has no slots. `slot`, `price`, `distance` and `via` serve the search for an assignment."""
_TEAM = _record("", "first end")
"""The part of `free` that holds crews with the same area and skills."""
_SLOT = _record(
    "power_kw work_min shift worth dual urgency",
    "job partner crew trial settled_crew choice branch turn",
    "takes_support",
)
"""One crew's place on a job. A job has one, or two that must be filled together and are each other's `partner`."""
_TALLY = _record("now_min off_hours_min limit_min length", "rule free filed waiting slots reached end_slot end_crew")
"""The clock, the part of it outside normal hours, the time to compensation, the dispatch rule and the lengths of the
scene's lists. The shortest augmenting path so far has a `length`, and ends at `end_slot` and `end_crew`."""


class Scene(NamedTuple):
    jobs: RecordArray
    """In order of time."""
    crews: RecordArray
    skills: Flags
    minutes: Floats
    toward: Sites
    nearest_sites: Sites
    tally: RecordArray
    teams: RecordArray
    free: Ints
    """By team: the crews that are on duty and not held."""
    first_at: Ints
    """By site: the first of the free crews that stand there."""
    waiting: Ints
    """The jobs that have begun and lack a crew on site, in order."""
    phase_ends: Floats
    """A tournament tree, whose leaves hold by lead crew when the phase in hand ends."""
    slots: RecordArray
    reached: Ints

    @classmethod
    def of(
        cls, jobs: RecordArray, crews: RecordArray, skills: Flags, travel: Travel, rule: int, limit_min: float
    ) -> "Scene":
        """Before the first job, with no crew on duty."""
        jobs["lead"] = jobs["second"] = crews["job"] = crews["place"] = crews["reserve"] = crews["slot"] = NONE
        jobs["updated_min"], crews["distance"] = jobs["start_min"], np.inf
        tally = np.zeros(1, _TALLY)
        tally["rule"], tally["limit_min"] = rule, limit_min
        crews["team"] = teams_of(crews["area"], np.column_stack([skills, crews["supports"]]))
        sizes = np.bincount(crews["team"])
        teams = np.zeros(len(sizes), _TEAM)
        teams["first"] = teams["end"] = np.cumsum(sizes) - sizes
        return cls(
            jobs,
            crews,
            np.ascontiguousarray(skills),
            travel.minutes,
            travel.toward,
            travel.nearest_sites,
            tally,
            teams,
            np.empty(len(crews), np.int64),
            np.full(len(travel.minutes) + 1, NONE),
            np.empty(len(jobs), np.int64),
            np.full(2 << (len(crews) - 1).bit_length(), np.inf),
            np.empty(2 * len(jobs), _SLOT),
            np.empty(len(crews), np.int64),
        )


@step_kernel
def refile(scene: Scene, number: int) -> None:
    """Bring the index up to date with a crew's duty, job and position."""
    crew = scene.crews[number]
    is_free = crew["on_duty"] and (crew["job"] == NONE or not scene.jobs[crew["job"]]["held"])
    scene.tally[0]["free"] += int(is_free) - int(crew["is_free"])
    crew["is_free"] = is_free
    if crew["place"] != NONE:
        _unfile(scene, crew)
    if is_free:
        _file(scene, number)


@step_kernel
def _unfile(scene: Scene, crew: Record) -> None:
    crews, team = scene.crews, scene.teams[crew["team"]]
    scene.tally[0]["filed"] -= 1
    team["end"] -= 1
    last = scene.free[team["end"]]
    scene.free[crew["place"]], crews[last]["place"] = last, crew["place"]
    crew["place"] = NONE
    if crew["before"] == NONE:
        scene.first_at[crew["filed_at"]] = crew["after"]
    else:
        crews[crew["before"]]["after"] = crew["after"]
    if crew["after"] != NONE:
        crews[crew["after"]]["before"] = crew["before"]


@step_kernel
def _file(scene: Scene, number: int) -> None:
    crew = scene.crews[number]
    team = scene.teams[crew["team"]]
    scene.free[team["end"]], crew["place"] = number, team["end"]
    scene.tally[0]["filed"] += 1
    team["end"] += 1
    site = crew["behind"] if crew["behind"] == crew["ahead"] and crew["due_min"] == 0 else ON_THE_ROAD
    crew["filed_at"], crew["before"], crew["after"] = site, NONE, scene.first_at[site]
    if crew["after"] != NONE:
        scene.crews[crew["after"]]["before"] = number
    scene.first_at[site] = number


@step_kernel
def line_up(scene: Scene) -> None:
    """Refile every crew. Of the idle ones of a team at one site, only the one that a tie would go to is listed."""
    crews, highest_first = scene.crews, scene.tally[0]["rule"] == EFFICIENCY
    for place in range(len(crews)):
        number = place if highest_first else len(crews) - 1 - place
        crew = crews[number]
        refile(scene, number)
        other = crew["after"] if crew["is_free"] and crew["job"] == NONE else NONE
        while other != NONE and (other < number) == highest_first:
            if crews[other]["team"] == crew["team"] and crews[other]["job"] == NONE:
                _unfile(scene, crews[other])
                break
            other = crews[other]["after"]
        crew["reserve"] = other if (other < number) == highest_first else NONE


@step_kernel
def take(scene: Scene, number: int, slot: int) -> None:
    """Give a crew a slot, and list its reserve."""
    crew = scene.crews[number]
    crew["slot"] = slot
    if crew["reserve"] != NONE:
        _file(scene, crew["reserve"])
        crew["reserve"] = NONE


@step_kernel
def may_work(scene: Scene, job: Record, takes_support: bool, number: int) -> bool:
    """Whether a crew is qualified for a job, and allowed there."""
    crew = scene.crews[np.uint32(number)]
    is_able = scene.skills[np.uint32(number), np.uint32(job["skill"])] | (takes_support & crew["supports"])
    return bool(is_able & ((crew["area"] == job["area"]) | (crew["area"] == NONE) | (job["area"] == NONE)))


@step_kernel
def way_min(minutes: Floats, crew: Record) -> float:
    """A crew's way to the site whose row of `minutes` is given."""
    back_min = crew["behind_min"] + minutes[np.uint32(crew["behind"])]
    on_min = crew["ahead_min"] + minutes[np.uint32(crew["ahead"])]
    return float(back_min if back_min < on_min else on_min)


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
