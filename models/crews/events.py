"""The compiled event loop: crews are dispatched, drive and work until every incident is cleared.

An event touches only the jobs that wait and the crews near them. A job in hand rests until its phase ends.
"""

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Record
from gridkeeper.models.crews.assignment import assign_exactly, assign_greedily, open_slots
from gridkeeper.models.crews.scene import (
    ANALYSIS,
    CLEARED,
    EFFICIENCY,
    NONE,
    REPAIR,
    SWITCHING,
    Scene,
    Sites,
    catch_up,
    line_up,
    refile,
    scene_kernel,
    step_kernel,
)

_INSTANT_MIN = 1e-6


@scene_kernel
def run_events(
    scene: Scene,
    period_ends_min: Floats,
    is_normal: Flags,
    on_duty: Flags,
    stations: Sites,
    overtime_min: float,
) -> int:
    """Clear the jobs. Gives the number of assignments not proven best. `on_duty` and `stations` are [period, crew]."""
    jobs, tally = scene.jobs, scene.tally[0]
    begun, cleared, unproven = int(np.int64(0)), 0, 0  # a plain 0 would have `_wait` compiled twice
    period, tally["now_min"], rule = NONE, jobs[0]["start_min"], tally["rule"]
    while cleared < len(jobs):
        now_min = tally["now_min"]
        while period == NONE or period_ends_min[period] <= now_min + _INSTANT_MIN:
            period += 1
            if begun > cleared or period_ends_min[period] > now_min + _INSTANT_MIN:
                _change_shift(scene, on_duty[period], stations[period], overtime_min)
                line_up(scene)
        while begun < len(jobs) and jobs[begun]["start_min"] <= now_min:
            _wait(scene, begun)
            begun += 1
        open_slots(scene)
        if rule != EFFICIENCY:
            assign_greedily(scene)
        elif tally["slots"]:
            unproven += not assign_exactly(scene)
        _send(scene, rule != EFFICIENCY)
        outside_min = jobs[begun]["start_min"] if begun < len(jobs) else np.inf
        outside_min = min(outside_min, period_ends_min[period]) if begun > cleared else outside_min
        step_min = _begin_work(scene)
        step_min = max(min(step_min, min(scene.phase_ends[1], outside_min) - now_min), 0.0)
        if step_min == np.inf:
            break
        _let_pass(scene, step_min)
        tally["off_hours_min"] += 0.0 if is_normal[period] else step_min
        tally["now_min"] = outside_min if outside_min - now_min - step_min <= _INSTANT_MIN else now_min + step_min
        cleared += _end_phases(scene)
    return unproven


@step_kernel
def _wait(scene: Scene, number: int) -> None:
    """Put a job among those that wait, unless it is there."""
    job, tally = scene.jobs[number], scene.tally[0]
    if not job["is_waiting"]:
        place = tally["waiting"]
        while place and scene.waiting[place - 1] > number:
            scene.waiting[place], place = scene.waiting[place - 1], place - 1
        scene.waiting[place], job["is_waiting"] = number, True
        tally["waiting"] += 1


@step_kernel
def _set_phase_end(scene: Scene, lead: int, at_min: float) -> None:
    ends, node = scene.phase_ends, len(scene.phase_ends) // 2 + lead
    while node and ends[node] != at_min:
        ends[node] = at_min
        at_min, node = min(at_min, ends[node ^ 1]), node // 2


@step_kernel
def _crew_of(job: Record, rank: int) -> int:
    return int(job["second"] if rank else job["lead"])


@step_kernel
def _crew_count(job: Record) -> int:
    return int(job["lead"] != NONE) + int(job["second"] != NONE)


@step_kernel
def _interrupt(scene: Scene, number: int) -> None:
    """Stop any work on a job. Its crews stay with it, but are free to go."""
    job = scene.jobs[number]
    catch_up(job, scene.tally[0])
    _set_phase_end(scene, job["lead"], np.inf)
    was_held, job["is_worked"], job["held"] = job["held"], False, False
    for rank in range(_crew_count(job)):
        scene.crews[_crew_of(job, rank)]["is_settled"] = False
        if was_held:
            refile(scene, _crew_of(job, rank))


@step_kernel
def _dismiss(scene: Scene, job: Record) -> None:
    """Its crews stop where they are."""
    for rank in range(_crew_count(job)):
        crew = scene.crews[_crew_of(job, rank)]
        crew["job"] = NONE
        if crew["is_paid_callout"]:
            job["callout_min"] += scene.tally[0]["off_hours_min"] - crew["joined_off_hours_min"]
    job["lead"] = job["second"] = NONE


@step_kernel
def _send(scene: Scene, holds: bool) -> None:
    """Carry out an assignment. A crew on a road turns round if that is quicker."""
    jobs, slots, tally = scene.jobs, scene.slots, scene.tally[0]
    for place in range(tally["slots"]):
        slot = slots[place]
        if jobs[slot["job"]]["is_worked"] and slot["crew"] != slot["settled_crew"]:
            _interrupt(scene, slot["job"])
            _wait(scene, slot["job"])
    for place in range(tally["waiting"]):
        job = jobs[scene.waiting[place]]
        if not job["held"] and not job["is_worked"]:
            _dismiss(scene, job)
    for place in range(tally["slots"]):
        number, job = slots[place]["crew"], jobs[slots[place]["job"]]
        if number == NONE:
            continue
        crew = scene.crews[number]
        if job["is_worked"]:
            crew["is_settled"] = True
            continue
        if job["lead"] == NONE:
            job["lead"] = number
        else:
            job["second"] = number
        crew["job"], crew["joined_off_hours_min"], job["held"] = slots[place]["job"], tally["off_hours_min"], holds
        back_min = crew["behind_min"] + scene.minutes[job["site"], crew["behind"]]
        on_min = crew["ahead_min"] + scene.minutes[job["site"], crew["ahead"]]
        if back_min < on_min:
            crew["behind"], crew["ahead"] = crew["ahead"], crew["behind"]
            crew["behind_min"], crew["ahead_min"] = crew["ahead_min"], crew["behind_min"]
        had_min, crew["due_min"] = crew["due_min"], min(back_min, on_min)
        if crew["due_min"] == 0:
            _stand_at(crew, job["site"])
        if holds or had_min == 0 or crew["due_min"] == 0:
            refile(scene, number)


