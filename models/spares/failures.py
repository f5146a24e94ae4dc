"""Simulated failures: of a real fleet under its plan, or of like units that never age."""

from dataclasses import dataclass, field, fields
from functools import partial

import numpy as np

from gridkeeper.models.arrays import Flags, Floats, Ints, Seed
from gridkeeper.models.hazard import FailureModel, Units
from gridkeeper.models.mapping import Mapper
from gridkeeper.models.spares.problem import FailurePaths, require_counts

_LIVES_PER_BATCH = 200_000


@dataclass(frozen=True)
class PlannedWork:
    """Jobs on the units that stand today. A unit that fails first takes its jobs with it."""

    unit: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    after_years: Floats = field(default_factory=lambda: np.zeros(0))
    replaces: Flags = field(default_factory=lambda: np.zeros(0, np.bool_))
    """Otherwise the job is maintenance, or a refurbishment."""
    years_since_maintenance: Floats | None = None
    """[unit] today; by default its age."""
    refurbished_years: Floats | None = None
    """[job]: the electrical age that it takes back if it is a refurbishment, and otherwise 0."""
    successor_life_years: Floats | None = None
    """[unit]: the age at which each later unit in its position is replaced; infinite, the default, for never."""


@dataclass(frozen=True)
class BankedFleet:
    model: FailureModel
    units: Units
    bank: Ints
    """[unit]: the number of its bank."""
    plan: PlannedWork = field(default_factory=PlannedWork)

    def __post_init__(self) -> None:
        if self.model.repaired:
            raise ValueError("units that are repaired on failure need no spares")
        if len(self.bank) != len(self.units) or not len(self.units):
            raise ValueError("the fleet needs at least one unit, and a bank for each")
        if ((self.plan.unit < 0) | (self.plan.unit >= len(self.units)) | ~(self.plan.after_years >= 0)).any():
            raise ValueError("a planned job names no unit of the fleet, or lies in the past")
        if self.plan.successor_life_years is not None and not (self.plan.successor_life_years > 0).all():
            raise ValueError("successor_life_years must be positive")


def sample_constant_failures(
    units: int, failure_probability: float, *, periods: int, paths: int, seed: Seed
) -> FailurePaths:
    """Every unit is a bank that fails in each period with the same probability."""
    require_counts(0, units=units)
    if not 0 <= failure_probability <= 1:
        raise ValueError(f"failure_probability must lie in [0, 1], not {failure_probability}")
    fails = np.random.default_rng(seed).random((paths, units, periods), np.float32) < failure_probability
    path, bank, period = np.nonzero(fails)
    return FailurePaths.of_failures(path, bank, period, paths=paths, periods=periods)


def sample_fleet_failures(
    fleet: BankedFleet, *, period_years: float, periods: int, paths: int, seed: Seed
) -> FailurePaths:
    """Period 0 is today and has no failures; periods 1 to `periods` hold those of the interval that each one ends."""
    require_counts(1, paths=paths, periods=periods)
    if not period_years > 0:
        raise ValueError(f"period_years must be positive, not {period_years}")
    sampler = _Sampler(fleet, period_years, periods, np.random.default_rng(seed))
    positions, found = sampler.start(paths), []
    while len(positions.unit):
        failed = sampler.advance(positions)
        found.append((positions.path[failed], fleet.bank[positions.unit[failed]], positions.failed_in[failed]))
        positions = positions.take(positions.years < sampler.horizon_years)
    path, bank, period = map(np.concatenate, zip(*found, strict=True))
    return FailurePaths.of_failures(path, bank, period, paths=paths, periods=periods + 1)


