"""The second stage, compiled: in each scenario, spares go to the failures they help most.

Failures are assigned one by one along shortest augmenting paths. That leaves each spare with its least price, and so
each failure with a surplus: what the total would lose without it. One more spare at any site then adds exactly
max(0, gain − surplus) at its best failure, so all sites are priced by one assignment.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.kernels import kernel
from gridkeeper.models.placement.scenarios import Scenarios

_ASSIGN, _ADD, _SWAP = 0, 1, 2


@dataclass(frozen=True)
class Neighbourhood:
    """Expected gains of a placement, and of all that differ from it by one spare."""

    gain: float
    added: Floats
    """[site]: what one more spare adds."""
    held: Ints
    """The sites that hold a spare."""
    gain_without: Floats
    """[held site]: the gain with one spare fewer there."""
    added_without: Floats
    """[held site, site]: what one spare adds after that."""


def serving_sites(gains: Floats, scenarios: Scenarios, placement: Ints) -> Ints:
    """For each failure of each scenario, the site whose spare serves it, or −1."""
    return np.asarray(_run(gains, scenarios, placement, _ASSIGN)[0][0], np.int64)


def failure_surplus(gains: Floats, scenarios: Scenarios, placement: Ints) -> Floats:
    """For each failure of each scenario, what the total gain would lose without it."""
    return np.asarray(_run(gains, scenarios, placement, _ASSIGN)[0][1].clip(0))


def expected_gain(gains: Floats, scenarios: Scenarios, placement: Ints) -> float:
    return float(_run(gains, scenarios, placement, _ASSIGN)[1][-1])


def gain_of_one_more(gains: Floats, scenarios: Scenarios, placement: Ints) -> Floats:
    return np.asarray(_run(gains, scenarios, placement, _ADD)[2][-1])


def neighbourhood(gains: Floats, scenarios: Scenarios, placement: Ints) -> Neighbourhood:
    _, totals, added = _run(gains, scenarios, placement, _SWAP)
    held = np.flatnonzero(placement)
    first = (np.cumsum(placement) - placement)[held]
    return Neighbourhood(totals[-1], added[-1], held, totals[-1] + totals[first], added[-1] + added[first])


def _run(gains: Floats, scenarios: Scenarios, placement: Ints, depth: int) -> tuple[Floats, Floats, Floats]:
    spare_sites = np.repeat(np.arange(len(placement)), placement)
    served = np.empty((2, len(scenarios.banks)))
    totals, added = np.zeros(len(spare_sites) + 1), np.zeros((len(spare_sites) + 1, len(placement)))
    most = int(np.diff(scenarios.starts).max(initial=0))
    _assign(
        gains, scenarios.starts, scenarios.banks, scenarios.weights, most, spare_sites, depth, served, totals, added
    )
    return served, totals, added


@kernel()
def _assign(
    gains: Floats,
    starts: Ints,
    banks: Ints,
    weights: Floats,
    most_failures: int,
    spare_sites: Ints,
    depth: int,
    served: Floats,
    totals: Floats,
    added: Floats,
) -> None:
    """Fill `served` with each failure's site and surplus, and the last row of `totals` and `added` for the placement.

    Their row j is how that changes without spare j.
    """
    spares, sites = len(spare_sites), gains.shape[1]
    size = max(spares, most_failures)
    offers, best = np.empty((most_failures, spares)), np.empty((2, sites))
    # State 0 is the assignment with every spare; state 1 is a copy from which one is taken.
    prices, links = np.empty((2, spares)), np.empty((2, 2, size), np.int64)
    distance, path = np.empty(spares), np.empty((2, spares), np.int64)
    for scenario in range(len(weights)):
        first, failures, weight = starts[scenario], starts[scenario + 1] - starts[scenario], weights[scenario]
        for j in range(spares):
            prices[0, j], links[0, 0, j] = 0.0, -1
        for i in range(failures):
            for j in range(spares):
                offers[i, j] = gains[banks[first + i], spare_sites[j]]
            _serve(offers, i, prices[0], links[0], distance, path)
        total = _tally(gains, banks[first : first + failures], offers, prices[0], links[0, 1], depth, best[0])
        totals[spares] += weight * total
        for i in range(failures):
            spare = links[0, 1, i]
            served[0, first + i] = spare_sites[spare] if spare >= 0 else -1
            served[1, first + i] = offers[i, spare] - prices[0, spare] if spare >= 0 else 0.0
        for site in range(sites if depth >= _ADD else 0):
            added[spares, site] += weight * best[0, site]
        for gone in range(spares if depth == _SWAP else 0):
            # Nothing changes without an idle spare, and spares of one site are alike.
            if links[0, 0, gone] < 0 or (gone and spare_sites[gone] == spare_sites[gone - 1]):
                continue
            _copy_state(prices, links)
            prices[1, gone] = math.inf
            _serve(offers, links[0, 0, gone], prices[1], links[1], distance, path)
            without = _tally(gains, banks[first : first + failures], offers, prices[1], links[1, 1], depth, best[1])
            totals[gone] += weight * (without - total)
            for site in range(sites):
                added[gone, site] += weight * (best[1, site] - best[0, site])


@kernel(inline="always")
def _copy_state(prices: Floats, links: Ints) -> None:
    for j in range(prices.shape[1]):
        prices[1, j] = prices[0, j]
    for j in range(links.shape[2]):
        links[1, 0, j], links[1, 1, j] = links[0, 0, j], links[0, 1, j]


@kernel()
def _serve(offers: Floats, failure: int, prices: Floats, links: Ints, distance: Floats, path: Ints) -> None:
    """Add one failure. `links[0]` is the failure of each spare and `links[1]` the spare of each failure, or −1."""
    spares = len(prices)
    links[1, failure] = -1
    for j in range(spares):
        distance[j], path[0, j], path[1, j] = prices[j] - offers[failure, j], failure, 0
    # The path ends at an idle spare, or with the failure that loses least by going unserved.
    length, unserved, end = 0.0, failure, -1
    while True:
        nearest, least = -1, length
        for j in range(spares):
            if distance[j] < least and not path[1, j]:
                nearest, least = j, distance[j]
        if nearest < 0:
            end, links[1, unserved] = links[1, unserved], -1
            break
        holder = links[0, nearest]
        if holder < 0:
            length, end = least, nearest
            break
        path[1, nearest] = 1
        released = least + offers[holder, nearest] - prices[nearest]
        if released < length:
            length, unserved = released, holder
        for j in range(spares):
            through = released + prices[j] - offers[holder, j]
            if through < distance[j] and not path[1, j]:
                distance[j], path[0, j] = through, holder
    for j in range(spares):
        if path[1, j]:
            prices[j] += length - distance[j]
    while end >= 0:
        taker = path[0, end]
        links[0, end] = taker
        links[1, taker], end = end, links[1, taker]


@kernel()
def _tally(
    gains: Floats, failed: Ints, offers: Floats, prices: Floats, spare_of: Ints, depth: int, best: Floats
) -> float:
    """The total gain of an assignment. `best` becomes what one more spare at each site would add."""
    total, sites = 0.0, len(best) if depth >= _ADD else 0
    for site in range(sites):
        best[site] = 0.0
    for i in range(len(failed)):
        surplus, bank = 0.0, failed[i]
        if spare_of[i] >= 0:
            total += offers[i, spare_of[i]]
            surplus = offers[i, spare_of[i]] - prices[spare_of[i]]
        for site in range(sites):
            extra = gains[bank, site] - surplus
            best[site] = extra if extra > best[site] else best[site]
    return total
