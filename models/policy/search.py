"""The best thresholds of many problems at once, with or without a rising hazard."""

from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.policy.cells import Variants, cut_cells, staying_shares
from gridkeeper.models.policy.recursion import decay_shares, improve_thresholds

_BLOCK = 64


@dataclass(frozen=True)
class Thresholds:
    """The first axis runs over problems."""

    ages_years: Floats
    """[problem, condition]; infinite where it runs to failure."""
    cost_per_year: Floats


def search_thresholds(
    variants: Variants, final_hazard: Floats, cells: int = 256, successor_cost_per_year: Floats | None = None
) -> Thresholds:
    """`final_hazard` is each variant's limit with age, before the condition's factor.

    Given what its successors will cost, each variant is one unit rather than an endless line of like ones.
    """
    edges = cut_cells(variants, cells)
    staying = staying_shares(variants.sojourns, edges)
    gained = variants.hazard_in_cells(edges)
    costs = np.column_stack([variants.replacement_cost, variants.consequence]).astype(float)
    ages, outcomes = np.empty(variants.factors.shape), np.zeros((len(costs), 3))
    is_given = successor_cost_per_year is not None
    if is_given:
        outcomes[:, 0] = successor_cost_per_year
    for start in range(0, len(costs), _BLOCK):
        block = slice(start, start + _BLOCK)
        hazards = variants.factors[block, :, None] * gained[block, None]
        decays = decay_shares(hazards, variants.repaired)
        for hazard, decay, each, age, outcome in zip(
            hazards, decays, costs[block], ages[block], outcomes[block], strict=True
        ):
            improve_thresholds(edges, staying, hazard, decay, each, is_given, age, outcome)
    cost = outcomes[:, 0]
    if variants.repaired:
        endless = variants.consequence * variants.factors[:, -1] * np.where(variants.consequence > 0, final_hazard, 0)
        # A hazard that barely rises has its optimum beyond the last cell, and keeping a unit for ever costs more.
        is_beyond = np.isinf(ages[:, -1]) & (ages > 0).all(axis=1)
        ages[is_beyond] = np.minimum(ages[is_beyond], edges[-1])
        ages[endless <= cost * (1 + 1e-12)] = np.inf
        cost = np.minimum(cost, endless)
    else:
        alive = np.cumsum(gained, axis=1) * variants.factors.min(axis=1, keepdims=True) < variants.reach()[:, None]
        ages[ages > edges[np.minimum(alive.sum(axis=1) + 1, cells), None]] = np.inf
    return Thresholds(ages, cost)
