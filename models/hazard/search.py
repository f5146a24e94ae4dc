"""The search for the greatest likelihood: Newton's method within bounds."""

from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard.objectives import Objective

_LONGEST_STEP = 1.5
_NEWTON_STEPS = 50
_SECANT_STEPS = 12
_TOLERANCE = 1e-6
"""On the squared distance from the optimum, in standard errors."""
_NEAR = 0.05
"""At this squared distance, a Newton step that is also short is the last one of a large fit."""
_SHORT_STEP = 3e-3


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
