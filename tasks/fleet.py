"""The fleet in service as the hazard and risk stages left it, for the stages that decide something about it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.settings.classes import ClassSettings
from gridkeeper.data.tables.fleet import CLASS_OVERRIDES
from gridkeeper.data.tables.hazard import ASSET_STATES, HAZARD_MODELS, HAZARD_PARAMETERS
from gridkeeper.data.tables.risk import ASSET_RISK
from gridkeeper.models.hazard import FailureModel, Units, Weibull
from gridkeeper.tasks.register import REGISTER_TABLES, read_register, years_between
from gridkeeper.tasks.runtime.context import StageInputs

_OVERRIDABLE = [column.name for column in CLASS_OVERRIDES]

FLEET_TABLES = (*REGISTER_TABLES, ASSET_STATES, HAZARD_MODELS, HAZARD_PARAMETERS)
"""A stage that calls `load_fleet` lists these under `uses`, and FLEET_SETTINGS under `settings`."""
FLEET_SETTINGS = tuple(
    f"classes.*.{key}" for key in (*_OVERRIDABLE, "on_failure", "maintenance_age_factor", "maintenance_hazard_factor")
)
CONSEQUENCES = ASSET_RISK.only(
    "asset_id", "failure_cost", "interruption_cost", "congestion_cost", "congestion_cost_per_year", "consequence"
)
"""The part of `asset_risk` that does not change with the date."""


@dataclass(frozen=True)
class ClassFleet:
    asset_class: str
    model: FailureModel
    units: Units
    assets: pd.DataFrame
    """The register's rows in the order of `units`. Costs and labour are the unit's own, else the class's, else NaN."""


def load_failure_models(context: StageInputs) -> dict[str, FailureModel]:
    """The selected model of each class that has one, also of a class without units."""
    selected = context.read(HAZARD_MODELS).query("selected")[["asset_class", "family"]]
    models = {}
    for asset_class, rows in context.read(HAZARD_PARAMETERS).merge(selected).groupby("asset_class"):
        settings = context.settings.of_class(asset_class)
        models[asset_class] = FailureModel(
            Weibull(**dict(zip(rows.parameter, rows.estimate, strict=True))),
            repaired=settings.on_failure == "repair",
            maintenance_age_factor=1.0 if settings.maintenance_age_factor is None else settings.maintenance_age_factor,
            maintenance_hazard_factor=settings.maintenance_hazard_factor or 1.0,
        )
    return models


def load_fleet(context: StageInputs, *, with_consequences: bool = False) -> list[ClassFleet]:
    """Each class that has a model and units, on the stage's own date.

    With consequences, `assets` also has the columns of CONSEQUENCES, which the stage must then declare.
    """
    models = load_failure_models(context)
    register = read_register(context).set_index("asset_id", drop=False)
    if with_consequences:
        consequences = context.read(CONSEQUENCES).set_index("asset_id")
        register = register.drop(columns=consequences.columns, errors="ignore").join(consequences)
    fleets = []
    for asset_class, states in context.read(ASSET_STATES).groupby("asset_class"):
        assets = _with_class_values(register.loc[states.asset_id], context.settings.of_class(asset_class))
        fleets.append(ClassFleet(asset_class, models[asset_class], _units(states, context), assets))
    return fleets


def _with_class_values(assets: pd.DataFrame, settings: ClassSettings) -> pd.DataFrame:
    values = {name: getattr(settings, name) for name in _OVERRIDABLE if getattr(settings, name) is not None}
    return assets.fillna(values).reset_index(drop=True)


def _units(states: pd.DataFrame, context: StageInputs) -> Units:
    elapsed = years_between(states.state_on, context.as_of)
    acceleration = states.acceleration_factor.to_numpy()
    age = states.age_years.to_numpy() + elapsed
    ones = np.ones(len(states))
    electrical_age = states.electrical_age_years.to_numpy() + acceleration * elapsed
    return Units(age, electrical_age, acceleration[:, None], ones, ones, ones[:, None], age[:, None])
