import numpy as np
import pytest

from gridkeeper.models.geography import distances_km
from gridkeeper.models.loads import nearest_section, profile_shape, share_postcodes


def as_matrix(shares):
    matrix = np.zeros((shares.postcode.max() + 1, shares.cable.max() + 1))
    matrix[shares.postcode, shares.cable] = shares.share
    return matrix


def test_the_three_modes():
    sections = [0, 0, 0, 1, 1, 2, 2], [0, 0, 1, 1, 2, 2, 3], [100, 200, 100, 50, 150, 10, 30]
    proportional = np.array([[0.75, 0.25, 0, 0], [0, 0.25, 0.75, 0], [0, 0, 0.25, 0.75]])
    assert as_matrix(share_postcodes(*sections)) == pytest.approx(proportional)
    assert as_matrix(share_postcodes(*sections, "balanced")) == pytest.approx((proportional > 0) / 2)
    skewed = as_matrix(share_postcodes(*sections, "skewed", [5, 4, 1]))
    assert skewed.tolist() == [[0, 1, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]]


@pytest.mark.parametrize("seed", range(10))
def test_energy_is_conserved_and_a_skewed_cable_takes_every_postcode_it_crosses(seed):
    random = np.random.default_rng(seed)
    postcode, cable = np.tile(np.arange(20), 3), random.permutation(60) % 25
    sections = postcode, cable, random.uniform(1, 300, 60)
    for mode in ("proportional", "balanced", "skewed"):
        shares = share_postcodes(*sections, mode, random.uniform(1, 9, 20))
        assert np.bincount(shares.postcode, shares.share) == pytest.approx(np.ones(20))
    is_contested = np.bincount(shares.postcode)[shares.postcode] > 1
    takers = shares.cable[is_contested & (shares.share == 1)]
    assert len(takers)
    assert (shares.share[np.isin(shares.cable, takers)] == 1).all()


@pytest.mark.parametrize("centre", [(52, 5), (-17, 179.999), (78, 15)])
def test_the_nearest_section_against_brute_force(centre):
    random = np.random.default_rng(4)
    points, starts = (centre + random.normal(0, 0.004, (count, 2)) for count in (30, 20))
    ends = starts + random.normal(0, 0.004, (20, 2)) * random.choice([0, 0.02, 1], (20, 1))
    along = starts + np.linspace(0, 1, 300)[:, None, None] * (ends - starts)
    apart_m = np.column_stack(
        [1000 * distances_km(*np.vstack([points, along[:, each]]).T)[:30, 30:].min(axis=1) for each in range(20)]
    )
    for each in (points, starts, ends):
        each[:, 1] = (each[:, 1] + 180) % 360 - 180
    sections, distances_m = nearest_section(points, starts, ends)
    assert distances_m == pytest.approx(apart_m.min(axis=1), abs=1)
    assert apart_m[np.arange(30), sections] == pytest.approx(distances_m, abs=1)
    assert (nearest_section(points, starts, ends, 60)[0] == np.where(distances_m <= 60, sections, -1)).all()


def test_a_profile_keeps_its_energy_on_any_grid():
    values = np.random.default_rng(5).uniform(0, 7, 8760)
    ends = np.arange(1, 8761)
    assert profile_shape(ends, values, np.arange(0, 8760.1, 0.25)) == pytest.approx(values.repeat(4) / values.mean())
    daily = values.reshape(-1, 24).mean(axis=1) / values.mean()
    assert profile_shape(ends, values, np.arange(0, 8761, 24)) == pytest.approx(daily)


def test_a_profile_repeats_on_the_same_weekday():
    values = np.random.default_rng(6).uniform(0, 7, 8760)
    ends, shape = np.arange(1, 8761), values / values.mean()
    assert profile_shape(ends, values, np.arange(8760, 8785)) == pytest.approx(shape[24:48])
    assert profile_shape(ends, values, np.arange(-24, 1)) == pytest.approx(shape[363 * 24 : 364 * 24])
    assert profile_shape(ends[:24], values[:24], np.arange(2400, 2425)) == pytest.approx(
        values[:24] / values[:24].mean()
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: share_postcodes([0], [0], [0]),
        lambda: share_postcodes([0], [0], [1], "skewed"),
        lambda: share_postcodes([0], [0], [1], "random"),
        lambda: nearest_section([[100, 0]], [[0, 0]], [[0, 1]]),
        lambda: profile_shape([1, 2], [0, 0], [0, 1]),
        lambda: profile_shape([2, 1], [1, 1], [0, 1]),
    ],
)
def test_senseless_arguments_are_refused(call):
    with pytest.raises(ValueError):
        call()
