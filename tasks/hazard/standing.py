"""Tonight's unit states, under a fit of an earlier night."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridkeeper.data.tables import hazard as tables
from gridkeeper.models.arrays import Floats
from gridkeeper.models.hazard import FailureModel, Regression
from gridkeeper.models.hazard.parameters import FRAILTY
from gridkeeper.tasks.fleet import load_failure_models
from gridkeeper.tasks.hazard import rows
from gridkeeper.tasks.hazard.estimation import Estimation
from gridkeeper.tasks.hazard.evidence import Evidence, gather_evidence
from gridkeeper.tasks.hazard.forecast import FleetRecords
from gridkeeper.tasks.hazard.groups import encode_groupings
from gridkeeper.tasks.hazard.heat import OUTLOOK, Heat, accelerated, on_time_scale
from gridkeeper.tasks.hazard.history import read_histories
from gridkeeper.tasks.hazard.notes import NoModel, Notes
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import StandingOutdated

_FILE = "fits.json"

Fits = dict[str, dict[str, Any]]
"""By class: what its fit consists of, beside the failure model that the tables hold."""


def describe_fit(evidence: Evidence, estimation: Estimation, heat: Heat) -> dict[str, Any]:
    selected, ids = estimation.selected, evidence.register.asset_id
    return {
        "design": _design(evidence, heat),
        "coefficients": dict(selected.regression.coefficients),
        FRAILTY[1]: selected.regression.frailty_variance,
        "sensitivity": heat.sensitivity,
        "is_levelled": heat.is_levelled,
        "shared": {name: dict(zip(ids, each, strict=True)) for name, each in estimation.shared_frailties.items()},
    }


def keep_fits(fits: Fits, folder: Path) -> None:
    (folder / _FILE).write_text(json.dumps(fits), encoding="utf-8")


def update_states(context: StageContext) -> None:
    if context.standing.is_current:
        return
    fits: Fits = json.loads((context.standing.folder / _FILE).read_text(encoding="utf-8"))
    models, outlook = load_failure_models(context, context.standing.read), context.read(OUTLOOK)
    results: rows.Results = []
    for history in read_histories(context):
        name, notes = history.asset_class, Notes(history.asset_class)
        if name not in fits:
            continue
        try:
            evidence = on_time_scale(gather_evidence(history, notes), outlook)
        except NoModel:
            raise StandingOutdated from None
        results += rows.of_class(name, _apply(fits[name], models[name], evidence, outlook))
        notes.tell(context)
    rows.write_all(context, results)


def _apply(fit: Mapping[str, Any], model: FailureModel, evidence: Evidence, outlook: pd.DataFrame) -> rows.Results:
    regression = Regression(model, fit["coefficients"], frailty_variance=fit[FRAILTY[1]])
    heat = accelerated(evidence, outlook, model, fit["sensitivity"], is_levelled=fit["is_levelled"])
    if _design(evidence, heat) != fit["design"]:
        raise StandingOutdated
    results = [(tables.INSPECTION_COUNTS, rows.inspection_rows(evidence))]
    if len(evidence.in_service):
        fleet = FleetRecords.of(
            evidence, _shared_frailties(fit["shared"], evidence), evidence.in_service, heat.acceleration
        )
        results += rows.unit_results(evidence, fleet, fleet.units([regression])[0], regression, heat)
    return results


def _design(evidence: Evidence, heat: Heat) -> dict[str, Any]:
    """The choices that the records settle before any fit. Where one changes, the parameters mean something else."""
    return {
        "references": evidence.covariates.references,
        "strata": list(evidence.strata.names),
        "is_ageless": evidence.is_ageless,
        "credits_jobs": bool(len(evidence.records.jobs)),
        "has_loads": bool(heat.has_load.any()),
        "has_units": bool(len(evidence.in_service)),
    }


def _shared_frailties(fitted: Mapping[str, Mapping[str, float]], evidence: Evidence) -> dict[str, Floats]:
    """A new unit takes the factor of its group, and a new group is average."""
    if not fitted:
        return {}
    groupings = encode_groupings(evidence.register, evidence.records, evidence.settings.hazard, evidence.notes)
    if not fitted.keys() <= groupings.keys():
        raise StandingOutdated
    ids = evidence.register.asset_id
    return {
        name: np.asarray(ids.map(factors).groupby(groupings[name]).transform("first").fillna(1.0), float)
        for name, factors in fitted.items()
    }
