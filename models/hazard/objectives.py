"""What a fit maximises, with its derivatives.

Sums over records avoid BLAS, whose threads would make the last digits depend on the number of cores.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard.families import Weibull
from gridkeeper.models.hazard.likelihood import Likelihood
from gridkeeper.models.hazard.parameters import Key, Regression
from gridkeeper.models.hazard.paths import HALF_A_DAY_YEARS
from gridkeeper.models.hazard.records import Records

Priors = Mapping[Key, tuple[float, float]]
"""Mean and standard deviation of a normal prior on the working scale."""

_DIFFERENCE = 3e-5
_BLOCK_RECORDS = 16_384


@dataclass(frozen=True)
class Space:
    """A point holds the working values of the `free` parameters, in units of `scales`; `start` gives the others."""

    start: Regression
    free: Sequence[Key]
    scales: Floats

    def regression(self, point: Floats) -> Regression:
        return self.start.moved(dict(zip(self.free, point * self.scales, strict=True)))


class Objective(ABC):
    """The log-likelihood plus log-priors."""

    def __init__(self, space: Space, priors: Priors) -> None:
        self.space = space
        self.lower, self.upper = np.array([space.start.bounds(key) for key in space.free]).T / space.scales
        self._means, deviations = np.array([priors.get(key, (0.0, np.inf)) for key in space.free]).T / space.scales
        self._precisions = deviations**-2.0

    def penalty(self, point: Floats) -> float:
        return float(self._precisions @ (point - self._means) ** 2 / 2)

    def value(self, point: Floats) -> float:
        value = self._log_likelihood(point) - self.penalty(point)
        return value if np.isfinite(value) else -np.inf

    def derivatives(self, point: Floats, *, with_curvature: bool) -> tuple[Floats, Floats]:
        """The gradient and, at least if asked for, the negative of the Hessian."""
        gradient, curvature = self._derivatives(point, with_curvature)
        return gradient - self._precisions * (point - self._means), curvature + np.diag(self._precisions)

    @abstractmethod
    def _log_likelihood(self, point: Floats) -> float: ...

    @abstractmethod
    def _derivatives(self, point: Floats, with_curvature: bool) -> tuple[Floats, Floats]: ...


def objective_of(records: Records, space: Space, priors: Priors, cell_years: float) -> Objective:
    start, model = space.start, space.start.model
    is_plain = not (model.conditions.sojourns or len(records.jobs) or np.any(records.ageing_rate != 1))
    is_whole = list(space.free) == [*start.curve_keys, *start.coefficient_keys]
    if is_plain and is_whole and isinstance(model.lifetime, Weibull):
        return WeibullObjective(records, space, priors)
    return DifferencedObjective(Likelihood(records, model, cell_years), space, priors)


class DifferencedObjective(Objective):
    """For any model, by differences of the records' terms."""

    def __init__(self, likelihood: Likelihood, space: Space, priors: Priors) -> None:
        super().__init__(space, priors)
        self._likelihood, self._count = likelihood, likelihood.records.count
        # All coefficients act through one number per record, so one difference serves them all.
        linear = [index for index, key in enumerate(space.free) if key in space.start.coefficient_keys]
        self._directions = [[index] for index in range(len(space.free)) if index not in linear]
        self._slopes = [self._count[None, :]] * len(self._directions)
        self._columns = np.array([likelihood.records.covariates[space.free[i][1]] * space.scales[i] for i in linear])
        self._linear = len(self._directions) if linear else None
        if linear:
            self._directions.append(linear)
            self._slopes.append(self._columns * self._count)

    def _log_likelihood(self, point: Floats) -> float:
        return float(np.einsum("n,n", self._count, self._terms(point, {})))

    def _derivatives(self, point: Floats, with_curvature: bool) -> tuple[Floats, Floats]:
        gradient, curvature = np.zeros(len(point)), np.zeros((len(point), len(point)))
        centre = self._terms(point, {}) if with_curvature else np.zeros(0)
        ahead = []
        for one, indices in enumerate(self._directions):
            up, down = (self._terms(point, {one: sign * _DIFFERENCE}) for sign in (1, -1))
            gradient[indices] += np.einsum("in,n", self._slopes[one], up - down) / (2 * _DIFFERENCE)
            if with_curvature:
                ahead.append(up - centre)
                curvature[np.ix_(indices, indices)] -= self._block(one, one, ahead[one] + (down - centre))
        for one, other in combinations(range(len(ahead)), 2):
            both = self._terms(point, {one: _DIFFERENCE, other: _DIFFERENCE}) - centre
            block = self._block(one, other, both - ahead[one] - ahead[other])
            curvature[np.ix_(self._directions[one], self._directions[other])] -= block
            curvature[np.ix_(self._directions[other], self._directions[one])] -= block.T
        return gradient, curvature

    def _block(self, one: int, other: int, second_differences: Floats) -> Floats:
        bends = self._columns * second_differences if other == self._linear else second_differences[None, :]
        return np.asarray(np.einsum("in,jn->ij", self._slopes[one], bends) / _DIFFERENCE**2)

    def _terms(self, point: Floats, nudges: Mapping[int, float]) -> Floats:
        nudged, shift = point.copy(), 0.0
        for direction, amount in nudges.items():
            if direction == self._linear:
                shift = amount
            else:
                nudged[self._directions[direction]] += amount
        regression = self.space.regression(nudged)
        return self._likelihood.terms(regression, self._likelihood.log_multipliers(regression) + shift)


