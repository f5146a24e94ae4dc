"""A class's settings as a specification, its fit, and what the analyst should know about it."""

from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.data.settings.classes import ClassSettings
from gridkeeper.data.settings.hazard import SojournSettings
from gridkeeper.data.wording import by_count, count_of, first_few
from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard import (
    FAMILIES,
    Bathtub,
    Candidate,
    ConditionModel,
    Exponential,
    Fit,
    Lifetime,
    Records,
    Regression,
    Specification,
    fit_candidates,
)
from gridkeeper.models.hazard.heterogeneity import LEAST_FAILURES_TO_SHARE, with_shared_frailty, yearly_variance
from gridkeeper.models.hazard.parameters import AGE_FACTOR, JOB_FACTOR
from gridkeeper.models.hazard.selection import SOJOURN_FAMILIES, least_failures
from gridkeeper.tasks.fleet import failure_model
from gridkeeper.tasks.hazard.evidence import Evidence
from gridkeeper.tasks.hazard.groups import encode_groupings
from gridkeeper.tasks.hazard.notes import NoModel
from gridkeeper.tasks.register import years_between

_LEAST_INSPECTED_FAILURES = 5
_FEW = 10
_TO_BE_FITTED = Exponential(1.0)
_ENDLESS_YEARS = 1e6


@dataclass(frozen=True)
class Estimation:
    candidates: list[Candidate]
    """The selected one first. They are compared before any frailty is shared."""
    specification: Specification
    selected: Fit
    records: Records
    """The evidence's, with the shared frailties in their multiplier."""
    fitted_on: Records
    """Those of `records` that tell something."""
    shared_variances: dict[str, float]
    shared_frailties: dict[str, Floats]
    """By column of the register: each record's factor."""
    yearly_variance: float
    """Of a factor that all units share in one year. It widens the intervals of counts."""


def estimate(evidence: Evidence) -> Estimation:
    specification, records, notes = _specify(evidence), evidence.records, evidence.notes
    informative = records.counted.copy()
    informative[records.inspections.unit] = True
    which = np.flatnonzero(informative | (not informative.any()))
    fitted_on = records if len(which) == len(records) else records.take(which)
    try:
        candidates = fit_candidates(fitted_on, specification)
    except ValueError as error:
        raise NoModel(f"the fit failed ({error}); {remedy(evidence)}") from error
    if not candidates[0].fit.converged:
        names = first_few(name for _, name in candidates[0].fit.undetermined)
        raise NoModel(
            f"its records, with {count_of(records.failures, 'failure')}, do not determine {names}; {remedy(evidence)}"
        )
    groupings = {}
    if records.failures >= LEAST_FAILURES_TO_SHARE and not evidence.has_lifetimes:
        groupings = encode_groupings(evidence.register, records, evidence.settings.hazard, notes)
    dispersion = evidence.departed.dispersion
    shared = with_shared_frailty(records, candidates[0].fit, groupings, dispersion)
    if shared.groupings:
        records = replace(records, multiplier=records.multiplier * shared.factors)
        fitted_on = records.take(which)
    _comment_on_fit(evidence, candidates[0], specification)
    age_today_years = years_between(evidence.register.installed_on, evidence.as_of)
    return Estimation(
        candidates,
        specification,
        replace(shared.fit, covariance=shared.fit.covariance * dispersion),
        records,
        fitted_on,
        {name: each.variance for name, each in shared.groupings.items()},
        {name: each.factors[groupings[name]] for name, each in shared.groupings.items()},
        0.0 if evidence.has_lifetimes else yearly_variance(records, shared.fit.regression, age_today_years),
    )


def remedy(evidence: Evidence) -> str:
    if evidence.settings.hazard.given:
        return f"the records seem to contradict the parameters in {evidence.notes.setting('hazard')}; check both"
    return (
        f"add failure records, or give {evidence.notes.setting('hazard.shape')} and scale_years "
        "(with prior_spread, the records update them)"
    )


def _specify(evidence: Evidence) -> Specification:
    hazard, records = evidence.settings.hazard, evidence.records
    conditions, sojourn_families, fit_factors = _conditions(evidence)
    lifetime = FAMILIES[hazard.given_family](**hazard.given) if hazard.given else _TO_BE_FITTED
    if evidence.is_ageless:
        lifetime = Exponential(min(lifetime.mean_years, _ENDLESS_YEARS))
    start = Regression(failure_model(lifetime, conditions, evidence.settings), dict.fromkeys(records.covariates, 0.0))
    priors = {}
    if hazard.prior_spread and len(records):
        keys = [*(start.curve_keys if hazard.given else ()), *(start.factor_keys if hazard.condition_factors else ())]
        keys += [key for rank, fitted in enumerate(sojourn_families) if not fitted for key in start.sojourn_keys(rank)]
        priors = {key: (start.working()[key], hazard.prior_spread) for key in keys}
    fit_maintenance = (
        hazard.fit_maintenance and evidence.has_job_history and bool(hazard.prior_spread or not hazard.given)
    )
    families = () if hazard.given else _families(evidence)
    strata = evidence.strata.names[1:]
    return Specification(
        start, families, fit_factors, sojourn_families, fit_maintenance, priors, strata, hazard.frailty
    )


