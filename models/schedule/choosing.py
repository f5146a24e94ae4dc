"""Inner loops that pick one candidate per asset."""

from typing import NamedTuple

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.kernels import kernel
from gridkeeper.models.schedule.recursions import Index, Jobs

_helper = kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)

_LONGEST_CHAIN = 5
_TRIES_TO_FIND_A_USER = 30


class Demands(NamedTuple):
    """What each candidate takes of the limits, and where it makes a visit."""

    asset: Ints
    jobs: Jobs
    job_use: Floats
    exposure: Floats
    """[candidate, year], which the last limits cap."""
    action_of: Ints
    """By the code of a job, as is the next."""
    month_of: Ints
    limits_of: Ints
    """[month, place] lists (limit, resource), and then −1."""
    site: Ints
    visit_cost: Floats


@kernel()
def choose_at_prices(starts: Ints, costs: Floats, each: Demands, prices: Floats, priced: Floats, choice: Ints) -> None:
    """Add to each cost the worth of its jobs' use, at prices [resource, month], and choose each asset's least."""
    months, jobs, job_use = prices.shape[1], each.jobs, each.job_use
    of_code = np.zeros(len(each.month_of))
    is_priced = prices.sum(axis=1) > 0
    for asset in range(len(choice)):
        is_idle = True
        for candidate in range(starts[asset], starts[asset + 1]):
            is_idle = is_idle and jobs[candidate, 0] == 0
        for action in range(1, 1 if is_idle else job_use.shape[2]):
            first = np.uint64(1 + (action - 1) * months)
            for month in range(np.uint64(months)):
                of_code[first + month] = 0
            for resource in range(len(prices)):
                use = job_use[asset, resource, action]
                if use > 0 and is_priced[resource]:
                    for month in range(np.uint64(months)):
                        of_code[first + month] += use * prices[resource, month]
        least = np.inf
        for candidate in range(starts[asset], starts[asset + 1]):
            cost = costs[candidate]
            for k in range(jobs.shape[1]):
                cost += of_code[np.uint16(jobs[candidate, k])]
            priced[candidate] = cost
            if cost < least:
                least, choice[asset] = cost, candidate


@_helper
def _claim(each: Demands, candidate: int, room: Floats, sign: float) -> bool:
    """Take a candidate's use out of the room, or give it back; returns whether the room that it touches suffices."""
    asset, fits = each.asset[candidate], True
    for k in range(each.jobs.shape[1]):
        code = each.jobs[candidate, k]
        if code == 0:
            break
        action, month = each.action_of[code], each.month_of[code]
        for place in range(each.limits_of.shape[1]):
            limit = each.limits_of[month, place, 0]
            if limit < 0:
                break
            room[limit] -= sign * each.job_use[asset, each.limits_of[month, place, 1], action]
            fits = fits and room[limit] >= 0
    years = each.exposure.shape[1]
    for year in range(years):
        room[len(room) - years + year] -= sign * each.exposure[candidate, year]
        fits = fits and room[len(room) - years + year] >= 0
    return fits


@_helper
def _visit(each: Demands, candidate: int, site_jobs: Ints, sign: Index) -> float:
    """Count a candidate's jobs in, or out; returns the cost of the visits that are made for them alone."""
    site, cost = each.site[each.asset[candidate]], 0.0
    for k in range(each.jobs.shape[1] if site >= 0 else 0):
        if each.jobs[candidate, k]:
            month = each.month_of[each.jobs[candidate, k]]
            site_jobs[site, month] += sign
            cost += each.visit_cost[month] * (site_jobs[site, month] == (sign > 0))
    return cost


@kernel()
def add_use(each: Demands, which: Ints, row: Ints, use: Floats) -> None:
    """Add what each candidate takes to its row of use[row, limit]."""
    for k in range(len(which)):
        _claim(each, which[k], use[row[k]], -1.0)


@kernel()
def count_visits(each: Demands, choice: Ints, site_jobs: Ints) -> float:
    """Fill site_jobs[site, month]; returns what the visits cost."""
    cost = 0.0
    for candidate in choice:
        cost += _visit(each, candidate, site_jobs, np.int64(1))
    return cost


@kernel()
def switch_in_turn(
    order: Ints, starts: Ints, costs: Floats, each: Demands, room: Floats, site_jobs: Ints, choice: Ints
) -> None:
    """Each asset in turn takes its cheapest candidate that fits, with its visits; it stays if none fits."""
    into, out = np.int64(1), np.int64(-1)
    for asset in order:
        best = choice[asset]
        fits = _claim(each, best, room, 0.0)
        _claim(each, best, room, -1.0)
        least = costs[best] + _visit(each, best, site_jobs, out) + (0.0 if fits else np.inf)
        for candidate in range(starts[asset], starts[asset + 1]):
            cost = costs[candidate]
            if cost < least:
                cost += _visit(each, candidate, site_jobs, into)
                _visit(each, candidate, site_jobs, out)
            if cost < least:
                if _claim(each, candidate, room, 1.0):
                    best, least = candidate, cost
                _claim(each, candidate, room, -1.0)
        _claim(each, best, room, 1.0)
        _visit(each, best, site_jobs, into)
        choice[asset] = best


