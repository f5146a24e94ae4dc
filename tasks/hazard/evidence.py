"""The input tables as each class's records."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from gridkeeper.data.settings.classes import ClassSettings
from gridkeeper.data.tables.fleet import ASSETS, EVENTS, INSPECTIONS, LIFETIMES
from gridkeeper.data.wording import first_few
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.hazard import Log, Records
from gridkeeper.tasks.hazard.covariates import Covariates, encode_covariates
from gridkeeper.tasks.hazard.inspections import tidy_inspections
from gridkeeper.tasks.hazard.notes import Notes
from gridkeeper.tasks.register import read_register, years_between
from gridkeeper.tasks.runtime.context import StageInputs

_LEAST_FAILURES_PER_COVARIATE = 3
_LEAST_MISSING_JOBS = 10


@dataclass(frozen=True)
class Evidence:
    asset_class: str
    settings: ClassSettings
    register: pd.DataFrame
    records: Records
    """One for each row of `register`, then those of `lifetimes`."""
    references: dict[str, str]
    inspection_counts: dict[str, int]
    has_job_history: bool
    notes: Notes

    @property
    def in_service(self) -> Ints:
        return np.flatnonzero(self.register.ended_on.isna())

    @property
    def has_lifetimes(self) -> bool:
        return len(self.records) > len(self.register)


def gather_evidence(context: StageInputs) -> Iterator[Evidence]:
    """Of every class that has units, lifetimes or a given curve, as known on the context's date."""
    register, events, inspections = read_register(context), context.read(EVENTS), context.read(INSPECTIONS)
    lifetimes = context.read(LIFETIMES).fillna({"entry_age_years": 0, "count": 1}).query("count > 0")
    given = [name for name, settings in context.settings.classes.items() if settings.hazard.given]
    for name in sorted({*register.asset_class.unique(), *lifetimes.asset_class.unique(), *given}):
        units = register[register.asset_class == name].sort_values("asset_id", ignore_index=True)
        logs = (_with_ages(rows, units) for rows in (events, inspections))
        own = lifetimes[lifetimes.asset_class == name]
        yield _evidence(context.settings.of_class(name), Notes(name), context.as_of, units, own, *logs)


