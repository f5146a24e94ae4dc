"""A class's history as the records that a model is fitted on."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from gridkeeper.data.contract import AS_GIVEN
from gridkeeper.data.settings.classes import ClassSettings
from gridkeeper.data.tables.fleet import ASSETS, EVENTS, LIFETIMES, WORK_EVENTS
from gridkeeper.data.wording import by_count, count_of, some
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.hazard import Log, Records
from gridkeeper.tasks.hazard.covariates import Covariates, encode_covariates
from gridkeeper.tasks.hazard.departed import Departed, count_departed
from gridkeeper.tasks.hazard.groups import Strata, encode_strata
from gridkeeper.tasks.hazard.history import History
from gridkeeper.tasks.hazard.inspections import tidy_inspections
from gridkeeper.tasks.hazard.notes import NoModel, Notes
from gridkeeper.tasks.register import has_left_undated, is_among, lengths_km, years_between

_LEAST_FAILURES_PER_COVARIATE = 3
_LEAST_MISSING_JOBS = 10


@dataclass(frozen=True)
class Evidence:
    asset_class: str
    settings: ClassSettings
    as_of: date
    register: pd.DataFrame
    records: Records
    """One for each row of `register`, then those of `lifetimes`. Their multiplier is their length, or 1."""
    covariates: Covariates
    strata: Strata
    departed: Departed
    inspection_counts: dict[str, int]
    has_job_history: bool
    is_ageless: bool
    notes: Notes

    @property
    def in_service(self) -> Ints:
        return np.flatnonzero(self.register.ended_on.isna())

    @property
    def has_lifetimes(self) -> bool:
        return len(self.records) > len(self.register)

    def oldest_recorded_ages(self) -> Floats:
        """[stratum]: NaN for a curve that does not rest on the records alone."""
        records, oldest = self.records, np.full(len(self.strata.names) or 1, np.nan)
        if not self.settings.hazard.given:
            np.fmax.at(oldest, records.stratum[records.counted], records.age_years[records.counted])
            oldest[np.isnan(oldest)] = np.nanmax(oldest)
        return oldest


def gather_evidence(history: History, notes: Notes) -> Evidence:
    settings, units, lifetimes = history.settings, history.register, history.lifetimes
    events, inspections = (_with_ages(rows, units) for rows in (history.events, history.inspections))
    age = years_between(units.installed_on, units.ended_on.fillna(pd.Timestamp(history.as_of)))
    entry = years_between(units.installed_on, units.observed_from.fillna(units.installed_on)).clip(0)
    counted = _counted(units, age, entry, events, lifetimes, notes)
    inspections = inspections[inspections.age_years.between(0, age[inspections.unit])]
    log, counts = tidy_inspections(inspections, int(units.ended_on.isna().sum()), settings, notes)
    records = Records.of(
        np.concatenate([age, _lifetime_ages(lifetimes, notes)]),
        np.concatenate([units.ended_by == "failure", lifetimes.failed.to_numpy(bool)]),
        np.concatenate([np.minimum(entry, age), lifetimes.entry_age_years]),
        np.concatenate([np.ones(len(units)), lifetimes["count"]]),
        counted=np.concatenate([counted, np.ones(len(lifetimes))]),
        repairs=_repairs(events, entry, settings, notes),
        inspections=log,
        multiplier=_lengths_km(units, lifetimes, notes) if settings.per_km else 1.0,
    )
    records, has_job_history = _with_jobs(records, units, events[events.event == "maintenance"], settings, notes)
    records = _with_refurbishments(records, events[events.event == "refurbishment"], settings, notes)
    departed = count_departed(history, records)
    records = replace(records, count=records.count * departed.weights)
    names = [*settings.hazard.covariates, *filter(None, [settings.hazard.strata])]
    rows = pd.concat([_as_given(each, names) for each in (units, lifetimes) if len(each)] or [units], ignore_index=True)
    strata = encode_strata(rows, records, len(units), settings.hazard, notes)
    covariates = _covariates(rows, records, settings, notes)
    records = replace(records, covariates=covariates.columns, stratum=strata.own)
    return Evidence(
        history.asset_class,
        settings,
        history.as_of,
        units,
        records,
        covariates,
        strata,
        departed,
        counts,
        has_job_history,
        history.is_ageless,
        notes,
    )


def _as_given(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The columns as the user's file has them, where a declared column of the same name holds something else."""
    return rows.reindex(columns=[name + AS_GIVEN if name + AS_GIVEN in rows else name for name in names]).set_axis(
        names, axis=1
    )


