"""Objectives in closed form for a Weibull curve with covariates: the common case, and the one with the most records."""

from collections.abc import Iterator

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard.objectives import Objective, Priors, Space
from gridkeeper.models.hazard.paths import HALF_A_DAY_YEARS
from gridkeeper.models.hazard.records import Records

_BLOCK_RECORDS = 16_384


class _WeibullFailures(Objective):
    """The hazards at the failures, which enter through a few sums. A point is log shape, log scale and the effects."""

    def __init__(self, records: Records, space: Space, priors: Priors) -> None:
        super().__init__(space, priors)
        self._columns = np.array([records.covariates[name] for name in space.start.coefficients]).reshape(
            -1, len(records)
        )
        self._known = records.multiplier * space.start.model.conditions.factors[0]
        self._failure_log = failures = records.failure_log
        weights = records.count[failures.unit]
        self._failures = weights.sum()
        self._log_known = np.einsum("n,n", weights, np.log(self._known[failures.unit]))
        self._log_failure_ages = np.einsum("n,n", weights, np.log(np.maximum(failures.age_years, HALF_A_DAY_YEARS)))
        self._failed_columns = np.einsum("in,n", self._columns[:, failures.unit], weights)

    def _at_failures(self, working: Floats) -> float:
        log_shape, log_scale, *effects = working
        total = (np.exp(log_shape) - 1) * (self._log_failure_ages - self._failures * log_scale)
        return float(
            total + self._failures * (log_shape - log_scale) + self._log_known + self._failed_columns @ effects
        )

    def _from_moments(self, working: Floats, moments: Floats) -> tuple[Floats, Floats, Floats]:
        """Gradient, curvature, and the slope of each row of the moments in its parameter.

        The moments, under the cumulative hazard, are of: the power shape × log(age / scale), one, and the covariates.
        """
        shape, log_scale = np.exp(working[0]), working[1]
        failed_powers = shape * (self._log_failure_ages - self._failures * log_scale)
        surplus = np.array([failed_powers, self._failures, *self._failed_columns]) - moments[1]
        slopes = np.array([1, -shape, *np.ones(len(working) - 2)])
        gradient, curvature = slopes * surplus, moments * np.outer(slopes, slopes)
        curvature[0, :2] -= gradient[:2]
        curvature[1, 0] = curvature[0, 1]
        gradient[0] += self._failures
        return gradient, curvature, slopes


