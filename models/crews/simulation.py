"""Restoration of a set of incidents by an organisation of crews."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints, RecordArray
from gridkeeper.models.crews.events import run_events
from gridkeeper.models.crews.incidents import HV, NOWHERE, Incidents
from gridkeeper.models.crews.organisation import ALWAYS, Dispatch, Organisation, teams_of
from gridkeeper.models.crews.scene import CLEARED, CREW, JOB, Scene, Sites
from gridkeeper.models.crews.shifts import Shifts
from gridkeeper.models.crews.travel import Travel


@dataclass(frozen=True)
class Practice:
    """How work is done, whatever the organisation."""

    may_leave_analysis: tuple[int, ...] = ()
    """Levels at which a crew may be called away from analysis and switching."""
    may_leave_repair: tuple[int, ...] = ()
    risk_factor: float = 100.0
    """Power at risk that weighs as much as one unit of interrupted power."""
    overtime_min: float = 0.0
    compensation_after_min: float = 720.0
    expected_hv_repair_min: float | None = None
    """What a dispatcher expects before the analysis; by default the mean of the HV incidents simulated."""
    site_areas: Ints | None = None
    """The area of each site. If given, idle crews begin normal hours at a random site of theirs, and not at home."""

    def __post_init__(self) -> None:
        if not (self.risk_factor > 0 and self.overtime_min >= 0 and self.compensation_after_min >= 0):
            raise ValueError("risk_factor must be above zero, and overtime_min and compensation_after_min not below")


@dataclass(frozen=True)
class Restoration:
    """How each incident went."""

    served: Flags
    arrival_min: Floats
    """From its start; NaN if it is not served."""
    restoration_min: Floats
    customer_min: Floats
    energy_kwh: Floats
    compensated_customers: Floats
    travel_min: Floats
    callout_min: Floats
    """Crew-minutes of travel and work outside normal hours."""
    unproven_assignments: int
    """Events at which the search for the best assignment was cut short."""


def simulate(
    incidents: Incidents,
    organisation: Organisation,
    travel: Travel,
    shifts: Shifts | None = None,
    practice: Practice | None = None,
    seed: int = 0,
) -> Restoration:
    """Without shifts every crew is on duty throughout. The seed draws who is on call, and where crews begin the day."""
    shifts, practice = shifts or Shifts.always_normal(), practice or Practice()
    served = can_serve(incidents, organisation, travel)
    in_time = np.flatnonzero(served)[np.argsort(incidents.start_min[served], kind="stable")]
    jobs = _jobs(incidents, in_time, practice)
    unproven = 0
    if len(jobs):
        rule = get_args(Dispatch).index(organisation.dispatch)
        unproven = run_events(
            Scene.of(jobs, _crews(organisation), organisation.skills, travel, rule, practice.compensation_after_min),
            np.append(shifts.start_min[1:], np.inf),
            shifts.is_normal,
            np.ascontiguousarray(organisation.on_duty(shifts, np.random.default_rng([seed, 0]))),
            _stations(organisation, travel, shifts, practice.site_areas, np.random.default_rng([seed, 1])),
            float(practice.overtime_min),
        )
    if (jobs["phase"] != CLEARED).any():
        raise ValueError("work is left that no crew on duty can do; let the shifts end with normal hours")

    def outcome(name: str, unserved: Floats | float) -> Floats:
        values = np.broadcast_to(unserved, served.shape).astype(float)
        values[in_time] = jobs[name]
        return values

    restoration_min = outcome("restoration_min", incidents.unserved_min)
    # Without a crew, the phases are taken to run as planned after a wait that makes up the given duration.
    squeeze = np.minimum(1, incidents.unserved_min / np.maximum(incidents.work_min, 1e-9))
    after_switching_min = squeeze * (incidents.repair_min + incidents.switching_min / 2)
    unswitched_min = outcome("unswitched_min", incidents.unserved_min - after_switching_min)
    at_limit = outcome("unswitched_at_limit", (unswitched_min > practice.compensation_after_min).astype(float))
    switched_customers = incidents.customers - incidents.repair_customers
    switched_kw = incidents.power_kw - incidents.repair_power_kw
    is_long = restoration_min > practice.compensation_after_min + 1e-6
    return Restoration(
        served,
        outcome("arrival_min", np.nan),
        restoration_min,
        incidents.repair_customers * restoration_min + switched_customers * unswitched_min,
        (incidents.repair_power_kw * restoration_min + switched_kw * unswitched_min) / 60,
        is_long * (incidents.repair_customers + switched_customers * at_limit),
        outcome("travel_min", 0.0),
        outcome("callout_min", 0.0),
        unproven,
    )


def can_serve(incidents: Incidents, organisation: Organisation, travel: Travel) -> Flags:
    """Whether enough crews can reach each incident, may work there and are qualified, for all of its phases."""
    sites, skills = len(travel.minutes), organisation.skills.shape[1]
    if not ((organisation.home >= 0) & (organisation.home < sites)).all() or (incidents.site >= sites).any():
        raise ValueError("a crew's home or an incident's site is not among the sites of the travel times")
    if (incidents.skill >= skills).any():
        raise ValueError("an incident takes a skill for which the organisation has no column")
    places, place = np.unique(
        incidents.area * (sites + 1) + np.maximum(incidents.site, NOWHERE) + 1, return_inverse=True
    )
    area, site = places[:, None] // (sites + 1), places[:, None] % (sites + 1) - 1
    crew_area = organisation.working_area
    comes = np.isfinite(travel.minutes[site, organisation.home]) & (site != NOWHERE)
    comes &= (area == crew_area) | (area == NOWHERE) | (crew_area == NOWHERE)
    qualified = comes.astype(float) @ organisation.skills
    supported = comes.astype(float) @ (organisation.skills | organisation.supports_hv[:, None])

    def crews_with(skill: Ints) -> Floats:
        return np.asarray(np.where(incidents.level == HV, supported[place, skill], qualified[place, skill]))

    can_repair = (qualified[place, incidents.skill] >= 1) & (crews_with(incidents.skill) >= incidents.repair_crews)
    return np.asarray((crews_with(incidents.analysis_skill) >= 1) & (can_repair | (incidents.repair_min == 0)))


def _jobs(incidents: Incidents, which: Ints, practice: Practice) -> RecordArray:
    is_hv = incidents.level == HV
    expected_min = practice.expected_hv_repair_min
    if expected_min is None:
        expected_min = incidents.repair_min[is_hv].sum() / max(1, is_hv.sum())
    risk_kw = incidents.power_at_risk_kw / practice.risk_factor
    columns = {
        **{name: getattr(incidents, name) for name in ("start_min", "site", "area", "switching_min", "repair_min")},
        "left_min": incidents.analysis_min,
        "expected_repair_min": is_hv * expected_min,
        "priority_kw": incidents.power_kw + risk_kw,
        "repair_priority_kw": incidents.repair_power_kw + risk_kw,
        "skill": incidents.analysis_skill,
        "repair_skill": incidents.skill,
        "repair_crews": incidents.repair_crews,
        "is_hv": is_hv,
        "may_leave": np.isin(range(HV + 1), practice.may_leave_analysis)[incidents.level],
        "may_leave_repair": np.isin(range(HV + 1), practice.may_leave_repair)[incidents.level],
    }
    jobs = np.zeros(len(which), JOB)
    for name, values in columns.items():
        jobs[name] = values[which]
    jobs["crews"], jobs["unswitched"], jobs["arrival_min"] = 1, 1.0, np.inf
    return jobs


def _crews(organisation: Organisation) -> RecordArray:
    crews = np.zeros(len(organisation), CREW)
    crews["area"], crews["supports"] = organisation.working_area, organisation.supports_hv
    crews["is_paid_callout"] = organisation.duty != ALWAYS
    return crews


def _stations(
    organisation: Organisation, travel: Travel, shifts: Shifts, site_areas: Ints | None, random: np.random.Generator
) -> Sites:
    """[period, crew]: where each crew stands if it is idle when the period begins."""
    stations = np.tile(organisation.home.astype(np.int32), (len(shifts.start_min), 1))
    if site_areas is not None:
        lots, normal = random.random((len(organisation), shifts.is_normal.sum())), np.flatnonzero(shifts.is_normal)
        is_reached = np.isfinite(travel.minutes[organisation.home])
        team = teams_of(organisation.area, is_reached)
        for each in range(team.max() + 1):
            crews = np.flatnonzero(team == each)
            area = organisation.area[crews[0]]
            sites = np.flatnonzero(is_reached[crews[0]] & ((site_areas == area) | (area == NOWHERE)))
            if len(sites):
                stations[normal[:, None], crews] = sites[(lots[crews].T * len(sites)).astype(int)]
    return stations
