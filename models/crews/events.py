"""The compiled event loop: crews are dispatched, drive and work until every incident is cleared."""

import numpy as np
from numpy.typing import NDArray

from gridkeeper.models.arrays import Flags, Floats, Ints, Records
from gridkeeper.models.crews.assignment import NONE, assign_exactly, assign_greedily, drop_dominated_pairs, partner_of
from gridkeeper.models.kernels import inner_kernel, kernel

Sites = NDArray[np.int32]

ANALYSIS, SWITCHING, REPAIR, CLEARED = 0, 1, 2, 3
EFFICIENCY, FIRST_COME, NEAREST = 0, 1, 2
_INSTANT_MIN = 1e-6
_LEAST_TIME_MIN = 1e-2
_LEAST_POWER_KW = 1e-3
_TIE = 1e-9


def _record(numbers: str, integers: str, flags: str) -> np.dtype[np.void]:
    groups = ((numbers, "f8"), (integers, "i8"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


JOB = _record(
    "start_min left_min switching_min repair_min expected_repair_min priority_kw repair_priority_kw unswitched "
    "arrival_min restoration_min unswitched_min unswitched_at_limit travel_min callout_min",
    "site area phase skill repair_skill crews repair_crews present",
    "is_hv may_leave may_leave_repair held",
)
"""`unswitched` falls from 1 to 0 during switching; `held` keeps the crews that it has until their phase ends."""
CREW = _record("behind_min ahead_min due_min", "area job behind ahead", "supports is_paid_callout")
"""A crew stands between the sites `behind` and `ahead`, so many minutes from each; `due_min` is its way to its job."""


@inner_kernel
def _weigh(
    jobs: Records, crews: Records, skills: Flags, minutes: Floats, rule: int, slot_job: Ints, free: Ints, weight: Floats
) -> None:
    """Restoration efficiency, or mere nearness, of each free crew in each slot, from what is known so far."""
    for slot in range(len(slot_job)):
        job = jobs[slot_job[slot]]
        takes_support = job["is_hv"] and (job["phase"] < REPAIR or partner_of(slot_job, slot) < slot)
        power_kw = job["repair_priority_kw"] + (job["priority_kw"] - job["repair_priority_kw"]) * job["unswitched"]
        work_min = job["left_min"]
        work_min += job["switching_min"] if job["phase"] == ANALYSIS else 0.0
        work_min += job["expected_repair_min"] if job["phase"] < REPAIR else 0.0
        if rule != EFFICIENCY:
            power_kw, work_min = 1.0, 1.0
        for place in range(len(free)):
            crew = crews[free[place]]
            is_able = skills[free[place], job["skill"]] or (takes_support and crew["supports"])
            is_allowed = crew["area"] == job["area"] or crew["area"] == NONE or job["area"] == NONE
            weight[slot, place] = 0.0
            if is_able and is_allowed:
                way_min = min(
                    crew["behind_min"] + minutes[job["site"], crew["behind"]],
                    crew["ahead_min"] + minutes[job["site"], crew["ahead"]],
                )
                loyalty = 1 + _TIE if crew["job"] == slot_job[slot] else 1.0
                weight[slot, place] = (
                    loyalty * max(power_kw, _LEAST_POWER_KW) / max(way_min + work_min, _LEAST_TIME_MIN)
                )


@inner_kernel
def _dispatch(
    jobs: Records, active: Ints, crews: Records, on_duty: Flags, skills: Flags, minutes: Floats, rule: int
) -> bool:
    """Assign anew every crew that is on duty and not held. Gives whether the assignment is proven best.

    An incident with its crews on site cannot do better, so it enters the problem only once another wants one of them.
    """
    free, free_count = np.empty(len(crews), np.int64), 0
    for number in range(len(crews)):
        if on_duty[number] and (crews[number]["job"] == NONE or not jobs[crews[number]["job"]]["held"]):
            free[free_count], free_count = number, free_count + 1
    slot_job, crew_of = np.empty(2 * len(active), np.int64), np.empty(2 * len(active), np.int64)
    slots, is_best, has_grown = 0, True, free_count > 0
    while has_grown:
        slots, has_grown = 0, False
        for number in active:
            job = jobs[number]
            for _ in range(0 if job["held"] or job["present"] == job["crews"] else job["crews"]):
                slot_job[slots], slots = number, slots + 1
        if not slots:
            break
        weight = np.empty((slots, free_count))
        _weigh(jobs, crews, skills, minutes, rule, slot_job[:slots], free[:free_count], weight)
        if rule == EFFICIENCY:
            slots = drop_dominated_pairs(weight, slot_job[:slots])
            is_best = assign_exactly(weight[:slots], slot_job[:slots], crew_of)
        else:
            assign_greedily(weight, slot_job[:slots], rule == FIRST_COME, crew_of)
        for slot in range(slots):
            left = NONE if crew_of[slot] == NONE else crews[free[crew_of[slot]]]["job"]
            if left != NONE and jobs[left]["present"] == jobs[left]["crews"]:
                jobs[left]["present"], has_grown = 0, True
    _send(jobs, crews, minutes, slot_job[:slots], free, crew_of, rule != EFFICIENCY)
    return is_best


@inner_kernel
def _send(
    jobs: Records, crews: Records, minutes: Floats, slot_job: Ints, free: Ints, crew_of: Ints, holds: bool
) -> None:
    """Carry out an assignment. A crew on a road turns round if that is quicker."""
    for number in range(len(crews)):
        had = crews[number]["job"]
        if had != NONE and not jobs[had]["held"] and jobs[had]["present"] != jobs[had]["crews"]:
            crews[number]["job"] = NONE
    for slot in range(len(slot_job)):
        if crew_of[slot] != NONE:
            crew, job = crews[free[crew_of[slot]]], jobs[slot_job[slot]]
            crew["job"], job["held"] = slot_job[slot], holds
            back_min = crew["behind_min"] + minutes[job["site"], crew["behind"]]
            on_min = crew["ahead_min"] + minutes[job["site"], crew["ahead"]]
            if back_min < on_min:
                crew["behind"], crew["ahead"] = crew["ahead"], crew["behind"]
                crew["behind_min"], crew["ahead_min"] = crew["ahead_min"], crew["behind_min"]
            crew["due_min"] = min(back_min, on_min)


@inner_kernel
def _time_to_next_event(jobs: Records, active: Ints, crews: Records, now_min: float) -> float:
    """Until a crew arrives or a phase ends. Also notes who is on site."""
    step_min = np.inf
    for number in active:
        jobs[number]["present"] = 0
    for number in range(len(crews)):
        crew = crews[number]
        if crew["job"] != NONE and crew["due_min"] > 0:
            step_min = min(step_min, crew["due_min"])
        elif crew["job"] != NONE:
            job = jobs[crew["job"]]
            job["present"] += 1
            job["arrival_min"] = min(job["arrival_min"], now_min - job["start_min"])
            if job["present"] == job["crews"]:
                step_min = min(step_min, job["left_min"])
    return step_min


@inner_kernel
def _drive(jobs: Records, crews: Records, minutes: Floats, toward: Sites, is_normal: bool, step_min: float) -> None:
    for number in range(len(crews)):
        crew = crews[number]
        if crew["job"] == NONE:
            continue
        job = jobs[crew["job"]]
        site = job["site"]
        if crew["is_paid_callout"] and not is_normal:
            job["callout_min"] += step_min
        if crew["due_min"] > 0:
            job["travel_min"] += step_min
            crew["due_min"] -= step_min
            crew["behind_min"] += step_min
            crew["ahead_min"] -= step_min
        if crew["due_min"] <= _INSTANT_MIN:
            crew["behind"] = crew["ahead"] = site
            crew["due_min"] = crew["behind_min"] = crew["ahead_min"] = 0.0
        while crew["ahead_min"] <= 0 and crew["ahead"] != site:
            crew["behind"], crew["behind_min"] = crew["ahead"], -crew["ahead_min"]
            crew["ahead"] = toward[site, crew["behind"]]
            crew["ahead_min"] += minutes[crew["behind"], crew["ahead"]]


@inner_kernel
def _work(jobs: Records, active: Ints, now_min: float, step_min: float, limit_min: float) -> int:
    """Let the step pass at every active incident. Those that stay active move up; gives their number."""
    count = 0
    for number in active:
        job = jobs[number]
        is_worked = job["present"] == job["crews"]
        slope = 1 / job["switching_min"] if is_worked and job["phase"] == SWITCHING else 0.0
        to_limit_min = job["start_min"] + limit_min - now_min
        if 0 <= to_limit_min < step_min:
            job["unswitched_at_limit"] = max(job["unswitched"] - slope * to_limit_min, 0.0)
        job["unswitched_min"] += (job["unswitched"] - slope * step_min / 2) * step_min
        job["unswitched"] -= slope * step_min
        if is_worked:
            job["left_min"] -= step_min
            job["held"] = job["held"] or (step_min > 0 and not job["may_leave"])
        if is_worked and job["left_min"] <= _INSTANT_MIN:
            if job["phase"] == ANALYSIS and job["switching_min"] > 0:
                job["phase"], job["left_min"] = SWITCHING, job["switching_min"]
            elif job["phase"] < REPAIR and job["repair_min"] > 0:
                job["phase"], job["left_min"], job["unswitched"], job["held"] = REPAIR, job["repair_min"], 0.0, False
                job["skill"], job["crews"] = job["repair_skill"], job["repair_crews"]
                job["may_leave"], job["present"] = job["may_leave_repair"], 0
            else:
                job["phase"], job["held"], job["present"] = CLEARED, False, 0
                job["restoration_min"] = now_min + step_min - job["start_min"]
        if job["phase"] != CLEARED:
            active[count], count = number, count + 1
    return count


@inner_kernel
def _change_shift(
    jobs: Records, crews: Records, was_on_duty: Flags, on_duty: Flags, station: Sites, overtime_min: float
) -> None:
    """Idle crews take their stations, and those whose duty ends hand over or finish in overtime."""
    for number in range(len(crews)):
        crew = crews[number]
        if crew["job"] == NONE or jobs[crew["job"]]["phase"] == CLEARED:
            crew["behind"] = crew["ahead"] = station[number]
            crew["behind_min"] = crew["ahead_min"] = 0.0
        elif was_on_duty[number] and not on_duty[number]:
            job = jobs[crew["job"]]
            left_min = job["left_min"] + (job["switching_min"] if job["phase"] == ANALYSIS else 0.0)
            job["held"] = job["present"] == job["crews"] and left_min <= overtime_min
            job["present"] *= job["held"]


@kernel()
def run_events(
    jobs: Records,
    crews: Records,
    skills: Flags,
    minutes: Floats,
    toward: Sites,
    period_ends_min: Floats,
    is_normal: Flags,
    on_duty: Flags,
    stations: Sites,
    rule: int,
    overtime_min: float,
    limit_min: float,
) -> int:
    """Clear the jobs, which are in order of time. Gives the number of assignments not proven best.

    `on_duty` and `stations` are [period, crew].
    """
    active = np.empty(len(jobs), np.int64)
    count = begun = period = unproven = 0
    now_min = jobs[0]["start_min"]
    _change_shift(jobs, crews, on_duty[period], on_duty[period], stations[period], overtime_min)
    while count or begun < len(jobs):
        while period_ends_min[period] <= now_min + _INSTANT_MIN:
            period += 1
            _change_shift(jobs, crews, on_duty[period - 1], on_duty[period], stations[period], overtime_min)
        while begun < len(jobs) and jobs[begun]["start_min"] <= now_min:
            active[count], count, begun = begun, count + 1, begun + 1
        unproven += not _dispatch(jobs, active[:count], crews, on_duty[period], skills, minutes, rule)
        outside_min = jobs[begun]["start_min"] if begun < len(jobs) else np.inf
        outside_min = min(outside_min, period_ends_min[period]) if count else outside_min
        step_min = min(_time_to_next_event(jobs, active[:count], crews, now_min), outside_min - now_min)
        if step_min == np.inf:
            break
        count = _work(jobs, active[:count], now_min, step_min, limit_min)
        _drive(jobs, crews, minutes, toward, is_normal[period], step_min)
        now_min = outside_min if outside_min - now_min - step_min <= _INSTANT_MIN else now_min + step_min
    return unproven
