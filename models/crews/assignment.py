"""The assignment of crews to incidents: exact, or by a greedy rule.

Only the jobs that lack a crew get slots at first. A job with its crews on site cannot do better, so it gets its slots
only once the search reaches one of them.
"""

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Ints, Record
from gridkeeper.models.crews.scene import (
    ANALYSIS,
    CREW,
    EFFICIENCY,
    FIRST_COME,
    JOB,
    NONE,
    REPAIR,
    Scene,
    catch_up,
    line_up,
    may_work,
    scene_kernel,
    step_kernel,
    take,
    way_min,
)
from gridkeeper.models.crews.search import LEAST_TIME_MIN, efficiency, search_from
from gridkeeper.models.crews.travel import Travel

MOST_RELAXATIONS = 5000
_FEW_SLOTS = 4
_LEAST_POWER_KW = 1e-3
_REFUSED, _OPEN, _CHOSEN = np.int64(-1), np.int64(0), np.int64(1)
"""A plain number would have `_decide` compiled once for each."""


def best_assignment(efficiency: ArrayLike, crews_needed: ArrayLike, can_lead: ArrayLike = True) -> Ints:
    """The incident of each crew, or −1, that gives the greatest sum of efficiency[incident, crew].

    An incident gets the one or two crews that it needs, of which one can lead, or none. An efficiency of zero forbids
    the pair.
    """
    weight, needed = np.asarray(efficiency, float), np.asarray(crews_needed, np.int64)
    if weight.ndim != 2 or needed.shape != weight.shape[:1] or not np.isin(needed, (1, 2)).all():
        raise ValueError("give a row of efficiencies for each incident, and 1 or 2 as the crews it needs")
    if not (np.isfinite(weight) & (weight >= 0)).all():
        raise ValueError("efficiencies must be finite, and zero or more")
    # Each job and crew gets a site of its own, and the way between them is the inverse of their efficiency.
    count, sites = len(weight), sum(weight.shape)
    jobs, crews, minutes = np.zeros(count, JOB), np.zeros(sites - count, CREW), np.full((sites, sites), np.inf)
    np.divide(weight.max(initial=0), weight, out=minutes[:count, count:], where=weight > 0)
    jobs["site"], jobs["crews"], jobs["repair_priority_kw"] = np.arange(count), needed, 1
    crews["behind"], crews["ahead"], crews["on_duty"] = np.arange(count, sites), np.arange(count, sites), True
    jobs["phase"], jobs["is_hv"], crews["supports"] = REPAIR, True, True
    travel = Travel(minutes, np.zeros(minutes.shape, np.int32))
    scene = Scene.of(jobs, crews, np.full(len(crews), can_lead, bool)[:, None], travel, EFFICIENCY, 0.0)
    scene.waiting[:], scene.tally["waiting"] = np.arange(count), count
    if not _assign_all(scene):
        raise ValueError("too many incidents need two crews for the best assignment to be proven")
    slots, incident_of = scene.slots[: scene.tally["slots"][0]], np.full(len(crews), NONE)
    incident_of[slots["crew"][slots["crew"] != NONE]] = slots["job"][slots["crew"] != NONE]
    return incident_of


@scene_kernel
def _assign_all(scene: Scene) -> bool:
    line_up(scene)
    open_slots(scene)
    return assign_exactly(scene)


@step_kernel
def open_slots(scene: Scene) -> None:
    """For the jobs that lack a crew. An assignment then gives each slot its `crew`."""
    tally = scene.tally[0]
    tally["slots"] = 0
    for place in range(tally["waiting"] if tally["free"] else 0):
        job = scene.jobs[scene.waiting[place]]
        if not job["held"] and not job["is_worked"] and (job["crews"] == 1 or _has_two_able_crews(scene, job)):
            _add_slots(scene, scene.waiting[place])


@step_kernel
def _has_two_able_crews(scene: Scene, job: Record) -> bool:
    """Whether two of the crews that are free and not yet in a slot could staff it."""
    able, can_lead = 0, False
    for each in range(len(scene.teams)):
        for place in range(scene.teams[each]["first"], scene.teams[each]["end"]):
            number = scene.free[place]
            crew, leads = scene.crews[number], scene.skills[number, job["skill"]]
            if not may_work(scene, job, job["is_hv"] and able < 2, number):
                break
            if crew["slot"] == NONE and way_min(scene.minutes[job["site"]], crew) < np.inf:
                able, can_lead = able + 1 + (crew["reserve"] != NONE), can_lead or leads
                if able >= 2 and can_lead:
                    return True
    return False


