"""Columns of the register or of `lifetimes` as numbers that act on the hazard."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gridkeeper.data.settings.hazard import ClassHazardSettings
from gridkeeper.data.wording import count_of, first_few
from gridkeeper.models.arrays import Flags, Floats
from gridkeeper.models.hazard import Records, fit_lifetime
from gridkeeper.tasks.hazard.groups import MOST_LEVELS, newest_and_obsolete, stated_level
from gridkeeper.tasks.hazard.notes import Notes
from gridkeeper.tasks.register import decimal_years

_LEAST_INDEPENDENCE = 1e-6
_MOST_SKEWNESS = 2.0
_CLEAR_GAIN = 2.0
_SAMPLE = 5000

_Term = tuple[str, Floats, str]
"""A parameter's name, its column and the reference at which that is zero."""


@dataclass(frozen=True)
class Covariates:
    columns: dict[str, Floats] = field(default_factory=dict)
    """Each is zero at its reference."""
    references: dict[str, str] = field(default_factory=dict)
    reset: set[str] = field(default_factory=set)
    """Those in which every successor is at the reference."""


def encode_covariates(rows: pd.DataFrame, records: Records, hazard: ClassHazardSettings, notes: Notes) -> Covariates:
    """The counted records are the evidence: they settle references, levels, and what cannot be told apart."""
    weights = records.count * records.counted
    covariates, basis, redundant = Covariates(), [np.sqrt(weights / weights.sum())], []
    for name in hazard.covariates:
        values = _as_numbers_or_labels(rows[name])
        known = values.notna().to_numpy() & (weights > 0)
        distinct, is_number = values[known].nunique(), pd.api.types.is_float_dtype(values)
        if distinct < 2:
            notes.warn(f"the covariate {name} has no two different values in the failure records, and is left out")
            continue
        if distinct > MOST_LEVELS and not is_number:
            notes.warn(
                f"the covariate {name} has {distinct:,} different labels in the failure records, and is left out; "
                f"list it in {notes.setting('hazard.shared_frailty')} instead"
            )
            continue
        values = (
            _within_evidence(name, values, known, notes)
            if is_number
            else values.where(values.isin(values[known].unique()))
        )
        if values.isna().any():
            notes.warn(
                f"there is no usable {name} in {values.isna().sum():,} of {count_of(len(values), 'record')}, and the "
                "average is taken; if mostly failed units lack it, its effect is underestimated, so fill it in"
            )
        if is_number:
            number = _stated_number(name, values, hazard, notes)
            terms, is_reset = [_numeric(name, values, records, number)], number is not None
        else:
            level = stated_level(name, values, hazard, notes)
            terms, is_reset = list(_categorical(name, values, weights * known, level)), level is not None
            if not is_reset:
                _note_obsolete(name, values, records, notes)
        for label, column, reference in terms:
            column = _filled(column, values.notna().to_numpy(), weights)
            if _adds_to(basis, column):
                covariates.columns[label], covariates.references[label] = column, reference
                covariates.reset.update([label] * is_reset)
            else:
                redundant.append(label)
    if redundant:
        notes.warn(f"the covariate {first_few(redundant)} is collinear with those listed before it, and is left out")
    return covariates


def _filled(column: Floats, is_given: Flags, weights: Floats) -> Floats:
    return np.where(is_given, column, np.average(column[is_given], weights=weights[is_given]))


def _as_numbers_or_labels(values: pd.Series) -> pd.Series:
    if pd.api.types.is_datetime64_any_dtype(values):
        return decimal_years(values)
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    if numbers.notna().sum() == values.notna().sum():
        return numbers.where(np.isfinite(numbers))
    return values.astype("str")


