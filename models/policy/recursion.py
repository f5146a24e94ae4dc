"""The recursion over the age of entry into each condition, compiled.

Arrays are [condition, cell]. Within a cell the hazard is constant, and units enter and leave a condition at an even
pace. `presence` is the mean share of new units that is in a condition during a cell, were that condition's own
threshold never reached; times the cell's width it gives life, and times the cell's hazard, failures.
"""

import math

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.kernels import kernel

# A trickle of units enters every condition at every age, so that a condition which the policy never reaches still
# gets the threshold that is right for a unit found in it.
_TRICKLE = 1e-40
_LEAK = 1e-20
_MOST_SWEEPS = 40
_REORDER_SUMS = {"reassoc", "contract"}


def decay_shares(hazard: Floats, repaired: bool) -> Floats:
    """[..., 3, condition, cell] from the hazard in each [..., condition, cell].

    Of units there at its start: the share alive at its end, and on average; and the mean presence of units that enter.
    """
    lethal = np.zeros_like(hazard) if repaired else hazard
    small = lethal < 1e-4
    divisor = np.where(small, 1, lethal)
    average = np.expm1(-divisor) / -divisor
    entering = np.where(small, 0.5 - lethal / 6, (1 - average) / divisor)
    np.copyto(average, 1 - lethal * entering, where=small)
    return np.stack([np.exp(-np.minimum(lethal, 50)), average, entering], axis=-3)


@kernel(fastmath=_REORDER_SUMS)
def flow_forward(staying: Floats, decay: Floats, kept: Floats, presence: Floats, exits: Floats) -> None:
    """Fill `presence` and `exits`, given the share of each cell that lies before each condition's threshold."""
    conditions, cells = kept.shape
    cohorts = np.empty(cells)
    for k in range(conditions):
        one_cohort = k == 0 or k == conditions - 1
        at_start = 1.0 if k == 0 else 0.0
        cohorts[0] = at_start
        for j in range(cells):
            surviving, average, entering = decay[0, k, j], decay[1, k, j], decay[2, k, j]
            stays = staying[k, j]
            at_end = 0.0
            for i in range(1 if one_cohort else j):
                at_end += cohorts[i] * stays[i]
                cohorts[i] = cohorts[i] * surviving + _TRICKLE * _TRICKLE
            entries = _TRICKLE + (exits[k - 1, j] * max(kept[k - 1, j], _LEAK) if k else 0.0)
            slot = 0 if one_cohort else j
            leaving = max(at_start - at_end, 0.0)
            presence[k, j] = at_end * average + (leaving + entries * stays[slot]) * entering
            exits[k, j] = leaving * average + entries * (1 - stays[slot])
            cohorts[slot] = entries * average + (cohorts[0] if one_cohort else 0.0)
            at_start = at_end * surviving + entries * average * stays[slot]


@kernel(fastmath=_REORDER_SUMS)
def _value_of_entry(staying: Floats, decay: Floats, k: int, kept: Floats, net_cost: Floats, value: Floats) -> None:
    """Turn `value` from the net cost of entering condition k + 1 in each cell into that of entering k."""
    one_cohort = k == len(staying) - 1
    ahead = np.zeros(len(value))
    for j in range(len(value) - 1, -1, -1):
        if kept[j] == 0:
            value[j] = 0.0
            continue
        surviving, average, entering = decay[0, k, j], decay[1, k, j], decay[2, k, j]
        now, before = staying[k, j], staying[k, max(j - 1, 0)]
        slot = 0 if one_cohort else j
        if_staying = kept[j] * net_cost[j] * average
        if_leaving = kept[j] * (net_cost[j] * entering + value[j] * average)
        value[j] = kept[j] * (now[slot] * entering * net_cost[j] + (1 - now[slot]) * value[j]) + average * ahead[slot]
        for i in range(1 if one_cohort else j):
            ahead[i] = surviving * ahead[i] + if_staying * now[i] + if_leaving * (before[i] - now[i])


