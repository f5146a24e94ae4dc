"""How well a score puts first the units that went on to fail."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.hazard.fitting import Z_95
from gridkeeper.models.kernels import kernel


@dataclass(frozen=True)
class Share:
    """A ratio of two sums over the units that failed. They are few beside the others, so its error is theirs."""

    hits: Floats
    totals: Floats
    count: Floats
    """How many units each term stands for."""

    @property
    def value(self) -> float:
        hits, total = (float(np.einsum("n,n", self.count, each)) for each in (self.hits, self.totals))
        return min(hits / total, 1.0) if total > 0 else np.nan

    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval, for as many trials as would give the ratio's variance."""
        value, trials = self.value, float((self.count @ self.totals) ** 2 / (self.count @ self.totals**2))
        if (variance := self._variance(self.hits)) > 1e-12:
            # The terms of a concordance vary less than trials do, but a few of them can agree by chance.
            trials = min(value * (1 - value) / variance, 3 * trials)
        ease = Z_95**2 / trials
        centre, reach = value + ease / 2, np.sqrt(ease * value * (1 - value) + ease**2 / 4)
        return max(float((centre - reach) / (1 + ease)), 0.0), min(float((centre + reach) / (1 + ease)), 1.0)

    def lies_below(self, other: "Share") -> bool:
        """Whether the other, on the same failures, is higher by more than chance allows."""
        return bool(other.value - self.value > Z_95 * np.sqrt(self._variance(other.hits - self.hits)) + 1e-9)

    def _variance(self, hits: Floats) -> float:
        total = self.count @ self.totals
        return float(self.count @ (hits - self.totals * (self.count @ hits) / total) ** 2 / total**2)


def captured_share(score: Floats, failures: Ints, size: Floats, count: Floats, part: float = 0.1) -> Share:
    """Of the failures, those in the given part of the fleet's size that scores highest. Equal scores share the cut."""
    _, level = np.unique(-score, return_inverse=True)
    sizes = np.bincount(level, size * count)
    inside = np.clip((part * sizes.sum() - (sizes.cumsum() - sizes)) / np.maximum(sizes, 1e-300), 0, 1)
    failed = failures > 0
    return Share((failures * inside[level])[failed], failures[failed].astype(float), count[failed])


def concordant_share(score: Floats, years: Floats, failed: Flags, size: Floats, count: Floats) -> Share:
    """Harrell's concordance, in which a unit that outlasted a failed one counts by its size."""
    ranks = np.unique(score, return_inverse=True)[1].astype(np.int64)
    order = np.lexsort((failed, -years))
    right, pairs = np.zeros((2, len(order)))
    _count_pairs(order, ranks, np.array(years, float), np.array(failed, bool), size * count, right, pairs)
    return Share(right[failed], pairs[failed], count[failed])


def concordance(risk: ArrayLike, years: ArrayLike, failed: ArrayLike) -> float:
    """Harrell's: of the pairs in which one unit is known to have failed first, the share in which it was the riskier.

    Equal risks count half. NaN where there is no such pair.
    """
    risks, times, fails = np.asarray(risk, float), np.asarray(years, float), np.asarray(failed, bool)
    if not risks.shape == times.shape == fails.shape or np.isnan(risks).any() or np.isnan(times).any():
        raise ValueError("concordance needs a risk, a time and an outcome for each unit")
    return concordant_share(risks, times, fails, np.ones(len(risks)), np.ones(len(risks))).value


@kernel()
def _count_pairs(
    order: Ints, ranks: Ints, years: Floats, failed: Flags, weights: Floats, right: Floats, pairs: Floats
) -> None:
    """From the longest time to the shortest, with the weights of those that outlasted in a Fenwick tree by rank."""
    tree, at_rank = np.zeros(len(order) + 1), np.zeros(len(order))
    added, total = 0, 0.0
    for unit in order:
        if not failed[unit]:
            continue
        while not (failed[order[added]] and years[order[added]] == years[unit]):
            other = order[added]
            node = ranks[other] + 1
            while node < len(tree):
                tree[node] += weights[other]
                node += node & -node
            at_rank[ranks[other]] += weights[other]
            total += weights[other]
            added += 1
        node, right[unit], pairs[unit] = ranks[unit], at_rank[ranks[unit]] / 2, total
        while node > 0:
            right[unit] += tree[node]
            node -= node & -node
