import numpy as np
import pytest

from gridkeeper.models.ageing.weather import AirTemperature

DAY = 86_400e6


def test_readings_reach_three_days_and_what_lies_under_them_fills_the_rest():
    days = np.array([0, 1, 2, 3, 5, 40, 41, 42.0])
    air = AirTemperature.constant(20).overlaid(days * DAY, days / 10)
    asked = np.array([-4, -2, 0.5, 4, 7.5, 9, 36, 38, 44, 46]) * DAY
    assert air.at(asked) == pytest.approx([20, 0, 0.05, 0.4, 0.5, 20, 20, 4, 4.2, 20])
    assert air.measured_share(np.array([0, 0, 10]) * DAY, np.array([5, 42, 20]) * DAY) == pytest.approx(
        [1, 13 / 42, 0], abs=1e-6
    )
    site = air.overlaid(np.array([20, 21]) * DAY, np.array([-5.0, -7.0]))
    assert site.at(np.array([0.5, 12, 20.5, 41]) * DAY) == pytest.approx([0.05, 20, -6, 4.1])


def test_monthly_means_are_joined_up():
    air = AirTemperature.constant(20).overlaid(np.array([15, 45, 74, 105]) * DAY, np.array([2.0, 4, 6, 10]))
    assert air.at(np.array([0, 30]) * DAY) == pytest.approx([2, 3])
