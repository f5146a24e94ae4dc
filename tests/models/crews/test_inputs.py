"""Travel, shifts and rotas."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridkeeper.models.crews import ALWAYS, NORMAL, NOWHERE, STANDBY, Organisation, Travel, WorkingHours
from gridkeeper.models.crews.travel import merge_in_straight_lines, merge_on_roads


def test_roads_match_floyd_and_warshall_with_repeats_and_zeros():
    random = np.random.default_rng(0)
    one, other, minutes = random.integers(12, size=30), random.integers(12, size=30), random.integers(0, 9, 30)
    direct = np.where(np.eye(13), 0, np.inf)
    np.minimum.at(direct, (np.r_[one, other], np.r_[other, one]), np.r_[minutes, minutes])
    shortest = direct
    for via in range(13):
        shortest = np.minimum(shortest, shortest[:, via, None] + shortest[via])
    travel = Travel.on_roads(13, one, other, minutes)
    assert_allclose(travel.minutes, shortest)
    for to, site in np.argwhere(np.isfinite(shortest) & (np.eye(13) == 0)):
        step = travel.toward[to, site]
        assert direct[site, step] + shortest[step, to] == shortest[site, to]


def test_a_degree_of_latitude_and_a_site_without_coordinates():
    minutes = Travel.in_straight_lines([52, 53, np.nan], [5, 5, 5], speed_kmh=60).minutes
    assert_allclose(minutes[[0, 2]], [[0, 111.195, np.inf], [np.inf, np.inf, 0]], rtol=1e-5)


def test_merged_sites_go_to_the_nearest_centre():
    node, travel = merge_on_roads(6, np.arange(4), np.arange(1, 5), np.array([1.0, 2, 9, 3]), np.array([0, 4]))
    assert (list(node), travel.minutes[0, 1]) == ([0, 0, 0, 1, 1, NOWHERE], 15)
    node, _ = merge_in_straight_lines(np.array([50, 50.1, 52, 53, np.nan]), np.full(5, 5.0), 40, np.array([0, 3]))
    assert list(node) == [0, 0, 1, 1, NOWHERE]


def test_normal_hours_of_a_year_leave_out_weekends_and_holidays():
    hours = WorkingHours("Europe/Amsterdam", holidays=(date(2025, 12, 25),))
    edges = hours.instants_min([date(2025, 1, 1), date(2026, 1, 1)])
    normal_min = hours.shifts(date(2025, 1, 1), date(2025, 12, 31)).normal_min_between(edges[:1], edges[1:])
    assert_allclose(normal_min, (261 - 1) * 9 * 60)


def test_every_team_has_a_crew_on_call_and_all_take_turns():
    crews = Organisation.of(np.zeros(8), area=[0, 0, 0, 0, 1, 1, 1, 1], duty=[STANDBY] * 6 + [NORMAL, ALWAYS])
    shifts = WorkingHours().shifts(date(2025, 1, 1), date(2025, 12, 31))
    on_duty = replace(crews, standby_limit=3).on_duty(shifts, np.random.default_rng(0))
    nights = on_duty[~shifts.is_normal]
    assert on_duty[shifts.is_normal].all()
    assert set(map(tuple, np.add.reduceat(nights.astype(int), [0, 4, 6, 7], axis=1))) == {(2, 1, 0, 1)}
    assert nights[:, :6].mean(axis=0) == pytest.approx([0.5] * 6, abs=0.2)


def test_resizing_keeps_every_team_and_the_proportions():
    crews = Organisation.of(
        np.arange(7), area=[0, 0, 0, 0, 1, 1, 2], duty=[STANDBY, NORMAL, NORMAL, NORMAL] + [STANDBY] * 3
    )
    assert list(np.bincount(crews.resized(3, 1).area)) == [1, 1, 1]
    assert list(np.bincount(crews.resized(14, 1).area)) == [8, 4, 2]
    assert crews.resized(7, 6).standby_count == 6
    same = crews.resized(7, 4)
    assert (list(same.home), list(same.duty)) == (list(crews.home), list(crews.duty))