@step_kernel
def _stand_at(crew: Record, site: int) -> None:
    crew["behind"] = crew["ahead"] = site
    crew["due_min"] = crew["behind_min"] = crew["ahead_min"] = 0.0


@step_kernel
def _begin_work(scene: Scene) -> float:
    """Work begins on the jobs whose crews are all on site. Gives the time until the next crew arrives."""
    tally, step_min = scene.tally[0], np.inf
    for place in range(tally["waiting"]):
        job, present = scene.jobs[scene.waiting[place]], 0
        for rank in range(_crew_count(job)):
            due_min = scene.crews[_crew_of(job, rank)]["due_min"]
            if due_min > 0:
                step_min = min(step_min, due_min)
            else:
                present += 1
                job["arrival_min"] = min(job["arrival_min"], tally["now_min"] - job["start_min"])
        if present == job["crews"] and not job["is_worked"]:
            catch_up(job, tally)
            job["is_worked"] = True
            _set_phase_end(scene, job["lead"], tally["now_min"] + job["left_min"])
            for rank in range(present):
                scene.crews[_crew_of(job, rank)]["is_settled"] = True
    return step_min


@step_kernel
def _let_pass(scene: Scene, step_min: float) -> None:
    """Crews drive. A job on which work has begun waits no more, and holds its crews unless they may leave."""
    tally, kept = scene.tally[0], 0
    for place in range(tally["waiting"] if step_min > 0 else 0):
        number = scene.waiting[place]
        job = scene.jobs[number]
        job["is_waiting"] = not job["is_worked"] and job["phase"] != CLEARED
        begins_to_hold = job["is_worked"] and not job["may_leave"] and not job["held"]
        job["held"] |= begins_to_hold
        for rank in range(_crew_count(job)):
            crew = _crew_of(job, rank)
            if _drive(scene, job, scene.crews[crew], step_min) or begins_to_hold:
                refile(scene, crew)
        scene.waiting[kept], kept = number, kept + job["is_waiting"]
    if step_min > 0:
        tally["waiting"] = kept


@step_kernel
def _drive(scene: Scene, job: Record, crew: Record, step_min: float) -> bool:
    """Gives whether the crew arrives."""
    if crew["due_min"] == 0:
        return False
    job["travel_min"] += step_min
    crew["due_min"] -= step_min
    crew["behind_min"] += step_min
    crew["ahead_min"] -= step_min
    if crew["due_min"] <= _INSTANT_MIN:
        _stand_at(crew, job["site"])
        return True
    while crew["ahead_min"] <= 0 and crew["ahead"] != job["site"]:
        crew["behind"], crew["behind_min"] = crew["ahead"], -crew["ahead_min"]
        crew["ahead"] = scene.toward[job["site"], crew["behind"]]
        crew["ahead_min"] += scene.minutes[crew["behind"], crew["ahead"]]
    return False


@step_kernel
def _end_phases(scene: Scene) -> int:
    """Move on every job whose phase is over. Gives the number of those that are cleared."""
    ends, tally, cleared = scene.phase_ends, scene.tally[0], 0
    while ends[1] <= tally["now_min"] + _INSTANT_MIN:
        node = 1
        while node < len(ends) // 2:
            node = 2 * node + (ends[2 * node + 1] < ends[2 * node])
        number = scene.crews[node - len(ends) // 2]["job"]
        job = scene.jobs[number]
        if job["phase"] == ANALYSIS and job["switching_min"] > 0:
            catch_up(job, tally)
            job["phase"], job["left_min"] = SWITCHING, job["switching_min"]
            _set_phase_end(scene, job["lead"], tally["now_min"] + job["left_min"])
            continue
        _interrupt(scene, number)
        if job["phase"] < REPAIR and job["repair_min"] > 0:
            job["phase"], job["left_min"], job["unswitched"] = REPAIR, job["repair_min"], 0.0
            job["skill"], job["crews"] = job["repair_skill"], job["repair_crews"]
            job["may_leave"] = job["may_leave_repair"]
            _wait(scene, number)
        else:
            _dismiss(scene, job)
            job["phase"], job["held"], job["restoration_min"] = CLEARED, True, tally["now_min"] - job["start_min"]
            cleared += 1
    return cleared


@step_kernel
def _change_shift(scene: Scene, on_duty: Flags, station: Sites, overtime_min: float) -> None:
    """Idle crews take their stations, and those whose duty ends hand over or finish in overtime."""
    for number in range(len(scene.crews)):
        crew = scene.crews[number]
        goes_home, crew["on_duty"] = crew["on_duty"] and not on_duty[number], on_duty[number]
        if crew["job"] == NONE:
            _stand_at(crew, station[number])
        elif goes_home:
            job = scene.jobs[crew["job"]]
            catch_up(job, scene.tally[0])
            left_min = job["left_min"] + (job["switching_min"] if job["phase"] == ANALYSIS else 0.0)
            job["held"] = job["is_worked"] and left_min <= overtime_min
            if not job["held"]:
                _interrupt(scene, crew["job"])
                _wait(scene, crew["job"])
