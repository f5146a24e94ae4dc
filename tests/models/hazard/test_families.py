import numpy as np
import pytest
from scipy import integrate, stats

from gridkeeper.data.settings.hazard import FAMILY_PARAMETERS
from gridkeeper.models.hazard import FAMILIES, Bathtub, Exponential, Gompertz, LogLogistic, Lognormal, Perks, Weibull

AGES = np.array([0.5, 7, 40, 95])
PEERS = [
    (Weibull(3.5, 70), stats.weibull_min(3.5, scale=70)),
    (Weibull(0.7, 70), stats.weibull_min(0.7, scale=70)),
    (Exponential(120), stats.expon(scale=120)),
    (Lognormal(4.2, 0.5), stats.lognorm(0.5, scale=np.exp(4.2))),
    (Gompertz(0.01, 16), stats.gompertz(0.01, scale=16)),
    (LogLogistic(4, 75), stats.fisk(4, scale=75)),
]
PERKS = [Perks(0.001, 0.2, 80, 9), Perks(0.05, 0.01, 5, 2)]


@pytest.mark.parametrize(("lifetime", "peer"), PEERS)
def test_a_family_equals_scipys(lifetime, peer):
    assert lifetime.survival(AGES) == pytest.approx(peer.sf(AGES))
    assert lifetime.density(AGES) == pytest.approx(peer.pdf(AGES))
    assert lifetime.mean_years == pytest.approx(peer.mean())


@pytest.mark.parametrize("perks", PERKS)
def test_perks_is_the_ratio_of_exponentials_and_its_integral(perks):
    rise = np.exp((AGES - perks.midpoint_years) / perks.scale_years)
    assert perks.hazard(AGES) == pytest.approx(
        (perks.initial_rate_per_year + perks.final_rate_per_year * rise) / (1 + rise)
    )
    assert perks.cumulative_hazard(AGES) == pytest.approx([integrate.quad(perks.hazard, 0, age)[0] for age in AGES])
    assert perks.mean_years == pytest.approx(integrate.quad(perks.survival, 0, np.inf)[0])


@pytest.mark.parametrize("lifetime", [*(each for each, _ in PEERS), *PERKS])
def test_age_at_inverts_and_the_extremes_stay_sound(lifetime):
    assert lifetime.age_at(lifetime.cumulative_hazard(AGES)) == pytest.approx(AGES)
    assert lifetime.age_at([0, np.inf]).tolist() == [0, np.inf]
    levels = lifetime.cumulative_hazard([0, 1e3, 1e6, 1e9])
    assert levels[0] == 0
    assert np.isfinite(levels).all()
    assert (np.diff(levels) > 0).all()


@pytest.mark.parametrize("values", [(0, 50), (2, -1), (np.nan, 50), (2, np.inf)])
def test_senseless_parameters_are_refused(values):
    with pytest.raises(ValueError, match="must be positive"):
        Weibull(*values)


def test_a_bathtub_is_the_integral_of_its_hazard_and_can_be_inverted():
    bathtub = Bathtub(4, 55, 0.05, 0.3)
    assert bathtub.cumulative_hazard(AGES) == pytest.approx([integrate.quad(bathtub.hazard, 0, age)[0] for age in AGES])
    ages = np.array([0, 1e-6, *AGES, np.inf])
    assert bathtub.age_at(bathtub.cumulative_hazard(ages)) == pytest.approx(ages)


def test_the_settings_know_each_familys_parameters():
    assert {name: tuple(kind.parameter_names()) for name, kind in FAMILIES.items()} == FAMILY_PARAMETERS
