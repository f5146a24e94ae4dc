"""The worked examples of CNAIM 2.1."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridkeeper.models.condition import (
    Transformers,
    criticality_band,
    health_band,
    probability_of_failure,
    score_health,
)
from gridkeeper.models.condition.health import forecast_ageing_rate
from gridkeeper.models.condition.health_factors import combined_factor

EXAMPLE_4 = Transformers(
    "ehv", 40, True, coast_distance_km=5, altitude_m=100, corrosion_category=3, peak_load_pu=0.5, taps_per_day=5
)


def test_a_transformer_without_condition_data():
    health = score_health(EXAMPLE_4)
    assert health.scores[:, 0] == pytest.approx([2.90174, 2.43382], abs=1e-5)
    assert probability_of_failure(health.score, "ehv") == pytest.approx(0.0129392, abs=1e-7)
    assert health.after(5)[0] == pytest.approx(3.52554, abs=1e-5)
    assert (health_band(health.score)[0], health.driver[0]) == (1, "age")


def test_the_same_with_poor_oil_and_rising_gases():
    gases = {"gases_ppm": [50, 25, 25, 25, 10], "previous_gases_ppm": [10, 10, 10, 10, 5]}
    tested = replace(EXAMPLE_4, **gases, moisture_ppm=15, acidity_mg_koh_per_g=0.2, breakdown_kv=25)
    health = score_health(tested)
    assert (health.score[0], health_band(health.score)[0], health.driver[0]) == (5.5, 3, "oil")
    assert probability_of_failure(health.score, "ehv") == pytest.approx(0.0274507, abs=1e-7)
    assert score_health(replace(EXAMPLE_4, **gases)).score == pytest.approx(4.727273, abs=1e-6)
    above_the_collar = score_health(replace(tested, reliability_factor=1.5))
    assert above_the_collar.score / 1.5 == pytest.approx(4.73950, abs=1e-5)


def test_the_forecast_of_a_collared_score():
    rate = forecast_ageing_rate(np.array([5.5]), np.array([25.0]), np.array([0.05755]))
    assert 5.5 * np.exp(5 * rate) == pytest.approx(7.57208, abs=1e-5)


def test_combining_factors():
    factors = np.array([[1.2, 1, 1.1, 1.02, 0.9], [1, 1, 0.8, 1, 0.9]]).T
    assert combined_factor(factors, divider=2) == pytest.approx([1.26, 0.75])


def test_defaults():
    assert score_health(Transformers("ehv", 43)).score == pytest.approx(3.931585, abs=1e-6)
    assert probability_of_failure(score_health(Transformers("hv", 0)).score, "hv") == pytest.approx(0.002223, abs=1e-6)
    assert score_health(Transformers("hv", 30)).score == pytest.approx(0.5 * 11 ** (30 * 0.925 / 60))


def test_bands_begin_at_their_limits():
    assert health_band([0.5, 3, 5.49, 5.5, 6.5, 8, 15]).tolist() == [1, 2, 2, 3, 4, 5, 5]
    assert criticality_band([0.74, 0.75, 1.25, 2]).tolist() == [1, 2, 3, 4]


@given(st.sampled_from(["hv", "ehv", "132kv"]), st.floats(0, 120), st.floats(0, 20), st.floats(0, 2))
def test_a_score_stays_in_range_and_never_improves(kind, age, furfural, load):
    health = score_health(Transformers(kind, age, furfural_ppm=furfural, peak_load_pu=load))
    ahead = health.after(np.arange(51))[0]
    assert 0.5 <= health.score[0] == ahead[0] <= 10
    assert (np.diff(ahead) >= 0).all()
    assert ahead[-1] <= 15
