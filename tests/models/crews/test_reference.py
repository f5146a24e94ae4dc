"""The compiled event loop against a plain one, on a straight road and with every assignment tried."""

import itertools
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridkeeper.models.crews import HV, LV, STANDBY, Incidents, Organisation, Practice, Travel, WorkingHours, simulate

EXPECTED_REPAIR_MIN = 40


def plain_restorations(incidents, place, homes):
    left = np.column_stack([incidents.analysis_min, incidents.repair_min])
    at, site, now = place[homes], place[incidents.site], 0.0
    ended = np.full(len(incidents), np.nan)
    while np.isnan(ended).any():
        active = np.flatnonzero((incidents.start_min <= now) & np.isnan(ended))
        phase = (left[:, 0] < 1e-9).astype(int)
        needs = np.where(phase, incidents.repair_crews, 1)
        work = np.where(phase, left[:, 1], left[:, 0] + EXPECTED_REPAIR_MIN)
        weight = incidents.power_kw[:, None] / (np.abs(site[:, None] - at) + work[:, None] + 1e-12)
        choices = [
            choice
            for choice in itertools.product([-1, *active], repeat=len(homes))
            if all(choice.count(job) == needs[job] for job in choice if job >= 0)
        ]
        worth = [sum(weight[job, crew] for crew, job in enumerate(choice) if job >= 0) for choice in choices]
        sent = np.array(choices[np.argmax(worth)])
        way = np.where(sent >= 0, site[sent] - at, 0).round(9)
        worked = [job for job in active if ((sent == job) & (way == 0)).sum() == needs[job]]
        later = incidents.start_min[incidents.start_min > now] - now
        step = min([*np.abs(way[way != 0]), *left[worked, phase[worked]], *later])
        at, now = at + np.sign(way) * step, now + step + 1e-12
        left[worked, phase[worked]] -= step
        ended[np.isnan(ended) & (left[:, 1] < 1e-9)] = now
    return ended - incidents.start_min


@pytest.mark.parametrize("seed", range(15))
def test_crews_that_may_always_leave_end_every_incident_at_the_same_minute(seed):
    random, count = np.random.default_rng(seed), 14
    lengths, homes = random.uniform(3, 20, 7), random.integers(8, size=3)
    incidents = Incidents.of(
        random.uniform(0, 600, count),
        site=random.integers(8, size=count),
        level=HV,
        analysis_min=random.uniform(5, 40, count),
        repair_min=random.uniform(10, 90, count),
        repair_crews=random.integers(1, 3, count),
        power_kw=(power_kw := random.lognormal(5, 1, count)),
        repair_power_kw=power_kw,
    )
    practice = Practice((HV,), (HV,), expected_hv_repair_min=EXPECTED_REPAIR_MIN)
    road = Travel.on_roads(8, range(7), range(1, 8), lengths)
    done = simulate(incidents, Organisation.of(homes), road, practice=practice)
    assert_allclose(
        done.restoration_min, plain_restorations(incidents, np.append(0, lengths.cumsum()), homes), atol=1e-4
    )


def incidents_in_two_areas(random, minutes, sites, count=1500):
    return Incidents.of(
        random.uniform(0, minutes, count),
        site=random.integers(sites, size=count),
        area=random.integers(2, size=count),
        level=random.choice([LV, HV], count),
        analysis_min=random.uniform(5, 60, count),
        repair_min=random.uniform(10, 200, count),
        repair_crews=random.integers(1, 3, count),
        power_kw=random.lognormal(5, 1, count),
    )


@pytest.mark.parametrize("dispatch", ["efficiency", "nearest"])
def test_searching_outwards_finds_the_crews_that_looking_at_all_does(dispatch):
    """Sites that no road reaches make the crews seem few, and then every one of them is looked at."""
    random = np.random.default_rng(1)
    incidents = incidents_in_two_areas(random, 12_000, sites=80)
    crews = replace(Organisation.of(random.integers(80, size=60), np.arange(60) % 2), dispatch=dispatch)
    roads, practice = (range(79), range(1, 80), random.uniform(1, 4, 79)), Practice((LV, HV), (LV,))
    searched, scanned = (simulate(incidents, crews, Travel.on_roads(n, *roads), None, practice) for n in (80, 900))
    assert_allclose(searched.restoration_min, scanned.restoration_min, atol=1e-4)


@pytest.mark.parametrize("dispatch", ["efficiency", "first_come", "nearest"])
def test_crews_in_reserve_at_a_depot_are_sent_as_if_each_were_looked_at(dispatch):
    """A skill that no incident takes makes each crew a team of its own, and then none is in reserve."""
    random = np.random.default_rng(2)
    shifts = WorkingHours().shifts(date(1970, 1, 1), date(1970, 1, 15))
    incidents = incidents_in_two_areas(random, 20_000, sites=30)
    number = np.arange(40)
    alike = replace(Organisation.of(7 * (number % 3), number % 2, duty=number // 24 + STANDBY), dispatch=dispatch)
    unlike = replace(alike, skills=np.hstack([alike.skills, np.eye(40, dtype=bool)]))
    road = Travel.on_roads(30, range(29), range(1, 30), random.uniform(1, 4, 29))
    lined_up, listed = (simulate(incidents, crews, road, shifts, Practice((LV,), (LV,))) for crews in (alike, unlike))
    assert_allclose(lined_up.restoration_min, listed.restoration_min, atol=1e-4)
