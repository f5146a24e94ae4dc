import numpy as np
import pytest

from gridkeeper.models.hazard import FailureModel, Records, Regression, Weibull, concordance, kaplan_meier
from gridkeeper.models.hazard.ranking import captured_share, concordant_share
from gridkeeper.models.hazard.validation import fitted_survival
from tests.models.hazard.simulation import GRADED, inspected_lives


def test_kaplan_meier_by_hand_with_late_entry_counts_and_a_failure_on_entry():
    records = Records.of([2, 4, 6, 5, 9], [1, 0, 1, 1, 0], [0, 0, 3, 5, 2], [1, 3, 1, 1, 2])
    curve = kaplan_meier(records, [1, 2, 5, 6])
    assert curve.at_risk.tolist() == [4, 4, 4, 3]
    assert curve.survival == pytest.approx([1, 3 / 4, 3 / 4 * 3 / 4, 3 / 4 * 3 / 4 * 2 / 3])
    assert kaplan_meier(records, 6, from_age_years=3).survival == pytest.approx([1 / 2])


def test_a_failure_on_the_first_day_is_one_among_all_that_entered_then():
    curve = kaplan_meier(Records.of([0, 25, 30], [1, 1, 0], count=[1, 1, 98]), [1, 25])
    assert curve.survival == pytest.approx([0.99, 0.98])


def test_the_worst_tenth_is_one_of_length_and_equal_scores_share_its_edge():
    score, failures, km = np.array([9.0, 5, 5, 1]), np.array([2, 4, 0, 4]), np.array([0.5, 1, 1, 7.5])
    assert captured_share(score, failures, km, np.ones(4)).value == pytest.approx((2 + 4 / 4) / 10)


def test_the_intervals_of_a_ranking_hold_its_true_figures_about_as_often_as_they_say():
    def shares(random, units):
        score = random.normal(size=units)
        life, ones = random.exponential(np.exp(-score)) * 30, np.ones(units)
        captured = captured_share(score, (life < 1) * 1, ones, ones)
        return captured, concordant_share(score, life.clip(max=1), life < 1, ones, ones)

    truths = [each.value for each in shares(np.random.default_rng(0), 400_000)]
    intervals = np.array(
        [[each.interval() for each in shares(np.random.default_rng(seed), 600)] for seed in range(300)]
    )
    held = ((intervals[..., 0] <= truths) & (truths <= intervals[..., 1])).mean(axis=0)
    assert held == pytest.approx([0.955, 0.955], abs=0.035)


def test_the_fitted_curve_is_the_models_own_and_follows_the_records_through_conditions():
    records, ages = inspected_lives(GRADED, 20_000, np.random.default_rng(1)), np.arange(0.0, 61, 5)
    plain = Regression(FailureModel(Weibull(3, 60)))
    assert fitted_survival(records, plain, ages) == pytest.approx(Weibull(3, 60).survival(ages))
    assert fitted_survival(records, Regression(GRADED), ages) == pytest.approx(
        kaplan_meier(records, ages).survival, abs=0.015
    )


@pytest.mark.parametrize("seed", range(5))
def test_concordance_equals_counting_every_pair(seed):
    risk, years, failed = np.random.default_rng(seed).integers(0, [[6], [8], [2]], (3, 60))
    first = (failed[:, None] == 1) & ((years[:, None] < years) | ((years[:, None] == years) & (failed == 0)))
    assert concordance(risk, years, failed) == pytest.approx((np.sign(risk[:, None] - risk)[first].mean() + 1) / 2)
    assert np.isnan(concordance(risk, years, np.zeros(60)))
