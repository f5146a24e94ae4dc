"""Coverage, major events, calibration, sampling and failures under a plan."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridkeeper.models.crews import (
    LV,
    MV,
    IncidentModel,
    Incidents,
    Organisation,
    Travel,
    major_event_threshold,
    simulate,
)
from gridkeeper.models.crews.calibration import fit_work_factors, infer_phases
from gridkeeper.models.crews.failures import monthly_failures
from gridkeeper.models.crews.indicators import is_on_frontier
from gridkeeper.models.crews.quality import covered_days
from gridkeeper.models.crews.sampling import sample_failures
from gridkeeper.models.hazard import FailureModel, Units, Weibull
from gridkeeper.models.hazard.fleet import ConditionModel


def days(first, last, step=1):
    return np.arange(np.datetime64(first).astype(np.int64), np.datetime64(last).astype(np.int64) + 1, step)


def test_lognormal_days_give_the_standards_2_3_major_events_a_year():
    daily = np.random.default_rng(0).lognormal(-1, 1.3, 365_000)
    assert 365 * (daily > major_event_threshold(np.r_[daily, np.zeros(1000)])).mean() == pytest.approx(2.3, abs=0.15)
    assert np.isnan(major_event_threshold(daily[:10]))
    assert major_event_threshold(np.full(50, 0.3)) >= 0.3


def test_coverage_ignores_strays_and_sees_holes_and_late_starts():
    year = days("2024-01-01", "2024-12-31")
    assert list(covered_days(np.r_[days("1999-05-05", "1999-05-05"), days("2024-01-06", "2024-12-24", 4)])) == list(
        year
    )
    late = days("2022-03-01", "2022-12-31")
    assert list(covered_days(np.r_[late, year])) == [*late, *year]


def test_inferred_phases_give_back_the_logged_duration_and_customer_minutes():
    duration, mean = np.full(5, 200.0), np.array([200, 200, 170, 110, 40.0])
    phases = infer_phases(duration, mean, np.full(5, 20.0), np.arange(5) == 1)
    incidents = Incidents.of(
        np.zeros(5),
        site=1,
        analysis_min=phases.analysis_min,
        switching_min=phases.switching_min,
        repair_min=phases.repair_min,
        customers=1,
        repair_customers=phases.repair_share,
    )
    done = simulate(incidents, Organisation.of(np.zeros(5)), Travel.on_roads(2, [0], [1], [20]))
    assert_allclose([done.restoration_min, done.customer_min], [duration, mean])


def test_each_group_gets_the_factor_behind_its_total():
    def loss(factor):
        return 20 + 100 * factor + np.array([0, 0, 900, 0]) * factor**2

    factors = fit_work_factors(loss, loss(np.array([1.3, 1.3, 0.3, 9])), loss(0), np.array([0, 0, 1, -1]))
    assert_allclose(factors, [1.3, 0.3], rtol=5e-3)


def test_a_factor_just_short_of_overload_is_found():
    def loss(factor):
        return 20 + 100 * factor + np.where(factor < 0.4, 5 / np.abs(0.41 - factor), 500 + 1e6 * (factor - 0.4))

    factors = fit_work_factors(loss, loss(np.array([0.39])), loss(np.zeros(1)), np.array([0]))
    assert_allclose(loss(factors), loss(np.array([0.39])), rtol=0.02)


@pytest.fixture(scope="module")
def fitted():
    random, covered = np.random.default_rng(0), days("2023-01-01", "2024-12-31")
    is_winter = np.isin(covered.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12, (0, 1, 11))
    day = np.r_[np.repeat(covered, random.poisson(2 + 4 * is_winter)), np.repeat(covered[100:102], 40)]
    level = random.choice([LV, MV], len(day), p=[0.8, 0.2])
    log = Incidents.of(day, level=level, customers=1 + 99 * level, analysis_min=random.lognormal(4 + level, 0.7))
    is_major = np.arange(len(day)) >= len(day) - 80
    return log, covered, IncidentModel.fit(log, day, random.uniform(480, 1080, len(day)), is_major, covered)


def test_sampled_years_keep_the_rate_the_seasons_the_hours_and_the_loss(fitted):
    log, covered, model = fitted
    drawn = Incidents.joined(model.sample(covered, 1440.0 * covered, 40, np.random.default_rng(1)))
    assert len(drawn) / 40 == pytest.approx(len(log), rel=0.01)
    assert drawn.customers @ drawn.work_min / 40 == pytest.approx(log.customers @ log.work_min, rel=0.03)
    assert drawn.work_min.max() > log.work_min.max()
    assert 450 <= (drawn.start_min % 1440).min() < (drawn.start_min % 1440).max() <= 1110
    per_day = np.bincount((drawn.start_min // 1440).astype(int) - covered[0])
    assert np.median(per_day[:31]) > 2 * np.median(per_day[181:212])
    assert [len(event) for event in model.major_events] == [80]


def test_a_storm_has_its_size_and_mix(fitted):
    storm = fitted[2].sample_storm(219, 0.45, 100, 200, np.random.default_rng(0))
    assert list(np.bincount(storm.level)) == [120, 99]
    assert 100 <= storm.start_min.min() < storm.start_min.max() <= 200


def test_plans_share_the_failures_that_they_can():
    unit, month, happens = sample_failures(np.array([[[4000.0, 0]], [[1000, 500]]]), np.random.default_rng(0))
    assert not unit.any()
    assert happens[0, month == 0].all()
    assert [np.bincount(month[each], minlength=2) for each in happens] == [
        pytest.approx([4000, 0], rel=0.1),
        pytest.approx([1000, 500], rel=0.1),
    ]


def jobs(*months):
    return np.isin(np.arange(48), months)[None]


def test_replacing_a_unit_that_does_not_age_changes_nothing():
    expected = monthly_failures(FailureModel(Weibull(1, 20)), Units.of_ages(30), np.array([30]), jobs(3), jobs(14))
    assert_allclose(expected, 1 / 240, rtol=0.005)


def test_failures_under_a_plan_match_simulated_lives():
    life, random = Weibull(3, 12), np.random.default_rng(0)
    model = FailureModel(life, maintenance_age_factor=0.5, maintenance_hazard_factor=1.2, maintenance_whole_age=True)
    expected = monthly_failures(model, Units.of_ages(15), np.array([15]), jobs(12), jobs(36))

    def time_to_fail(age, factor=1.0):
        return life.age_at(life.cumulative_hazard(age) + random.exponential(size=400_000) / factor) - age

    def count(fails_at, renewed_at):
        return (fails_at <= renewed_at).mean() + (renewed_at + time_to_fail(0) < 4).mean()

    alone = time_to_fail(15)
    planned = np.where(alone < 1, alone, 1 + time_to_fail(8, 1.2))
    assert_allclose(
        expected.sum(axis=(1, 2)), [count(alone, alone.clip(max=4)), count(planned, planned.clip(max=3))], rtol=0.01
    )


@pytest.mark.parametrize("repaired", [False, True])
def test_maintenance_without_effect_leaves_worsening_units_as_they_are(repaired):
    conditions = ConditionModel(("good", "bad"), (1.0, 5.0), (Weibull(1.5, 25),))
    units = Units.of_ages([30], 2)
    expected = monthly_failures(
        FailureModel(Weibull(3, 60), conditions, repaired), units, np.array([30]), jobs(5), jobs()
    )
    assert expected[1].sum() == pytest.approx(expected[0].sum(), rel=0.002)


def test_the_frontier_drops_dominated_points_and_keeps_ties():
    assert list(is_on_frontier(np.array([1, 2, 2, 3, 1]), np.array([9, 5, 6, 5, 9]))) == [
        True,
        True,
        False,
        False,
        True,
    ]
