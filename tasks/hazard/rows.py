"""One class's model and states as rows of the result tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridkeeper.data.contract import ResultTable
from gridkeeper.data.tables.hazard import ASSET_ACCELERATIONS, ASSET_CONDITIONS, ASSET_STATES
from gridkeeper.data.wording import first_few
from gridkeeper.models.hazard import ConditionModel, Estimate, Fit, Regression, Units
from gridkeeper.models.hazard.parameters import (
    AGE_FACTOR,
    FRAILTY,
    HAZARD_FACTOR,
    JOB_FACTOR,
    SENSITIVITY,
    Key,
    of_stratum,
)
from gridkeeper.tasks.hazard.estimation import Estimation
from gridkeeper.tasks.hazard.evidence import Evidence
from gridkeeper.tasks.hazard.forecast import FleetRecords
from gridkeeper.tasks.hazard.heat import Heat
from gridkeeper.tasks.runtime.context import StageContext

Results = list[tuple[ResultTable, pd.DataFrame]]
_Row = dict[str, Any]


def of_class(asset_class: str, results: Results) -> Results:
    return [
        (table, frame.assign(asset_class=asset_class) if "asset_class" in table.column_names else frame)
        for table, frame in results
        if len(frame)
    ]


def write_all(context: StageContext, results: Results) -> None:
    for table in context.writes:
        if frames := [frame for each, frame in results if each is table]:
            context.write(table, pd.concat(frames, ignore_index=True))


def unit_results(evidence: Evidence, fleet: FleetRecords, units: Units, regression: Regression, heat: Heat) -> Results:
    ids = evidence.register.asset_id[evidence.in_service]
    return [
        (ASSET_STATES, _state_rows(evidence, fleet, units, regression)),
        (ASSET_CONDITIONS, _asset_condition_rows(ids, units, regression.model.conditions)),
        (ASSET_ACCELERATIONS, _acceleration_rows(ids, heat)),
    ]


def inspection_rows(evidence: Evidence) -> pd.DataFrame:
    return pd.DataFrame([evidence.inspection_counts] if evidence.inspection_counts else [])


def model_rows(evidence: Evidence, estimation: Estimation) -> pd.DataFrame:
    rows = []
    for candidate in estimation.candidates:
        result = candidate.fit
        row: _Row = {"family": result.lifetime.family, "selected": candidate is estimation.candidates[0]}
        if not result.converged:
            row["note"] = f"Did not converge in {first_few(name for _, name in result.undetermined)}."
        elif result.free:
            row |= {"log_likelihood": result.log_likelihood, "aic": result.aic}
            if candidate.steadied:
                row["note"] = (
                    f"Did not converge without a weak prior on {first_few(key[1] for key in candidate.steadied)}."
                )
        rows.append(row)
    return pd.DataFrame(rows).assign(
        failures=round(evidence.departed.recorded_failures),
        exposure_years=evidence.records.exposure_years,
        oldest_recorded_age_years=evidence.oldest_recorded_ages()[0],
    )


def parameter_rows(evidence: Evidence, estimation: Estimation, heat: Heat) -> pd.DataFrame:
    settings = evidence.settings
    rows = []
    for result in (estimation.selected, *(each.fit for each in estimation.candidates[1:] if each.fit.converged)):
        regression = result.regression
        own = [
            {**_parameter(result, key, estimation, True), "stratum": stratum}
            for stratum, keys in zip(evidence.strata.names or [None], regression.keys_by_stratum, strict=True)
            for key in keys
        ]
        others = [*regression.coefficient_keys, *([FRAILTY] if regression.frailty_variance else [])]
        own += [_parameter(result, key, estimation, True) for key in others]
        shared = estimation.shared_variances | {"calendar_year": estimation.yearly_variance}
        own += [
            {"parameter": of_stratum(FRAILTY[1], name), "estimate": variance, "source": "fitted"}
            for name, variance in shared.items()
            if variance and result is estimation.selected
        ]
        stated = {key: getattr(settings, key[1]) is not None for key in (AGE_FACTOR, JOB_FACTOR)}
        if len(evidence.records.jobs):
            own += [_parameter(result, key, estimation, is_stated) for key, is_stated in stated.items()]
        if result is estimation.selected and heat.sensitivity is not None:
            is_stated = settings.hazard.thermal_sensitivity is not None or settings.hazard.time_scale == "electrical"
            row = _fitted(heat.fitted, "fitted") if heat.fitted else _held(heat.sensitivity, is_stated)
            own.append({"parameter": SENSITIVITY[1], **row})
        rows += [{**row, "family": result.lifetime.family} for row in own]
    frame = pd.DataFrame(rows)
    return frame.assign(reference=frame.parameter.map(evidence.covariates.references.get))


def condition_rows(evidence: Evidence, estimation: Estimation) -> pd.DataFrame:
    result = estimation.selected
    conditions = result.regression.model.conditions
    rows = []
    for rank, state in enumerate(conditions.states if conditions.sojourns else ()):
        own = [_parameter(result, (state, HAZARD_FACTOR), estimation, bool(evidence.settings.hazard.condition_factors))]
        family = None
        if rank < len(conditions.sojourns):
            family = conditions.sojourns[rank].family
            own += [_parameter(result, key, estimation, True) for key in result.regression.sojourn_keys(rank)]
        rows += [{"condition": state, "condition_rank": rank + 1, "sojourn_family": family, **row} for row in own]
    return pd.DataFrame(rows)


def draw_rows(draws: Sequence[Regression]) -> pd.DataFrame:
    def is_published(key: Key, draw: Regression) -> bool:
        return key != SENSITIVITY and (not key[0] or bool(draw.model.conditions.sojourns))

    return pd.DataFrame(
        {"draw": number, "condition": key[0] or None, "parameter": key[1], "value": value}
        for number, draw in enumerate(draws, 1)
        for key, value in draw.values().items()
        if is_published(key, draw)
    )


def _state_rows(evidence: Evidence, fleet: FleetRecords, units: Units, regression: Regression) -> pd.DataFrame:
    which, names = evidence.in_service, np.array(evidence.strata.names or [None])
    return evidence.register.loc[which, ["asset_id", "age_assumed"]].assign(
        effective_date=evidence.as_of,
        age_years=units.age_years,
        electrical_age_years=units.electrical_age_years,
        acceleration_factor=units.acceleration[:, 0],
        hazard_multiplier=units.hazard_multiplier,
        successor_hazard_multiplier=units.successor_hazard_multiplier,
        past_failures=fleet.records.failure_counts,
        frailty=fleet.frailties(regression),
        shared_frailty=fleet.records.multiplier / evidence.records.multiplier[which],
        stratum=names[units.stratum],
        successor_stratum=names[units.successor_stratum],
        oldest_recorded_age_years=evidence.oldest_recorded_ages()[units.stratum],
    )


def _asset_condition_rows(ids: pd.Series, units: Units, conditions: ConditionModel) -> pd.DataFrame:
    if not conditions.sojourns:
        return pd.DataFrame()
    return (
        ids.repeat(len(conditions.states))
        .to_frame()
        .assign(
            condition=np.tile(conditions.states, len(ids)),
            probability=units.condition_probabilities.ravel(),
            years_in_condition=units.years_in_condition.ravel(),
        )
    )


def _acceleration_rows(ids: pd.Series, heat: Heat) -> pd.DataFrame:
    ahead = heat.acceleration[heat.has_load, 1:]
    years = np.tile(np.arange(ahead.shape[1]) + 1, len(ahead))
    return (
        ids[heat.has_load]
        .repeat(ahead.shape[1])
        .to_frame()
        .assign(years_ahead=years, acceleration_factor=ahead.ravel())
    )


def _parameter(result: Fit, key: Key, estimation: Estimation, is_stated: bool) -> _Row:
    if key not in result.free:
        return {"parameter": key[1], **_held(result.regression.values()[key], is_stated)}
    source = "prior" if key in estimation.specification.priors else "fitted"
    return {"parameter": key[1], **_fitted(result.estimate(key[1], key[0]), source)}


def _held(value: float, is_stated: bool) -> _Row:
    return {"estimate": value, "source": "given" if is_stated else "default"}


def _fitted(found: Estimate, source: str) -> _Row:
    return {
        "estimate": found.value,
        "std_error": found.std_error,
        "lower": found.lower,
        "upper": found.upper,
        "source": source,
    }
