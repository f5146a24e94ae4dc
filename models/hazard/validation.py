"""A model against its records: the Kaplan-Meier curve, and the model's counterpart."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard.fitting import Z_95
from gridkeeper.models.hazard.likelihood import Likelihood
from gridkeeper.models.hazard.parameters import Regression
from gridkeeper.models.hazard.records import Log, Records

_UNITS_PER_BAND = 200


@dataclass(frozen=True)
class ObservedSurvival:
    at_risk: Floats
    survival: Floats
    lower: Floats
    upper: Floats


def units_at_risk(records: Records, ages_years: Floats) -> Floats:
    """Those that entered before each age and had not left.

    Where a unit fails at the very age at which it enters, all that enter at that age are at risk then.
    """
    count, failures = records.count * records.counted, records.failure_log
    entry = records.entry_age_years
    at_once = failures.age_years[failures.age_years <= entry[failures.unit]]
    entry = np.where(np.isin(entry, at_once), np.nextafter(entry, -1), entry)

    def before(ages: Floats) -> Floats:
        order = np.argsort(ages)
        return np.concatenate([[0], count[order].cumsum()])[np.searchsorted(ages[order], ages_years)]

    return np.maximum(before(entry) - before(records.age_years), 0)


def kaplan_meier(records: Records, ages_years: ArrayLike, from_age_years: float = 0.0) -> ObservedSurvival:
    """The product-limit estimate for a unit that reached `from_age_years`, with Greenwood's log-log 95% interval."""
    ages, failures = np.atleast_1d(np.asarray(ages_years, float)), records.failure_log
    failures = failures.where((failures.age_years >= from_age_years) & (records.count[failures.unit] > 0))
    times, which = np.unique(failures.age_years, return_inverse=True)
    failed = np.bincount(which, records.count[failures.unit], len(times))
    at_risk = np.maximum(units_at_risk(records, times), failed)
    passed = np.searchsorted(times, ages, "right")
    survival = np.concatenate([[1], np.cumprod(1 - failed / at_risk)])[passed]
    with np.errstate(all="ignore"):
        variance = np.concatenate([[0], np.cumsum(failed / (at_risk * (at_risk - failed)))])[passed]
        spread = np.where((survival > 0) & (survival < 1), np.exp(Z_95 * np.sqrt(variance) / -np.log(survival)), 1)
        return ObservedSurvival(units_at_risk(records, ages), survival, survival**spread, survival ** (1 / spread))


def fitted_survival(records: Records, regression: Regression, ages_years: Floats) -> Floats:
    """What the model expects of the Kaplan-Meier curve from the first of these ages, given who is at risk at each."""
    picks = []
    for low, high in pairwise(ages_years):
        observed = np.minimum(records.age_years, high) - np.maximum(records.entry_age_years, low)
        weights = records.count * records.counted * np.maximum(observed, 0)
        ends = (weights if weights.any() else records.count * records.counted).cumsum()
        picks.append(np.searchsorted(ends, (np.arange(_UNITS_PER_BAND) + 0.5) * ends[-1] / _UNITS_PER_BAND))
    sample = records.take(np.concatenate(picks))
    bands = replace(
        sample,
        entry_age_years=np.repeat(ages_years[:-1], _UNITS_PER_BAND),
        age_years=np.repeat(ages_years[1:], _UNITS_PER_BAND),
        failed=np.zeros(len(sample), bool),
        repairs=Log.of(),
        inspections=Log.of(),
    )
    log_survival = Likelihood(bands, regression.model).terms(regression).reshape(-1, _UNITS_PER_BAND).mean(axis=1)
    return np.asarray(np.exp(np.append(0, np.minimum(log_survival, 0).cumsum())))