@kernel()
def _best_age(edges: Floats, presence: Floats, net_cost: Floats, exits: Floats, value: Floats) -> float:
    """The age up to which net cost adds up to least, placed within its cell where the marginal cost passes zero."""
    best, since_best = 0, 0.0
    for j in range(len(presence)):
        since_best += presence[j] * net_cost[j] + exits[j] * value[j]
        if since_best <= 0:
            best, since_best = j + 1, 0.0
    if best == 0 or best == len(presence):
        return math.inf if best else 0.0
    left, right = edges[best] - edges[best - 1], edges[best + 1] - edges[best]
    below = (net_cost[best - 1] + exits[best - 1] * value[best - 1] / presence[best - 1]) / left
    above = (net_cost[best] + exits[best] * value[best] / presence[best]) / right
    return float(edges[best] - left / 2 + (left + right) / 2 * below / (below - above))


@kernel()
def improve_thresholds(
    edges: Floats,
    staying: Floats,
    hazard: Floats,
    decay: Floats,
    costs: Floats,
    rate_is_given: bool,
    thresholds: Floats,
    outcome: Floats,
) -> None:
    """Sweep from the worst condition to the best, giving each the threshold of least net cost, until the cost settles.

    Net cost is K × failures − d × life. `costs` holds C and K, and `outcome` d, life and failures. Unless it is given,
    d becomes the cost of the policy after each sweep.
    """
    conditions, cells = hazard.shape
    kept, presence, exits = np.ones(hazard.shape), np.empty(hazard.shape), np.empty(hazard.shape)
    net_cost, value = np.empty(cells), np.empty(cells)
    flow_forward(staying, decay, kept, presence, exits)
    if not rate_is_given:
        outcome[0] = _least_cost_by_age_alone(edges, hazard, presence, costs)
    is_ordered = True
    for sweep in range(_MOST_SWEEPS):
        was_ordered, is_ordered = is_ordered, True
        for j in range(cells):
            value[j] = 0.0
        for k in range(conditions - 1, -1, -1):
            for j in range(cells):
                net_cost[j] = costs[1] * hazard[k, j] - outcome[0] * (edges[j + 1] - edges[j])
            thresholds[k] = _best_age(edges, presence[k], net_cost, exits[k], value)
            is_ordered = is_ordered and thresholds[k] >= thresholds[min(k + 1, conditions - 1)]
            for j in range(cells):
                kept[k, j] = min(max((thresholds[k] - edges[j]) / (edges[j + 1] - edges[j]), 0.0), 1.0)
                if 0 < kept[k, j] < 1:  # the part that is kept gains, even where the whole cell would not
                    net_cost[j] = min(net_cost[j], -exits[k, j] * value[j] / presence[k, j])
            if k:
                _value_of_entry(staying, decay, k, kept[k], net_cost, value)
        # While no threshold lies beyond that of a better condition, the flows do not depend on the policy.
        if not (is_ordered and was_ordered):
            flow_forward(staying, decay, _binding(kept, thresholds), presence, exits)
        _add_up(edges, hazard, presence, kept, outcome)
        rate = outcome[0] if rate_is_given else (costs[0] + costs[1] * outcome[2]) / outcome[1]
        has_settled = abs(rate - outcome[0]) < 1e-6 * rate
        outcome[0] = rate
        if has_settled and sweep >= (conditions if rate_is_given else 1):
            break


@kernel()
def _binding(kept: Floats, thresholds: Floats) -> Floats:
    """`kept`, lifted for each condition whose threshold cuts off no entry that a worse condition would keep."""
    binding, latest = np.empty(kept.shape), 0.0
    for k in range(len(kept) - 1, -1, -1):
        for j in range(kept.shape[1]):
            binding[k, j] = kept[k, j] if thresholds[k] < latest else 1.0
        latest = max(latest, thresholds[k])
    return binding


@kernel()
def _add_up(edges: Floats, hazard: Floats, presence: Floats, kept: Floats, outcome: Floats) -> None:
    life, failures = 0.0, 0.0
    for k in range(len(kept)):
        for j in range(kept.shape[1]):
            life += kept[k, j] * presence[k, j] * (edges[j + 1] - edges[j])
            failures += kept[k, j] * presence[k, j] * hazard[k, j]
    outcome[1], outcome[2] = life, failures


@kernel()
def _least_cost_by_age_alone(edges: Floats, hazard: Floats, presence: Floats, costs: Floats) -> float:
    least, life, cost = math.inf, 0.0, costs[0]
    for j in range(hazard.shape[1]):
        for k in range(len(hazard)):
            life += presence[k, j] * (edges[j + 1] - edges[j])
            cost += costs[1] * presence[k, j] * hazard[k, j]
        least = min(least, cost / life)
    return least
