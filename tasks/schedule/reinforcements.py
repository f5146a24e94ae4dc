"""Units that are too small for their forecast load, and the larger ones that would replace them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridkeeper.data.problems import Problem
from gridkeeper.data.tables.ageing import AGEING_OUTLOOK, LOAD_MODEL_CHECK
from gridkeeper.data.tables.hazard import HAZARD_PARAMETERS
from gridkeeper.data.tables.network import ASSET_NETWORK_IMPACT
from gridkeeper.data.tables.network_results import NETWORK_OUTLOOK, SUBSTATION_SECURITY
from gridkeeper.data.tables.schedule import REINFORCEMENTS
from gridkeeper.data.wording import count_of, first_few, money, some
from gridkeeper.models.arrays import Floats
from gridkeeper.models.schedule import REPLACE, Evaluator, Plan
from gridkeeper.models.schedule.sizing import ageing_ratio, hot_spot_at, load_at_limit
from gridkeeper.tasks.fleet import CONSEQUENCES
from gridkeeper.tasks.register import class_setting, is_among
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.schedule.assets import PlannedFleet
from gridkeeper.tasks.schedule.periods import Calendar

_LOADS = AGEING_OUTLOOK.only("asset_id", "years_ahead", "load_source", "peak_load_pu", "peak_hot_spot_c")
TABLES = (_LOADS, LOAD_MODEL_CHECK, ASSET_NETWORK_IMPACT, NETWORK_OUTLOOK, SUBSTATION_SECURITY)
SETTINGS = ("ageing", "classes.*.thermal", "classes.*.planning_limit_pu", "classes.*.sizes")
_NEEDS = ["asset_id", "years_ahead", "limit", "needed_kva"]


def find_reinforcements(inputs: StageInputs, in_service: pd.DataFrame) -> pd.DataFrame:
    """By asset_id and most urgent first, the columns of `reinforcements` that no plan affects, and `ageing_ratio`."""
    units = in_service[in_service.rated_kva > 0]
    loads = _corrected_loads(inputs, units)
    needs = pd.concat([*_thermal_needs(inputs, units, loads), *_security_needs(inputs, units)], ignore_index=True)
    needs = needs[
        needs.needed_kva.to_numpy(float) > units.rated_kva.reindex(needs.asset_id).to_numpy(float) * (1 + 1e-6)
    ]
    first = needs.sort_values(["years_ahead", "needed_kva"], ascending=[True, False]).groupby("asset_id").first()
    rows = units.loc[first.index, ["asset_id", "asset_class", "rated_kva"]].rename_axis(None)
    rows = rows.assign(
        first_year_over_limit=first.years_ahead,
        limit=first.limit,
        needed_kva=needs.groupby("asset_id").needed_kva.max(),
    )
    sizes = [_size(inputs, *each) for each in zip(rows.asset_class, first.needed_kva, rows.needed_kva, strict=True)]
    rows[["new_rated_kva", "cost"]] = np.reshape(sizes, (-1, 2))
    rows["cost"] = rows.cost.clip(lower=units.replacement_cost.reindex(rows.index))
    peak = loads.sort_values("peak_load_pu").groupby("asset_id").last().reindex(rows.index)
    hot_c, load_pu = peak.peak_hot_spot_c.to_numpy(float), peak.peak_load_pu.to_numpy(float)
    relieved_pu = load_pu * (rows.rated_kva / rows.new_rated_kva).to_numpy(float)
    ratio = ageing_ratio(hot_c, hot_spot_at(hot_c, load_pu, relieved_pu, inputs.settings.ageing.ambient_c))
    rows = rows.assign(peak_correction=peak.correction.fillna(1), ageing_ratio=np.nan_to_num(ratio, nan=1))
    return rows.iloc[np.lexsort((rows.rated_kva / rows.needed_kva, rows.first_year_over_limit))]


def _corrected_loads(inputs: StageInputs, units: pd.DataFrame) -> pd.DataFrame:
    """The forecast peaks. Modelled ones are raised by what they fall short of measured ones in their class."""
    loads, check = inputs.read(_LOADS).dropna(), inputs.read(LOAD_MODEL_CHECK)
    loads = loads[(loads.years_ahead > 0) & (loads.peak_load_pu > 0) & is_among(loads.asset_id, units.index)]
    check = check[(check.measured_peak_load_pu > 0) & (check.modelled_peak_load_pu > 0)]
    of_class = (check.measured_peak_load_pu / check.modelled_peak_load_pu).groupby(check.asset_class).median()
    correction = of_class.reindex(units.asset_class.reindex(loads.asset_id)).fillna(1).clip(lower=1).to_numpy(float)
    correction = np.where(loads.load_source == "modelled", correction, 1)
    hot_c, load_pu = loads.peak_hot_spot_c.to_numpy(float), loads.peak_load_pu.to_numpy(float)
    hot_c = hot_spot_at(hot_c, load_pu, load_pu * correction, inputs.settings.ageing.ambient_c)
    return loads.assign(peak_load_pu=load_pu * correction, peak_hot_spot_c=hot_c, correction=correction)


def _thermal_needs(inputs: StageInputs, units: pd.DataFrame, loads: pd.DataFrame) -> Iterator[pd.DataFrame]:
    of_row = units.loc[loads.asset_id]
    limits_c = {name: inputs.settings.of_class(name).thermal.hot_spot_limit_c for name in of_row.asset_class.unique()}
    hot_c, load_pu = loads.peak_hot_spot_c.to_numpy(float), loads.peak_load_pu.to_numpy(float)
    own_c = of_row.hot_spot_limit_c.to_numpy(float)
    limit_c = np.where(np.isnan(own_c), of_row.asset_class.map(limits_c).to_numpy(float), own_c)
    for limit, most_pu in (
        ("load", class_setting(inputs, of_row, "planning_limit_pu").to_numpy(float)),
        ("hot_spot", load_at_limit(hot_c, load_pu, limit_c, inputs.settings.ageing.ambient_c)),
    ):
        yield loads.assign(limit=limit, needed_kva=of_row.rated_kva.to_numpy(float) * load_pu / most_pu)[_NEEDS]


def _security_needs(inputs: StageInputs, units: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Where N-1 is lost, the transformers that remain must between them carry what the failure of one sheds."""
    links = inputs.read(ASSET_NETWORK_IMPACT)[["asset_id", "component_id"]].merge(
        units[["asset_id", "site_id", "rated_kva"]]
    )
    insecure = inputs.read(SUBSTATION_SECURITY).query("transformers > 1").component_id
    shed = inputs.read(NETWORK_OUTLOOK).query("kind == 'branch'")[["component_id", "years_ahead", "power_at_risk_mw"]]
    failing = links[links.site_id.isin(links.site_id[links.component_id.isin(insecure)].dropna())].merge(shed)
    pairs = failing.merge(links, on="site_id", suffixes=("_failing", "")).query("asset_id != asset_id_failing")
    if len(pairs):
        remaining = pairs.groupby(["asset_id_failing", "years_ahead"]).asset_id.transform("size")
        extra_kva = 1000 * pairs.power_at_risk_mw / inputs.settings.ageing.power_factor / remaining
        yield pairs.assign(limit="security", needed_kva=pairs.rated_kva + extra_kva)[_NEEDS]