def _families(evidence: Evidence) -> tuple[str, ...]:
    family = Exponential.family if evidence.is_ageless else evidence.settings.hazard.family
    wanted, failures = tuple(FAMILIES) if family == "auto" else (family,), evidence.departed.recorded_failures
    # Even under `auto`, one or two failures are no reason to believe that a class does not age.
    if failures < (needed := least_failures(wanted[0])):
        departed = evidence.departed.failures
        lost = (
            f"; `events` has {departed:,.0f} more, of units that `assets` lacks, so add those there" if departed else ""
        )
        raise NoModel(
            f"it has {count_of(failures, 'recorded failure')}, and a curve needs {needed}"
            f"{lost or f'; {remedy(evidence)}'}"
        )
    if not evidence.records.exposure_years > 0:
        raise NoModel("its records cover no time in service; check observed_from and entry_age_years")
    return tuple(each for each in wanted if failures >= least_failures(each))


def conditions_can_matter(settings: ClassSettings, is_inspected: bool, inspected_failures: int) -> bool:
    """Whether the class's hazard can differ by condition, as far as can be told without fitting it."""
    factors = settings.hazard.condition_factors
    return _models_conditions(settings, is_inspected) and (
        len(set(factors)) > 1 or _fits_factors(settings, inspected_failures)
    )


def _models_conditions(settings: ClassSettings, is_inspected: bool) -> bool:
    return len(settings.conditions) > 1 and (is_inspected or _gives_sojourns(settings))


def _gives_sojourns(settings: ClassSettings) -> bool:
    return bool(settings.hazard.sojourns) and all(each.given for each in settings.hazard.sojourns)


def _fits_factors(settings: ClassSettings, inspected_failures: int) -> bool:
    return not settings.hazard.condition_factors and inspected_failures >= _LEAST_INSPECTED_FAILURES


def _conditions(evidence: Evidence) -> tuple[ConditionModel, tuple[tuple[str, ...], ...], bool]:
    """The model to start from, the families to fit for each sojourn, and whether to fit the factors."""
    states, hazard, notes = evidence.settings.conditions, evidence.settings.hazard, evidence.notes
    records, inspections = evidence.records, evidence.records.inspections
    sojourns = hazard.sojourns or (SojournSettings(),) * (len(states) - 1)
    if not _models_conditions(evidence.settings, len(inspections) > 0):
        if hazard.condition_factors or hazard.sojourns:
            notes.warn(f"conditions are not modelled; add `inspections`, or give {notes.setting('hazard.sojourns')}")
        return ConditionModel(), (), False
    worse = len(np.unique(inspections.unit[inspections.state > 0]))
    if worse < _FEW and not _gives_sojourns(evidence.settings):
        notes.warn(
            f"only {count_of(worse, 'unit')} {by_count(worse, 'was', 'were')} seen beyond the best condition, so how "
            f"fast conditions worsen is barely known; give {notes.setting('hazard.sojourns')}"
        )
    failed_units = np.concatenate([np.flatnonzero(records.failed), records.repairs.unit])
    inspected_failures = int(np.isin(failed_units, inspections.unit).sum())
    fit_factors = _fits_factors(evidence.settings, inspected_failures)
    if not (fit_factors or hazard.condition_factors):
        notes.warn(
            f"condition has no effect on the hazard: that needs {_LEAST_INSPECTED_FAILURES} failures of inspected "
            f"units, and the records have {inspected_failures}; "
            f"give {notes.setting('hazard.condition_factors')}"
        )
    model = ConditionModel(states, hazard.condition_factors or (1.0,) * len(states), tuple(map(_sojourn, sojourns)))
    families = [
        () if each.given else SOJOURN_FAMILIES if each.family == "auto" else (each.family,) for each in sojourns
    ]
    return model, tuple(families), fit_factors


def _sojourn(settings: SojournSettings) -> Lifetime:
    return FAMILIES[settings.given_family](**settings.given) if settings.given else _TO_BE_FITTED


def _comment_on_fit(evidence: Evidence, selected: Candidate, specification: Specification) -> None:
    notes, result = evidence.notes, selected.fit
    failed = evidence.records.failure_log
    if (
        specification.families
        and result.lifetime.family not in (Bathtub.family, Exponential.family)
        and (at_once := evidence.records.count[failed.unit[failed.age_years == 0]].sum())
    ):
        notes.warn(
            f"{count_of(at_once, 'failure')} at age 0 (taken as half a day) can flatten the whole curve; correct the "
            f'dates, or set {notes.setting("hazard.family")} = "auto"'
        )
    if selected.steadied:
        names = first_few(name for _, name in selected.steadied)
        notes.warn(f"the records do not determine {names}; a weak prior holds the estimate, so mind its interval")
    working = result.regression.working()
    if level := [key[0] for key in result.regression.factor_keys if key in result.free and working[key] <= 0]:
        notes.warn(
            f"the records show no more failures in condition {first_few(level)} than in the one before it, so it gets "
            f"the same factor; if you know better, give {notes.setting('hazard.condition_factors')}"
        )
    for key in (AGE_FACTOR, JOB_FACTOR):
        if key in result.free and (stated := getattr(evidence.settings, key[1])) is not None:
            found = result.estimate(key[1])
            (notes.inform if found.lower - 0.001 <= stated <= found.upper else notes.warn)(
                f"the history gives {key[1]} {found.value:.2f} ({found.lower:.2f} to {found.upper:.2f}), which is used "
                f"in place of {stated:g}; to keep yours, set {notes.setting('hazard.fit_maintenance')} = false"
            )
