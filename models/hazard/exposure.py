"""Electrical age and cumulative hazard along lives that maintenance and refurbishment have cut into spells."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridkeeper.models.arrays import Floats, Ints, ranks_within
from gridkeeper.models.hazard.fleet import FailureModel
from gridkeeper.models.hazard.records import Log, Records


@dataclass(frozen=True)
class Moments:
    """Ages of units, each as a spell and the calendar years since it began."""

    spell: Ints
    years: Floats


class Spells:
    """A unit's first spell begins at installation, and each job or refurbishment begins another."""

    def __init__(self, records: Records) -> None:
        jobs, others, units = records.jobs, records.refurbishments, len(records)
        is_refurbishment = np.arange(len(jobs) + len(others)) >= len(jobs)
        self._work = jobs
        if len(others):
            self._work = Log.of(
                np.append(jobs.unit, others.unit), np.append(jobs.age_years, others.age_years), is_refurbishment
            )
            is_refurbishment = self._work.state > 0
        sizes = np.bincount(self._work.unit, minlength=units) + 1
        self._first = sizes.cumsum() - sizes
        self.unit = np.repeat(np.arange(units), sizes)
        self.by_job = [self._first[sizes > done] + done for done in range(1, sizes.max(initial=1))]
        self.start_years, self.regained_years, self.last_job_years = np.zeros((3, len(self.unit)))
        self.jobs_done, self.follows_job = np.zeros(len(self.unit), np.int64), ranks_within(sizes) > 0
        self.start_years[self.follows_job] = self._work.age_years
        self.regained_years[self.follows_job] = is_refurbishment * records.refurbishment_years
        self.follows_job[np.flatnonzero(self.follows_job)[is_refurbishment]] = False
        for spell in self.by_job:
            is_job = self.follows_job[spell]
            self.jobs_done[spell] = self.jobs_done[spell - 1] + is_job
            self.last_job_years[spell] = np.where(is_job, self.start_years[spell], self.last_job_years[spell - 1])

    def locate(self, unit: Ints, age_years: Floats, side: Literal["left", "right"] = "left") -> Moments:
        """A job at that very age is still to come; with `right`, it is done."""
        if not self.by_job:
            return Moments(unit, age_years)
        spell = self._first[unit] + self._work.count_until(unit, age_years, side)
        return Moments(spell, age_years - self.start_years[spell])


class Exposure:
    """The spells under one model, before covariates and conditions."""

    def __init__(self, spells: Spells, model: FailureModel, acceleration: Floats | None, stratum: Ints) -> None:
        self._model, self._stratum = model, stratum[spells.unit] if model.strata else stratum
        self._is_calendar = acceleration is None and not spells.by_job
        if self._is_calendar:
            return
        self._rate = np.ones(len(spells.unit)) if acceleration is None else acceleration[spells.unit]
        self._factor = model.maintenance_hazard_factor**spells.jobs_done
        self._start_age = np.zeros(len(spells.unit))
        self._offset = np.zeros(len(spells.unit))
        for spell in spells.by_job:
            last, rate = spell - 1, self._rate[spell]
            cumulative = model.curves_of(self._stratum, spell).cumulative_hazard
            years = spells.start_years[spell] - spells.start_years[last]
            reached = self._start_age[last] + rate * years
            serviced = model.age_after_maintenance(
                reached, spells.start_years[spell] - spells.last_job_years[last], rate
            )
            refurbished = np.maximum(reached - rate * spells.regained_years[spell], 0)
            self._start_age[spell] = left = np.where(spells.follows_job[spell], serviced, refurbished)
            so_far = self._offset[last] + self._factor[last] * cumulative(reached)
            self._offset[spell] = so_far - self._factor[spell] * cumulative(left)

    def electrical_age_years(self, at: Moments) -> Floats:
        return at.years if self._is_calendar else self._start_age[at.spell] + self._rate[at.spell] * at.years

    def cumulative_hazard(self, at: Moments) -> Floats:
        level = self._model.curves_of(self._stratum, at.spell).cumulative_hazard(self.electrical_age_years(at))
        return level if self._is_calendar else self._offset[at.spell] + self._factor[at.spell] * level

    def hazard(self, at: Moments) -> Floats:
        hazard = self._model.curves_of(self._stratum, at.spell).hazard(self.electrical_age_years(at))
        return hazard if self._is_calendar else self._factor[at.spell] * self._rate[at.spell] * hazard
