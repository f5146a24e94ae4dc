"""Equally likely models, given the records."""

import numpy as np

from gridkeeper.models.hazard.fitting import Fit, objective_of, sample_size
from gridkeeper.models.hazard.likelihood import cell_size_years
from gridkeeper.models.hazard.objectives import Space
from gridkeeper.models.hazard.parameters import Regression
from gridkeeper.models.hazard.records import Records

_PROPOSALS_PER_DRAW = 3
_TRIES_PER_PROPOSAL = 20


def draw_models(records: Records, result: Fit, count: int, random: np.random.Generator) -> list[Regression]:
    """Sampling-importance-resampling from the fit's normal approximation.

    With few failures the likelihood's ridge is curved, and plain normal draws stray from it to models that predict
    far more failures than were seen. Each is weighted by how far the likelihood departs from a quadratic there, which
    a sample of the records shows well enough.
    """
    if not (result.converged and result.free and count > 0):
        raise ValueError("draws need a fit that converged, with a free parameter, and a positive count")
    regression, working = result.regression, result.regression.working()
    errors = np.sqrt(np.diag(result.covariance))
    scales = np.where([key in regression.coefficient_keys for key in result.free], errors, 1.0)
    space, sample = Space(regression, result.free, scales), records.thinned(sample_size(regression))
    objective = objective_of(sample, space, result.priors, cell_size_years(records))
    centre = np.array([working[key] for key in result.free]) / scales

    wanted = _PROPOSALS_PER_DRAW * count
    spread = np.linalg.cholesky(result.covariance / np.outer(scales, scales))
    steps = random.standard_normal((_TRIES_PER_PROPOSAL * wanted, len(centre))) @ spread.T
    is_inside = np.all((centre + steps >= objective.lower) & (centre + steps <= objective.upper), axis=1)
    points = (centre + steps[np.argsort(~is_inside, kind="stable")[:wanted]]).clip(objective.lower, objective.upper)
    steps = points - centre
    with np.errstate(all="ignore"):
        gradient, curvature = objective.derivatives(centre, with_curvature=True)
        quadratic = steps @ gradient - ((steps @ curvature) * steps).sum(axis=1) / 2
        departure = np.array([objective.value(point) for point in points]) - quadratic
    # Capping the largest weights keeps a few points from taking every draw.
    cap = np.sort(departure)[-int(np.sqrt(wanted) / 2) - 1]
    ends = np.exp(np.minimum(departure - cap, 0)).cumsum()
    picked = np.searchsorted(ends, (np.arange(count) + 0.5) * ends[-1] / count)
    return [space.regression(point) for point in points[picked]]
