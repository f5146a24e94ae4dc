"""Thresholds for each unit of a fleet, with its own costs, hazard multiplier and acceleration."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.hazard import FailureModel, Units
from gridkeeper.models.policy.cells import Variants
from gridkeeper.models.policy.problem import check_costs, final_hazard
from gridkeeper.models.policy.search import Thresholds, search_thresholds

_SLOWEST_ACCELERATION = 1e-6


@dataclass(frozen=True)
class UnitPolicies:
    threshold_ages_years: Floats
    """[unit, condition]: the calendar age at which to replace it; infinite where it runs to failure."""
    cost_per_year: Floats
    """Long-run cost of its position, under the policy that is best there."""


def unit_policies(
    model: FailureModel, units: Units, replacement_cost: ArrayLike, consequence: ArrayLike
) -> UnitPolicies:
    """Each unit's present acceleration is taken to last, for it and for its successors."""
    costs = [np.broadcast_to(np.asarray(each, float), len(units)) for each in (replacement_cost, consequence)]
    check_costs(*costs)
    if not len(units):
        return UnitPolicies(np.empty((0, len(model.conditions.factors))), np.empty(0))
    acceleration = np.maximum(units.acceleration[:, 0], _SLOWEST_ACCELERATION)
    traits = np.array([acceleration, *costs])
    successors = _search(model, traits, units.successor_hazard_multiplier, units.successor_stratum)
    ages = successors.ages_years
    # These units have a hazard that their successors will not have, as from their frailty or past maintenance.
    differs = ~np.isclose(units.hazard_multiplier, units.successor_hazard_multiplier, rtol=1e-9, atol=0)
    differs |= units.stratum != units.successor_stratum
    if differs.any():
        odd = units.take(differs)
        own = _search(model, traits[:, differs], odd.hazard_multiplier, odd.stratum, successors.cost_per_year[differs])
        ages[differs] = own.ages_years
    return UnitPolicies(_calendar_ages(ages, units, acceleration), successors.cost_per_year)


def unit_policies_by_year(
    model: FailureModel, units: Units, replacement_cost: Floats, consequences: Floats
) -> UnitPolicies:
    """With consequences [unit, year from now], whose last holds ever after and is what successors face.

    A unit is due in the first year in which it passes the threshold for that year's consequence.
    """
    policies = unit_policies(model, units, replacement_cost, consequences[:, -1])
    rows = np.flatnonzero(np.ptp(consequences, axis=1) > 0)
    if not len(rows):
        return policies
    units, lasting = units.take(rows), policies.threshold_ages_years[rows]
    acceleration, last = np.maximum(units.acceleration[:, 0], _SLOWEST_ACCELERATION), consequences.shape[1] - 1
    age = units.age_years[:, None]
    ages = np.maximum(lasting, age + last)
    for year in reversed(range(last)):
        traits = np.array([acceleration, replacement_cost[rows], consequences[rows, year]])
        own = _search(model, traits, units.hazard_multiplier, units.stratum, policies.cost_per_year[rows])
        due = _calendar_ages(own.ages_years, units, acceleration)
        ages = np.where(due < age + year + 1, np.maximum(due, age + year) if year else due, ages)
    policies.threshold_ages_years[rows] = ages
    return policies


def _calendar_ages(ages: Floats, units: Units, acceleration: Floats) -> Floats:
    """The hazard follows electrical age, which past loads and maintenance have moved away from acceleration × age."""
    years_saved = units.age_years - units.electrical_age_years / acceleration
    return np.where(ages > 0, np.maximum(ages + years_saved[:, None], 0), 0)


def _search(
    model: FailureModel, traits: Floats, multiplier: Floats, stratum: Ints, successor_cost: Floats | None = None
) -> Thresholds:
    acceleration, replacement_cost, consequence = traits
    variants = Variants(
        lambda ages: multiplier[:, None] * model.curves_of(stratum).cumulative_hazard(acceleration[:, None] * ages),
        np.tile(np.array(model.conditions.factors, float), (len(multiplier), 1)),
        replacement_cost,
        consequence,
        model.conditions.sojourns,
        model.repaired,
    )
    final = multiplier * acceleration * np.array([final_hazard(each) for each in model.curves])[stratum]
    return search_thresholds(variants, final, successor_cost_per_year=successor_cost)
