"""Predictions of failures that the model has not seen: after an earlier date, or in lives held out of the fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from gridkeeper.models.arrays import Floats, Ints, ranks_within
from gridkeeper.models.hazard import Records, Regression, draw_models, expected_failures, fit
from gridkeeper.models.hazard.calibration import hazard_between
from gridkeeper.models.hazard.forecast import with_yearly_swings
from gridkeeper.tasks.hazard.estimation import Estimation, estimate
from gridkeeper.tasks.hazard.evidence import Evidence
from gridkeeper.tasks.hazard.forecast import FleetRecords
from gridkeeper.tasks.hazard.notes import NoModel

_RISK_GROUPS = 5
_STEPS = 10
_DRAWS = 60
_UNITS_FOR_DRAWS = 300
_FOLDS = 5
_LIVES_TO_CROSS_VALIDATE = 2500


@dataclass(frozen=True)
class Backtest:
    """The arrays run over the units that were predicted for."""

    fitted_until: date | None
    scores: dict[str, Floats]
    """By ranking; the higher, the sooner it is expected to fail."""
    group: Ints
    predicted: Floats
    """Over the time that the unit stayed, which has the same mean as its failures, however the stay ended."""
    failures: Ints
    first_years: Floats
    """Until its first failure, or the end of its stay."""
    size: Floats
    count: Floats
    group_means: Floats
    """[draw, group]: equally likely expectations of each group's failures."""


