import numpy as np
import pytest
from scipy import stats

from gridkeeper.models.intervals import mean_with_interval


@pytest.mark.parametrize("confidence", [0.9, 0.95])
def test_the_interval_is_students(confidence):
    values = np.random.default_rng(1).normal(size=7)
    expected = stats.ttest_1samp(values, 0).confidence_interval(confidence)
    assert mean_with_interval(values, confidence) == pytest.approx((values.mean(), *expected))


def test_one_observation_has_no_interval_and_an_unknown_one_is_not_hidden():
    np.testing.assert_equal(tuple(mean_with_interval([3])), (3, np.nan, np.nan))
    assert np.isnan(mean_with_interval([])).all()
    assert np.isnan(mean_with_interval([1, 2, np.nan])).all()
    with pytest.raises(ValueError, match="confidence"):
        mean_with_interval([1, 2], 95)
