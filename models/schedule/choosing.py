"""Inner loops that pick one candidate per asset."""

import numpy as np

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.kernels import kernel
from gridkeeper.models.schedule.recursions import Jobs


@kernel()
def choose_at_prices(
    starts: Ints, costs: Floats, jobs: Jobs, job_use: Floats, prices: Floats, priced: Floats, choice: Ints
) -> None:
    """Add to each cost the worth of what it uses, at prices [resource, month], and choose each asset's least."""
    months = prices.shape[1]
    of_code = np.zeros(2 * months + 1)
    for asset in range(len(choice)):
        for action in range(1, 3):
            for month in range(months):
                charge = 0.0
                for resource in range(len(prices)):
                    charge += job_use[asset, resource, action] * prices[resource, month]
                of_code[1 + (action - 1) * months + month] = charge
        least = np.inf
        for candidate in range(starts[asset], starts[asset + 1]):
            cost = costs[candidate]
            for k in range(jobs.shape[1]):
                cost += of_code[np.uint16(jobs[candidate, k])]
            priced[candidate] = cost
            if cost < least:
                least, choice[asset] = cost, candidate


@kernel()
def _claim(jobs: Jobs, candidate: int, use: Floats, limits_of: Ints, room: Floats, sign: float) -> bool:
    """Take a candidate's use out of the room, or give it back; returns whether the room that it touches suffices."""
    months, fits = len(limits_of), True
    for k in range(jobs.shape[1]):
        code = jobs[candidate, k] - 1
        if code < 0:
            break
        action, month = (1, code) if code < months else (2, code - months)
        for place in range(limits_of.shape[1]):
            limit, resource = limits_of[month, place, 0], limits_of[month, place, 1]
            if limit >= 0:
                room[limit] -= sign * use[resource, action]
                fits = fits and room[limit] >= 0
    return fits


@kernel()
def switch_in_turn(
    order: Ints, starts: Ints, costs: Floats, jobs: Jobs, job_use: Floats, limits_of: Ints, room: Floats, choice: Ints
) -> None:
    """Each asset in turn takes its cheapest candidate that fits. `limits_of[month]` lists (limit, resource) or −1."""
    for asset in order:
        use = job_use[asset]
        best = choice[asset]
        _claim(jobs, best, use, limits_of, room, -1.0)
        for candidate in range(starts[asset], starts[asset + 1]):
            if costs[candidate] < costs[best]:
                if _claim(jobs, candidate, use, limits_of, room, 1.0):
                    best = candidate
                _claim(jobs, candidate, use, limits_of, room, -1.0)
        _claim(jobs, best, use, limits_of, room, 1.0)
        choice[asset] = best