@step_kernel
def _add_slots(scene: Scene, number: int) -> None:
    """With the power and the work that are known so far; the greedy rules go by nearness alone."""
    job, tally = scene.jobs[number], scene.tally[0]
    power_kw = job["repair_priority_kw"] + (job["priority_kw"] - job["repair_priority_kw"]) * job["unswitched"]
    work_min = job["left_min"]
    work_min += job["switching_min"] if job["phase"] == ANALYSIS else 0.0
    work_min += job["expected_repair_min"] if job["phase"] < REPAIR else 0.0
    for rank in range(job["crews"]):
        slot = scene.slots[tally["slots"] + rank]
        slot["job"], slot["partner"] = number, tally["slots"] + job["crews"] - 1 - rank
        slot["power_kw"] = max(power_kw, _LEAST_POWER_KW) if tally["rule"] == EFFICIENCY else 1.0
        slot["work_min"] = work_min if tally["rule"] == EFFICIENCY else 1.0
        slot["takes_support"] = job["is_hv"] and (job["phase"] < REPAIR or rank == 1)
        slot["settled_crew"] = (job["second"] if rank else job["lead"]) if job["is_worked"] else NONE
        slot["crew"], slot["trial"], slot["choice"], slot["shift"] = slot["settled_crew"], NONE, _OPEN, 0.0
    tally["slots"] += job["crews"]


@step_kernel
def _efficiency_of(scene: Scene, slot: Record, number: int) -> float:
    crew = scene.crews[number]
    return efficiency(slot, crew, way_min(scene.minutes[scene.jobs[slot["job"]]["site"]], crew))


@step_kernel
def assign_exactly(scene: Scene) -> bool:
    """Branch and bound on the pairs of slots. Gives False if MOST_RELAXATIONS did not prove the assignment best.

    `branch` of the slot at each depth names the pair that was decided.
    """
    slots, tally = scene.slots, scene.tally[0]
    best, depth, waiting = 0.0, 0, tally["slots"]
    _take_turns(scene)
    for relaxation in range(MOST_RELAXATIONS):
        known = tally["slots"]
        bound = _relax(scene, waiting)
        for place in range(known, tally["slots"]):
            best += efficiency(slots[place], scene.crews[slots[place]["settled_crew"]], 0.0)
        best, halves, heaviest = _keep_if_better(scene, best)
        if halves and bound > best * (1 + 1e-12):
            if relaxation == 0 and _refuse_dominated_pairs(scene):
                continue
            if relaxation >= 8 and relaxation % 4:
                _tighten(scene, (bound - best) / halves)
            else:
                slots[depth]["branch"], depth = heaviest, depth + 1
                _decide(scene, heaviest, _CHOSEN)
            continue
        while depth and slots[slots[depth - 1]["branch"]]["choice"] == _REFUSED:
            depth -= 1
            _decide(scene, slots[depth]["branch"], _OPEN)
        if not depth:
            return True
        _decide(scene, slots[depth - 1]["branch"], _REFUSED)
    return False


@step_kernel
def _take_turns(scene: Scene) -> None:
    """Many slots are filled in falling order of urgency, as each then displaces few others. This is Shell's sort."""
    slots, count = scene.slots, scene.tally[0]["slots"]
    for place in range(count):
        slot = slots[place]
        slot["turn"], slot["urgency"] = place, slot["power_kw"] / max(slot["work_min"], LEAST_TIME_MIN)
    gap = count if count > _FEW_SLOTS else 0
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for start in range(gap, count):
            place, turn = slots[start]["turn"], start
            while turn >= gap and slots[slots[turn - gap]["turn"]]["urgency"] < slots[place]["urgency"]:
                slots[turn]["turn"], turn = slots[turn - gap]["turn"], turn - gap
            slots[turn]["turn"] = place


@step_kernel
def _decide(scene: Scene, place: int, choice: np.int64) -> None:
    scene.slots[place]["choice"] = scene.slots[scene.slots[place]["partner"]]["choice"] = choice


