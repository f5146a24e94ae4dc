"""The health stage: each transformer's CNAIM score, today and ahead, against its criticality."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.ageing import ASSET_AGEING
from gridkeeper.data.tables.condition import ASSET_HEALTH, HEALTH_MATRIX, HEALTH_OUTLOOK, OIL_TESTS
from gridkeeper.data.tables.fleet import ASSETS, INSPECTIONS
from gridkeeper.data.wording import count_of
from gridkeeper.models.arrays import Floats
from gridkeeper.models.condition import (
    Transformers,
    criticality_band,
    health_band,
    probability_of_failure,
    score_health,
)
from gridkeeper.tasks import risk
from gridkeeper.tasks.condition.samples import GAS_COLUMNS, read_samples
from gridkeeper.tasks.register import (
    REGISTER_TABLES,
    by_scope,
    is_among,
    is_of_registered_unit,
    read_costed_register,
    years_between,
)
from gridkeeper.tasks.runtime.context import StageContext, StageInputs
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped

_LOAD = ASSET_AGEING.only("asset_id", "peak_load_pu", "implausible_months")
_LARGEST_KVA = {"hv": 2500, "ehv": 40_000, "132kv": np.inf}
_OIL_COLUMNS = ["moisture_ppm", "acidity_mg_koh_per_g", "breakdown_kv", "furfural_ppm"]
_OWN_COLUMNS = ["coast_distance_km", "altitude_m", "corrosion_category", "taps_per_day", "reliability_factor"]
_POOR_BANDS = ("HI4", "HI5")
_NEEDS = "needs transformers in service: `rated_kva` in `assets`, `oil_tests`, or a class's health.type"


def assess_health(context: StageContext) -> None:
    register = read_costed_register(context)
    types = _types(context, register)
    units = register.assign(cnaim_type=types)[types.notna() & register.ended_on.isna()].sort_index()
    if units.empty:
        raise StageSkipped(_NEEDS)
    health = score_health(_transformers(context, units, register))
    today = units[["asset_id", "asset_class", "cnaim_type", "age_assumed"]].assign(
        **_scored(health.score, units.cnaim_type), health_driver=health.driver
    )
    today = pd.concat([_with_criticality(context, rows, units) for _, rows in today.groupby("asset_class")])
    years = np.arange(1, context.settings.condition.health_years + 1)
    ahead = today.loc[units.index.repeat(len(years))].assign(
        years_ahead=np.tile(years, len(units)),
        **_scored(health.after(years).ravel(), units.cnaim_type.repeat(len(years))),
    )
    cells = pd.concat([today.assign(years_ahead=0), ahead])[HEALTH_MATRIX.column_names[:-1]]
    context.write(ASSET_HEALTH, today)
    context.write(HEALTH_OUTLOOK, ahead[HEALTH_OUTLOOK.column_names])
    context.write(HEALTH_MATRIX, cells.groupby(list(cells), dropna=False).size().reset_index(name="units"))
    _publish_finding(context, today, ahead[ahead.years_ahead == years[-1]])


def _types(inputs: StageInputs, register: pd.DataFrame) -> pd.Series:
    """Empty for a unit that is no transformer."""
    of_class = {name: inputs.settings.of_class(name).health.type for name in register.asset_class.unique()}
    stated = register.asset_class.map(of_class)
    by_rating = pd.cut(register.rated_kva, [0, *_LARGEST_KVA.values()], labels=list(_LARGEST_KVA)).astype("str")
    is_tested = is_among(register.asset_id, inputs.read(OIL_TESTS).asset_id)
    by_rating = by_rating.mask(by_rating.isna() & is_tested, "ehv")
    return by_rating.where(stated == "auto", stated.where(stated != "none"))


def _transformers(context: StageContext, units: pd.DataFrame, register: pd.DataFrame) -> Transformers:
    samples = read_samples(context, register).query("in_service")
    oil = samples.groupby("asset_id")[_OIL_COLUMNS].last().reindex(units.index)
    latest, previous = (
        np.column_stack([_from_last(samples, gas, place).reindex(units.index) for gas in GAS_COLUMNS[:5]])
        for place in (1, 2)
    )
    load = context.read(_LOAD).query("implausible_months == 0").set_index("asset_id")
    factor, collar = _inspected(context, units)
    return Transformers(
        type=units.cnaim_type,
        age_years=years_between(units.installed_on, context.as_of).clip(0),
        made_before_1980=units.installed_on.dt.year < 1980,
        peak_load_pu=load.peak_load_pu.reindex(units.index),
        tap_changer_age_years=years_between(units.tap_changer_installed_on, context.as_of).clip(0),
        indoor=units.stands_indoors.astype(float),
        inspection_factor=factor,
        inspection_collar=collar,
        gases_ppm=latest,
        previous_gases_ppm=previous,
        **{name: units[name].astype(float) for name in _OWN_COLUMNS},
        **{name: oil[name] for name in _OIL_COLUMNS},
    )


def _from_last(samples: pd.DataFrame, column: str, place: int) -> pd.Series:
    measured = samples[["asset_id", column]].dropna()
    return measured.groupby("asset_id").nth(-place).set_index("asset_id")[column]


def _inspected(context: StageContext, units: pd.DataFrame) -> Floats:
    """[factor or collar, unit], by the latest inspection."""
    inspections = context.read(INSPECTIONS).sort_values("date")
    found = inspections[is_of_registered_unit(inspections, units)].groupby("asset_id").condition.last()
    found = found.reindex(units.index)
    modifiers = np.full((2, len(units)), np.nan)
    for name, settings in context.settings.classes.items():
        is_own = (units.asset_class == name).to_numpy()
        for row, values in enumerate((settings.health.inspection_factors, settings.health.inspection_collars)):
            modifiers[row, is_own] = found[is_own].map(dict(zip(settings.conditions, values, strict=False)))
    return modifiers


def _scored(scores: Floats, types: pd.Series) -> dict[str, object]:
    return {
        "health_score": scores,
        "health_band": pd.array(ASSET_HEALTH.column("health_band").choices, "str").take(health_band(scores) - 1),
        "cnaim_failure_probability": probability_of_failure(scores, types.to_numpy(str)),
    }


def _with_criticality(context: StageContext, scored: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """The rows of one class."""
    name, units = scored.asset_class.iloc[0], units.loc[scored.index]
    settings = context.settings.of_class(name)
    priced = risk.coming_year(risk.price_failures(context, name, units, risk.impact_by_year(context)))
    cost = priced.consequence.set_axis(units.index)
    if settings.on_failure == "replace":
        cost += units.replacement_cost.fillna(0)
    share = (cost / (settings.health.reference_failure_cost or cost.mean() or np.nan)).dropna()
    bands = np.take(ASSET_HEALTH.column("criticality_band").choices, criticality_band(share) - 1)
    scored = scored.assign(cost_of_failure=cost, criticality_band=pd.Series(bands, share.index, "str"))
    worst_first = scored.sort_values(["health_score", "cost_of_failure"], ascending=False, kind="stable").index
    ranks = pd.Series(range(1, len(scored) + 1), worst_first, "Int64")
    return scored.assign(health_rank=ranks if settings.health.rank else ranks[:0])


def _publish_finding(context: StageContext, today: pd.DataFrame, last_year: pd.DataFrame) -> None:
    for kpi, units in (("poor_health_units", today), ("forecast_poor_health_units", last_year)):
        for scope, rows in by_scope(units):
            context.kpi(kpi, rows.health_band.isin(_POOR_BANDS).sum(), "units", scope)
    now, then = (units.health_band.isin(_POOR_BANDS).sum() for units in (today, last_year))
    finding = (
        f"Of {count_of(len(today), 'transformer')}, CNAIM puts {now:,} in poor health (HI4 or HI5). After "
        f"{count_of(context.settings.condition.health_years, 'year')} without work it would be {then:,}."
    )
    for worst in today[today.health_rank == 1].itertuples():
        finding += f" By health, {worst.asset_id} comes first in {worst.asset_class}, at {worst.health_score:.1f}."
    context.conclude(finding)


def check_inputs(inputs: StageInputs) -> None:
    if _types(inputs, inputs.read(ASSETS)).isna().all():
        raise StageSkipped(_NEEDS)


STAGE = Stage(
    "health",
    "the CNAIM health score of transformers, against their criticality",
    assess_health,
    requires=(ASSETS,),
    uses=(*REGISTER_TABLES, OIL_TESTS, INSPECTIONS, _LOAD, *risk.NETWORK_TABLES),
    writes=(ASSET_HEALTH, HEALTH_OUTLOOK, HEALTH_MATRIX),
    settings=(*risk.STAGE.settings, "condition", "classes.*.health", "classes.*.conditions"),
    precheck=check_inputs,
)
