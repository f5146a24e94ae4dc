"""Age cut into cells, and how long a unit that enters a condition in one cell stays in it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard import Lifetime
from gridkeeper.models.policy.problem import AGE_LADDER_YEARS, ReplacementProblem

_SURELY_OVER = 25.0
"""A cumulative hazard that one unit in 7 × 10¹⁰ outlives."""
_OVERWHELMING = 1e30
_LOGARITHMIC_SHARE = 0.35
_FIRST_SOJOURN_SHARE = 0.15
_FAR_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_NEAR_NODES, _NEAR_WEIGHTS = np.polynomial.legendre.leggauss(32)


@dataclass(frozen=True)
class Variants:
    """Replacement problems that share their sojourns, so that one set of cells serves them all."""

    cumulative_hazard: Callable[[Floats], Floats]
    """From ages to [variant, age], before the condition's factor."""
    factors: Floats
    """[variant, condition]"""
    replacement_cost: Floats
    consequence: Floats
    sojourns: Sequence[Lifetime]
    repaired: bool

    @classmethod
    def of(cls, problem: ReplacementProblem) -> "Variants":
        model = problem.model
        return cls(
            lambda ages: model.lifetime.cumulative_hazard(ages)[None],
            problem.factors[None],
            np.array([problem.replacement_cost], float),
            np.array([problem.consequence], float),
            model.conditions.sojourns,
            model.repaired,
        )

    def hazard_in_cells(self, edges: Floats) -> Floats:
        """[variant, cell]: the cumulative hazard gained in each cell."""
        with np.errstate(all="ignore"):
            cumulative = self.cumulative_hazard(edges)
            gained = np.where(cumulative[:, 1:] < _OVERWHELMING, np.diff(cumulative), _OVERWHELMING)
        return np.asarray(np.maximum(gained, 0))

    def reach(self) -> Floats:
        """[variant]: the cumulative hazard beyond which survival is negligible."""
        if not self.repaired:
            return np.full(len(self.factors), _SURELY_OVER)
        # A repaired unit is kept until its failures have cost some multiple of a new one.
        return _SURELY_OVER + 1e3 * self.replacement_cost / np.maximum(self.consequence, 1e-6 * self.replacement_cost)


def cut_cells(variants: Variants, count: int, until_years: float = np.inf) -> Floats:
    """Cell edges from age 0 to where survival is negligible, close together where probability moves quickly."""
    ladder = np.append(AGE_LADDER_YEARS[until_years > AGE_LADDER_YEARS], min(until_years, 2 * AGE_LADDER_YEARS[-1]))
    reach = variants.reach()[:, None]
    with np.errstate(all="ignore"):
        cumulative = variants.cumulative_hazard(ladder)
        slowest = np.fmin(cumulative * variants.factors.min(axis=1, keepdims=True), reach)
        fastest = np.fmin(cumulative * variants.factors.max(axis=1, keepdims=True), reach)
        left = [np.fmin(sojourn.cumulative_hazard(ladder), _SURELY_OVER) for sojourn in variants.sojourns]
    matters = (slowest < reach).any(axis=0)
    if variants.repaired:
        for each in left:
            matters |= ladder <= len(left) * ladder[each < _SURELY_OVER].max(initial=0)
    last = min(int(matters.sum()), len(ladder) - 1)
    stakes = 1 + variants.consequence / variants.replacement_cost
    begun = (fastest * stakes[:, None] > 1e-4).any(axis=0) | (left[0] > 1e-3 if left else False)
    first = min(int((~begun).sum()), last - 12)
    span = slice(max(first, last - 144, 0), last + 1)
    log_age = np.log(ladder[span])
    progress = _LOGARITHMIC_SHARE * _from_0_to_1(log_age)
    for hazard, share in ((slowest, 0.4), (fastest, 0.1), *((each[None], _FIRST_SOJOURN_SHARE) for each in left[:1])):
        progress += share * _from_0_to_1(np.arcsinh(np.cbrt(hazard[:, span])).mean(axis=0))
    edges = np.exp(np.interp(np.linspace(0, progress[-1], count), progress, log_age))
    return np.concatenate([[0], edges[:-1], [ladder[last]]])


def halve_cells(edges: Floats) -> Floats:
    return np.insert(edges, np.arange(1, len(edges)), (edges[:-1] + edges[1:]) / 2)


def staying_shares(sojourns: Sequence[Lifetime], edges: Floats) -> Floats:
    """[condition, cell, cell of entry]: the share that has not moved on by the end of a cell, were none to fail.

    All enter the first condition at age 0 and none leaves the last, so those two need only their first column.
    """
    cells = len(edges) - 1
    staying = np.zeros((len(sojourns) + 1, cells, cells))
    staying[-1, :, 0] = 1
    with np.errstate(over="ignore"):
        if sojourns:
            staying[0, :, 0] = np.maximum(sojourns[0].survival(edges[1:]), 1e-100)
        for condition, sojourn in enumerate(sojourns[1:], 1):
            staying[condition] = _staying_after_even_entry(sojourn, edges)
    return staying


def _staying_after_even_entry(sojourn: Lifetime, edges: Floats) -> Floats:
    """Only the survival function is integrated, which stays bounded where the density does not."""
    widths = np.diff(edges)
    is_later = np.tri(len(widths), k=-1, dtype=bool)
    staying = np.zeros(is_later.shape)
    staying[is_later] = sum(
        sojourn.survival((edges[1:, None] - (edges[:-1] + node * widths))[is_later]) / 2 for node in _FAR_NODES
    )
    # The fourth power crowds the nodes towards a sojourn of zero, where survival may fall with infinite slope.
    nodes = (_NEAR_NODES + 1) / 2
    near = sojourn.survival(widths[:, None] * nodes**4) @ (2 * nodes**3 * _NEAR_WEIGHTS)
    np.fill_diagonal(staying, 1)
    return np.asarray(np.clip(staying, 1e-100, np.clip(near, 1e-100, 1), out=staying))


def _from_0_to_1(rising: Floats) -> Floats:
    return np.asarray((rising - rising[0]) / max(rising[-1] - rising[0], 1e-300))
