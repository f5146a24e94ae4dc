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
    of_code = np.zeros((job_use.shape[2] - 1) * months + 1)
    for asset in range(len(choice)):
        of_code[:] = 0
        for action in range(1, job_use.shape[2]):
            for resource in range(len(prices)):
                use = job_use[asset, resource, action]
                if use > 0:
                    for month in range(months):
                        of_code[1 + (action - 1) * months + month] += use * prices[resource, month]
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
        action, month = 1 + code // months, code % months
        for place in range(limits_of.shape[1]):
            limit, resource = limits_of[month, place, 0], limits_of[month, place, 1]
            if limit >= 0:
                room[limit] -= sign * use[resource, action]
                fits = fits and room[limit] >= 0
    return fits


@kernel()
def _with_visits(jobs: Jobs, candidate: int, cost: float, others: Ints, visit_cost: Floats) -> float:
    """A candidate's cost, with the visits in months in which no other asset of its site has work."""
    for code in jobs[candidate]:
        if code and not others[(code - 1) % len(others)]:
            cost += visit_cost[(code - 1) % len(others)]
    return cost


@kernel()
def _count(jobs: Jobs, candidate: int, counts: Ints, sign: int) -> None:
    for code in jobs[candidate]:
        if code:
            counts[(code - 1) % len(counts)] += sign


@kernel()
def switch_in_turn(
    order: Ints,
    starts: Ints,
    costs: Floats,
    jobs: Jobs,
    job_use: Floats,
    limits_of: Ints,
    room: Floats,
    choice: Ints,
    visits: tuple[Ints, Ints, Floats],
) -> None:
    """Each asset in turn takes its cheapest candidate that fits. `limits_of[month]` lists (limit, resource) or −1.

    `visits` are each asset's site, the jobs by site and month, and the cost of a visit by month.
    """
    site, site_jobs, visit_cost = visits
    for asset in order:
        use, others = job_use[asset], site_jobs[site[asset]]
        best = choice[asset]
        _claim(jobs, best, use, limits_of, room, -1.0)
        _count(jobs, best, others, -1)
        least = _with_visits(jobs, best, costs[best], others, visit_cost) if site[asset] >= 0 else costs[best]
        for candidate in range(starts[asset], starts[asset + 1]):
            cost = costs[candidate]
            if cost < least and site[asset] >= 0:
                cost = _with_visits(jobs, candidate, cost, others, visit_cost)
            if cost < least:
                if _claim(jobs, candidate, use, limits_of, room, 1.0):
                    best, least = candidate, cost
                _claim(jobs, candidate, use, limits_of, room, -1.0)
        _claim(jobs, best, use, limits_of, room, 1.0)
        _count(jobs, best, others, 1)
        choice[asset] = best
