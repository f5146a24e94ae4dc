"""What a fit maximises, with its derivatives.

Sums over records avoid BLAS, whose threads would make the last digits depend on the number of cores.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard.likelihood import Likelihood
from gridkeeper.models.hazard.parameters import Key, Regression

Priors = Mapping[Key, tuple[float, float]]
"""Mean and standard deviation of a normal prior on the working scale."""

_DIFFERENCE = 3e-5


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


class DifferencedObjective(Objective):
    """For any model, by differences of the records' terms.

    One difference serves all coefficients, as they act through one number per record. One also serves the same
    parameter of every stratum, as no record is in two.
    """

    def __init__(self, likelihood: Likelihood, space: Space, priors: Priors) -> None:
        super().__init__(space, priors)
        records, start = likelihood.records, space.start
        self._likelihood, self._count = likelihood, records.count
        place = {key: index for index, key in enumerate(space.free)}
        self._directions: list[list[int]] = []
        self._columns: list[Floats] = []
        """[parameter of the direction, record]: how much of the direction's difference is that parameter's."""
        for keys in zip(*start.keys_by_stratum, strict=True) if start.model.strata else ():
            if strata := [number for number, key in enumerate(keys) if key in place]:
                self._directions.append([place.pop(keys[number]) for number in strata])
                self._columns.append(np.equal.outer(strata, records.stratum).astype(float))
        linear = [place.pop(key) for key in start.coefficient_keys if key in place]
        self._directions += [[index] for index in place.values()]
        self._columns += [np.ones((1, len(records)))] * len(place)
        self._linear = len(self._directions) if linear else None
        if linear:
            self._directions.append(linear)
            self._columns.append(np.array([records.covariates[space.free[i][1]] * space.scales[i] for i in linear]))
        self._slopes = [columns * self._count for columns in self._columns]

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
        bends = self._columns[other] * second_differences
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
