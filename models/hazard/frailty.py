"""Gamma frailty: an unseen factor with mean 1 on the hazard of one unit, or of a group of units.

Throughout, a unit had `failures` while it gathered the cumulative `hazard` at a frailty of 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize, special

from gridkeeper.models.arrays import Floats, Ints

_NODES = 16
_LOG_VARIANCES = (np.log(1e-3), np.log(10.0))


def log_mixture(failures: Ints, hazard: Floats, variance: float) -> Floats:
    """The logarithm of the mean of z^failures × exp(−z × hazard) over the frailty z."""
    if not variance:
        return -hazard
    rising = np.append(0, np.log1p(variance * np.arange(failures.max(initial=0))).cumsum())
    return np.asarray(rising[failures] - (failures + 1 / variance) * np.log1p(variance * hazard))


def posterior_mean(failures: Ints, hazard: Floats, variance: float) -> Floats:
    return (1 + variance * failures) / (1 + variance * hazard)


def quadrature(log_likelihood: Callable[[Floats], Floats], failures: Ints, variance: float) -> tuple[Floats, Floats]:
    """[node, unit]: frailties, and log weights that sum to the unit's likelihood, where that has no closed form.

    The nodes are Gauss's for the gamma posterior of a unit whose likelihood falls as fast around a frailty of 1.
    """
    low, high = (log_likelihood(np.full(len(failures), each)) - failures * np.log(each) for each in (0.5, 1.5))
    hazard = np.maximum(low - high, 0)
    distinct, which = np.unique(failures, return_inverse=True)
    shapes, order = distinct[:, None] + 1 / variance, np.arange(_NODES)
    jacobi = np.zeros((len(distinct), _NODES, _NODES))
    jacobi[:, order, order] = 2 * order + shapes
    jacobi[:, order[1:], order[:-1]] = np.sqrt(order[1:] * (order[:-1] + shapes))
    nodes, vectors = np.linalg.eigh(jacobi)
    values = nodes[which].T / (hazard + 1 / variance)
    rest = np.array([log_likelihood(each) - failures * np.log(each) + each * hazard for each in values])
    log_weights = np.log(np.maximum(vectors[:, 0] ** 2, 1e-300))[which].T
    return values, log_weights + rest + log_mixture(failures, hazard, variance)


def own_variance(failures: Ints, hazard: Floats, count: Floats) -> tuple[float, float]:
    """The likeliest variance if all else stays as it is, and what it adds to the log-likelihood."""
    return _best_variance(lambda each: float(np.einsum("n,n", count, log_mixture(failures, hazard, each) + hazard)))


@dataclass(frozen=True)
class GroupFrailty:
    variance: float
    variance_within: float
    """Of the units' own frailties, now that the groups explain part of them."""
    gain: float
    """What the groups add to the log-likelihood, with their factors integrated out."""
    factors: Floats
    """[group]: the factor to expect, given the group's records."""


def group_frailty(failures: Ints, hazard: Floats, count: Floats, group: Ints, variance_within: float) -> GroupFrailty:
    """A factor that the units of each group share, on top of their own.

    Laplace's method integrates it out, with a gamma curve in place of the normal one, which would favour a large
    variance among many small groups. That is exact where the units have no frailty of their own.
    """
    logs = np.zeros(group.max() + 1)

    def log_likelihood(variance: float, within: float) -> float:
        """Leaves the likeliest factors in `logs`, from which the next search starts."""
        for _ in range(30):
            scaled = hazard * np.exp(logs)[group]
            expected = count * scaled * posterior_mean(failures, scaled, within)
            bend = np.bincount(group, expected / (1 + within * scaled)) + np.exp(logs) / variance
            step = (np.bincount(group, count * failures - expected) - np.expm1(logs) / variance) / bend
            logs[:] += step.clip(-1, 1)
            if np.abs(step).max() < 1e-4:
                break
        terms = failures * logs[group] + log_mixture(failures, hazard * np.exp(logs)[group], within)
        of_groups = (logs - np.expm1(logs)) / variance + _log_width(bend) - _log_width(np.array(1 / variance))
        return float(np.einsum("n,n", count, terms) + of_groups.sum())

    within = variance_within
    for _ in range(3 if within else 1):
        variance, _ = _best_variance(partial(log_likelihood, within=within))
        within = within and _best_variance(partial(log_likelihood, variance))[0]
    gain = log_likelihood(variance, within) - np.einsum("n,n", count, log_mixture(failures, hazard, variance_within))
    return GroupFrailty(variance, within, float(gain), np.exp(logs))


def _log_width(bend: Floats) -> Floats:
    """The area under the density of a gamma variable's logarithm, over its peak, where that has this curvature."""
    return np.asarray(special.gammaln(bend) + bend * (1 - np.log(bend)))


def _best_variance(gain: Callable[[float], float]) -> tuple[float, float]:
    best = optimize.minimize_scalar(lambda log: -gain(np.exp(log)), bounds=_LOG_VARIANCES, options={"xatol": 0.02})
    return float(np.exp(best.x)), float(-best.fun)
