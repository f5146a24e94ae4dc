"""How modelled load compares with measured load: `load_model_check`."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.ageing import LOAD_MODEL_CHECK
from gridkeeper.data.tables.loads import CUSTOMERS
from gridkeeper.tasks.ageing.simulation import Simulator

_LEAST_COVERED_SHARE = 0.9
_FAR_IN_AGEING, _FAR_IN_PEAK = 1.5, 1.1


def compare_sources(
    simulator: Simulator, months: dict[str, pd.DataFrame], open_month: int, outlook: pd.DataFrame
) -> None:
    """Says, for each class that has units of both kinds, how far they can be ranked together."""
    context, check = simulator.context, _side_by_side(simulator.fleet.units, months, open_month)
    if len(check):
        context.write(LOAD_MODEL_CHECK, check[LOAD_MODEL_CHECK.column_names])
    sources = outlook[outlook.in_service].groupby("asset_class").load_source.nunique()
    for asset_class in sorted({*check.asset_class.unique(), *sources.index[sources > 1]}):
        rows = check[(check.asset_class == asset_class) & (check.measured_peak_load_pu > 0)]
        if rows.empty:
            context.warn(
                f"{asset_class} has measured and modelled units, and none with both. Standard profiles smooth away "
                "peaks, so modelled units may seem to age less; give the customers of some metered units to find out",
                CUSTOMERS,
            )
            continue
        ageing = float(np.median(rows.modelled_ageing_factor / rows.measured_ageing_factor))
        peak = float(np.median(rows.modelled_peak_load_pu / rows.measured_peak_load_pu))
        context.kpi("modelled_to_measured_ageing", ageing, "ratio", asset_class)
        context.kpi("modelled_to_measured_peak_load", peak, "ratio", asset_class)
        is_near = 1 / _FAR_IN_AGEING < ageing < _FAR_IN_AGEING and 1 / _FAR_IN_PEAK < peak < _FAR_IN_PEAK
        context.warn(
            f"in {asset_class}, modelled load typically gives {ageing:.2f} times the ageing and {peak:.2f} times the "
            f"peak load of measured load (units with both: {len(rows):,}); ageing.modelled_load_scale adjusts it",
            CUSTOMERS,
            severity="info" if is_near or sources.get(asset_class, 0) < 2 else "warning",
        )


def _side_by_side(units: pd.DataFrame, months: dict[str, pd.DataFrame], open_month: int) -> pd.DataFrame:
    columns = ["unit", "month", "covered_hours", "aged_hours", "peak_load_pu"]
    metered = months["measured"].unit.unique()
    measured, modelled = (
        months[source].loc[months[source].unit.isin(metered), columns].set_index(["unit", "month"])
        for source in ("measured", "modelled")
    )
    both = measured.add_prefix("measured_").join(modelled.add_prefix("modelled_"), how="inner").reset_index()
    share = both.measured_covered_hours / both.modelled_covered_hours
    groups = both[(both.month < open_month) & share.between(_LEAST_COVERED_SHARE, 1 / _LEAST_COVERED_SHARE)].groupby(
        "unit"
    )
    check, sums = groups[["measured_peak_load_pu", "modelled_peak_load_pu"]].max(), groups.sum()
    for source in ("measured", "modelled"):
        check[f"{source}_ageing_factor"] = sums[f"{source}_aged_hours"] / sums[f"{source}_covered_hours"]
    return check.join(units.loc[units.in_service, ["asset_id", "asset_class"]], how="inner")
