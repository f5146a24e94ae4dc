"""The hazard stage: a lifetime model per class."""

import pandas as pd

from gridkeeper.data.tables.ageing import AGEING_OUTLOOK
from gridkeeper.data.tables.fleet import ASSETS, EVENTS, LIFETIMES
from gridkeeper.data.tables.hazard import (
    ASSET_ACCELERATIONS,
    ASSET_CONDITIONS,
    ASSET_STATES,
    CONDITION_PARAMETERS,
    FAILURE_FORECAST,
    HAZARD_BACKTEST,
    HAZARD_DRAWS,
    HAZARD_MODELS,
    HAZARD_PARAMETERS,
    INSPECTION_COUNTS,
    SURVIVAL_CURVES,
)
from gridkeeper.models.hazard import Weibull, fit_weibull
from gridkeeper.tasks.register import read_register, years_between
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import Stage, StageSkipped


def estimate_hazard(context: StageContext) -> None:
    register = read_register(context)
    models, parameters, findings = [], [], []
    for asset_class, records in _records(context, register).groupby("asset_class"):
        given = context.settings.of_class(asset_class).hazard
        failures = int(records["count"][records.failed].sum())
        row = {"asset_class": asset_class, "family": "weibull"}
        if given.shape and given.scale_years:
            lifetime, quality = Weibull(given.shape, given.scale_years), {}
        elif failures >= 2:
            fit = fit_weibull(
                *(records[name].to_numpy() for name in ("age_years", "failed", "entry_age_years", "count"))
            )
            lifetime, quality = fit.lifetime, {"log_likelihood": fit.log_likelihood, "aic": 4 - 2 * fit.log_likelihood}
        else:
            context.warn(f"{asset_class} has too few failures; give classes.{asset_class}.hazard.shape and scale_years")
            continue
        models.append({**row, "selected": True, "failures": failures, **quality})
        parameters += [
            {**row, "parameter": name, "estimate": value, "source": "fitted" if quality else "given"}
            for name, value in lifetime.parameters.items()
        ]
        findings.append(f"{asset_class}: shape {lifetime.shape:.2f}, scale {lifetime.scale_years:.0f} years")
    if not models:
        raise StageSkipped("needs failures in `events` or `lifetimes`, or a class's hazard.shape and scale_years")
    context.write(HAZARD_MODELS, models)
    context.write(HAZARD_PARAMETERS, parameters)
    context.conclude("; ".join(findings) + ".")
    units = register[register.ended_on.isna() & register.asset_class.isin([model["asset_class"] for model in models])]
    if len(units):
        context.write(ASSET_STATES, _states(context, units))


def _records(context: StageContext, register: pd.DataFrame) -> pd.DataFrame:
    lifetimes = context.read(LIFETIMES).fillna({"entry_age_years": 0, "count": 1})
    units = register[~register.asset_class.isin(lifetimes.asset_class)]
    lives = units[["asset_class"]].assign(
        age_years=years_between(units.installed_on, units.ended_on.fillna(pd.Timestamp(context.as_of))),
        failed=units.ended_by == "failure",
        entry_age_years=years_between(units.installed_on, units.observed_from.fillna(units.installed_on)).clip(0),
        count=1,
    )
    return pd.concat([lifetimes, lives]).astype({"failed": bool, "count": float})


def _states(context: StageContext, units: pd.DataFrame) -> pd.DataFrame:
    past = context.read(AGEING_OUTLOOK).query("years_ahead == 0").set_index("asset_id").relative_ageing
    sensitivity = units.asset_class.map(lambda name: context.settings.of_class(name).hazard.thermal_sensitivity or 0.1)
    acceleration = units.asset_id.map(past).fillna(1) ** sensitivity
    age = years_between(units.installed_on, context.as_of)
    return units[["asset_id", "asset_class"]].assign(
        state_on=context.as_of,
        age_years=age,
        electrical_age_years=age * acceleration,
        acceleration_factor=acceleration,
        hazard_multiplier=1.0,
        successor_hazard_multiplier=1.0,
    )


HAZARD = Stage(
    "hazard",
    "lifetime models from the failure records",
    estimate_hazard,
    requires=((ASSETS, LIFETIMES),),
    uses=(EVENTS, AGEING_OUTLOOK),
    writes=(
        HAZARD_MODELS,
        HAZARD_PARAMETERS,
        ASSET_STATES,
        ASSET_ACCELERATIONS,
        ASSET_CONDITIONS,
        CONDITION_PARAMETERS,
        HAZARD_DRAWS,
        FAILURE_FORECAST,
        HAZARD_BACKTEST,
        INSPECTION_COUNTS,
        SURVIVAL_CURVES,
    ),
    settings=("hazard", "classes.*.hazard"),
    refresh_days=30,
)
