"""Checks of whether a class's records can bear a model: their number, their beginning, their ages and their gaps."""

from dataclasses import replace

import numpy as np

from gridkeeper.data.tables.fleet import ASSETS, EVENTS, LIFETIMES
from gridkeeper.data.wording import by_count, count_of, figure, percent, some
from gridkeeper.models.hazard import Records, Regression, fit
from gridkeeper.models.hazard.calibration import hazard_between
from gridkeeper.models.hazard.fitting import sample_size
from gridkeeper.tasks.fleet import is_beyond_records
from gridkeeper.tasks.hazard.estimation import Estimation, remedy
from gridkeeper.tasks.hazard.evidence import Evidence
from gridkeeper.tasks.register import years_between

_FEW_FAILURES = 10
_IMPLAUSIBLE_SILENCE = 7.0
"""Expected failures in a time without any: it happens once in a thousand."""
_MOST_ASSUMED_SHARE = 0.1
_MOST_BIAS = 0.1
_YEARS_PLANNED = 4


def check_records(evidence: Evidence, estimation: Estimation) -> None:
    if estimation.specification.families:
        failures = evidence.departed.recorded_failures
        finding = f"the curve rests on {count_of(failures, 'failure')}"
        evidence.notes.check("enough_failures", failures >= _FEW_FAILURES, finding, remedy(evidence))
        if not evidence.has_lifetimes:
            _check_start_of_records(evidence, estimation.candidates[0].fit.regression)
        if len(evidence.in_service) and not evidence.is_ageless:
            _check_range_of_ages(evidence)
    _check_ages(evidence)
    if evidence.departed.are_all:
        finding = (
            "every failure is of a unit that has left the register, so their ages are unknown; the hazard is taken as "
            "constant, and no unit is replaced for its age"
        )
        evidence.notes.check("departed_units", False, finding, "add those units to `assets` with their dates", EVENTS)
    elif round(evidence.departed.failures):
        _check_departed_units(evidence, estimation)


def _check_start_of_records(evidence: Evidence, regression: Regression) -> None:
    """Records that begin later than is said make the young look immortal, and the curve too steep."""
    register, records, notes = evidence.register, evidence.records, evidence.notes
    setting = f"set observed_from in `assets`, or {notes.setting('hazard.observed_from')}"
    if evidence.is_ageless and register.observed_from.hasnans:
        finding = (
            "the records are taken to begin with their first event, which makes the rate too high if they are older"
        )
        notes.check("start_of_records", False, finding, setting, ASSETS)
        return
    failures = records.failure_log
    installed = years_between(register.installed_on, register.installed_on.max().date())
    first_failure = (failures.age_years - installed[failures.unit]).min()
    expected = hazard_between(records, regression, 0.0, first_failure + installed).sum()
    notes.check(
        "start_of_records",
        expected <= _IMPLAUSIBLE_SILENCE,
        f"the model expects {expected:,.1f} failures before the first recorded one",
        f"the records seem to begin later than they say, which distorts the curve, so {setting}",
        ASSETS,
    )


def _check_range_of_ages(evidence: Evidence) -> None:
    which = evidence.in_service
    oldest = evidence.oldest_recorded_ages()[evidence.records.stratum[which]]
    is_beyond = is_beyond_records(evidence.records.age_years[which] + _YEARS_PLANNED, oldest)
    evidence.notes.check(
        "range_of_ages",
        is_beyond.mean() <= _MOST_ASSUMED_SHARE,
        f"{is_beyond.sum():,} of {len(which):,} units in service will within {_YEARS_PLANNED} years be far older than "
        f"the {oldest[is_beyond | ~is_beyond.any()].max():,.0f} years that the records reach",
        f"the risk at that age is an extrapolation, so {remedy(evidence)}",
    )


def _check_ages(evidence: Evidence) -> None:
    register, notes = evidence.register, evidence.notes
    if not register.age_assumed.any():
        if evidence.is_ageless and not evidence.departed.are_all:
            finding = "all its lifetimes have one age, so the hazard is taken as constant"
            notes.check("known_ages", False, finding, "give each unit's own age_years", LIFETIMES)
        return
    ids = register.asset_id[register.age_assumed]
    lacking = f"{some(ids)} of {len(register):,} {by_count(len(ids), 'has', 'have')} no installation date"
    if evidence.is_ageless:
        finding = f"{lacking}, so the hazard is taken as constant, and no unit is replaced for its age"
    else:
        ages = evidence.records.age_years[: len(register)][register.age_assumed]
        finding = f"{lacking}, so the age of the most similar units is taken, {ages.mean():.0f} years on average"
    passed = register.age_assumed.mean() <= _MOST_ASSUMED_SHARE
    notes.check("known_ages", passed, finding, "fill in installed_on, for which a year is enough", ASSETS)
    if passed:
        notes.warn(f"{finding}; `asset_risk` marks them in age_assumed", ASSETS)


def _check_departed_units(evidence: Evidence, estimation: Estimation) -> None:
    departed, notes = evidence.departed, evidence.notes
    finding = (
        f"{departed.failures:,.0f} failures, {percent(departed.share)} of all, are of units that have left the register"
    )
    selected = estimation.candidates[0].fit
    curve_keys = [key for keys in selected.regression.keys_by_stratum for key in keys if key in selected.free]
    bias = departed.share
    if curve_keys and departed.recorded_failures:
        # Frailties would take the stand-ins for units of their own.
        start = replace(selected.regression, frailty_variance=0.0)
        ours, other = (
            fit(records.thinned(4 * sample_size(start)), start, curve_keys, selected.priors).regression
            for records in (evidence.records, departed.alternative(evidence.records))
        )
        in_service = evidence.records.take(evidence.in_service)
        change = (
            _coming_year(in_service, other) / max(_coming_year(in_service, ours), 1e-12) - 1 if len(in_service) else 0
        )
        bias, largest = abs(change), np.bincount(evidence.records.stratum, evidence.records.failure_counts).argmax()
        name = ours.model.lifetime.parameter_names()[0]
        before, after = (figure(each.model.curves[largest].parameters[name]) for each in (ours, other))
        finding += (
            ". They count as lives like those that failed in the same years; without them"
            if departed.is_counted
            else ". The model is of the units that stayed; with those failures among them"
        )
        finding += (
            f", {name} would go from {before} to {after}, and the coming year's failures would be "
            f"{'' if departed.is_counted else 'up to '}"
            f"{percent(bias)} {'higher' if change > 0 else 'lower'}"
        )
    else:
        finding += ", and the model takes no account of them"
    advice = "add those units to `assets` with their dates, or filter the rows out if they are of other equipment"
    notes.check("departed_units", bias <= _MOST_BIAS, finding, advice, EVENTS)
    if bias <= _MOST_BIAS:
        notes.warn(f"{finding}; {advice}", EVENTS)


def _coming_year(records: Records, regression: Regression) -> float:
    ahead = replace(
        records, entry_age_years=records.age_years, age_years=records.age_years + 1, counted=np.ones(len(records), bool)
    )
    return float(hazard_between(ahead, regression, 0.0, np.inf).sum())