@_helper
def _random_below(state: Ints, end: int) -> int:
    """Knuth's linear congruential generator."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return int((((state[0] >> 33) & 0x7FFFFFFF) * end) >> 31)


@_helper
def _move(each: Demands, candidate: int, room: Floats, site_jobs: Ints, choice: Ints) -> float:
    """Give an asset another candidate, whether it fits or not; returns the change in the cost of the visits."""
    asset = each.asset[candidate]
    old, choice[asset] = choice[asset], candidate
    _claim(each, old, room, -1.0)
    _claim(each, candidate, room, 1.0)
    freed = _visit(each, old, site_jobs, np.int64(-1))
    return _visit(each, candidate, site_jobs, np.int64(1)) - freed


@_helper
def _limit_exceeded(each: Demands, candidate: int, room: Floats) -> int:
    """One that the candidate touches, or −1."""
    for k in range(each.jobs.shape[1]):
        code = each.jobs[candidate, k]
        for place in range(each.limits_of.shape[1] if code else 0):
            limit = each.limits_of[each.month_of[code], place, 0]
            if limit < 0:
                break
            if room[limit] < 0:
                return int(limit)
    for limit in range(len(room) - each.exposure.shape[1], len(room)):
        if room[limit] < 0:
            return limit
    return -1


@_helper
def _use_of(each: Demands, candidate: int, limit: Index, resource: Ints, covers: Flags) -> float:
    year, use = limit - len(resource) + each.exposure.shape[1], 0.0
    if year >= 0:
        return float(each.exposure[candidate, year])
    for k in range(each.jobs.shape[1]):
        code = each.jobs[candidate, k]
        if code and covers[limit, each.month_of[code]]:
            use += each.job_use[each.asset[candidate], resource[limit], each.action_of[code]]
    return use


class Annealing(NamedTuple):
    pool: Ints
    """The candidates to try; one that stands in it several times is tried more often."""
    regret: Floats
    temperatures: Floats
    """One for each chain of moves."""
    worth_of_room: float
    """At the prices behind the regrets. No chain gains more than that, and the visits."""
    resource: Ints
    covers: Flags


@kernel()
def anneal(search: Annealing, costs: Floats, each: Demands, room: Floats, site_jobs: Ints, choice: Ints) -> Ints:
    """Simulated annealing over ejection chains: a move that breaks a limit is followed by one that relieves it.

    Returns the best choice met. The random numbers are always the same.
    """
    pool, regret, state = search.pool, search.regret, np.ones(1, np.int64)
    taken, left = np.empty(_LONGEST_CHAIN, np.int64), np.empty(_LONGEST_CHAIN, np.int64)
    best, above_best, worth_of_room = choice.copy(), 0.0, search.worth_of_room
    visit = each.visit_cost.max()
    for temperature in search.temperatures:
        allowed = -temperature * np.log((1 + _random_below(state, 1 << 30)) / (1 << 30))
        candidate, moves, limit = pool[_random_below(state, len(pool))], 0, np.int64(0)
        extra = visiting = regretted = 0.0
        while candidate >= 0 and moves < _LONGEST_CHAIN:
            old = choice[each.asset[candidate]]
            regretted += regret[candidate] - regret[old]
            if candidate == old or regretted + visiting > allowed + worth_of_room + visit:
                break
            taken[moves], left[moves], moves = candidate, old, moves + 1
            extra += costs[candidate] - costs[old]
            visiting += _move(each, candidate, room, site_jobs, choice)
            limit = candidate = np.int64(-1)
            for k in range(moves):
                limit = np.int64(_limit_exceeded(each, taken[k], room)) if limit < 0 else limit
            for _ in range(_TRIES_TO_FIND_A_USER if limit >= 0 else 0):
                other = pool[_random_below(state, len(pool))]
                now = _use_of(each, choice[each.asset[other]], limit, search.resource, search.covers)
                if now > 0 and _use_of(each, other, limit, search.resource, search.covers) < now:
                    candidate = other
                    break
        if limit < 0 and extra + visiting < allowed:
            above_best += extra + visiting
            worth_of_room += extra - regretted
            if above_best < -1e-7:
                above_best = 0.0
                for other in range(len(choice)):
                    best[other] = choice[other]
        else:
            for k in range(moves - 1, -1, -1):
                _move(each, left[k], room, site_jobs, choice)
    return best
