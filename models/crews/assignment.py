"""The assignment of crews to incidents: exact, or by a greedy rule.

A *slot* is one crew's place on an incident. An incident has one, or two that must be filled together; then both
slots have the same `slot_job` and stand next to each other.
"""

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.kernels import inner_kernel, kernel

NONE = -1
MOST_RELAXATIONS = 5000


def best_assignment(efficiency: ArrayLike, crews_needed: ArrayLike) -> Ints:
    """The incident of each crew, or −1, that gives the greatest sum of efficiency[incident, crew].

    An incident gets the one or two crews that it needs, or none. An efficiency of zero forbids the pair.
    """
    weight, needed = np.asarray(efficiency, float), np.asarray(crews_needed, np.int64)
    if weight.ndim != 2 or needed.shape != weight.shape[:1] or not np.isin(needed, (1, 2)).all():
        raise ValueError("give a row of efficiencies for each incident, and 1 or 2 as the crews it needs")
    if not (np.isfinite(weight) & (weight >= 0)).all():
        raise ValueError("efficiencies must be finite, and zero or more")
    slot_job = np.repeat(np.arange(len(needed)), needed)
    weight = np.ascontiguousarray(weight[slot_job])
    slots = drop_dominated_pairs(weight, slot_job)
    slot_job, crew_of = slot_job[:slots], np.empty(slots, np.int64)
    if not assign_exactly(weight[:slots], slot_job, crew_of):
        raise ValueError("too many incidents need two crews for the best assignment to be proven")
    incident_of = np.full(weight.shape[1], NONE)
    incident_of[crew_of[crew_of >= 0]] = slot_job[crew_of >= 0]
    return incident_of


@inner_kernel
def _match(gain: Floats, crew_of: Ints) -> None:
    """The heaviest matching of gain[slot, crew] ≥ 0, by shortest augmenting paths from the smaller side."""
    slots, crews = gain.shape
    rows, columns = min(slots, crews), max(slots, crews)
    row_price, price, distance = np.empty(rows), np.empty(columns), np.empty(columns)
    row_of, before, seen = np.empty(columns, np.int64), np.empty(columns, np.int64), np.empty(columns, np.int64)
    for column in range(columns):
        price[column], row_of[column], seen[column] = 0.0, NONE, NONE
    for root in range(rows):
        row_price[root] = 0.0
        row, last, reach = root, NONE, 0.0
        while row != NONE:
            nearest, least = NONE, np.inf
            for column in range(columns):
                if seen[column] != root:
                    worth = gain[row, column] if slots <= crews else gain[column, row]
                    through = reach - worth - row_price[row] - price[column]
                    if last == NONE or through < distance[column]:
                        distance[column], before[column] = through, last
                    if distance[column] < least or (distance[column] == least and row_of[column] == NONE):
                        nearest, least = column, distance[column]
            seen[nearest], last, reach, row = root, nearest, least, row_of[nearest]
        row_price[root] += reach
        for column in range(columns):
            if seen[column] == root and column != last:
                row_price[row_of[column]] += reach - distance[column]
                price[column] -= reach - distance[column]
        while last != NONE:
            row_of[last] = root if before[last] == NONE else row_of[before[last]]
            last = before[last]
    _read_matching(gain, row_of, crew_of)


@inner_kernel
def _read_matching(gain: Floats, row_of: Ints, crew_of: Ints) -> None:
    slots, crews = gain.shape
    for slot in range(slots):
        crew_of[slot] = NONE
    for column in range(len(row_of)):
        slot, crew = (row_of[column], column) if slots <= crews else (column, row_of[column])
        if row_of[column] != NONE and gain[slot, crew] > 0:
            crew_of[slot] = crew


@inner_kernel
def _relax(weight: Floats, slot_job: Ints, choice: Ints, shift: Floats, gain: Floats, crew_of: Ints) -> float:
    """An upper bound, with paired slots free to be filled apart; −∞ if the slots chosen (+1) cannot all be filled.

    `shift` moves weight between the two slots of a pair, which changes the bound but no whole assignment's worth.
    """
    bonus = 0.0  # more than all else together, so that the chosen slots come first
    for slot in range(len(slot_job)):
        heaviest = 0.0
        for crew in range(weight.shape[1]):
            heaviest = max(heaviest, weight[slot, crew])
        bonus += 2 * (heaviest + abs(shift[slot]))
    for slot in range(len(slot_job)):
        extra = shift[slot] + (bonus if choice[slot] > 0 else 0.0)
        for crew in range(weight.shape[1]):
            is_open = weight[slot, crew] > 0 and choice[slot] >= 0
            gain[slot, crew] = max(weight[slot, crew] + extra, 0.0) if is_open else 0.0
    _match(gain, crew_of)
    bound = 0.0
    for slot in range(len(slot_job)):
        if crew_of[slot] != NONE:
            bound += weight[slot, crew_of[slot]] + shift[slot]
        elif choice[slot] > 0:
            return -np.inf
    return bound


@inner_kernel
def partner_of(slot_job: Ints, slot: int) -> int:
    """The other slot of its pair, or itself."""
    if slot > 0 and slot_job[slot - 1] == slot_job[slot]:
        return slot - 1
    return slot + 1 if slot + 1 < len(slot_job) and slot_job[slot + 1] == slot_job[slot] else slot