class WeibullObjective(Objective):
    """For a Weibull curve and covariates alone, in closed form: the common case, and the one with the most records."""

    def __init__(self, records: Records, space: Space, priors: Priors) -> None:
        super().__init__(space, priors)
        columns = np.array([records.covariates[name] for name in space.start.coefficients]).reshape(-1, len(records))
        failures = records.failure_log
        weights, factor = records.count[failures.unit], space.start.model.conditions.factors[0]
        self._failures, self._log_factor = weights.sum(), np.log(factor)
        self._log_failure_ages = np.einsum("n,n", weights, np.log(np.maximum(failures.age_years, HALF_A_DAY_YEARS)))
        self._failed_columns = np.einsum("in,n", columns[:, failures.unit], weights)
        # The cumulative hazard counts at each exit, and against at each entry; at age zero it is nothing.
        self._ends = []
        for ages, sign in ((records.age_years, factor), (records.entry_age_years, -factor)):
            kept = np.flatnonzero((ages > 0) & records.counted)
            self._ends.append((np.log(ages[kept]), sign * records.count[kept], columns.take(kept, axis=1)))

    def _log_likelihood(self, point: Floats) -> float:
        log_shape, log_scale, *effects = point * self.space.scales
        at_failures = (np.exp(log_shape) - 1) * (self._log_failure_ages - self._failures * log_scale)
        at_failures += self._failures * (log_shape - log_scale + self._log_factor) + self._failed_columns @ effects
        return float(at_failures - sum(levels.sum() for levels, _, _ in self._blocks(point)))

    def _derivatives(self, point: Floats, with_curvature: bool) -> tuple[Floats, Floats]:
        # Moments, under the cumulative hazard, of: the power in it, one, and the covariates.
        moments = np.zeros((len(point), len(point)))
        for levels, powers, columns in self._blocks(point):
            rows = np.vstack([powers, np.ones(len(powers)), columns])
            moments += np.einsum("in,jn->ij", rows * levels, rows)
        shape, log_scale = np.exp(point[0] * self.space.scales[0]), point[1] * self.space.scales[1]
        failed_powers = shape * (self._log_failure_ages - self._failures * log_scale)
        surplus = np.array([failed_powers, self._failures, *self._failed_columns]) - moments[1]
        slopes = np.array([1, -shape, *np.ones(len(point) - 2)])
        gradient, curvature = slopes * surplus, moments * np.outer(slopes, slopes)
        curvature[0, :2] -= gradient[:2]
        curvature[1, 0] = curvature[0, 1]
        gradient[0] += self._failures
        return gradient * self.space.scales, curvature * np.outer(self.space.scales, self.space.scales)

    def _blocks(self, point: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Signed cumulative hazards, their powers shape × log(age / scale), and covariates, sized for the cache."""
        log_shape, log_scale, *effects = point * self.space.scales
        for log_ages, weights, columns in self._ends:
            for first in range(0, len(log_ages), _BLOCK_RECORDS):
                block = slice(first, first + _BLOCK_RECORDS)
                powers = np.exp(log_shape) * (log_ages[block] - log_scale)
                exponents = powers + np.einsum("in,i", columns[:, block], effects) if effects else powers
                yield weights[block] * np.exp(exponents), powers, columns[:, block]
