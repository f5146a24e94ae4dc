"""What multiplies a unit's curve in each year of its life: its own multiplier, and the condition to expect of it.

Units in a bad condition fail first, so the survivors are the better the more hazard they have come through. After the
curve has gathered G, the multiple is taken as 1 / (resistance + selection × G). That is exact both for a unit that is
left alone and for one that cannot fail, and upkeep puts a unit between the two.
"""

from dataclasses import replace

import numpy as np

from gridkeeper.models.arrays import Floats, Singles
from gridkeeper.models.hazard import FailureModel, Units, condition_outlook, expected_failures, survival
from gridkeeper.models.investment.problem import InvestmentClass

RESISTANCE, SELECTION = range(2)

_ALIKE_HAZARDS = 0.05


def hazard_multiples(of_class: InvestmentClass, years: int, foreseen_years: int) -> Singles:
    """[unit, today's or a successor, year since that of its arrival, RESISTANCE or SELECTION]

    After `foreseen_years`, the conditions of today's units stay as they are.
    """
    model, units = of_class.model, of_class.units
    new = replace(units.successors(), acceleration=of_class.successor_acceleration[:, None])
    multiples = np.empty((len(units), 2, years, 2), np.float32)
    # Successors with nearly the same hazard share their conditions. They come in the middle of a year.
    level = new.hazard_multiplier * model.curves_of(new.stratum).cumulative_hazard(40 * new.acceleration[:, 0])
    kind = np.round(np.log(np.clip(level, 1e-9, 1e9)) / _ALIKE_HAZARDS) * len(model.curves) + new.stratum
    _, typical, alike = np.unique(kind, return_index=True, return_inverse=True)
    edges = np.arange(years + 1.0)
    of_todays = _inverse_factors(model, units, edges, foreseen_years)
    of_new = _inverse_factors(model, new.take(typical), np.maximum(edges - 0.5, 0), years)
    for life, (own, (unselected, selected)) in enumerate([(units, of_todays), (new, of_new[:, alike])]):
        multiplier = np.maximum(own.hazard_multiplier, 1e-20)[:, None]
        multiples[:, life, :, RESISTANCE], multiples[:, life, :, SELECTION] = unselected / multiplier, 0
        if (selected > unselected).any():
            gathered = _mean_gathered(model, own, np.maximum(edges - life / 2, 0))
            multiples[:, life, :, SELECTION] = np.nan_to_num((selected - unselected) / multiplier / (gathered + 1e-12))
    return multiples


def _inverse_factors(model: FailureModel, units: Units, edges: Floats, foreseen: int) -> Floats:
    """[2, unit, step]: one over the factor to expect if no unit failed, and of those that are left alone and last."""
    factors, known = model.conditions.factors, edges[: foreseen + 1]
    if min(factors) == max(factors):
        return np.full((2, len(units), 1), 1 / factors[0])
    with np.errstate(all="ignore"):
        gathered = expected_failures(model, units, known) if model.repaired else -np.log(survival(model, units, known))
        plain = model.curves_of(units.stratum).cumulative_hazard(units.electrical_age_after(known))
        lasting = np.diff(gathered) / (units.hazard_multiplier[:, None] * np.diff(plain))
    lasting = unselected = np.maximum(np.fmin(lasting, max(factors)), min(factors))
    if not model.repaired:
        at_edges = condition_outlook(model, replace(units, hazard_multiplier=np.zeros(len(units))), known) @ factors
        unselected = np.maximum((at_edges[:, 1:] + at_edges[:, :-1]) / 2, lasting)
    return np.asarray(1 / np.array([unselected, lasting])[:, :, np.minimum(np.arange(len(edges) - 1), foreseen - 1)])


def _mean_gathered(model: FailureModel, units: Units, edges: Floats) -> Floats:
    """[unit, step]: what the curve has gathered from now, on average over the hazard of each step."""
    with np.errstate(all="ignore"):
        reached = model.curves_of(units.stratum).cumulative_hazard(units.electrical_age_after(edges))
        return np.asarray((reached[:, 1:] + reached[:, :-1]) / 2 - reached[:, :1])