def _size(inputs: StageInputs, asset_class: str, at_first_kva: float, at_last_kva: float) -> tuple[float, float]:
    """The smallest that lasts through the forecast, else the largest if it will do at first."""
    sizes = sorted((each.rated_kva, each.replacement_cost) for each in inputs.settings.of_class(asset_class).sizes)
    useful = [size for size in sizes if size[0] >= at_first_kva] or [(np.nan, np.nan)]
    return next((size for size in useful if size[0] >= at_last_kva), useful[-1])


def with_larger_units(in_service: pd.DataFrame, needs: pd.DataFrame) -> pd.DataFrame:
    cost = needs.cost.reindex(in_service.index).astype(float).fillna(in_service.replacement_cost)
    return in_service.assign(replacement_cost=cost, new_rated_kva=needs.new_rated_kva.reindex(in_service.index))


def with_larger_successors(inputs: StageInputs, fleet: PlannedFleet, needs: pd.DataFrame) -> PlannedFleet:
    """A larger unit ages more slowly, and where it keeps a substation secure, its failure costs no more than before.

    The assets gain `shortage_cost`: what a failure costs the grid at a substation that has no secure year to go by.
    """
    fitted = inputs.read(HAZARD_PARAMETERS).query("parameter == 'thermal_sensitivity'")
    sensitivity = fleet.assets.asset_class.map(fitted.groupby("asset_class").estimate.first().to_dict()).astype(float)
    ratio = needs.ageing_ratio.reindex(fleet.assets.index).astype(float).fillna(1)
    factor: Floats = (ratio ** sensitivity.fillna(0)).to_numpy(float)
    insecure_from = _first_year_insecure(inputs, fleet.assets, needs)
    groups = []
    for group, rows in fleet.by_group():
        years, consequences = insecure_from.to_numpy(float)[rows], group.consequences
        secured = np.flatnonzero(years > 1)
        last_secure = np.minimum(years[secured].astype(int) - 2, consequences.shape[1] - 1)
        consequences[secured] = np.minimum(consequences[secured], consequences[secured, last_secure, None])
        acceleration = group.units.acceleration.max(axis=1) * factor[rows]
        groups.append(replace(group, successor_acceleration=acceleration, successor_consequences=consequences))
    of_grid = inputs.read(CONSEQUENCES).set_index("asset_id")[["interruption_cost", "congestion_cost"]].sum(axis=1)
    shortage_cost = of_grid.reindex(fleet.assets.index).where(insecure_from <= 1).fillna(0)
    return replace(fleet, groups=groups, assets=fleet.assets.assign(shortage_cost=shortage_cost))


