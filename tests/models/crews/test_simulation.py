"""Small instances with arithmetic answers, the published examples, and queueing theory."""

import itertools
from dataclasses import replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridkeeper.models.crews import (
    ALWAYS,
    HV,
    LV,
    MV,
    NORMAL,
    NOWHERE,
    STANDBY,
    Incidents,
    Organisation,
    Practice,
    Travel,
    WorkingHours,
    power_at_risk_curve,
    simulate,
)

# 0 ──10── 1 ──15── 2 ──20── 3, a slower road from 0 to 2, and the island 4.
ROADS = Travel.on_roads(5, [0, 1, 2, 0], [1, 2, 3, 2], [10, 15, 20, 40])
MV_CREW, HV_CREW = (True, True, False), (False, False, True)
LEAVING = Practice(may_leave_analysis=(LV, MV, HV), may_leave_repair=(LV, MV, HV))
ZONE = "Europe/Amsterdam"
SHIFTS = WorkingHours(ZONE).shifts(date(2025, 3, 24), date(2025, 4, 6))


def at(day, hour, minute=0):
    """In March 2025, whose 24th is a Monday; the clocks go forward on Sunday the 30th."""
    return datetime(2025, 3, day, hour, minute, tzinfo=ZoneInfo(ZONE)).timestamp() / 60


def test_mv_incident_loses_power_linearly_while_switching():
    incident = Incidents.of(
        100,
        site=2,
        analysis_min=20,
        switching_min=30,
        repair_min=60,
        power_kw=1200,
        repair_power_kw=300,
        customers=1000,
        repair_customers=100,
    )
    done = simulate(incident, Organisation.of(0), ROADS, practice=Practice(compensation_after_min=55))
    assert_allclose([done.arrival_min, done.restoration_min, done.travel_min], [[25], [135], [25]])
    assert_allclose(done.energy_kwh, (1200 * 45 + 750 * 30 + 300 * 60) / 60)
    assert_allclose(done.customer_min, 1000 * 45 + 550 * 30 + 100 * 60)
    assert_allclose(done.compensated_customers, 700)  # a third of the way through switching


def test_the_repair_crew_is_called_only_when_the_analysis_ends():
    incident = Incidents.of(
        0, site=1, level=LV, skill=3, analysis_min=30, repair_min=45, customers=20, repair_customers=20
    )
    crews = Organisation.of([0, 3], skills=[(True, True, False, False), (False, False, False, True)])
    done = simulate(incident, crews, ROADS)
    assert_allclose(done.restoration_min, 10 + 30 + 35 + 45)
    assert_allclose(done.customer_min, 20 * 120)


def test_a_hidden_repair_does_not_sway_the_order():
    incidents = Incidents.of([0, 0], analysis_min=10, repair_min=[1000, 0], power_kw=[100, 90], repair_power_kw=[1, 0])
    assert_allclose(simulate(incidents, Organisation.of(0), ROADS).restoration_min, [1020, 20])


def test_an_hv_analysis_is_weighed_with_the_expected_repair():
    incidents = Incidents.of([0, 0], level=[HV, MV], analysis_min=[10, 50], power_kw=100)
    for expected_min, arrivals in ((30, [0, 10]), (60, [50, 0])):
        done = simulate(incidents, Organisation.of(0), ROADS, practice=Practice(expected_hv_repair_min=expected_min))
        assert_allclose(done.arrival_min, arrivals)


def test_a_two_crew_repair_waits_for_both():
    incident = Incidents.of(0, site=1, level=HV, analysis_min=30, repair_min=100, repair_crews=2, power_at_risk_kw=5e4)
    done = simulate(incident, Organisation.of([0, 3]), ROADS)
    assert_allclose([done.arrival_min, done.restoration_min, done.energy_kwh], [[10], [10 + 30 + 35 + 100], [0]])


