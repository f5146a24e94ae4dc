"""The search for the greatest likelihood: Newton's method within bounds, on differences of the records' terms."""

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
_LONGEST_STEP = 1.5
_NEWTON_STEPS = 50
_SECANT_STEPS = 12
_TOLERANCE = 1e-6
"""On the squared distance from the optimum, in standard errors."""
_NEAR = 0.05
"""At this squared distance, a Newton step that is also short is the last one of a large fit."""
_SHORT_STEP = 3e-3


class Objective:
    """The log-likelihood plus log-priors, over the free parameters' working values in units of `scales`.

    Sums over records avoid BLAS, whose threads would make the last digits depend on the number of cores.
    """

    def __init__(
        self, likelihood: Likelihood, start: Regression, free: Sequence[Key], scales: Floats, priors: Priors
    ) -> None:
        self._likelihood, self._start, self._free, self._scales = likelihood, start, free, scales
        self.lower, self.upper = np.array([start.bounds(key) for key in free]).T / scales
        self._means, deviations = np.array([priors.get(key, (0.0, np.inf)) for key in free]).T / scales
        self._precisions = deviations**-2.0
        self._count = likelihood.records.count
        # All coefficients act through one number per record, so one difference serves them all.
        is_linear = np.array([key in start.coefficient_keys for key in free])
        self._directions = [np.array([index]) for index in np.flatnonzero(~is_linear)]
        self._slopes = [self._count[None, :]] * len(self._directions)
        self._columns = np.array(
            [likelihood.records.covariates[free[i][1]] * scales[i] for i in range(len(free)) if is_linear[i]]
        )
        self._linear = len(self._directions) if is_linear.any() else None
        if self._linear is not None:
            self._directions.append(np.flatnonzero(is_linear))
            self._slopes.append(self._columns * self._count)

    def regression(self, point: Floats) -> Regression:
        return self._start.moved(dict(zip(self._free, point * self._scales, strict=True)))

    def penalty(self, point: Floats) -> float:
        return float(self._precisions @ (point - self._means) ** 2 / 2)

    def value(self, point: Floats) -> float:
        value = float(np.einsum("n,n", self._count, self._terms(point, {}))) - self.penalty(point)
        return value if np.isfinite(value) else -np.inf

    def derivatives(self, point: Floats, *, with_curvature: bool) -> tuple[Floats, Floats]:
        """The gradient and, if asked for, the negative of the Hessian."""
        gradient, curvature = -self._precisions * (point - self._means), np.diag(self._precisions)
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
        regression = self.regression(nudged)
        return self._likelihood.terms(regression, self._likelihood.log_multipliers(regression) + shift)


@dataclass(frozen=True)
class Summit:
    point: Floats
    value: float
    curvature: Floats
    converged: bool


def climb(objective: Objective, point: Floats, curvature: Floats | None = None) -> Summit:
    """Given an approximate curvature, the first steps use and update it (BFGS), which costs gradients alone."""
    with np.errstate(all="ignore"):
        point = np.clip(point, objective.lower, objective.upper)
        value = objective.value(point)
        near = _TOLERANCE if curvature is None else _NEAR
        if curvature is not None and np.isfinite(value):
            point, value = _secant_steps(objective, point, value, curvature)
        for _ in range(_NEWTON_STEPS):
            gradient, curvature = objective.derivatives(point, with_curvature=True)
            if not (np.isfinite(value) and np.isfinite(curvature).all()):
                break
            step = _newton_step(objective, point, gradient, curvature)
            distance = float(gradient @ step)
            is_short = np.abs(step).max() < _SHORT_STEP
            if distance < (near if is_short else _TOLERANCE):
                # Along a flat direction even a worthless step can be long.
                last = np.clip(point + step, objective.lower, objective.upper) if is_short else point
                return Summit(last, value + distance / 2, curvature, converged=True)
            moved = _line_search(objective, point, value, step)
            if moved is None:
                return Summit(point, value, curvature, converged=bool(distance < 1e3 * _TOLERANCE))
            point, value = moved
    return Summit(point, value, np.zeros((len(point), len(point))), converged=False)


def _secant_steps(objective: Objective, point: Floats, value: float, curvature: Floats) -> tuple[Floats, float]:
    gradient, _ = objective.derivatives(point, with_curvature=False)
    for _ in range(_SECANT_STEPS):
        if not (np.isfinite(gradient).all() and np.isfinite(curvature).all()):
            break
        step = _newton_step(objective, point, gradient, curvature)
        moved = _line_search(objective, point, value, step)
        if moved is None:
            break
        taken, (point, value) = moved[0] - point, moved
        if gradient @ step < _NEAR:
            break
        before, (gradient, _) = gradient, objective.derivatives(point, with_curvature=False)
        change, pushed = before - gradient, curvature @ taken
        if change @ taken > 0 and pushed @ taken > 0:
            curvature = (
                curvature + np.outer(change, change) / (change @ taken) - np.outer(pushed, pushed) / (pushed @ taken)
            )
    return point, value


def _newton_step(objective: Objective, point: Floats, gradient: Floats, curvature: Floats) -> Floats:
    """Uphill whatever the curvature's signs, in the parameters that no bound holds."""
    at_lower, at_upper = point <= objective.lower, point >= objective.upper
    held = (at_lower & (gradient < 0)) | (at_upper & (gradient > 0))
    while True:
        step = np.zeros(len(point))
        bends, axes = np.linalg.eigh(curvature[np.ix_(~held, ~held)])
        step[~held] = axes @ (axes.T @ gradient[~held] / np.maximum(np.abs(bends), 1e-8))
        blocked = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not blocked.any():
            return step
        held |= blocked


def _line_search(objective: Objective, point: Floats, value: float, step: Floats) -> tuple[Floats, float] | None:
    step = step * min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
    for halvings in range(16):
        trial = np.clip(point + step / 2**halvings, objective.lower, objective.upper)
        if (reached := objective.value(trial)) > value:
            return trial, reached
    return None