def _with_ages(rows: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    unit = pd.Index(units.asset_id).get_indexer(rows.asset_id)
    rows, unit = rows[unit >= 0].reset_index(drop=True), unit[unit >= 0]
    life = units[["installed_on", "ended_on"]].iloc[unit].reset_index(drop=True)
    return rows.assign(
        unit=unit,
        age_years=years_between(life.installed_on, rows.date),
        is_current=life.ended_on.isna(),
    )


def _evidence(
    settings: ClassSettings,
    notes: Notes,
    as_of: date,
    units: pd.DataFrame,
    lifetimes: pd.DataFrame,
    events: pd.DataFrame,
    inspections: pd.DataFrame,
) -> Evidence:
    if settings.hazard.observed_from:
        units = units.assign(observed_from=units.observed_from.fillna(pd.Timestamp(settings.hazard.observed_from)))
    age = years_between(units.installed_on, units.ended_on.fillna(pd.Timestamp(as_of)))
    entry = years_between(units.installed_on, units.observed_from.fillna(units.installed_on)).clip(0)
    counted = _counted(units, age, entry, events, lifetimes, notes)
    log, counts = tidy_inspections(inspections, int(units.ended_on.isna().sum()), settings, notes)
    records = Records.of(
        np.concatenate([age, _lifetime_ages(lifetimes, notes)]),
        np.concatenate([units.ended_by == "failure", lifetimes.failed.to_numpy(bool)]),
        np.concatenate([np.minimum(entry, age), lifetimes.entry_age_years]),
        np.concatenate([np.ones(len(units)), lifetimes["count"]]),
        counted=np.concatenate([counted, np.ones(len(lifetimes))]),
        repairs=_repairs(events, entry, settings, notes),
        inspections=log,
    )
    records, has_job_history = _with_jobs(records, units, events[events.event == "maintenance"], settings, notes)
    covariates = _covariates(records, units, lifetimes, settings, notes)
    records = replace(records, covariates=covariates.columns)
    return Evidence(notes.asset_class, settings, units, records, covariates.references, counts, has_job_history, notes)


def _counted(
    units: pd.DataFrame, age: Floats, entry: Floats, events: pd.DataFrame, lifetimes: pd.DataFrame, notes: Notes
) -> Flags:
    """Which of the register's lives are evidence of how long units last."""
    endings = events[events.event != "maintenance"]
    if len(lifetimes):
        if len(failures := endings[endings.event != "retirement"]):
            notes.warn(
                f"the fit takes its failures from `lifetimes` alone, so that none counts twice; the {len(failures):,} "
                "in `events` count only if `lifetimes` holds them",
                EVENTS,
            )
        return np.zeros(len(units), bool)
    if endings.empty and units.observed_from.isna().all():
        # A list of survivors: nothing says that a failure would have been recorded.
        return np.zeros(len(units), bool)
    if len(early := units[(entry > age) & units.ended_on.notna()]):
        notes.warn(
            f"{len(early):,} units ({first_few(early.asset_id)}) ended before their observed_from, and are left out",
            ASSETS,
        )
    return entry <= age


def _lifetime_ages(lifetimes: pd.DataFrame, notes: Notes) -> Floats:
    ages = np.asarray(lifetimes.age_years, float)
    in_first_year = (ages == 0) & lifetimes.failed.to_numpy(bool)
    if not in_first_year.any() or np.any(ages % 1):
        return ages
    notes.inform("ages are in whole years, so failures at age 0 are taken to be at half a year", LIFETIMES)
    return np.where(in_first_year, 0.5, ages)


def _repairs(events: pd.DataFrame, entry: Floats, settings: ClassSettings, notes: Notes) -> Log:
    repairs = events[events.event == "repair"]
    if len(repairs) and settings.on_failure != "repair":
        notes.warn(
            f"{len(repairs):,} repairs are not counted as failures, as failed units are replaced; if they are "
            f'repaired, set {notes.setting("on_failure")} = "repair"',
            EVENTS,
        )
        return Log.of()
    observed = repairs[repairs.age_years >= entry[repairs.unit]]
    if len(observed) < len(repairs):
        notes.warn(
            f"{len(repairs) - len(observed):,} repairs before their unit's observed_from are not counted", EVENTS
        )
    return Log.of(observed.unit, observed.age_years)


def _with_jobs(
    records: Records, units: pd.DataFrame, jobs: pd.DataFrame, settings: ClassSettings, notes: Notes
) -> tuple[Records, bool]:
    """A job takes age off a unit only if the curve was freed of such jobs. Also: whether the history is complete."""
    interval = settings.hazard.past_maintenance_interval_years
    routine_until = records.age_years.copy()
    is_complete = len(jobs) > 0 and len(units) == len(records)
    if len(jobs):
        begins = units.observed_from.fillna(units.installed_on).clip(lower=jobs.date.min())
        routine_until[: len(units)] = years_between(units.installed_on, begins).clip(0)
        np.minimum.at(routine_until, jobs.unit, jobs.age_years)
        ended = np.flatnonzero(units.ended_on.notna())
        logged_years = (records.age_years - routine_until)[: len(units)].clip(0)
        if jobs.is_current.all() and len(jobs) * logged_years[ended].sum() > _LEAST_MISSING_JOBS * logged_years.sum():
            is_complete, routine_until[ended] = False, records.age_years[ended]
    with_jobs = replace(records, jobs=Log.of(jobs.unit, jobs.age_years))
    if interval:
        return with_jobs.with_routine_jobs(interval, routine_until), is_complete
    if is_complete or settings.hazard.given:
        return with_jobs, is_complete
    if records.failures and settings.maintenance_age_factor not in (None, 1):
        notes.warn(
            "the failure records hold no maintenance history, so the curve includes whatever maintenance was done and "
            "no past job is credited again; if that was routine, a plan would count its benefit twice, so set "
            + notes.setting("hazard.past_maintenance_interval_years")
        )
    return records, False


def _covariates(
    records: Records, units: pd.DataFrame, lifetimes: pd.DataFrame, settings: ClassSettings, notes: Notes
) -> Covariates:
    names = settings.hazard.covariates
    if not names:
        return Covariates()
    if records.failures < (needed := _LEAST_FAILURES_PER_COVARIATE * (len(names) + 1)):
        notes.warn(f"the covariates are left out: they need {needed} failures, and there are {records.failures:.0f}")
        return Covariates()
    rows = pd.concat(
        [each[each.columns.intersection(names)] for each in (units, lifetimes) if len(each)], ignore_index=True
    )
    return encode_covariates(rows, names, records.count * records.counted, notes)