def test_mv_crews_analyse_and_assist_but_do_not_repair_alone():
    incident = Incidents.of(0, site=1, level=HV, analysis_min=30, repair_min=100, repair_crews=2, power_at_risk_kw=5e4)
    apart = Organisation.of([0, 0, 3], skills=[MV_CREW, MV_CREW, HV_CREW])
    assert not simulate(incident, apart, ROADS).served[0]
    done = simulate(incident, replace(apart, mv_supports_hv=True), ROADS)
    assert_allclose([done.arrival_min, done.restoration_min], [[10], [10 + 30 + 35 + 100]])
    assert not simulate(incident, replace(Organisation.of([0, 0], skills=MV_CREW), mv_supports_hv=True), ROADS).served[
        0
    ]


@pytest.mark.parametrize(("risk_factor", "arrivals"), [(100, [60, 0]), (10, [0, 60])])
def test_power_at_risk_counts_by_the_risk_factor(risk_factor, arrivals):
    incidents = Incidents.of([0, 0], level=[HV, MV], analysis_min=60, power_at_risk_kw=[5000, 0], power_kw=[0, 100])
    done = simulate(incidents, Organisation.of(0), ROADS, practice=Practice(risk_factor=risk_factor))
    assert_allclose(done.arrival_min, arrivals)


@pytest.mark.parametrize(("practice", "restorations"), [(Practice(), [60, 60 + 10 + 30 - 20]), (LEAVING, [110, 40])])
def test_leaving_a_phase_unfinished(practice, restorations):
    incidents = Incidents.of([0, 20], site=[0, 1], level=[LV, MV], analysis_min=[60, 30], power_kw=[10, 1000])
    assert_allclose(simulate(incidents, Organisation.of(0), ROADS, practice=practice).restoration_min, restorations)


def test_power_stays_level_while_switching_is_postponed():
    incidents = Incidents.of([0, 20], analysis_min=[0, 30], switching_min=[40, 0], power_kw=[60, 1e4])
    done = simulate(incidents, Organisation.of(0), ROADS, practice=LEAVING)
    assert_allclose(done.energy_kwh[0], (45 * 20 + 30 * 30 + 15 * 20) / 60)


def test_a_crew_on_its_way_turns_round_where_it_is():
    # After 16 minutes it is 6 beyond site 1, and so 16 from site 0.
    incidents = Incidents.of([0, 16], site=[3, 0], analysis_min=30, power_kw=[10, 1000])
    done = simulate(incidents, Organisation.of(0), ROADS)
    assert_allclose(done.arrival_min, [16 + 16 + 30 + 45, 16])


def test_areas_hold_unless_work_across_borders_is_allowed():
    incidents = Incidents.of([0, 0], site=1, area=0, analysis_min=60, power_kw=[200, 100])
    crews = Organisation.of([0, 2], area=[0, 1])
    assert_allclose(simulate(incidents, crews, ROADS).arrival_min, [10, 70])
    assert_allclose(simulate(incidents, replace(crews, cross_border=True), ROADS).arrival_min, [10, 15])


@pytest.mark.parametrize(
    ("dispatch", "order"), [("first_come", [1, 2, 3]), ("nearest", [2, 3, 1]), ("efficiency", [3, 1, 2])]
)
def test_each_rule_takes_its_own_order(dispatch, order):
    incidents = Incidents.of([0, 1, 2, 3], site=[0, 3, 1, 2], analysis_min=60, power_kw=[1, 100, 1, 1000])
    done = simulate(incidents, replace(Organisation.of(0), dispatch=dispatch), ROADS)
    assert list(np.argsort(incidents.start_min + done.arrival_min)) == [0, *order]


@pytest.mark.parametrize("dispatch", ["first_come", "nearest"])
def test_simple_rules_pass_over_a_job_that_lacks_its_second_crew(dispatch):
    incidents = Incidents.of([0, 1, 2], level=HV, analysis_min=[100, 10, 20], repair_min=[0, 50, 0], repair_crews=2)
    done = simulate(incidents, replace(Organisation.of([0, 0]), dispatch=dispatch), ROADS)
    assert_allclose(done.restoration_min, [100, 149, 29])


def test_work_waits_for_monday_in_local_time_across_the_clock_change():
    incident = Incidents.of(at(28, 16), site=1, analysis_min=60, customers=1)
    done = simulate(incident, Organisation.of(0, duty=NORMAL), ROADS, SHIFTS)
    assert_allclose(done.restoration_min, 30 + 62 * 60 + 10 + 40)
    assert_allclose(incident.start_min + done.restoration_min, at(31, 8, 20))


