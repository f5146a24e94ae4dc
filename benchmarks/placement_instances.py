"""Placement problems for benchmarks and tests."""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from gridkeeper.models.placement import PlacementProblem

ORLIB_OPTIMA = {"pmed1": 5819, "pmed2": 4093, "pmed3": 4250, "pmed4": 3034, "pmed5": 1355}


def transmission_system(banks=71, sites=42, expected_failures=2.7, owners=11, seed=1):
    """Synthetic, on the scale that Enders, Powell and Egan report for PJM, whose own data is not public.

    Transfers take 58 to about 160 days and cost 0.23 to about 3.5 million, and a spare on site 5 days. Congestion is
    skewed, with a median of 22 million a year.
    """
    random = np.random.default_rng(seed)
    place = random.random((sites, 2))
    distance = np.linalg.norm(place[:, None] - place, axis=2) / 1.2
    is_away = ~np.eye(sites, dtype=bool)
    proneness = random.lognormal(0, 0.7, banks)
    return PlacementProblem(
        bank_site=np.concatenate([np.arange(sites), random.integers(sites, size=banks - sites)]),
        failure_probability=np.minimum(expected_failures * proneness / proneness.sum(), 1),
        congestion_cost_per_year=random.lognormal(np.log(22e6), 1.0, banks),
        transfer_days=np.where(is_away, 58 + 100 * distance, 5),
        transport_cost=is_away * (0.23e6 + 3.2e6 * distance),
        owner=np.linalg.norm(place[:, None] - place[:owners], axis=2).argmin(axis=1),
    )


def read_p_median(path):
    """An OR-Library file as a problem whose expected cost × nodes is the p-median objective, and its p."""
    (nodes, _, medians), *edges = np.array(path.read_text(encoding="utf-8").split(), int).reshape(-1, 3)
    lengths = np.zeros((nodes, nodes))
    for one, other, length in edges:
        lengths[one - 1, other - 1] = lengths[other - 1, one - 1] = length
    distance = shortest_path(lengths)
    congestion = np.full(nodes, 10 * distance.max())
    chance = np.full(nodes, 1 / nodes)
    return PlacementProblem(np.arange(nodes), chance, congestion, 0 * distance, distance, single_failure=True), int(
        medians
    )