def sample_in_batches(
    fleet: BankedFleet,
    period_years: float,
    periods: int,
    paths: int,
    lives: int,
    seed: np.random.SeedSequence,
    mapper: Mapper,
) -> FailurePaths:
    """`sample_fleet_failures` in batches of bounded memory, given the `lives` of units and successors on one path."""
    per_batch = max(_LIVES_PER_BATCH // lives, 1)
    sizes = [min(per_batch, paths - first) for first in range(0, paths, per_batch)]
    batches = list(zip(sizes, seed.spawn(len(sizes)), strict=True))
    return FailurePaths.joined(mapper(partial(_sample_batch, fleet, period_years, periods), batches))


def _sample_batch(fleet: BankedFleet, period_years: float, periods: int, batch: tuple[int, Seed]) -> FailurePaths:
    return sample_fleet_failures(fleet, period_years=period_years, periods=periods, paths=batch[0], seed=batch[1])


@dataclass(frozen=True)
class _Positions:
    """A row per path and position, with the state of the unit that stands in it."""

    path: Ints
    unit: Ints
    years: Floats
    electrical_age_years: Floats
    multiplier: Floats
    stratum: Ints
    condition: Ints
    worsens_at_years: Floats
    next_job: Ints
    maintained_at_years: Floats
    retires_at_years: Floats
    """When a successor is replaced for its age."""
    failed_in: Ints
    """The period of the position's last failure."""

    def take(self, which: Flags) -> "_Positions":
        return _Positions(*(getattr(self, each.name)[which] for each in fields(self)))


class _Sampler:
    """Moves all positions from event to event in continuous time: a failure, a worse condition or a planned job."""

    def __init__(self, fleet: BankedFleet, period_years: float, periods: int, random: np.random.Generator) -> None:
        self.model, self.units, self.random = fleet.model, fleet.units, random
        self.period_years, self.periods, self.horizon_years = period_years, periods, period_years * periods
        self.acceleration = fleet.units.acceleration[:, : int(self.horizon_years) + 1]
        self.aged_by_year = np.cumsum(self.acceleration, axis=1) - self.acceleration
        # Each unit's jobs in order of time, closed by one that never comes.
        every_unit, plan = np.arange(len(fleet.units)), fleet.plan
        unit = np.concatenate([plan.unit, every_unit])
        years = np.concatenate([plan.after_years, np.full(len(every_unit), np.inf)])
        order = np.lexsort((years, unit))
        self.job_years = years[order]
        self.job_replaces = np.concatenate([plan.replaces, np.zeros(len(every_unit), np.bool_)])[order]
        regained = np.zeros(len(plan.unit)) if plan.refurbished_years is None else plan.refurbished_years
        self.job_regains_years = np.concatenate([regained, np.zeros(len(every_unit))])[order]
        lives = plan.successor_life_years
        self.successor_life_years = np.full(len(every_unit), np.inf) if lives is None else lives
        self.first_job = np.searchsorted(unit[order], every_unit)
        since_job = plan.years_since_maintenance
        self.years_since_job = fleet.units.age_years if since_job is None else since_job

    def start(self, paths: int) -> _Positions:
        units = self.units
        path, unit = np.divmod(np.arange(paths * len(units)), len(units))
        thresholds = np.cumsum(units.condition_probabilities, axis=1)[unit, :-1]
        condition = (self.random.random((len(unit), 1)) >= thresholds).sum(axis=1)
        return _Positions(
            path,
            unit,
            np.zeros(len(unit)),
            units.electrical_age_years[unit].astype(float),
            units.hazard_multiplier[unit].astype(float),
            units.stratum[unit],
            condition,
            self._years_left_in(condition, units.years_in_condition[unit, condition]),
            self.first_job[unit],
            -self.years_since_job[unit].astype(float),
            np.full(len(unit), np.inf),
            np.zeros(len(unit), np.int64),
        )

    def advance(self, at: _Positions) -> Flags:
        """Take every position through its next event, and say which of them failed."""
        job_years = np.minimum(self.job_years[at.next_job], at.retires_at_years)
        until = np.minimum(np.minimum(job_years, at.worsens_at_years), self.horizon_years)
        aged_so_far = self._aged(at.unit, at.years)
        age_by_then = at.electrical_age_years + self._aged(at.unit, until) - aged_so_far
        lifetime = self.model.curves_of(at.stratum)
        scale = at.multiplier * np.array(self.model.conditions.factors)[at.condition]
        with np.errstate(divide="ignore"):
            fatal = lifetime.cumulative_hazard(at.electrical_age_years) + self._exponential(len(until)) / scale
        failed = ~(lifetime.cumulative_hazard(age_by_then) < fatal)
        worsens, has_job = ~failed & (at.worsens_at_years == until), ~failed & (job_years == until)
        to_failure = self.model.curves_of(at.stratum, failed).age_at(fatal[failed]) - at.electrical_age_years[failed]
        self._fail(at, failed, aged_so_far[failed] + np.nan_to_num(to_failure, posinf=0), until[failed])
        at.years[~failed], at.electrical_age_years[~failed] = until[~failed], age_by_then[~failed]
        at.condition[worsens] += 1
        self._enter_condition(at, worsens)
        self._do_job(at, has_job)
        return np.asarray(failed)

    def _fail(self, at: _Positions, which: Flags, aged: Floats, latest_years: Floats) -> None:
        years = np.fmin(np.fmax(self._years_until_aged(at.unit[which], aged), at.years[which]), latest_years)
        period = np.maximum(np.ceil(years / self.period_years).astype(np.int64), at.failed_in[which] + 1)
        at.failed_in[which] = np.minimum(period, self.periods)
        # The successor is put in as the period ends.
        at.years[which] = at.failed_in[which] * self.period_years
        self._renew(at, which)

    def _do_job(self, at: _Positions, which: Flags) -> None:
        replaced = which & (self.job_replaces[at.next_job] | (at.retires_at_years <= at.years))
        regained_years = self.job_regains_years[at.next_job]
        refurbished = which & ~replaced & (regained_years > 0)
        at.electrical_age_years[refurbished] = np.maximum(at.electrical_age_years - regained_years, 0)[refurbished]
        maintained = which & ~replaced & ~refurbished
        years, unit = at.years[maintained], at.unit[maintained]
        at.electrical_age_years[maintained] = self.model.age_after_maintenance(
            at.electrical_age_years[maintained],
            years - at.maintained_at_years[maintained],
            self.acceleration[unit, self._year(years)],
        )
        at.maintained_at_years[maintained] = years
        at.multiplier[maintained] *= self.model.maintenance_hazard_factor
        at.next_job[maintained | refurbished] += 1
        self._renew(at, replaced)

    def _renew(self, at: _Positions, which: Flags) -> None:
        at.electrical_age_years[which] = 0
        at.multiplier[which] = self.units.successor_hazard_multiplier[at.unit[which]]
        at.stratum[which] = self.units.successor_stratum[at.unit[which]]
        at.condition[which] = 0
        at.next_job[which] = len(self.job_years) - 1
        at.retires_at_years[which] = at.years[which] + self.successor_life_years[at.unit[which]]
        self._enter_condition(at, which)

    def _enter_condition(self, at: _Positions, which: Flags) -> None:
        condition = at.condition[which]
        at.worsens_at_years[which] = at.years[which] + self._years_left_in(condition, np.zeros(len(condition)))

    def _years_left_in(self, condition: Ints, spent_years: Floats) -> Floats:
        left = np.full(len(condition), np.inf)
        for state, sojourn in enumerate(self.model.conditions.sojourns):
            spent = spent_years[condition == state]
            total = sojourn.age_at(sojourn.cumulative_hazard(spent) + self._exponential(len(spent)))
            left[condition == state] = np.fmax(total - spent, 0)
        return left

    def _exponential(self, count: int) -> Floats:
        return self.random.standard_exponential(count)

    def _year(self, years: Floats) -> Ints:
        return np.asarray(np.minimum(years.astype(np.int64), self.acceleration.shape[1] - 1))

    def _aged(self, unit: Ints, years: Floats) -> Floats:
        """Electrical years that a position adds between today and `years` from now."""
        year = self._year(years)
        return np.asarray(self.aged_by_year[unit, year] + self.acceleration[unit, year] * (years - year))

    def _years_until_aged(self, unit: Ints, aged: Floats) -> Floats:
        year = np.zeros(len(unit), np.int64)
        for aged_by_then in self.aged_by_year.T[1:]:
            year += aged_by_then[unit] <= aged
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(year + (aged - self.aged_by_year[unit, year]) / self.acceleration[unit, year])