def _with_ages(rows: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    unit = pd.Index(units.asset_id).get_indexer(rows.asset_id)
    rows, unit = rows[unit >= 0].reset_index(drop=True), unit[unit >= 0]
    life = units[["installed_on", "ended_on"]].iloc[unit].reset_index(drop=True)
    return rows.assign(
        unit=unit,
        age_years=years_between(life.installed_on, rows.date),
        is_current=life.ended_on.isna(),
    )


def _lengths_km(units: pd.DataFrame, lifetimes: pd.DataFrame, notes: Notes) -> Floats:
    given = lifetimes.reindex(columns=["length_km", "length_m"]).apply(pd.to_numeric, errors="coerce")
    lengths = []
    for table, rows in (
        (ASSETS, units),
        (LIFETIMES, lifetimes.assign(length_km=given.length_km.fillna(given.length_m / 1e3))),
    ):
        filled, lacking = lengths_km(rows), int((~(rows.length_km > 0)).sum())
        if filled.hasnans:
            raise NoModel(
                f"it is per km, but has no length_km in `{table.name}`; add it, or remove {notes.setting('per_km')}"
            )
        if lacking:
            notes.warn(
                f"there is no length in {lacking:,} of {count_of(len(rows), 'row')}, so the median of "
                f"{filled.median():.3g} km is taken in hazard and cost; fill in length_km",
                table,
            )
        lengths.append(filled)
    return np.concatenate(lengths)


def _counted(
    units: pd.DataFrame, age: Floats, entry: Floats, events: pd.DataFrame, lifetimes: pd.DataFrame, notes: Notes
) -> Flags:
    """Which of the register's lives are evidence of how long units last."""
    endings = events[~events.event.isin(WORK_EVENTS)]
    if len(lifetimes):
        if len(failures := endings[endings.event != "retirement"]):
            notes.warn(
                f"the fit takes its failures from `lifetimes` alone, so that none counts twice; `events` has "
                f"{len(failures):,}, and each counts only if `lifetimes` holds it",
                EVENTS,
            )
        return np.zeros(len(units), bool)
    if endings.empty and units.observed_from.isna().all():
        # A list of survivors: nothing says that a failure would have been recorded.
        return np.zeros(len(units), bool)
    if len(early := units[(entry > age) & units.ended_on.notna()]):
        notes.warn(
            f"the fit leaves out {some(early.asset_id)} that ended before observed_from",
            ASSETS,
        )
    if len(
        undated := units[
            has_left_undated(units) & ~is_among(units.asset_id, endings.asset_id[endings.event != "repair"])
        ]
    ):
        notes.warn(
            f"{some(undated.asset_id)} left service at an unknown date, for an unknown cause. Each counts as sound "
            "until its last event, so a failure may be missed; give retired_on, or the failure in `events`",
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
            f"{count_of(len(repairs), 'repair')} {by_count(len(repairs), 'is', 'are')} not counted among the "
            f"failures, as failed units are replaced; if they are repaired, "
            f'set {notes.setting("on_failure")} = "repair"',
            EVENTS,
        )
        return Log.of()
    observed = repairs[repairs.age_years >= entry[repairs.unit]]
    if len(observed) < len(repairs):
        notes.warn(
            f"the fit leaves out {count_of(len(repairs) - len(observed), 'repair')} from before observed_from", EVENTS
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


def _with_refurbishments(records: Records, done: pd.DataFrame, settings: ClassSettings, notes: Notes) -> Records:
    """A unit's first refurbishment counts, as there is one in a life."""
    done = done[done.age_years <= records.age_years[done.unit]].sort_values("age_years").drop_duplicates("unit")
    if done.empty:
        return records
    if not settings.refurbishment_years:
        notes.warn(
            f"the refurbishment of {some(done.asset_id)} takes no age off; give {notes.setting('refurbishment_years')}",
            EVENTS,
        )
        return records
    return replace(
        records, refurbishments=Log.of(done.unit, done.age_years), refurbishment_years=settings.refurbishment_years
    )


def _covariates(rows: pd.DataFrame, records: Records, settings: ClassSettings, notes: Notes) -> Covariates:
    names = settings.hazard.covariates
    if not names:
        return Covariates()
    if records.failures < (needed := _LEAST_FAILURES_PER_COVARIATE * (len(names) + 1)):
        notes.warn(f"the covariates are left out: they need {needed} failures, and there are {records.failures:.0f}")
        return Covariates()
    return encode_covariates(rows, records, settings.hazard, notes)