@step_kernel
def _relax(scene: Scene, waiting: int) -> float:
    """Fill `trial` with the heaviest matching, in which paired slots may be filled apart, and give its weight.

    That is an upper bound; it is −∞ if the chosen slots cannot all be filled. `shift` moves weight between the two
    slots of a pair, which changes the bound but no whole assignment's worth.
    """
    slots, tally, bound = scene.slots, scene.tally[0], 0.0
    for place in range(tally["slots"]):
        _seat_settled_crew(scene, place)
    for turn in range(waiting):
        place = slots[turn]["turn"]
        if slots[place]["choice"] != _REFUSED and not _augment(scene, place):
            bound = -np.inf
            break
    for place in range(tally["slots"]):
        slot = slots[place]
        if slot["trial"] != NONE:
            slot["worth"] = _efficiency_of(scene, slot, slot["trial"])
            bound += slot["worth"] + slot["shift"]
            scene.crews[slot["trial"]]["slot"], scene.crews[slot["trial"]]["price"] = NONE, 0.0
    return bound


@step_kernel
def _seat_settled_crew(scene: Scene, place: int) -> None:
    """A slot begins with the crew that is at work in it, as no other could be better; or else empty."""
    slot = scene.slots[place]
    slot["trial"] = NONE
    if slot["settled_crew"] != NONE:
        crew = scene.crews[slot["settled_crew"]]
        crew["is_settled"], slot["dual"] = False, efficiency(slot, crew, 0.0) + slot["shift"]
        if slot["choice"] == _CHOSEN or (slot["choice"] == _OPEN and slot["dual"] > 0):
            slot["trial"], crew["slot"] = slot["settled_crew"], place


@step_kernel
def _augment(scene: Scene, root: int) -> bool:
    """Add a slot to the matching by a shortest augmenting path; False if there is none.

    The path ends at a crew that no slot has, or at a slot that goes empty. Of the crews in `reached`, the first `done`
    have their final distance. Ties go by the crews' numbers, so that the order of the index decides nothing.
    """
    slots, crews, reached, tally = scene.slots, scene.crews, scene.reached, scene.tally[0]
    place, base, reach, done = root, 0.0, -np.inf, 0
    tally["length"], tally["end_slot"], tally["end_crew"], tally["reached"] = np.inf, NONE, NONE, 0
    while True:
        if slots[place]["choice"] != _CHOSEN and base < tally["length"]:
            tally["length"], tally["end_slot"], tally["end_crew"] = base, place, NONE
        search_from(scene, place, base, reach)
        nearest, reach = NONE, tally["length"]
        for rank in range(done, tally["reached"]):
            distance = crews[reached[rank]]["distance"]
            if distance < reach or (distance == reach and nearest != NONE and reached[rank] > reached[nearest]):
                nearest, reach = rank, distance
        if nearest == NONE:
            break
        reached[done], reached[nearest] = reached[nearest], reached[done]
        crew, done = crews[reached[done]], done + 1
        if crew["is_settled"]:
            _unsettle(scene, crew["job"])
        place, base = crew["slot"], reach + slots[crew["slot"]]["dual"]
    for rank in range(tally["reached"]):
        crew = crews[reached[rank]]
        if rank < done:
            crew["price"] += tally["length"] - crew["distance"]
            slots[crew["slot"]]["dual"] -= tally["length"] - crew["distance"]
        crew["distance"] = np.inf
    slots[root]["dual"] = -tally["length"]
    _shift_along_path(scene, tally["end_slot"], tally["end_crew"])
    return bool(tally["length"] < np.inf)


@step_kernel
def _shift_along_path(scene: Scene, end_slot: int, end_crew: int) -> None:
    """Each slot on the path, from its end, takes the next crew and gives its own to the slot before it."""
    slots, crews = scene.slots, scene.crews
    while end_slot != NONE:
        given_up, slots[end_slot]["trial"] = slots[end_slot]["trial"], end_crew
        if end_crew != NONE:
            take(scene, end_crew, end_slot)
        end_slot, end_crew = NONE if given_up == NONE else crews[given_up]["via"], given_up


@step_kernel
def _unsettle(scene: Scene, number: int) -> None:
    """Bring a job that is being worked on into the problem."""
    tally = scene.tally[0]
    first = tally["slots"]
    catch_up(scene.jobs[number], tally)
    _add_slots(scene, number)
    for place in range(first, tally["slots"]):
        _seat_settled_crew(scene, place)