def _within_evidence(name: str, values: pd.Series, known: Flags, notes: Notes) -> pd.Series:
    least, most = values[known].min(), values[known].max()
    if beyond := ((values < least) | (values > most)).sum():
        notes.warn(
            f"the {name} of {count_of(beyond, 'unit')} is outside the {least:g} to {most:g} of the failure records, "
            "and counts as the nearer end; check that both use the same unit"
        )
    return values.clip(least, most)


def _stated_number(name: str, values: pd.Series, hazard: ClassHazardSettings, notes: Notes) -> float | None:
    stated = hazard.successor.get(name)
    if isinstance(stated, str):
        notes.warn(f"{notes.setting('hazard.successor')} is not used for {name}, which holds numbers; give a number")
    return None if stated is None or isinstance(stated, str) else float(np.clip(stated, values.min(), values.max()))


def _numeric(name: str, values: pd.Series, records: Records, stated: float | None) -> _Term:
    """The reference is zero where the records span it; a year or a rating is measured from its mean.

    On a skewed column a few extreme units would set a linear term. It enters by its logarithm, or by the inverse
    hyperbolic sine if it is not all positive, unless the linear term fits clearly better.
    """
    numbers, is_given = values.to_numpy(), values.notna().to_numpy()
    weights = records.count * records.counted
    known = numbers[is_given & (weights > 0)]
    mean, spread = np.average(known, weights=weights[is_given & (weights > 0)]), np.ptp(known)
    spans_zero = known.min() - 0.05 * spread <= 0 <= known.max() + 0.05 * spread
    reference = 0.0 if spans_zero else round(float(mean), 2 - int(np.floor(np.log10(spread))))
    reference = reference if stated is None else stated
    linear = name, numbers - reference, f"{reference:.15g}"
    if len(np.unique(known)) < 3 or abs(np.mean((known - known.mean()) ** 3)) <= _MOST_SKEWNESS * known.std() ** 3:
        return linear
    centre = float(f"{np.median(known):.3g}") if stated is None else stated
    if known.min() > 0:
        bent = f"log({name})", np.log(numbers / centre), f"{centre:.15g}"
    else:
        unit = float(f"{np.median(np.abs(known[known != 0])):.2g}")
        bent = f"asinh({name} / {unit:g})", np.arcsinh(numbers / unit) - np.arcsinh(centre / unit), f"{centre:.15g}"
    if not records.exposure_years > 0:
        return bent
    straight, curved = (
        fit_lifetime(replace(records, covariates={label: _filled(column, is_given, weights)}).thinned(_SAMPLE))
        for label, column, _ in (linear, bent)
    )
    return linear if straight.converged and straight.log_likelihood > curved.log_likelihood + _CLEAR_GAIN else bent


def _categorical(name: str, values: pd.Series, weights: Floats, stated: str | None) -> Iterator[_Term]:
    """The reference is the successors' level, or else the commonest."""
    frequencies = pd.Series(weights, values.index).groupby(values).sum()
    reference = stated or frequencies.idxmax()
    for level in frequencies.index.drop(reference):
        yield f"{name}={level}", (values == level).to_numpy(float), reference


def _note_obsolete(name: str, values: pd.Series, records: Records, notes: Notes) -> None:
    newest, obsolete = newest_and_obsolete(values, records)
    if values.isin(obsolete).mean() > 0.1:
        notes.warn(
            f"a replacement is taken to keep the unit's {name}, but hardly any new unit has {first_few(obsolete)}, so "
            f"replacing may gain more than the plan expects; if new units differ, set "
            f'{notes.setting("hazard.successor")} = {{ "{name}" = "{newest}" }}'
        )


def _adds_to(basis: list[Floats], column: Floats) -> bool:
    """Extends the orthonormal basis, unless the column lies in its span."""
    centred = basis[0] * (column - basis[0] ** 2 @ column)
    rest = centred - sum((axis @ centred) * axis for axis in basis)
    length = np.linalg.norm(rest)
    if length <= _LEAST_INDEPENDENCE * np.linalg.norm(centred):
        return False
    basis.append(rest / length)
    return True
