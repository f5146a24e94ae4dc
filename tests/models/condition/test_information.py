import itertools
from dataclasses import replace

import numpy as np
import pytest

from gridkeeper.models.condition import value_of_inspection
from gridkeeper.models.hazard import ConditionModel, Exponential, FailureModel, Units, Weibull
from gridkeeper.models.schedule import IDLE, MAINTAIN, REPLACE, AssetGroup, Evaluator, Horizon, Rules


def in_conditions(ages, probabilities):
    probabilities = np.array(probabilities, float)
    return replace(Units.of_ages(ages, probabilities.shape[1]), condition_probabilities=probabilities)


@pytest.mark.parametrize("repaired", [False, True])
def test_the_value_is_that_of_trying_every_plan_in_every_condition(repaired):
    random, horizon = np.random.default_rng(3), Horizon(5, 0.05)
    conditions = ConditionModel(("good", "fair", "poor"), (1, 3, 12), (Weibull(2, 30), Weibull(1.5, 15)))
    model = FailureModel(Weibull(3, 70), conditions, repaired, maintenance_age_factor=0.5)
    units = in_conditions(random.uniform(15, 60, 12), [*random.dirichlet([1, 1, 1], 11), [0, 1, 0]])
    costs = {"consequence": 60_000, "replacement_cost": 20_000, "maintenance_cost": 700}
    group = AssetGroup.of(model, units, **costs, min_interval_months=2)
    found = value_of_inspection(group, horizon)

    plans = np.array(list(itertools.product([IDLE, MAINTAIN, REPLACE], repeat=horizon.months)), np.int8)
    rules = Rules.without_commitments([group], horizon.months)
    plans = plans[rules.take(np.zeros(len(plans), int)).obeyed_by(plans)]
    for unit, probabilities in enumerate(units.condition_probabilities):
        known = replace(units.take(np.full(3, unit)), condition_probabilities=np.eye(3))
        evaluator = Evaluator([AssetGroup.of(model, known, **costs, min_interval_months=2)], horizon)
        table = np.array([evaluator.costs(plans, np.full(len(plans), state)) for state in range(3)])
        blind = Evaluator([group], horizon).costs(plans, np.full(len(plans), unit)).argmin()
        expected = probabilities @ (table[:, blind] - table.min(axis=1))
        assert found.value[unit] == pytest.approx(expected, rel=1e-6, abs=1e-4)
    assert found.value.max() > 10
    assert (found.value[-1], found.change_probability[-1]) == (0, 0)


def test_a_unit_that_is_either_sound_or_doomed():
    """Blind, it is replaced; knowing that it is sound would have saved the new unit."""
    conditions = ConditionModel(("sound", "doomed"), (1, 1e9), (Exponential(1e9),))
    units = in_conditions([30], [[0.7, 0.3]])
    group = AssetGroup.of(FailureModel(Exponential(1e8), conditions), units, consequence=1e6, replacement_cost=1000)
    found = value_of_inspection(group, Horizon(12, 0.04))
    assert found.value == pytest.approx(0.7 * 1000, rel=1e-3)
    assert found.change_probability == pytest.approx(0.7)
    assert (found.plan[0, 0], found.plan_by_condition[0, :, 0].tolist()) == (REPLACE, [IDLE, REPLACE])