@step_kernel
def _keep_if_better(scene: Scene, best: float) -> tuple[float, int, int]:
    """Drop the half-filled pairs. Gives the best worth so far, their number, and the heaviest one's filled slot."""
    slots, worth, halves, heaviest = scene.slots, 0.0, 0, NONE
    for place in range(scene.tally[0]["slots"]):
        slot = slots[place]
        if slot["trial"] != NONE and slots[slot["partner"]]["trial"] != NONE:
            worth += slot["worth"]
        elif slot["trial"] != NONE:
            halves += 1
            if heaviest == NONE or slot["worth"] > slots[heaviest]["worth"]:
                heaviest = place
    for place in range(scene.tally[0]["slots"] if worth > best else 0):
        slot = slots[place]
        slot["crew"] = NONE if slots[slot["partner"]]["trial"] == NONE else slot["trial"]
    return max(worth, best), halves, heaviest


@step_kernel
def _tighten(scene: Scene, step: float) -> None:
    """A subgradient step: weight moves from the filled slot of each half-filled pair to its empty one."""
    for place in range(scene.tally[0]["slots"]):
        slot = scene.slots[place]
        partner = scene.slots[slot["partner"]]
        if slot["trial"] != NONE and partner["trial"] == NONE:
            slot["shift"] -= step
            partner["shift"] += step


@step_kernel
def _refuse_dominated_pairs(scene: Scene) -> bool:
    """A pair is not needed if as many others as can be staffed at once are each as good for every crew.

    That keeps a long backlog quick. Gives whether any was refused.
    """
    slots, tally, kept, has_refused = scene.slots, scene.tally[0], 0, False
    for place in range(tally["slots"]):
        if slots[place]["partner"] > place:
            lacking = tally["free"] // 2
            for rank in range(kept - 1 if kept >= lacking else -1, -1, -1):
                lacking -= _is_as_good(scene, slots[rank]["branch"], place)
                if not lacking:
                    break
            if lacking:
                slots[kept]["branch"], kept = place, kept + 1
            else:
                _decide(scene, place, _REFUSED)
                has_refused = True
    return has_refused


@step_kernel
def _is_as_good(scene: Scene, pair: int, other: int) -> bool:
    for rank in range(2):
        slot, rival = scene.slots[pair + rank], scene.slots[other + rank]
        for each in range(len(scene.teams)):
            for place in range(scene.teams[each]["first"], scene.teams[each]["end"]):
                number = scene.free[place]
                if not may_work(scene, scene.jobs[rival["job"]], rival["takes_support"], number):
                    break
                is_able = may_work(scene, scene.jobs[slot["job"]], slot["takes_support"], number)
                if is_able * _efficiency_of(scene, slot, number) < _efficiency_of(scene, rival, number):
                    return False
    return True


@step_kernel
def assign_greedily(scene: Scene) -> None:
    """Staff the oldest or the nearest job that can be staffed, and again. A crew that has a slot is priced out."""
    slots, tally = scene.slots, scene.tally[0]
    first, end = 0, tally["slots"]
    for _ in range(min(tally["slots"], tally["free"])):
        chosen, nearest, most = NONE, NONE, 0.0
        for place in range(first, end):
            slot = slots[place]
            if slot["crew"] != NONE or (slot["partner"] < place and slots[slot["partner"]]["crew"] == NONE):
                continue
            if slot["partner"] <= place or _has_two_able_crews(scene, scene.jobs[slot["job"]]):
                tally["length"], tally["end_crew"] = 0.0, NONE
                search_from(scene, place, 0.0, -np.inf)
                if -tally["length"] > most:
                    chosen, nearest, most = place, tally["end_crew"], -tally["length"]
            if tally["rule"] == FIRST_COME and chosen != NONE:
                break
        if chosen == NONE:
            break
        take(scene, nearest, chosen)
        slots[chosen]["crew"], scene.crews[nearest]["price"] = nearest, np.inf
        first, end = (chosen + 1, chosen + 2) if slots[chosen]["partner"] > chosen else (0, tally["slots"])
    for place in range(tally["slots"]):
        if slots[place]["crew"] != NONE:
            crew = scene.crews[slots[place]["crew"]]
            crew["slot"], crew["price"] = NONE, 0.0
