"""The rows of `oil_diagnoses`."""

import numpy as np
import pandas as pd

from gridkeeper.data.wording import joined
from gridkeeper.models.arrays import Flags
from gridkeeper.models.condition import (
    FAULT_FAMILIES,
    GASES,
    GasLimits,
    GasSamples,
    GasStatus,
    degree_of_polymerisation,
    duval_pentagon,
    duval_triangle,
    gas_status,
    iec_ratios,
)
from gridkeeper.models.condition.gases import FAULT_GASES


def diagnose(samples: pd.DataFrame, gases: GasSamples, limits: GasLimits) -> pd.DataFrame:
    """A row for each of the samples, in their order."""
    found = gas_status(gases, limits)
    by_gas = found.by_gas
    status = pd.Series(by_gas.max(axis=1), dtype="Int64").replace(0, pd.NA)
    # Where only the paper's gases are abnormal, the methods would diagnose traces of the others.
    is_faulty = (by_gas[:, : len(FAULT_GASES)] > 1).any(axis=1)
    triangle, pentagon, ratios = (
        pd.Series(method(gases.ppm[is_faulty]), np.flatnonzero(is_faulty), "str").replace("", None)
        for method in (duval_triangle, duval_pentagon, iec_ratios)
    )
    family, second = triangle.map(FAULT_FAMILIES), pentagon.map(FAULT_FAMILIES)
    of_paper = pd.Series("paper", np.flatnonzero((by_gas.max(axis=1) > 1) & ~is_faulty))
    last_with_gases = samples.unit[status.notna() & samples.in_service].drop_duplicates(keep="last")
    return samples[["asset_id", "date"]].assign(
        is_latest=samples.index.isin(last_with_gases.index),
        gas_status=status,
        fault_family=pd.concat([family.astype("str").fillna(second.astype("str")), of_paper]),
        fault=triangle,
        pentagon_fault=pentagon,
        iec_fault=ratios,
        methods_agree=(family == second).astype("boolean")[family.notna() & second.notna()],
        reason=_reasons(found),
        paper_dp=degree_of_polymerisation(samples.furfural_ppm),
    )


def _reasons(found: GasStatus) -> pd.Series:
    findings = {
        "above the 95th percentile": found.above_95,
        "rising above the rate limit": found.rising,
        "above the 90th percentile": found.above_90 & ~found.above_95,
        "up on the sample before": found.changed & ~found.rising,
    }
    flags = np.hstack(list(findings.values()))
    codes, patterns = pd.factorize(np.packbits(flags, axis=1).copy(order="C").view(np.uint32)[:, 0])
    example = np.zeros(len(patterns), int)
    example[codes] = np.arange(len(codes))
    names = {code: _names(np.unpackbits(np.array([code], np.uint8))[: len(GASES)] > 0) for code in range(0, 256, 2)}
    per_finding = [np.packbits(each[example], axis=1)[:, 0].tolist() for each in findings.values()]
    texts = [
        "; ".join(f"{names[gases]} {finding}" for gases, finding in zip(row, findings, strict=True) if gases) or None
        for row in zip(*per_finding, strict=True)
    ]
    return pd.Series(pd.array(texts, "str").take(codes))


def _names(is_named: Flags) -> str:
    return joined([gas.upper() for gas, named in zip(GASES, is_named, strict=True) if named])
