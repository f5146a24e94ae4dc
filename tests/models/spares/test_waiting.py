import numpy as np
import pytest
from scipy.stats import poisson

from gridkeeper.models.spares import wait_for_spare


def simulated_waits(failures_per_year, lead_time_years, arrivals, years, random):
    """The times of failure and the waits of many futures, in each of which the nth failure takes the nth unit."""
    count = int(failures_per_year * years + 6 * np.sqrt(failures_per_year * years) + 6)
    failed_at = random.exponential(1 / failures_per_year, (200_000 // count, count)).cumsum(axis=1)
    supply = np.sort(np.hstack([np.tile(arrivals, (len(failed_at), 1)), failed_at + lead_time_years]))
    return failed_at, np.maximum(supply[:, :count] - failed_at, 0)


@pytest.mark.parametrize("seed", range(12))
def test_the_rule_equals_a_simulation_of_single_failures(seed):
    random = np.random.default_rng(seed)
    rate, lead_time = random.choice([0.3, 1, 4]), random.uniform(0.3, 2.5)
    arrivals = random.uniform(-3, 3, random.integers(0, 6)).clip(0)
    rule = wait_for_spare(rate, lead_time, arrivals, 5)
    failed_at, waits = simulated_waits(rate, lead_time, arrivals, 5, random)
    for year in range(5):
        seen = waits[failed_at.astype(int) == year]
        error = 6 / np.sqrt(len(seen))
        assert rule.mean_years[year] == pytest.approx(seen.mean(), abs=error * seen.std() + 1e-3)
        assert rule.met_at_once_share[year] == pytest.approx((seen == 0).mean(), abs=error / 2)


@pytest.mark.parametrize(("rate", "stock"), [(0.1, 0), (0.1, 1), (2, 4), (400, 590)])
def test_the_wait_settles_at_the_backorders_of_the_base_stock_formula(rate, stock):
    in_lead_time = np.arange(2000)
    backorders = poisson.pmf(in_lead_time, 1.5 * rate) @ np.maximum(in_lead_time - stock, 0)
    assert wait_for_spare(rate, 1.5, np.zeros(stock), 3).mean_years[-1] == pytest.approx(backorders / rate, rel=1e-3)
