"""Columns of the register or of `lifetimes` as numbers that act on the hazard."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridkeeper.data.wording import first_few
from gridkeeper.models.arrays import DAYS_PER_YEAR, Flags, Floats
from gridkeeper.tasks.hazard.notes import Notes

_MOST_LEVELS = 30
_LEAST_INDEPENDENCE = 1e-6


@dataclass(frozen=True)
class Covariates:
    columns: dict[str, Floats] = field(default_factory=dict)
    """Each is zero at its reference."""
    references: dict[str, str] = field(default_factory=dict)


def encode_covariates(rows: pd.DataFrame, names: Sequence[str], weights: Floats, notes: Notes) -> Covariates:
    """Rows of positive weight are the evidence: they settle references, levels, and what cannot be told apart."""
    covariates, basis, redundant = Covariates(), [np.sqrt(weights / weights.sum())], []
    for name in names:
        values = _as_numbers_or_labels(rows[name] if name in rows else pd.Series(np.nan, rows.index))
        known = values.notna().to_numpy() & (weights > 0)
        distinct, is_number = values[known].nunique(), pd.api.types.is_float_dtype(values)
        if distinct < 2 or (distinct > _MOST_LEVELS and not is_number):
            kind = f"{distinct:,} different labels" if distinct > 1 else "no two different values"
            notes.warn(f"the covariate {name} has {kind} in the failure records, and is left out")
            continue
        values = _within_evidence(name, values, known, notes) if is_number else values.where(values.isin(values[known]))
        if values.isna().any():
            notes.warn(
                f"{values.isna().sum():,} of {len(values):,} records have no usable {name} and count as average; if "
                "they are mostly failed units, its effect is underestimated, so fill it in"
            )
        for label, column, reference in (_numeric if is_number else _categorical)(name, values, weights * known):
            column = np.where(values.isna(), np.average(column[known], weights=weights[known]), column)
            if _adds_to(basis, column):
                covariates.columns[label], covariates.references[label] = column, reference
            else:
                redundant.append(label)
    if redundant:
        notes.warn(f"the covariate {first_few(redundant)} is collinear with those listed before it, and is left out")
    return covariates


def _as_numbers_or_labels(values: pd.Series) -> pd.Series:
    if pd.api.types.is_datetime64_any_dtype(values):
        return (values.dt.year + (values.dt.day_of_year - 1) / DAYS_PER_YEAR).astype(float)
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    if numbers.notna().sum() == values.notna().sum():
        return numbers.where(np.isfinite(numbers))
    return values.astype("str")


def _within_evidence(name: str, values: pd.Series, known: Flags, notes: Notes) -> pd.Series:
    least, most = values[known].min(), values[known].max()
    if beyond := ((values < least) | (values > most)).sum():
        notes.warn(
            f"{beyond:,} units have a {name} outside the {least:g} to {most:g} of the failure records, and count as "
            "at its nearer end; check that both use the same unit"
        )
    return values.clip(least, most)


def _numeric(name: str, values: pd.Series, weights: Floats) -> Iterator[tuple[str, Floats, str]]:
    """The reference is zero where the records span it; a year or a rating is measured from its mean."""
    numbers, known = values.to_numpy(), weights > 0
    mean, spread = np.average(numbers[known], weights=weights[known]), np.ptp(numbers[known])
    spans_zero = numbers[known].min() - 0.05 * spread <= 0 <= numbers[known].max() + 0.05 * spread
    reference = 0.0 if spans_zero else round(float(mean), 2 - int(np.floor(np.log10(spread))))
    yield name, numbers - reference, f"{reference:.15g}"


def _categorical(name: str, values: pd.Series, weights: Floats) -> Iterator[tuple[str, Floats, str]]:
    """The reference is the commonest level."""
    frequencies = pd.Series(weights, values.index).groupby(values).sum()
    reference = frequencies.idxmax()
    for level in frequencies.index.drop(reference):
        yield f"{name}={level}", (values == level).to_numpy(float), reference


def _adds_to(basis: list[Floats], column: Floats) -> bool:
    """Extends the orthonormal basis, unless the column lies in its span."""
    centred = basis[0] * (column - basis[0] ** 2 @ column)
    rest = centred - sum((axis @ centred) * axis for axis in basis)
    length = np.linalg.norm(rest)
    if length <= _LEAST_INDEPENDENCE * np.linalg.norm(centred):
        return False
    basis.append(rest / length)
    return True