def backtest(then: Evidence, now: Evidence, cut: date, years: float, random: np.random.Generator) -> Backtest | None:
    """Fit on `then`, the evidence up to the cut, and predict for the units that were under observation on that day."""
    position = pd.Index(now.register.asset_id).get_indexer(then.register.asset_id[then.in_service])
    age_then = then.records.age_years[then.in_service]
    watched = now.records.counted[position] & (now.records.entry_age_years[position] <= age_then)
    if not watched.any():
        return None
    try:
        estimation = estimate(then)
    except NoModel:
        now.notes.inform(f"there is no backtest, as the records up to {cut} do not give a model")
        return None
    which, selected = then.in_service[watched], estimation.selected
    fleet, outcome = FleetRecords.of(then, estimation.shared_frailties, which), now.records.take(position[watched])
    past, size = fleet.records, outcome.multiplier
    followed_years = outcome.age_years - past.age_years
    ((risk, predicted),) = _predictions(fleet, [selected.regression], followed_years, years)
    group = _risk_groups(risk / size, size * outcome.count)
    means = np.array([np.bincount(group, predicted * outcome.count)], float)
    if selected.free:
        models = [selected.regression, *draw_models(estimation.fitted_on, selected, _DRAWS, random)]
        sample = np.argsort(risk, kind="stable")[:: max(1, len(risk) // _UNITS_FOR_DRAWS)]
        sampled = _predictions(fleet.take(sample), models, followed_years[sample], years)
        centre, *drawn = (np.bincount(group[sample], each, means.size) for _, each in sampled)
        means = means * np.divide(drawn, centre, out=np.ones_like(drawn), where=centre > 1e-12)
    if variance := selected.regression.frailty_variance:
        # A unit's frailty is itself known only roughly.
        unsure = np.bincount(group, predicted**2 / (1 / variance + past.failure_counts))
        shapes = np.maximum(np.bincount(group, predicted) ** 2, 1e-12) / np.maximum(unsure, 1e-12)
        means = means * random.gamma(shapes, 1 / shapes, means.shape)
    means = with_yearly_swings(means, estimation.yearly_variance / years)
    scores = {"model": risk / size, "age": past.age_years, "past_failures": _past_failures(then)[which] / size}
    if now.is_ageless:
        del scores["age"]
    return Backtest(
        cut, scores, group, predicted, *_failures_since(past.age_years, outcome), size, outcome.count, means
    )


def cross_validation(
    evidence: Evidence, estimation: Estimation, years: float, random: np.random.Generator
) -> Backtest | None:
    """For lives without dates. Each is cut into stretches of so many years, and predicted by a fit on four fifths."""
    selected, registered = estimation.selected, len(evidence.register)
    regression = selected.regression
    lives = evidence.records.take(np.arange(registered, len(evidence.records))).thinned(_LIVES_TO_CROSS_VALIDATE)
    refitted = [*(key for keys in regression.keys_by_stratum for key in keys), *regression.coefficient_keys]
    free = [key for key in selected.free if key in refitted]
    # A row that stands for many units is split among the folds, and any other goes to one of them.
    whole = np.maximum(np.round(lives.count), 1).astype(np.int64)
    folds = (random.multinomial(whole, np.full(_FOLDS, 1 / _FOLDS)) * (lives.count / whole)[:, None]).T
    parts = []
    for held_out in folds:
        rest = replace(lives, count=(lives.count - held_out).clip(0))
        if free and not (rest.failures and rest.exposure_years):
            return None
        fitted = fit(rest, regression, free, selected.priors).regression if free else regression
        stretches = _stretches(replace(lives, count=held_out), years)
        full = replace(stretches, age_years=stretches.entry_age_years + years)
        risk, predicted = (hazard_between(each, fitted, 0.0, np.inf) for each in (full, stretches))
        stayed = stretches.age_years - stretches.entry_age_years
        parts.append(
            [
                risk,
                predicted,
                stretches.failed,
                stayed,
                stretches.entry_age_years,
                stretches.multiplier,
                stretches.count,
            ]
        )
    risk, predicted, failed, stayed, age, size, count = np.concatenate(parts, axis=1)
    if not np.isfinite(risk + predicted).all():
        return None
    scores = {"model": risk / size} | ({"age": age} if np.ptp(age) else {})
    group = _risk_groups(risk / size, size * count)
    means = np.array([np.bincount(group, predicted * count)], float)
    return Backtest(None, scores, group, predicted, failed.astype(np.int64), stayed.round(6), size, count, means)


def _stretches(lives: Records, years: float) -> Records:
    lives = lives.take(np.flatnonzero(lives.count > 0))
    sizes = np.maximum(np.ceil((lives.age_years - lives.entry_age_years) / years - 1e-9), 1).astype(np.int64)
    rank, each = ranks_within(sizes), lives.take(np.repeat(np.arange(len(lives)), sizes))
    begins, is_last = each.entry_age_years + years * rank, rank == np.repeat(sizes, sizes) - 1
    ends = np.where(is_last, each.age_years, begins + years)
    return replace(each, entry_age_years=begins, age_years=ends, failed=each.failed & is_last)


def _risk_groups(score: Floats, weight: Floats) -> Ints:
    """Fifths of the weight. Equal scores stay together, so there may be fewer groups."""
    level = np.unique(score, return_inverse=True)[1]
    weights = np.bincount(level, weight)
    below = (weights.cumsum() - weights) / weights.sum()
    return np.asarray(np.unique(np.floor(below * _RISK_GROUPS + 1e-9), return_inverse=True)[1][level])


def _predictions(
    fleet: FleetRecords, regressions: Sequence[Regression], followed_years: Floats, horizon_years: float
) -> list[tuple[Floats, Floats]]:
    """Each unit's cumulative hazard over the horizon, and over the time that it stayed."""
    times = np.linspace(0, horizon_years, _STEPS + 1)
    stayed = np.clip((followed_years[:, None] - times[:-1]) / times[1], 0, 1)
    predictions = []
    for regression, units in zip(regressions, fleet.units(regressions), strict=True):
        level = expected_failures(regression.model, units, times)
        if not regression.model.repaired:
            level = -np.log1p(-level.clip(max=1 - 1e-15))
        predictions.append((level[:, -1], (np.diff(level).clip(0) * stayed).sum(axis=1)))
    return predictions


def _past_failures(evidence: Evidence) -> Floats:
    """A repaired unit's own; else those of the units that stood in its position before it."""
    own = pd.Series(evidence.records.failure_counts, dtype=float)
    if evidence.settings.on_failure == "replace":
        own = own.groupby(evidence.register.position_id).transform("sum").fillna(0)
    return np.asarray(own)


def _failures_since(age_years: Floats, outcome: Records) -> tuple[Ints, Floats]:
    """Each unit's failures after that age, and the years until the first of them or the end of its record."""
    failures = outcome.failure_log
    failures = failures.where(failures.age_years > age_years[failures.unit])
    until_years = outcome.age_years.copy()
    np.minimum.at(until_years, failures.unit, failures.age_years)
    return np.bincount(failures.unit, minlength=len(outcome)), np.round(until_years - age_years, 6)
