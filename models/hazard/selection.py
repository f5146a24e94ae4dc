"""From a class's records, and what its analyst states, to the models that can be defended."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from gridkeeper.models.hazard.families import FAMILIES, Exponential, Lifetime, Lognormal, Weibull
from gridkeeper.models.hazard.fitting import WEAK_PRIOR_SPREAD, Fit, coefficient_scale, first_guess, fit, sample_size
from gridkeeper.models.hazard.fleet import ConditionModel
from gridkeeper.models.hazard.heterogeneity import with_frailty, with_strata
from gridkeeper.models.hazard.objectives import Priors
from gridkeeper.models.hazard.parameters import AGE_FACTOR, JOB_FACTOR, Key, Regression
from gridkeeper.models.hazard.records import Records

SOJOURN_FAMILIES = (Weibull.family, Exponential.family, Lognormal.family)
LEAST_FAILURES_AFTER_JOBS = 30
_WIDEST_MAINTENANCE_ERRORS = {AGE_FACTOR: 0.1, JOB_FACTOR: 0.05}
_SOJOURN_SHAPE_SPREAD = 1.0


@dataclass(frozen=True)
class Specification:
    """Which parts of `start` are fitted. Its other parts are held, and its coefficients are always fitted."""

    start: Regression
    families: tuple[str, ...] = ()
    """The curves to fit from scratch; with none, the curve of `start` is used."""
    fit_factors: bool = False
    sojourn_families: tuple[tuple[str, ...], ...] = ()
    """For each sojourn, the families to fit from scratch; with none, that of `start` is used."""
    fit_maintenance: bool = False
    """Where the history identifies it."""
    priors: Priors = field(default_factory=dict)
    """Parts of `start` that the records update."""
    strata: tuple[str, ...] = ()
    """The names of the records' strata from 1. Each gets a curve, as does stratum 0."""
    frailty: bool | Literal["auto"] = False
    """Whether repaired units get one; `auto` is where the records show it."""


@dataclass(frozen=True)
class Candidate:
    fit: Fit
    steadied: tuple[Key, ...] = ()
    """The parameters that the records left open, and that a weak prior therefore holds."""

    @property
    def is_curve_steadied(self) -> bool:
        return any(key in self.fit.regression.curve_keys for key in self.steadied)


def fit_candidates(records: Records, specification: Specification) -> list[Candidate]:
    """One per family, the best first: by AIC among those that converge. The first family settles all else."""
    first, *others = specification.families or (None,)
    start = specification.start
    for rank, families in enumerate(specification.sojourn_families):
        if families:
            start = _with_sojourn(start, rank, _sojourn_of(families[0], _typical_sojourn_years(records, start)))
    start = _with_curve(records, start, first)
    if not _free(start, specification):
        return [_refined(records, Candidate(Fit(start, (), np.zeros((0, 0)), np.nan)), specification)]
    best = _fit_with_maintenance(records, start, specification) or _steady_fit(records, start, specification)
    maintenance = [key for key in best.fit.free if key in _WIDEST_MAINTENANCE_ERRORS]
    if best.fit.converged:
        best = _with_best_sojourns(records, best, specification, maintenance)
        start = best.fit.regression
    rivals = [_steady_fit(records, _with_curve(records, start, each), specification, maintenance) for each in others]
    candidates = [_refined(records, each, specification) for each in (best, *rivals)]
    return sorted(candidates, key=lambda each: (not each.fit.converged, each.is_curve_steadied, each.fit.aic))


def _refined(records: Records, candidate: Candidate, specification: Specification) -> Candidate:
    """Strata come first, so that the frailty holds only what they leave unexplained."""
    result = candidate.fit
    if specification.strata and result.converged:
        result = with_strata(records, result, specification.strata)
    if specification.frailty and result.converged:
        result = with_frailty(records, result, always=specification.frailty is True)
    return replace(candidate, fit=result)


def _free(start: Regression, specification: Specification) -> list[Key]:
    keys = [*(start.curve_keys if specification.families else ()), *start.coefficient_keys]
    keys += start.factor_keys if specification.fit_factors else ()
    for rank, families in enumerate(specification.sojourn_families):
        keys += start.sojourn_keys(rank) if families else ()
    return [key for key in start.values() if key in keys or key in specification.priors]


