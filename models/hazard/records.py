"""What was observed of the units of one class, on the scale of their calendar ages."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Flags, Floats, Ints, joined_ranges, ranks_within


@dataclass(frozen=True)
class Log:
    """Things that happened to the units, sorted by unit and age. Build it with `Log.of`."""

    unit: Ints
    age_years: Floats
    state: Ints
    """For an inspection, the condition found; 0 is the best."""

    @classmethod
    def of(cls, unit: ArrayLike = (), age_years: ArrayLike = (), state: ArrayLike = 0) -> "Log":
        units, ages = np.asarray(unit, np.int64), np.asarray(age_years, float)
        states = np.broadcast_to(np.asarray(state, np.int64), units.shape)
        if units.shape != ages.shape or not np.all((units >= 0) & (ages >= 0) & (states >= 0)):
            raise ValueError("a log needs a unit's index and an age for each entry, and none may be negative")
        order = np.lexsort((ages, units))
        return cls(units[order], ages[order], states[order])

    def __len__(self) -> int:
        return len(self.unit)

    def where(self, kept: Flags) -> "Log":
        return Log(self.unit[kept], self.age_years[kept], self.state[kept])

    def of_units(self, units: Ints) -> "Log":
        """The entries of those units, which are numbered anew in that order."""
        if not len(self):
            return self
        first = np.searchsorted(self.unit, units)
        sizes = np.searchsorted(self.unit, units, "right") - first
        rows = joined_ranges(first, sizes)
        return Log(np.repeat(np.arange(len(units)), sizes), self.age_years[rows], self.state[rows])

    def count_until(self, unit: Ints, age_years: Floats, side: Literal["left", "right"] = "left") -> Ints:
        """How many entries each unit has before the age beside it; with `right`, at that age too."""
        if not len(self):
            return np.zeros(len(unit), np.int64)
        # Complex numbers sort by their real part, then their imaginary one.
        position = np.searchsorted(self.unit + 1j * self.age_years, unit + 1j * age_years, side)
        return position - np.searchsorted(self.unit, unit)


@dataclass(frozen=True)
class Records:
    """Right-censored, left-truncated lives; every array runs over them. Build it with `Records.of`."""

    age_years: Floats
    """At failure, or when last seen working."""
    failed: Flags
    entry_age_years: Floats
    """Had the unit failed younger, it would not be in the records."""
    count: Floats
    ageing_rate: Floats
    """Its acceleration is this to the power of the thermal sensitivity."""
    counted: Flags
    """Where false, the life's length and end are taken as they are, and only its inspections are evidence."""
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    """The curve holds where all are zero."""
    repairs: Log = field(default_factory=Log.of)
    jobs: Log = field(default_factory=Log.of)
    inspections: Log = field(default_factory=Log.of)
    """A unit's states never improve."""
    multiplier: Floats = field(default_factory=lambda: np.zeros(0))
    """A known factor on the hazard, such as a cable's length; by default 1."""
    stratum: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Which of the model's curves it follows; by default the first."""
    refurbishments: Log = field(default_factory=Log.of)
    refurbishment_years: float = 0.0
    """The calendar years of ageing that each of them takes back."""

    def __post_init__(self) -> None:
        for name, default in (("multiplier", np.float64(1)), ("stratum", np.int64(0))):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.broadcast_to(default, self.age_years.shape))

    @classmethod
    def of(
        cls,
        age_years: ArrayLike,
        failed: ArrayLike,
        entry_age_years: ArrayLike = 0.0,
        count: ArrayLike = 1.0,
        *,
        covariates: Mapping[str, ArrayLike] | None = None,
        ageing_rate: ArrayLike = 1.0,
        counted: ArrayLike = True,
        repairs: Log | None = None,
        jobs: Log | None = None,
        inspections: Log | None = None,
        multiplier: ArrayLike = 1.0,
        stratum: ArrayLike = 0,
    ) -> "Records":
        age = np.atleast_1d(np.asarray(age_years, float))

        def numbers(values: ArrayLike) -> Floats:
            return np.full(age.shape, values, float)

        records = cls(
            age,
            numbers(failed) != 0,
            numbers(entry_age_years),
            numbers(count),
            numbers(ageing_rate),
            numbers(counted) != 0,
            {name: numbers(values) for name, values in (covariates or {}).items()},
            repairs or Log.of(),
            jobs or Log.of(),
            inspections or Log.of(),
            np.broadcast_to(np.asarray(multiplier, float), age.shape),
            np.broadcast_to(np.asarray(stratum, np.int64), age.shape),
        )
        records._check()
        return records

    def _check(self) -> None:
        arrays = (self.age_years, self.count, self.ageing_rate, *self.covariates.values())
        if self.age_years.ndim != 1 or not all(np.isfinite(each).all() for each in arrays):
            raise ValueError("ages, counts, ageing rates and covariates must be finite, with one value per record")
        if not np.all((self.entry_age_years >= 0) & (self.entry_age_years <= self.age_years)):
            raise ValueError("entry ages must lie between zero and the record's age")
        if not np.all((self.count >= 0) & (self.ageing_rate > 0)):
            raise ValueError("counts must be zero or more, and ageing rates positive")
        if not np.all((self.multiplier > 0) & (self.multiplier < np.inf)) or self.stratum.min(initial=0) < 0:
            raise ValueError("multipliers must be positive and finite, and strata numbered from zero")
        for log in (self.repairs, self.jobs, self.inspections):
            if np.any(log.unit >= len(self)) or np.any(log.age_years > self.age_years[log.unit]):
                raise ValueError("repairs, jobs and inspections must lie within the life of one of the records")
        if np.any(self.repairs.age_years < self.entry_age_years[self.repairs.unit]):
            raise ValueError("repairs must not lie before the record's entry age")
        if np.any((np.diff(self.inspections.unit) == 0) & (np.diff(self.inspections.state) < 0)):
            raise ValueError("a unit's condition must not improve from one inspection to the next")

    def __len__(self) -> int:
        return len(self.age_years)

    def take(self, which: Ints) -> "Records":
        return Records(
            self.age_years[which],
            self.failed[which],
            self.entry_age_years[which],
            self.count[which],
            self.ageing_rate[which],
            self.counted[which],
            {name: values[which] for name, values in self.covariates.items()},
            self.repairs.of_units(which),
            self.jobs.of_units(which),
            self.inspections.of_units(which),
            self.multiplier[which],
            self.stratum[which],
            self.refurbishments.of_units(which),
            self.refurbishment_years,
        )

    def between(self, from_years: ArrayLike, until_years: ArrayLike) -> "Records":
        """The part of each life's observed time that lies between two ages, without its failures and inspections."""
        until = np.clip(until_years, self.entry_age_years, self.age_years)
        return replace(
            self,
            age_years=until,
            entry_age_years=np.clip(from_years, self.entry_age_years, until),
            failed=np.zeros(len(self), bool),
            repairs=Log.of(),
            inspections=Log.of(),
        )

    @property
    def failure_log(self) -> Log:
        """Every failure that counts, mended or not; not sorted."""
        ended = np.flatnonzero(self.failed & self.counted)
        mended = self.repairs.where(self.counted[self.repairs.unit])
        unit = np.concatenate([ended, mended.unit])
        return Log(unit, np.concatenate([self.age_years[ended], mended.age_years]), np.zeros_like(unit))

    @property
    def failure_counts(self) -> Ints:
        """Of each record, before its count."""
        return np.bincount(self.failure_log.unit, minlength=len(self))

    @property
    def failures(self) -> float:
        return float(self.count[self.failure_log.unit].sum())

    @property
    def exposure_years(self) -> float:
        return float((self.count * self.counted * (self.age_years - self.entry_age_years)).sum())

    def thinned(self, size: int) -> "Records":
        """At most `size` records with failures and as many without, weighted to stand for all.

        Records that this would not halve are returned as they are.
        """
        if len(self) <= 4 * size:
            return self
        has_failed = self.failed.copy()
        has_failed[self.repairs.unit] = True
        has_failed &= self.counted
        groups = [np.flatnonzero(has_failed), np.flatnonzero(~has_failed)]
        random = np.random.default_rng(0)
        picked, weights = [], []
        for group in groups:
            if len(group) <= size:
                picked.append(group)
                weights.append(self.count[group])
            else:
                ends = self.count[group].cumsum()
                picked.append(group[np.searchsorted(ends, (np.arange(size) + random.random(size)) * ends[-1] / size)])
                weights.append(np.full(size, ends[-1] / size))
        return replace(self.take(np.concatenate(picked)), count=np.concatenate(weights))

    def with_routine_jobs(self, interval_years: float, until_age_years: Floats) -> "Records":
        """With a job at every multiple of the interval before the given ages, beside those recorded."""
        sizes = np.maximum(np.ceil(np.minimum(until_age_years, self.age_years) / interval_years) - 1, 0).astype(
            np.int64
        )
        unit = np.concatenate([self.jobs.unit, np.repeat(np.arange(len(self)), sizes)])
        ages = np.concatenate([self.jobs.age_years, (ranks_within(sizes) + 1) * interval_years])
        return replace(self, jobs=Log.of(unit, ages))