@inner_kernel
def _keep_if_better(weight: Floats, slot_job: Ints, trial: Ints, best: float, crew_of: Ints) -> tuple[float, int, int]:
    """Drop the half-filled pairs. Gives the best worth so far, their number, and the heaviest one's filled slot."""
    worth, halves, heaviest = 0.0, 0, NONE
    for slot in range(len(slot_job)):
        if trial[slot] != NONE and trial[partner_of(slot_job, slot)] != NONE:
            worth += weight[slot, trial[slot]]
        elif trial[slot] != NONE:
            halves += 1
            if heaviest == NONE or weight[slot, trial[slot]] > weight[heaviest, trial[heaviest]]:
                heaviest = slot
    if worth > best:
        for slot in range(len(slot_job)):
            crew_of[slot] = NONE if trial[partner_of(slot_job, slot)] == NONE else trial[slot]
    return max(worth, best), halves, heaviest


@kernel()
def assign_exactly(weight: Floats, slot_job: Ints, crew_of: Ints) -> bool:
    """Fill `crew_of` with the heaviest assignment, by branch and bound on pairs; a weight of zero forbids.

    Gives False if MOST_RELAXATIONS did not suffice to prove the assignment best.
    """
    slots = len(slot_job)
    gain, shift = np.empty(weight.shape), np.empty(slots)
    trial, choice, path = np.empty(slots, np.int64), np.empty(slots, np.int64), np.empty(slots, np.int64)
    for slot in range(slots):
        shift[slot], choice[slot], crew_of[slot] = 0.0, 0, NONE
    best, depth = 0.0, 0
    for relaxation in range(MOST_RELAXATIONS):
        bound = _relax(weight, slot_job, choice, shift, gain, trial)
        best, halves, slot = _keep_if_better(weight, slot_job, trial, best, crew_of)
        if halves and bound > best * (1 + 1e-12):
            if relaxation >= 8 and relaxation % 4:
                _tighten(slot_job, trial, shift, (bound - best) / halves)
            else:
                path[depth], depth = slot, depth + 1
                choice[slot] = choice[partner_of(slot_job, slot)] = 1
            continue
        while depth and choice[path[depth - 1]] < 0:
            depth -= 1
            choice[path[depth]] = choice[partner_of(slot_job, path[depth])] = 0
        if not depth:
            return True
        choice[path[depth - 1]] = choice[partner_of(slot_job, path[depth - 1])] = -1
    return False


@inner_kernel
def _tighten(slot_job: Ints, trial: Ints, shift: Floats, step: float) -> None:
    """A subgradient step: weight moves from the filled slot of each half-filled pair to its empty one."""
    for slot in range(len(slot_job)):
        partner = partner_of(slot_job, slot)
        if trial[slot] != NONE and trial[partner] == NONE:
            shift[slot] -= step
            shift[partner] += step


@kernel()
def drop_dominated_pairs(weight: Floats, slot_job: Ints) -> int:
    """Move up the slots that a best assignment may need, and give their number; it keeps a long backlog quick.

    A pair is not needed if as many others as can be staffed at once are each as good for every crew.
    """
    kept = slot = 0
    while slot < len(slot_job):
        size = 2 if slot + 1 < len(slot_job) and slot_job[slot + 1] == slot_job[slot] else 1
        lacking = weight.shape[1] // 2 if size == 2 else 1
        for other in range(kept - 2 if size == 2 else -1, -1, -1):
            if not lacking:
                break
            is_as_good = slot_job[other] == slot_job[other + 1]
            for crew in range(weight.shape[1] if is_as_good else 0):
                if weight[other, crew] < weight[slot, crew] or weight[other + 1, crew] < weight[slot + 1, crew]:
                    is_as_good = False
                    break
            lacking -= is_as_good
        for each in range(slot, slot + size if lacking else slot):
            for crew in range(weight.shape[1]):
                weight[kept, crew] = weight[each, crew]
            slot_job[kept], kept = slot_job[each], kept + 1
        slot += size
    return kept


@inner_kernel
def assign_greedily(weight: Floats, slot_job: Ints, oldest_first: bool, crew_of: Ints) -> None:
    """Staff the oldest or the nearest incident that can be staffed, and again. Uses up `weight`."""
    slots, crews = weight.shape
    for slot in range(slots):
        crew_of[slot] = NONE
    while True:
        chosen, lead, most = NONE, NONE, 0.0
        for slot in range(slots):
            if crew_of[slot] == NONE and partner_of(slot_job, slot) >= slot and not (oldest_first and chosen != NONE):
                for crew in range(crews):
                    if weight[slot, crew] > most:
                        chosen, lead, most = slot, crew, weight[slot, crew]
        if chosen == NONE:
            return
        partner, second, most = partner_of(slot_job, chosen), lead, 0.0
        for crew in range(crews):
            if partner != chosen and crew != lead and weight[partner, crew] > most:
                second, most = crew, weight[partner, crew]
        if partner != chosen and second == lead:
            weight[chosen, lead] = 0.0
            continue
        crew_of[partner], crew_of[chosen] = second, lead
        for slot in range(slots):
            weight[slot, lead] = weight[slot, second] = 0.0
