"""Tables I to V of Wu and Ryan (2011). Table IV's third Q is misprinted there as 0.1770."""

import numpy as np
import pytest

from benchmarks.policy import FIRST_COST, nested_life_and_failures, published_example
from gridkeeper.models.hazard import Lognormal, Weibull
from gridkeeper.models.policy import (
    ReplacementProblem,
    Spread,
    cost_sensitivity,
    evaluate_policy,
    exponential_sojourn_policy,
    optimal_policy,
    run_to_failure,
)

WITHIN = 1e-4
TABLE_I = [
    (44.0335, 0.8807, 0.1192, 0.0161, 0.5618, 0.3846, 26.0157),
    (26.0157, 0.5203, 0.0704, 0.0095, 0.4248, 0.1998, 23.5262),
    (23.5262, 0.4705, 0.0637, 0.0086, 0.3958, 0.1710, 23.4365),
    (23.4365, 0.4687, 0.0634, 0.0086, 0.3947, 0.1700, 23.4364),
    (23.4364, 0.4687, 0.0634, 0.0086, 0.3947, 0.1700, 23.4364),
]
TABLES_II_AND_IV = {
    Weibull(0.7, 0.7900): (0.5293, 0.0716, 0.0097, 0.3281, 0.1473, 26.4652),
    Weibull(0.8, 0.8826): (0.5125, 0.0694, 0.0094, 0.3428, 0.1514, 25.6249),
    Weibull(1, 1): (0.4913, 0.0665, 0.0090, 0.3646, 0.1582, 24.5645),
    Weibull(1.5, 1.1077): (0.4687, 0.0634, 0.0086, 0.3947, 0.1700, 23.4364),
    Weibull(2, 1.1284): (0.4609, 0.0624, 0.0084, 0.4088, 0.1769, 23.0469),
    Lognormal(-0.5, 1): (0.4805, 0.0650, 0.0088, 0.3691, 0.1548, 24.0264),
    Lognormal(-0.3469, 0.833): (0.4680, 0.0633, 0.0086, 0.3893, 0.1645, 23.4036),
    Lognormal(-0.1922, 0.62): (0.4585, 0.0621, 0.0084, 0.4108, 0.1767, 22.9264),
    Lognormal(-0.125, 0.5): (0.4560, 0.0617, 0.0084, 0.4192, 0.1823, 22.7990),
}
TABLE_III = {
    Weibull(0.7, 0.7900): 0.0453,
    Weibull(0.8, 0.8826): 0.0144,
    Weibull(1.5, 1.1077): 0.0185,
    Weibull(2, 1.1284): 0.0355,
}


def figures(policy):
    return (*policy.threshold_ages_years, policy.expected_life_years, policy.failure_share, policy.cost_per_year)


def test_table_i_step_by_step():
    problem = published_example(Weibull(1.5, 1.1077))
    steps = optimal_policy(problem, FIRST_COST).iterations
    assert np.array([(step.trial_cost_per_year, *figures(step.policy)) for step in steps]) == pytest.approx(
        np.array(TABLE_I), abs=WITHIN
    )
    assert run_to_failure(problem).expected_life_years == pytest.approx(0.6812, abs=WITHIN)
    assert optimal_policy(problem).iterations[0].trial_cost_per_year == pytest.approx(44.039, abs=1e-3)


@pytest.mark.parametrize("sojourn", TABLES_II_AND_IV, ids=str)
def test_tables_ii_and_iv(sojourn):
    policy = optimal_policy(published_example(sojourn), FIRST_COST).policy
    assert figures(policy) == pytest.approx(TABLES_II_AND_IV[sojourn], abs=WITHIN)


@pytest.mark.parametrize("sojourn", TABLE_III, ids=str)
def test_table_iii(sojourn):
    problem = published_example(sojourn)
    error = exponential_sojourn_policy(problem).cost_per_year - optimal_policy(problem).policy.cost_per_year
    assert error == pytest.approx(TABLE_III[sojourn], abs=WITHIN)


def test_the_ranking_of_table_v():
    model = published_example(Weibull(1.5, 1.1077)).model
    problem = ReplacementProblem(type(model)(Weibull(2, 2), model.conditions), 5, 25)
    indices = cost_sensitivity(problem, dict.fromkeys(("scale_years", "shape", "condition_log_slope"), Spread(0.4)))
    scale, shape, slope = (each.first_order_index for each in indices.values())
    assert scale > shape > slope > 0


def test_the_recursion_equals_the_nested_integrals_away_from_the_optimum():
    policy = evaluate_policy(published_example(Weibull(2, 1.1284)), (1.2, 0.7, 0.4))
    expected = nested_life_and_failures(2, 1.1284, 1.2, 0.7, 0.4)
    assert (policy.expected_life_years, policy.failure_share) == pytest.approx(expected, rel=1e-5)
