"""Expected failures in each unit's position by month, left alone or under a plan, and incidents drawn from them."""

from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.crews.incidents import NOWHERE, Incidents
from gridkeeper.models.crews.sampling import sample_failures
from gridkeeper.models.hazard.fleet import FailureModel, Units
from gridkeeper.models.hazard.prediction import advance, expected_failures

_MONTH_YEARS = 1 / 12
_UNITS_AT_ONCE = 10_000


@dataclass(frozen=True)
class FailingUnits:
    """Units whose failures are drawn from the same logged incidents, the `patterns`."""

    patterns: Incidents
    expected: Floats
    """[plan, unit, month]"""
    site: Ints
    area: Ints
    customers: Floats
    """NaN where the register does not say."""

    def sample(self, month_edges_min: Floats, random: np.random.Generator) -> tuple[Incidents, Flags]:
        """Candidate incidents, and [plan, candidate] whether each happens."""
        unit, month, happens = sample_failures(self.expected, random)
        drawn = self.patterns.take(random.integers(len(self.patterns), size=len(unit)))
        is_placed, own = self.site[unit] != NOWHERE, self.customers[unit]
        scale = np.where(np.isnan(own) | (drawn.customers == 0), 1, own / np.maximum(drawn.customers, 1))
        sizes = {
            name: getattr(drawn, name) * scale
            for name in ("customers", "repair_customers", "power_kw", "repair_power_kw")
        }
        placed = replace(
            drawn,
            start_min=random.uniform(month_edges_min[month], month_edges_min[month + 1]),
            site=np.where(is_placed, self.site[unit], drawn.site),
            area=np.where(is_placed, self.area[unit], drawn.area),
            **sizes,
        )
        return placed, happens


def monthly_failures(
    model: FailureModel,
    units: Units,
    years_since_job: Floats,
    maintains: Flags,
    replaces: Flags,
    refurbished_years: Floats | None = None,
) -> Floats:
    """[plan, unit, month], without and with the jobs[unit, month], which are done as their month begins.

    A refurbishment takes back `refurbished_years` at the unit's present acceleration. Failures of successors count
    too. A unit that fails before a job takes that job with it.
    """
    expected = np.empty((2, *maintains.shape))
    for first in range(0, len(units), _UNITS_AT_ONCE):
        some = slice(first, first + _UNITS_AT_ONCE)
        part, years = units.take(some), 0.0 if refurbished_years is None else refurbished_years[some]
        regained = np.broadcast_to(years * part.acceleration[:, :1], maintains[some].shape)
        expected[:, some] = _both_plans(model, part, years_since_job[some], maintains[some], replaces[some], regained)
    return expected


def _both_plans(
    model: FailureModel, units: Units, years_since_job: Floats, maintains: Flags, replaces: Flags, regained: Floats
) -> Floats:
    edges = np.arange(maintains.shape[1] + 1) * _MONTH_YEARS
    alone = np.diff(expected_failures(model, units, edges)).clip(0)
    when_new = np.diff(expected_failures(model, units.successors(), edges)).clip(0)
    planned, kept = alone.copy(), np.flatnonzero(maintains.any(axis=1) | regained.any(axis=1))
    if len(kept):
        planned[kept] = _worked_on(model, units.take(kept), years_since_job[kept], maintains[kept], regained[kept])
    never = np.zeros_like(replaces)
    return np.array([_renewed(model, alone, when_new, never), _renewed(model, planned, when_new, replaces)])


def _worked_on(
    model: FailureModel, units: Units, years_since_job: Floats, maintains: Flags, regained: Floats
) -> Floats:
    failures, in_service = np.empty(maintains.shape), np.ones(len(units))
    for month, has_job in enumerate(maintains.T):
        if month and month % 12 == 0 and units.acceleration.shape[1] > 1:
            units = replace(units, acceleration=units.acceleration[:, 1:])
        age = model.age_after_maintenance(units.electrical_age_years, years_since_job, units.acceleration[:, 0])
        units = replace(
            units,
            electrical_age_years=(np.where(has_job, age, units.electrical_age_years) - regained[:, month]).clip(0),
            hazard_multiplier=units.hazard_multiplier * np.where(has_job, model.maintenance_hazard_factor, 1),
        )
        failures[:, month] = in_service * expected_failures(model, units, _MONTH_YEARS)[:, 0].clip(0)
        in_service -= 0 if model.repaired else failures[:, month]
        units = advance(model, units, _MONTH_YEARS)
        years_since_job = np.where(has_job, 0, years_since_job) + _MONTH_YEARS
    return failures


def _renewed(model: FailureModel, own: Floats, when_new: Floats, replaces: Flags) -> Floats:
    """The renewal equation. A failed unit's successor starts with the next month."""
    failures = own * (np.cumsum(replaces, axis=1) == 0)
    in_service = np.ones_like(own) if model.repaired else 1 - np.cumsum(own, axis=1) + own
    starting = in_service * (replaces & (np.cumsum(replaces, axis=1) == 1))
    failures, starting, when_new = (np.ascontiguousarray(each.T) for each in (failures, starting, when_new))
    for month in range(len(failures)):
        if month and not model.repaired:
            starting[month] += failures[month - 1]
        failures[month] += np.einsum("mu,mu->u", starting[: month + 1], when_new[month::-1])
    return np.asarray(failures.T.clip(0))
