"""The expected value of perfect information about each unit's condition, for its own plan."""

from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.mapping import Mapper, one_by_one
from gridkeeper.models.schedule import AssetGroup, Evaluator, Horizon, Plan, Rules, best_plans

_NEGLIGIBLE_PROBABILITY = 1e-4
_ROUNDING = 1e-9


@dataclass(frozen=True)
class InspectionValues:
    value: Floats
    """What `plan` is expected to cost beyond the best plan for the condition that the unit is really in."""
    change_probability: Floats
    """That the unit is in a condition for which another plan is better."""
    plan: Plan
    """[unit, month]: the best on today's knowledge."""
    plan_by_condition: Plan
    """[unit, condition, month]; the same as `plan` for a condition that is all but ruled out."""


def value_of_inspection(
    group: AssetGroup, horizon: Horizon, rules: Rules | None = None, mapper: Mapper = one_by_one
) -> InspectionValues:
    """Plans are searched and priced by the schedule's evaluator, without limits on money or labour."""
    rules = rules or Rules.without_commitments([group], horizon.months)
    probabilities = group.units.condition_probabilities
    units, conditions = probabilities.shape
    plan = best_plans(Evaluator([group], horizon, mapper), rules, np.arange(units))

    unit, condition = np.nonzero(probabilities > _NEGLIGIBLE_PROBABILITY)
    known = group.take(unit)
    known = replace(known, units=replace(known.units, condition_probabilities=np.eye(conditions)[condition]))
    evaluator = Evaluator([known], horizon, mapper)
    best = best_plans(evaluator, rules.take(unit), np.arange(len(unit)))
    # Both plans are priced in the known condition, so what knowing it would change after the horizon does not count.
    blind_cost, informed_cost = evaluator.costs(plan[unit]), evaluator.costs(best)
    differs = blind_cost - informed_cost > _ROUNDING * np.abs(blind_cost)
    weight = probabilities[unit, condition] * differs
    by_condition = np.repeat(plan[:, None], conditions, axis=1)
    by_condition[unit[differs], condition[differs]] = best[differs]
    value, changes = (np.bincount(unit, each, units) for each in (weight * (blind_cost - informed_cost), weight))
    return InspectionValues(value.astype(float), np.minimum(changes, 1.0), plan, by_condition)
