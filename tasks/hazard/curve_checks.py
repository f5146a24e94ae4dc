"""Checks of a class's curve: against the records, the fleet's ages and the other families."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from gridkeeper.data.wording import by_count, figure, first_few, some
from gridkeeper.models.hazard import FAMILIES, fit_candidates
from gridkeeper.models.hazard.calibration import AgeBands, failures_by_age, hazard_between, prior_chance
from gridkeeper.models.hazard.fitting import sample_size
from gridkeeper.models.hazard.records import Log
from gridkeeper.models.hazard.selection import least_failures
from gridkeeper.tasks.hazard.estimation import Estimation
from gridkeeper.tasks.hazard.evidence import Evidence

_RARE = 0.01
_MOST_MISPLACED_SHARE = 0.1
"""In a large fleet a smaller misfit is beyond chance too, yet changes no decision."""
_CLEARLY_BETTER_AIC = 6.0
_RARE_SURVIVALS = np.array([1e-2, 1e-4, 1e-6])


def check_curve(evidence: Evidence, estimation: Estimation, curves: pd.DataFrame) -> None:
    if evidence.records.exposure_years > 0 and not (evidence.is_ageless and estimation.specification.families):
        _check_against_records(evidence, estimation, curves)
    if evidence.settings.hazard.given and evidence.settings.on_failure == "replace" and not evidence.is_ageless:
        _check_fleet_ages(evidence, estimation)
    if len(estimation.candidates) > 1:
        _check_family(evidence, estimation)


def _check_against_records(evidence: Evidence, estimation: Estimation, curves: pd.DataFrame) -> None:
    selected, hazard, notes = estimation.selected, evidence.settings.hazard, evidence.notes
    regression = selected.regression
    # A given curve is judged by itself: frailties would take up its error.
    records = evidence.records if hazard.given else estimation.fitted_on
    judged = replace(regression, frailty_variance=0.0) if hazard.given else regression
    bands = failures_by_age(records.thinned(20 * sample_size(regression)), judged)
    fitted = len(regression.curve_keys) if estimation.specification.families else 0
    spread = regression.frailty_variance * bands.expected.mean() / len(records) if hazard.given else 0
    passed = _agrees(bands, fitted, evidence.departed.dispersion + spread)
    finding = f"the curve {'agrees with' if passed else 'contradicts'} the records: {_worst_band(bands)}"
    if not (passed or regression.model.repaired):
        finding += _widest_gap(curves)
    if not hazard.given:
        notes.check("curve", passed, finding, "" if passed else _better_curve(evidence, estimation))
        return
    if passed and regression.curve_keys[0] in selected.free and not regression.model.strata:
        passed = prior_chance(selected) >= _RARE
        moves = (
            f"{name} from {value:g} to {figure(selected.lifetime.parameters[name])}"
            for name, value in estimation.specification.start.model.lifetime.parameters.items()
        )
        finding = f"the records {'agree with' if passed else 'contradict'} the prior, and move {' and '.join(moves)}"
    advice = "raise prior_spread" if hazard.prior_spread else "add prior_spread = 0.5, so that the records update it"
    notes.check("given_curve", passed, finding, f"correct the curve in {notes.setting('hazard')}, or {advice}")


def _agrees(bands: AgeBands, fitted_parameters: int, dispersion: float = 1.0) -> bool:
    return bands.chance(fitted_parameters, dispersion) >= _RARE or bands.misplaced_share <= _MOST_MISPLACED_SHARE


def _worst_band(bands: AgeBands) -> str:
    worst = int(bands.deviances.argmax())
    youngest, oldest = (figure(round(each, 1 if each > 1 else 3)) for each in bands.edges_years[worst : worst + 2])
    where = f"at worst, from age {youngest} to {oldest}, " if len(bands.observed) > 1 else ""
    return f"{where}it expects {bands.expected[worst]:,.1f} failures where there were {bands.observed[worst]:,.0f}"


def _widest_gap(curves: pd.DataFrame) -> str:
    outside = np.maximum(curves.lower - curves.fitted_survival, curves.fitted_survival - curves.upper)
    outside = outside[curves.lower < curves.upper]
    if not (outside > 0).any():
        return ""
    row = curves.loc[outside.idxmax()]
    return (
        f", and its survival at {figure(row.age_years)} years is {row.fitted_survival:.2f} against an observed "
        f"{row.observed_survival:.2f} ({row.lower:.2f} to {row.upper:.2f})"
    )


def _better_curve(evidence: Evidence, estimation: Estimation) -> str:
    """The other families are tried, so that the advice is known to help."""
    setting, specification = evidence.notes.setting("hazard"), estimation.specification
    if len(specification.families) == 1:
        others = [name for name in FAMILIES if evidence.records.failures >= least_failures(name)]
        families = tuple(dict.fromkeys([*specification.families, *others]))
        records = evidence.records.thinned(sample_size(specification.start))
        trial = replace(specification, families=families, strata=(), frailty=False, fit_maintenance=False)
        fits = [each.fit for each in fit_candidates(records, trial)]
        own = next(each for each in fits if each.lifetime.family == families[0])
        best = fits[0]
        if best.aic < own.aic - _CLEARLY_BETTER_AIC and _agrees(
            failures_by_age(records, best.regression), len(best.regression.curve_keys)
        ):
            return f'the {best.lifetime.family} family fits them, so set {setting}.family = "auto"'
    return f"no other family fits them either, so name a column that tells generations apart in {setting}.strata"


def _check_fleet_ages(evidence: Evidence, estimation: Estimation) -> None:
    """In any fleet, at most a share p of the units has reached an age that a share p of lives reaches."""
    units = estimation.records.take(evidence.in_service)
    if not len(units):
        return
    whole = replace(
        units, entry_age_years=np.zeros(len(units)), counted=np.ones(len(units), bool), inspections=Log.of()
    )
    survival = np.exp(-hazard_between(whole, estimation.selected.regression, 0.0, np.inf))
    outliving = (survival < _RARE_SURVIVALS[:, None]).sum(axis=1)
    passed = special.bdtrc(outliving - 1, len(units), _RARE_SURVIVALS).min() >= _RARE / 10
    ids = evidence.register.asset_id[evidence.in_service][survival < _RARE_SURVIVALS[0]]
    evidence.notes.check(
        "fleet_ages",
        passed,
        f"{some(ids) if len(ids) else 'no units'} of {len(units):,} in service "
        f"{by_count(len(ids), 'has', 'have')} reached an age that the curve gives less than one unit in a hundred",
        "it is too short-lived for this fleet and calls for too many replacements, so check "
        f"{evidence.notes.setting('hazard')} and installed_on",
    )


def _check_family(evidence: Evidence, estimation: Estimation) -> None:
    chosen, *others = (each.fit for each in estimation.candidates)
    better = sorted((each for each in others if each.aic < chosen.aic - _CLEARLY_BETTER_AIC), key=lambda each: each.aic)
    finding = f"no family fits clearly better than the {chosen.lifetime.family}"
    if better:
        finding = (
            f"the {chosen.lifetime.family} family is used, although "
            f"{first_few(each.lifetime.family for each in better)} "
            f"fitted better, by up to {chosen.aic - better[0].aic:,.0f} in AIC, without converging"
        )
    evidence.notes.check(
        "family", not better, finding, "see `survival_curves`, and give a curve with prior_spread if it is wrong"
    )