class WeibullObjective(_WeibullFailures):
    def __init__(self, records: Records, space: Space, priors: Priors) -> None:
        super().__init__(records, space, priors)
        # The cumulative hazard counts at each exit, and against at each entry; at age zero it is nothing.
        weights, self._ends = records.count * self._known, []
        for ages, sign in ((records.age_years, 1), (records.entry_age_years, -1)):
            kept = np.flatnonzero((ages > 0) & records.counted)
            self._ends.append((np.log(ages[kept]), sign * weights[kept], self._columns.take(kept, axis=1)))

    def _log_likelihood(self, point: Floats) -> float:
        working = point * self.space.scales
        return float(self._at_failures(working) - sum(levels.sum() for levels, _, _ in self._blocks(working)))

    def _derivatives(self, point: Floats, with_curvature: bool) -> tuple[Floats, Floats]:
        scales, moments = self.space.scales, np.zeros((len(point), len(point)))
        for levels, powers, columns in self._blocks(point * scales):
            rows = np.vstack([powers, np.ones(len(powers)), columns])
            moments += np.einsum("in,jn->ij", rows * levels, rows)
        gradient, curvature, _ = self._from_moments(point * scales, moments)
        return gradient * scales, curvature * np.outer(scales, scales)

    def _blocks(self, working: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Signed cumulative hazards, their powers, and covariates, sized for the cache."""
        log_shape, log_scale, *effects = working
        for log_ages, weights, columns in self._ends:
            for first in range(0, len(log_ages), _BLOCK_RECORDS):
                block = slice(first, first + _BLOCK_RECORDS)
                powers = np.exp(log_shape) * (log_ages[block] - log_scale)
                exponents = powers + np.einsum("in,i", columns[:, block], effects) if effects else powers
                yield weights[block] * np.exp(exponents), powers, columns[:, block]


class FrailWeibullObjective(_WeibullFailures):
    """With a gamma frailty, whose log variance is the point's last element; see `frailty.log_mixture`."""

    def __init__(self, records: Records, space: Space, priors: Priors) -> None:
        super().__init__(records, space, priors)
        ages = np.array([records.age_years, records.entry_age_years])
        self._is_counted = (ages > 0) & records.counted
        self._log_ages = np.log(ages, out=np.zeros_like(ages), where=self._is_counted)
        counts = np.bincount(self._failure_log.unit, minlength=len(records))
        self._count, self._failure_counts = records.count, counts.astype(float)
        self._with_more = np.bincount(counts, records.count)[:0:-1].cumsum()[::-1]
        """[j]: the units with more than j failures."""

    def _log_likelihood(self, point: Floats) -> float:
        working = point * self.space.scales
        variance = np.exp(working[-1])
        total = self._at_failures(working[:-1]) + self._with_more @ np.log1p(variance * np.arange(len(self._with_more)))
        for block, levels, _ in self._blocks(working[:-1]):
            weights = self._count[block] * (self._failure_counts[block] + 1 / variance)
            total -= np.einsum("n,n", weights, np.log1p(variance * (levels[0] - levels[1])))
        return float(total)

    def _derivatives(self, point: Floats, with_curvature: bool) -> tuple[Floats, Floats]:
        scales, size = self.space.scales, len(point) - 1
        working, variance = (point * scales)[:-1], np.exp(point[-1] * scales[-1])
        moments, relief, crossed = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
        shares = 1 - 1 / (1 + variance * np.arange(len(self._with_more)))
        slope, bend = self._with_more @ shares, -self._with_more @ (shares * (1 - shares))
        for block, levels, powers in self._blocks(working):
            count, failures, hazard = self._count[block], self._failure_counts[block], levels[0] - levels[1]
            damping = 1 / (1 + variance * hazard)
            frailties = count * (1 + variance * failures) * damping
            powered = levels * powers
            plain = np.vstack([np.ones(len(hazard)), self._columns[:, block]])
            rows = np.vstack([powered[0] - powered[1], plain * hazard])
            weighted = rows * frailties
            moments[:, 1:] += np.einsum("in,jn->ij", weighted, plain)
            moments[0, 0] += np.einsum("n,n", frailties, powered[0] * powers[0] - powered[1] * powers[1])
            relief += variance * np.einsum("in,jn->ij", weighted * damping, rows)
            pull = variance * count * (failures - hazard) * damping**2
            crossed += np.einsum("in,n", rows, pull)
            logs = np.einsum("n,n", count, np.log1p(variance * hazard)) / variance
            slope += logs - weighted[1].sum()
            bend += logs + np.einsum("n,n", hazard, pull - count * damping)
        moments[1:, 0] = moments[0, 1:]
        gradient, curvature, slopes = self._from_moments(working, moments)
        edge = (slopes * crossed)[:, None]
        curvature = np.block([[curvature - relief * np.outer(slopes, slopes), edge], [edge.T, bend]])
        return np.append(gradient, slope) * scales, curvature * np.outer(scales, scales)

    def _blocks(self, working: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """[exit or entry, record]: cumulative hazards and their powers, sized for the cache."""
        log_shape, log_scale, *effects = working
        for first in range(0, len(self._count), _BLOCK_RECORDS):
            block = slice(first, first + _BLOCK_RECORDS)
            powers = np.exp(log_shape) * (self._log_ages[:, block] - log_scale)
            exponents = powers + np.einsum("in,i", self._columns[:, block], effects) if effects else powers
            yield block, np.exp(exponents) * (self._known[block] * self._is_counted[:, block]), powers