def _steady_fit(
    records: Records, start: Regression, specification: Specification, also: Sequence[Key] = ()
) -> Candidate:
    """Plain maximum likelihood; failing that, with weak priors on the coefficients, and then on the curve too."""
    free = [*_free(start, specification), *also]
    priors = {**_condition_priors(records, start), **specification.priors}
    result = fit(records, start, free, priors)
    steadied: tuple[Key, ...] = ()
    working = start.working()
    for weak in (
        {key: (0.0, WEAK_PRIOR_SPREAD * coefficient_scale(records, key[1])) for key in start.coefficient_keys},
        {key: (working[key], WEAK_PRIOR_SPREAD) for key in start.curve_keys if specification.families},
    ):
        if left_open := tuple(key for key in result.undetermined if key in weak):
            steadied += left_open
            priors |= weak
            result = fit(records, start, free, priors)
    return Candidate(result, steadied)


def _condition_priors(records: Records, start: Regression) -> dict[Key, tuple[float, float]]:
    """Weak enough to matter only for a condition that nothing has failed in, or has left."""
    priors = dict.fromkeys(start.factor_keys, (0.0, WEAK_PRIOR_SPREAD))
    typical = float(np.log(_typical_sojourn_years(records, start)))
    for rank in range(len(start.model.conditions.sojourns)):
        for key in start.sojourn_keys(rank):
            priors[key] = (
                (typical, WEAK_PRIOR_SPREAD) if key[1] in ("scale_years", "mu") else (0, _SOJOURN_SHAPE_SPREAD)
            )
    return priors


def _typical_sojourn_years(records: Records, start: Regression) -> float:
    return max(float(records.age_years.max()), 1.0) / len(start.model.conditions.states)


def _sojourn_of(family: str, median_years: float) -> Lifetime:
    guesses = Weibull(1.5, 1.3 * median_years), Exponential(1.4 * median_years), Lognormal(np.log(median_years), 0.8)
    return {each.family: each for each in guesses}[family]


def _with_sojourn(start: Regression, rank: int, sojourn: Lifetime) -> Regression:
    conditions = start.model.conditions
    sojourns = (*conditions.sojourns[:rank], sojourn, *conditions.sojourns[rank + 1 :])
    return replace(start, model=replace(start.model, conditions=replace(conditions, sojourns=sojourns)))


def _with_curve(records: Records, start: Regression, family: str | None) -> Regression:
    """With conditions, a fit without them is a cheap way to a good first curve."""
    if family is None:
        return start
    start = start.with_lifetime(first_guess(records, family))
    if start.model.conditions.sojourns:
        plain = replace(start, model=replace(start.model, conditions=ConditionModel()))
        weak = {key: (plain.working()[key], WEAK_PRIOR_SPREAD) for key in plain.curve_keys}
        result = fit(records.thinned(sample_size(plain)), plain, plain.curve_keys, weak)
        if result.converged:
            return start.with_lifetime(result.lifetime)
    return start


def _with_best_sojourns(
    records: Records, best: Candidate, specification: Specification, also: Sequence[Key]
) -> Candidate:
    for rank, families in enumerate(specification.sojourn_families):
        for family in families[1:]:
            median_years = float(best.fit.regression.model.conditions.sojourns[rank].age_at(np.log(2)))
            start = _with_sojourn(best.fit.regression, rank, _sojourn_of(family, median_years))
            rival = _steady_fit(records, start, specification, also)
            if rival.fit.converged and rival.fit.aic < best.fit.aic:
                best = rival
    return best


def _fit_with_maintenance(records: Records, start: Regression, specification: Specification) -> Candidate | None:
    """With both factors if the history tells them apart, else with the age factor alone, else not at all."""
    failures = records.failure_log
    after_a_job = records.jobs.count_until(failures.unit, failures.age_years) > 0
    if not specification.fit_maintenance or records.count[failures.unit[after_a_job]].sum() < LEAST_FAILURES_AFTER_JOBS:
        return None
    sample = records.thinned(sample_size(start))
    held = _steady_fit(sample, start, specification).fit
    for keys in ([AGE_FACTOR, JOB_FACTOR], [AGE_FACTOR]) if held.converged else ():
        tried = _steady_fit(sample, held.regression, specification, keys)
        if sample is not records and _identifies(tried.fit, keys):
            tried = _steady_fit(records, tried.fit.regression, specification, keys)
        if _identifies(tried.fit, keys):
            return tried
    return None


def _identifies(result: Fit, keys: Sequence[Key]) -> bool:
    errors = dict(zip(result.free, np.sqrt(np.diag(result.covariance)), strict=True))
    return result.converged and all(errors[key] <= _WIDEST_MAINTENANCE_ERRORS[key] for key in keys)


def least_failures(family: str) -> int:
    """Below this a curve is not fitted: a rate needs one failure, and a shape more than it has parameters."""
    return 1 if family == Exponential.family else len(FAMILIES[family].parameter_names()) + 1
