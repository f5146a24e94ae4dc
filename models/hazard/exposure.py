"""Electrical age and cumulative hazard along lives that maintenance has cut into spells."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridkeeper.models.arrays import Floats, Ints, ranks_within
from gridkeeper.models.hazard.fleet import FailureModel
from gridkeeper.models.hazard.records import Log


@dataclass(frozen=True)
class Moments:
    """Ages of units, each as a spell and the calendar years since it began."""

    spell: Ints
    years: Floats


class Spells:
    """A unit's first spell begins at installation, and each job begins another."""

    def __init__(self, jobs: Log, units: int) -> None:
        self._jobs = jobs
        sizes = np.bincount(jobs.unit, minlength=units) + 1
        self._first = sizes.cumsum() - sizes
        self.unit = np.repeat(np.arange(units), sizes)
        self.jobs_done = ranks_within(sizes)
        self.start_years = np.zeros(len(self.unit))
        self.start_years[self.jobs_done > 0] = jobs.age_years
        self.by_job = [self._first[sizes > done] + done for done in range(1, sizes.max(initial=1))]

    def locate(self, unit: Ints, age_years: Floats, side: Literal["left", "right"] = "left") -> Moments:
        """A job at that very age is still to come; with `right`, it is done."""
        if not self.by_job:
            return Moments(unit, age_years)
        spell = self._first[unit] + self._jobs.count_until(unit, age_years, side)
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
            self._start_age[spell] = left = model.age_after_maintenance(reached, years, rate)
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