def test_the_standby_crew_takes_over_unless_overtime_suffices():
    incident = Incidents.of(at(25, 16), site=1, analysis_min=60, customers=1)
    crews = Organisation.of([0, 3], duty=[NORMAL, STANDBY])
    handed_over = simulate(incident, crews, ROADS, SHIFTS)
    assert_allclose([handed_over.restoration_min, handed_over.callout_min], [[30 + 35 + 40], [75]])
    finished = simulate(incident, crews, ROADS, SHIFTS, Practice(overtime_min=40))
    assert_allclose([finished.restoration_min, finished.callout_min], [[70], [40]])


def test_a_job_that_ends_with_the_shift_frees_its_crew():
    incidents = Incidents.of([at(25, 15, 20), at(26, 9)], site=1, analysis_min=60, customers=1)
    done = simulate(incidents, Organisation.of(0, duty=NORMAL), ROADS, SHIFTS, Practice(overtime_min=60))
    assert_allclose(done.restoration_min, [70, 70])


def test_crews_begin_the_day_anywhere_in_their_area_and_the_night_at_home():
    incidents = Incidents.of([at(25, 9), at(25, 22)], site=0, analysis_min=5)
    practice = Practice(site_areas=np.array([0, 0, 0, 1, 0]))
    arrivals = np.array(
        [
            simulate(incidents, Organisation.of(1, area=0), ROADS, SHIFTS, practice, seed).arrival_min
            for seed in range(30)
        ]
    )
    assert (set(arrivals[:, 0]), set(arrivals[:, 1])) == ({0, 10, 25}, {10})


def test_what_no_crew_can_serve_lasts_its_given_time_and_holds_up_nothing():
    incidents = Incidents.of(
        np.zeros(5),
        site=[4, NOWHERE, 1, 1, 1],
        area=[0, 0, 1, 0, 0],
        level=[MV, MV, MV, HV, MV],
        analysis_min=30,
        customers=10,
        unserved_min=500,
    )
    done = simulate(incidents, Organisation.of(0, area=0, skills=MV_CREW), ROADS)
    assert list(done.served) == [False] * 4 + [True]
    assert_allclose(done.customer_min, [5000] * 4 + [400])
    assert np.isnan(done.arrival_min[:4]).all()


def test_a_journey_longer_than_the_working_day_still_ends():
    far = Travel.on_roads(2, [0], [1], [600])
    done = simulate(Incidents.of(at(25, 9), site=1, analysis_min=5), Organisation.of(0, duty=NORMAL), far, SHIFTS)
    assert done.restoration_min[0] > 90 * 1440


@pytest.mark.parametrize("seed", range(10))
def test_theorem_3_4_1_one_crew_takes_the_best_of_all_orders(seed):
    power, analysis, switching = np.random.default_rng(seed).uniform(5, 100, (3, 6))
    incidents = Incidents.of(np.zeros(6), analysis_min=analysis, switching_min=switching, power_kw=power)
    done = simulate(incidents, Organisation.of(0), ROADS)
    work = analysis + switching
    assert list(np.argsort(done.arrival_min)) == list(np.argsort(-power / work))
    orders = np.array(list(itertools.permutations(range(6))))
    least = (power[orders] * (work[orders].cumsum(axis=1) - work[orders])).sum(axis=1).min()
    assert power @ done.arrival_min == pytest.approx(least)


def test_example_3_5_1_the_sorted_power_at_risk_curve():
    # Overlapping incidents whose total has the example's durations: 4 MW for 2 h, 3 for 1, 2 for 2 and 1 for 3.
    incidents = Incidents.of(
        60 * np.array([1, 2, 8, 13]), level=HV, analysis_min=60 * np.array([5, 2, 1, 2]), power_at_risk_kw=[1, 3, 3, 2]
    )
    ends = incidents.start_min + simulate(incidents, Organisation.of([0, 0]), ROADS).restoration_min
    power, share = power_at_risk_curve(incidents.start_min, ends, incidents.power_at_risk_kw, 16 * 60)
    assert list(zip(power, share, strict=True)) == [(4, 0.125), (3, 0.1875), (2, 0.3125), (1, 0.5), (0, 1)]


