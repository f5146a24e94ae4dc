"""The rows of `gas_alerts`."""

import pandas as pd

from gridkeeper.data.wording import figure
from gridkeeper.models.condition import GASES, GasLimits, GasSamples, find_alerts


def list_alerts(samples: pd.DataFrame, diagnoses: pd.DataFrame, gases: GasSamples, limits: GasLimits) -> pd.DataFrame:
    """A row per unit, also for one that is not in service, indexed by its sample. Arcing comes first."""
    alerts = find_alerts(gases, limits)
    days = samples.date.to_numpy("datetime64[D]")
    findings: dict[int, list[str]] = {}
    last_named: dict[int, int] = {}
    rows = pd.DataFrame(vars(alerts)).sort_values(["is_arcing", "sample"], ascending=False, kind="stable")
    for sample, gas, earlier, _ in rows.itertuples(index=False):
        level = f"{GASES[gas].upper()} {_ppm(gases.ppm[sample, gas])} ppm"
        if earlier >= 0:
            level += f", from {_ppm(gases.ppm[earlier, gas])}"
            level += f" on {days[earlier]}" if last_named.get(sample) != earlier else ""
            last_named[sample] = earlier
        findings.setdefault(gases.unit[sample], []).append(level)
    first = rows.assign(unit=gases.unit[rows["sample"]]).drop_duplicates("unit").set_index("sample")
    families = diagnoses.fault_family[first.index].fillna("unknown")
    messages = [
        f"{'Active arcing' if is_arcing else f'Gas rising fast ({_described(family)})'} on {day}: "
        f"{'; '.join(findings[unit])}."
        for is_arcing, family, day, unit in zip(first.is_arcing, families, days[first.index], first.unit, strict=True)
    ]
    return samples.loc[first.index, ["asset_id", "date"]].assign(
        alert=first.is_arcing.map({True: "arcing", False: "fast_rise"}), message=messages
    )


def _ppm(level: float) -> str:
    return figure(level) if level else "0"


def _described(family: str) -> str:
    return f"{family} fault" if family in ("thermal", "mixed", "unknown") else family.replace("_", " ")