def _first_year_insecure(inputs: StageInputs, assets: pd.DataFrame, needs: pd.DataFrame) -> pd.Series:
    """By asset, for the substations whose linked units all have a size that keeps them secure through the forecast."""
    links = inputs.read(ASSET_NETWORK_IMPACT)[["asset_id", "component_id"]].merge(assets[["asset_id", "site_id"]])
    is_enough = links.asset_id.isin(needs.index[needs.new_rated_kva >= needs.needed_kva])
    links = links[is_enough & ~links.site_id.isin(links.site_id[~is_enough])]
    years = links.merge(inputs.read(SUBSTATION_SECURITY).query("transformers > 1")).groupby("site_id")
    first = years.first_year_insecure.min().astype(float).reindex(links.site_id).set_axis(links.asset_id)
    return first.reindex(assets.index)


def unpriced_relief(fleet: PlannedFleet, evaluator: Evaluator, plan: Plan) -> pd.Series:
    """By asset_id: how far the plan's cost would fall if the new unit's failure lost none of `shortage_cost`."""
    shortage = fleet.assets.shortage_cost.to_numpy(float)
    assets = np.flatnonzero((shortage > 0) & (plan == REPLACE).any(axis=1))
    if not len(assets):
        return pd.Series(dtype=float)
    priced, groups = evaluator.subset(assets, evaluator.horizon), []
    parts = np.split(shortage[assets], np.cumsum([*map(len, priced.groups)])[:-1])
    for group, lost in zip(priced.groups, parts, strict=True):
        groups.append(replace(group, successor_consequences=(group.consequence - lost).clip(0)[:, None]))
    relief = priced.costs(plan[assets]) - Evaluator(groups, evaluator.horizon).costs(plan[assets])
    return pd.Series(relief, fleet.assets.index[assets])


def due_within(needs: pd.DataFrame, months: int) -> pd.DataFrame:
    """Those that a plan of so many months must meet, and for which there is a size."""
    return needs[needs.cost.notna() & (due_months(needs) < months)]


def due_months(needs: pd.DataFrame) -> pd.Series:
    """The month of the plan with which each unit's first year over the limit begins."""
    return 12 * (needs.first_year_over_limit.astype(int) - 1)


def reinforcement_rows(needs: pd.DataFrame, assets: pd.DataFrame, plan: Plan, calendar: Calendar) -> pd.DataFrame:
    asset, month = np.nonzero(plan == REPLACE)
    number = pd.Series(month, assets.index[asset], float).reindex(needs.index).where(needs.new_rated_kva.notna())
    dates = pd.Series(calendar.months[month], assets.index[asset]).reindex(needs.index).where(number.notna())
    rows = needs.assign(funded=number.notna(), month=dates, in_time=number <= due_months(needs))
    return rows[REINFORCEMENTS.column_names]


def unmet_needs(rows: pd.DataFrame, calendar: Calendar, currency: str) -> Iterator[Problem]:
    """`rows` are the reinforcements that are due within the horizon."""
    unsized, unfunded = rows[rows.new_rated_kva.isna()], rows[rows.new_rated_kva.notna() & ~rows.funded]
    needs = first_few(f"{row.asset_id} needs {row.needed_kva:,.0f} kVA" for row in unsized.itertuples())
    late = rows[rows.funded & ~rows.in_time]
    months_late = (calendar.number(late.month) - due_months(late)).max() if len(late) else 0
    for which, message in (
        (
            unsized,
            f"no size that is large enough is given ({needs}); "
            f"list one in classes.{first_few(unsized.asset_class)}.sizes",
        ),
        (
            unfunded,
            f"the limits and rules leave no month for the larger unit; "
            f"that takes {money(unfunded.cost.sum(), currency)} more",
        ),
        (late, f"the limits and rules make the larger unit up to {count_of(months_late, 'month')} late"),
    ):
        if len(which):
            start = f"{some(which.asset_id)} will pass a limit on load, hot spot or N-1 security"
            yield Problem(f"{start}, and {message}; see `reinforcements`", "warning")