def waits(work, rate, crews, dispatch, **facts):
    starts = np.random.default_rng(1).exponential(1 / rate, len(work)).cumsum()
    organisation = replace(Organisation.of([0] * crews, duty=ALWAYS), dispatch=dispatch)
    return simulate(Incidents.of(starts, analysis_min=work, **facts), organisation, ROADS).arrival_min


def test_three_crews_at_one_site_wait_as_erlang_says():
    wait = waits(np.random.default_rng(2).exponential(60, 200_000), 2 / 60, 3, "first_come")
    assert (wait > 0).mean() == pytest.approx(4 / 9, rel=0.02)
    assert wait.mean() == pytest.approx(4 / 9 * 60, rel=0.04)


def test_one_crew_waits_as_pollaczek_and_khinchine_say():
    work = np.random.default_rng(2).uniform(20, 100, 200_000)
    assert waits(work, 0.01, 1, "nearest").mean() == pytest.approx(0.01 * (3600 + 80**2 / 12) / (2 * 0.4), rel=0.02)


def test_the_efficiency_rule_waits_as_cobhams_priority_queue():
    is_large = np.random.default_rng(2).random(200_000) < 0.5
    wait = waits(np.full(200_000, 60.0), 0.01, 1, "efficiency", power_kw=np.where(is_large, 1000, 10))
    residual = 0.01 * 3600 / 2
    assert [wait[is_large].mean(), wait[~is_large].mean()] == pytest.approx([residual / 0.7, residual / 0.28], rel=0.02)


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_ends_within_the_bounds_of_its_work(seed):
    random, count = np.random.default_rng(seed), 60
    phases = random.choice([0, 0, 15, 30, 200], (3, count))
    incidents = Incidents.of(
        at(24, 0) + 30 * random.integers(200, size=count),
        site=random.integers(-1, 5, count),
        area=random.integers(-1, 2, count),
        level=random.integers(3, size=count),
        analysis_min=phases[0],
        switching_min=phases[1],
        repair_min=phases[2],
        repair_crews=random.integers(1, 3, count),
        power_kw=random.choice([0, 10, 1000], count),
        customers=10,
        repair_customers=2,
    )
    crews = Organisation(
        random.integers(4, size=5),
        random.integers(-1, 2, 5),
        random.random((5, 3)) < 0.6,
        random.integers(3, size=5),
        int(random.integers(3)),
        bool(seed % 2),
        bool(seed % 5),
        ("efficiency", "efficiency", "first_come", "nearest")[seed // 10],
    )
    done = simulate(
        incidents, crews, ROADS, SHIFTS, replace(LEAVING if seed % 3 else Practice(), overtime_min=30), seed
    )
    served = done.served
    assert (done.restoration_min >= done.arrival_min + incidents.work_min - 1e-5)[served].all()
    assert (done.restoration_min < 30 * 1440).all()
    assert (2 * done.restoration_min - 1e-5 <= done.customer_min).all()
    assert (done.customer_min <= 10 * done.restoration_min + 1e-5).all()


@pytest.mark.parametrize(
    "senseless",
    [
        lambda: Incidents.of(0, analysis_min=-1),
        lambda: Incidents.of(np.nan),
        lambda: Incidents.of(0, repair_crews=3),
        lambda: Incidents.of(0, powr_kw=1),
        lambda: Organisation.of([]),
        lambda: Practice(risk_factor=0),
        lambda: Travel.on_roads(2, [0], [1], [-1]),
        lambda: simulate(Incidents.of(0, site=9), Organisation.of(0), ROADS),
        lambda: simulate(Incidents.of(0, skill=7), Organisation.of(0), ROADS),
        lambda: power_at_risk_curve([1], [0], [1], 5),
    ],
)
def test_senseless_arguments_are_refused(senseless):
    with pytest.raises(ValueError, match=r"\w"):
        senseless()
