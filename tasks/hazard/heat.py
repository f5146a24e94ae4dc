"""The ageing stage's outlook as each unit's acceleration."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridkeeper.data.tables.ageing import AGEING_OUTLOOK
from gridkeeper.data.wording import by_count
from gridkeeper.models.arrays import Flags, Floats
from gridkeeper.models.hazard import Estimate, FailureModel, Fit
from gridkeeper.models.hazard.acceleration import DEFAULT_SENSITIVITY, fit_sensitivity, levelling
from gridkeeper.tasks.hazard.evidence import Evidence
from gridkeeper.tasks.register import years_between

OUTLOOK = AGEING_OUTLOOK.only("asset_id", "years_ahead", "ageing_factor", "relative_ageing")
_LEAST_RATE = 1e-12


@dataclass(frozen=True)
class Heat:
    acceleration: Floats
    """[unit in service, year]: the past, then the years ahead."""
    has_load: Flags
    sensitivity: float | None = None
    """None for a class without loads."""
    is_levelled: bool = False
    """Whether the accelerations are scaled so as to add no failures to a fitted curve."""
    fitted: Estimate | None = None


def on_time_scale(evidence: Evidence, outlook: pd.DataFrame) -> Evidence:
    """A curve in electrical age meets the records on that scale; any other meets them in calendar age."""
    if evidence.settings.hazard.time_scale != "electrical":
        return evidence
    past = _rates(evidence, outlook, "ageing_factor")[:, 0]
    if np.isnan(past).any():
        rate = "the rated rate" if np.isnan(past).all() else "the median rate of the others"
        evidence.notes.warn(
            f"the curve is in electrical age, but {np.isnan(past).sum():,} of {len(past):,} records "
            f"{by_count(np.isnan(past).sum(), 'has no load; it ages', 'have no load; they age')} at {rate}"
        )
    return replace(evidence, records=replace(evidence.records, ageing_rate=np.nan_to_num(past, nan=_typical(past))))


def heat_of(evidence: Evidence, outlook: pd.DataFrame, selected: Fit) -> Heat:
    """With the sensitivity that is given, else the fitted one, else the default."""
    hazard, regression = evidence.settings.hazard, selected.regression
    sensitivity, fitted = hazard.thermal_sensitivity, None
    if sensitivity is None and hazard.time_scale != "electrical":
        past = _rates(evidence, outlook, "relative_ageing")[:, 0]
        fitted = None if np.isnan(past[evidence.in_service]).all() else _fit_sensitivity(evidence, past, selected)
        sensitivity = fitted.value if fitted else DEFAULT_SENSITIVITY
    is_levelled = regression.curve_keys[0] in selected.free
    return replace(
        accelerated(evidence, outlook, regression.model, sensitivity, is_levelled=is_levelled), fitted=fitted
    )


def accelerated(
    evidence: Evidence, outlook: pd.DataFrame, model: FailureModel, sensitivity: float | None, *, is_levelled: bool
) -> Heat:
    in_service, is_direct = evidence.in_service, evidence.settings.hazard.time_scale == "electrical"
    rates = _rates(evidence, outlook, "ageing_factor" if is_direct else "relative_ageing")
    has_load = ~np.isnan(rates[in_service, 0])
    if is_direct:
        return Heat(np.nan_to_num(rates[in_service], nan=_typical(rates[:, 0])), has_load, 1.0)
    acceleration = np.ones((len(in_service), rates.shape[1]))
    if sensitivity is None or not has_load.any():
        return Heat(acceleration, has_load)
    loaded = in_service[has_load]
    acceleration[has_load] = rates[loaded] ** sensitivity
    if is_levelled:
        curves = model.curves_of(evidence.records.stratum, loaded)
        acceleration[has_load] *= levelling(curves, evidence.records.age_years[loaded], rates[loaded, 0], sensitivity)
    return Heat(acceleration, has_load, sensitivity, is_levelled)


def _rates(evidence: Evidence, outlook: pd.DataFrame, column: str) -> Floats:
    """[record, years ahead], to at least 1; NaN without a load. A missing year repeats the one before."""
    unit = pd.Index(evidence.register.asset_id).get_indexer(outlook.asset_id)
    ours = outlook[unit >= 0]
    years = ours.years_ahead.to_numpy()
    rates = np.full((len(evidence.records), years.max(initial=1) + 1), np.nan)
    rates[unit[unit >= 0], years] = ours[column].clip(lower=_LEAST_RATE)
    return np.asarray(pd.DataFrame(rates).ffill(axis=1), float)


def _typical(rates: Floats) -> float:
    return 1.0 if np.isnan(rates).all() else float(np.nanmedian(rates))


def _fit_sensitivity(evidence: Evidence, past: Floats, selected: Fit) -> Estimate | None:
    """On the time in which a unit that ended would still have its load in the records, and a whole year of it.

    That begins a year after the first such ending. Under minimal repair few units end, and their whole lives count.
    """
    register, records = evidence.register, evidence.records
    known = ~np.isnan(past[: len(register)]) & records.counted[: len(register)]
    entry = records.entry_age_years[: len(register)]
    if not selected.regression.model.repaired:
        first_ending = register.ended_on[known].min()
        if pd.isna(first_ending):
            return None
        entry = np.maximum(entry, years_between(register.installed_on, first_ending.date()) + 1)
    which = np.flatnonzero(known & (entry < records.age_years[: len(register)]))
    window = replace(records.take(which), entry_age_years=entry[which], ageing_rate=past[which])
    return fit_sensitivity(window, selected.regression)
