"""The fleet in service as the hazard and risk stages left it, for the stages that decide something about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from gridkeeper.data.contract import Table
from gridkeeper.data.settings.classes import ClassSettings
from gridkeeper.data.tables.fleet import EVENTS
from gridkeeper.data.tables.hazard import (
    ASSET_ACCELERATIONS,
    ASSET_CONDITIONS,
    ASSET_STATES,
    CONDITION_PARAMETERS,
    HAZARD_CHECKS,
    HAZARD_DRAWS,
    HAZARD_MODELS,
    HAZARD_PARAMETERS,
)
from gridkeeper.data.tables.risk import ASSET_RISK, CONSEQUENCE_OUTLOOK
from gridkeeper.data.tables.schedule import SCHEDULE
from gridkeeper.models.arrays import Flags, Floats, Ints
from gridkeeper.models.hazard import FAMILIES, ConditionModel, FailureModel, Lifetime, Stratum, Units, advance
from gridkeeper.models.hazard.parameters import AGE_FACTOR, HAZARD_FACTOR, JOB_FACTOR, of_stratum
from gridkeeper.tasks.register import (
    COST_SETTINGS,
    REGISTER_TABLES,
    is_among,
    is_of_registered_unit,
    places_among,
    read_costed_register,
    read_register,
    years_between,
)
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.runtime.sharing import shared

_MAINTENANCE_FACTORS = (AGE_FACTOR[1], JOB_FACTOR[1])
_BEYOND_OLDEST = 1.5
_LONGEST_CREDIBLE_YEARS = 1000.0

FLEET_TABLES = (
    *REGISTER_TABLES,
    ASSET_STATES,
    ASSET_CONDITIONS,
    ASSET_ACCELERATIONS,
    HAZARD_MODELS,
    HAZARD_PARAMETERS,
    CONDITION_PARAMETERS,
)
"""A stage that calls `load_fleet` lists these under `uses`, and FLEET_SETTINGS under `settings`."""
LAW_SETTINGS = ("on_failure", *_MAINTENANCE_FACTORS, "maintenance_reach_years", "maintenance_whole_age")
UNCOSTED_FLEET_SETTINGS = tuple(f"classes.*.{key}" for key in ("per_km", "refurbishment_years", *LAW_SETTINGS))
"""Enough for `load_fleet` without costs, so that a change of price does not rerun the stage."""
FLEET_SETTINGS = (*UNCOSTED_FLEET_SETTINGS, *COST_SETTINGS)
CONSEQUENCES = ASSET_RISK.only(
    "asset_id", "failure_cost", "interruption_cost", "congestion_cost", "congestion_cost_per_year", "consequence"
)
"""The part of `asset_risk` that does not change with the date."""
PLANNED_JOBS = SCHEDULE.only("asset_id", "action", "month")
"""The plan as later stages and the next night see it."""
CHECKS = HAZARD_CHECKS.only("asset_class", "check", "passed")
_HISTORY = ["past_failures", "frailty", "oldest_recorded_age_years"]

_Values = Mapping[tuple[str, str], float]
"""By condition (empty for the curve and maintenance) and parameter."""


@dataclass(frozen=True)
class ClassFleet:
    asset_class: str
    model: FailureModel
    units: Units
    assets: pd.DataFrame
    """The rows of the costed register, in the order of `units`, with the _HISTORY columns of `asset_states`."""
    outlook: pd.DataFrame | None = None
    """The rows of `consequence_outlook`, if the fleet was loaded with consequences."""

    def by_year(self, column: str) -> Floats:
        """[unit, year from now] of a column of `consequence_outlook`; the last year's value holds ever after."""
        coming = np.array(self.assets[column], float)[:, None]
        if self.outlook is None:
            return coming
        unit = places_among(self.outlook.asset_id, self.assets.asset_id)
        rows = self.outlook[unit >= 0]
        year = rows.years_ahead.to_numpy(int)
        values = np.tile(coming, year.max(initial=1))
        values[unit[unit >= 0], year - 1] = rows[column]
        return values

    def likeliest_conditions(self) -> NDArray[np.str_]:
        return np.asarray(np.take(self.model.conditions.states, self.units.condition_probabilities.argmax(axis=1)))


def failure_model(lifetime: Lifetime, conditions: ConditionModel, settings: ClassSettings) -> FailureModel:
    """A curve and its conditions under the class's settings for failure and maintenance."""
    age_factor = settings.maintenance_age_factor
    return FailureModel(
        lifetime,
        conditions,
        repaired=settings.on_failure == "repair",
        maintenance_age_factor=1.0 if age_factor is None else age_factor,
        maintenance_hazard_factor=settings.maintenance_hazard_factor or 1.0,
        maintenance_reach_years=settings.maintenance_reach_years,
        maintenance_whole_age=settings.maintenance_whole_age,
    )


def load_failure_models(
    context: StageInputs, read: Callable[[Table], pd.DataFrame] | None = None
) -> dict[str, FailureModel]:
    """The selected model of each class that has one, also of a class without units."""
    read = read or context.read
    selected = read(HAZARD_MODELS).query("selected")[["asset_class", "family"]]
    all_conditions = read(CONDITION_PARAMETERS).sort_values("condition_rank")
    models = {}
    for (asset_class, family), rows in read(HAZARD_PARAMETERS).merge(selected).groupby([*selected]):
        conditions = all_conditions[all_conditions.asset_class == asset_class]
        values = _values(rows.assign(condition=""), "estimate") | _values(conditions, "estimate")
        lifetime = _lifetime(family, "", values)
        model = failure_model(lifetime, ConditionModel(), context.settings.of_class(asset_class))
        names = sorted(rows.stratum[rows.parameter.str.endswith("]")].dropna().unique())
        model = replace(model, strata=tuple(Stratum(name, lifetime) for name in names))
        states = conditions.drop_duplicates("condition")
        models[asset_class] = _with_values(model, list(states.condition), list(states.sojourn_family[:-1]), values)
    return models


def load_model_draws(context: StageInputs) -> dict[str, list[FailureModel]]:
    """Equally likely models of each class in which anything was fitted; the stage also declares HAZARD_DRAWS."""
    models = load_failure_models(context)
    draws: dict[str, list[FailureModel]] = {}
    for (asset_class, _), rows in context.read(HAZARD_DRAWS).fillna({"condition": ""}).groupby(["asset_class", "draw"]):
        model = models[asset_class]
        families = [sojourn.family for sojourn in model.conditions.sojourns]
        drawn = _with_values(model, list(model.conditions.states), families, _values(rows, "value"))
        draws.setdefault(asset_class, []).append(drawn)
    return draws


def load_fleet(context: StageInputs, *, with_costs: bool = True, with_consequences: bool = False) -> list[ClassFleet]:
    """Each class that has a model and units, on the stage's own date.

    With consequences, `assets` also has the columns of CONSEQUENCES, which the stage must then declare, and
    CONSEQUENCE_OUTLOOK with it.
    """
    fleets = _costed_fleet(context) if with_costs else _fleet(context, read_register(context))
    # Copies, since other stages are given the same fleet.
    fleets = [
        replace(each, units=each.units.take(np.arange(len(each.units))), assets=each.assets.copy(deep=False))
        for each in fleets
    ]
    if not with_consequences:
        return fleets
    consequences, outlook = context.read(CONSEQUENCES).set_index("asset_id"), context.read(CONSEQUENCE_OUTLOOK)
    return [
        replace(
            each,
            assets=each.assets.drop(columns=consequences.columns, errors="ignore").join(consequences, on="asset_id"),
            outlook=outlook,
        )
        for each in fleets
    ]


@shared(FLEET_TABLES, FLEET_SETTINGS)
def _costed_fleet(inputs: StageInputs) -> list[ClassFleet]:
    return _fleet(inputs, read_costed_register(inputs))


def _fleet(inputs: StageInputs, register: pd.DataFrame) -> list[ClassFleet]:
    models = load_failure_models(inputs)
    conditions, accelerations = inputs.read(ASSET_CONDITIONS), inputs.read(ASSET_ACCELERATIONS)
    fleets, by_id = [], register.set_index("asset_id", drop=False)
    for asset_class, states in inputs.read(ASSET_STATES).groupby("asset_class"):
        model = models[asset_class]
        stored = _stored_units(states, conditions, accelerations, model)
        units = advance(model, stored, float(years_between(states.effective_date[:1], inputs.as_of)[0]))
        assets = by_id.loc[states.asset_id].reset_index(drop=True)
        fleets.append(ClassFleet(asset_class, model, units, assets.assign(**states[_HISTORY].reset_index(drop=True))))
    return fleets


def is_refurbished(context: StageInputs, assets: pd.DataFrame) -> Flags:
    events = context.read(EVENTS).query("event == 'refurbishment'")
    return np.asarray(is_among(assets.asset_id, events.asset_id[is_of_registered_unit(events, assets)]))


def load_failed_checks(context: StageInputs) -> dict[str, list[str]]:
    """By class; the stage also declares CHECKS."""
    failed = context.read(CHECKS).query("not passed")
    return {asset_class: list(rows.check) for asset_class, rows in failed.groupby("asset_class")}


def is_beyond_records(age_years: ArrayLike, oldest_recorded_age_years: ArrayLike) -> Flags:
    """Whether an age lies too far past the records to be printed. A given curve has NaN as its oldest age."""
    limit = np.fmin(_BEYOND_OLDEST * np.asarray(oldest_recorded_age_years, float), _LONGEST_CREDIBLE_YEARS)
    return np.asarray(np.asarray(age_years, float) > limit)


def years_since_maintenance(assets: pd.DataFrame, units: Units, as_of: date) -> Floats:
    """A unit without a recorded job counts from its installation."""
    return np.fmin(years_between(assets.last_maintained_on, as_of), units.age_years)


def _values(rows: pd.DataFrame, column: str) -> dict[tuple[str, str], float]:
    return dict(zip(zip(rows.condition, rows.parameter, strict=True), rows[column], strict=True))


def _lifetime(family: str, condition: str, values: _Values, stratum: str | None = None) -> Lifetime:
    names = FAMILIES[family].parameter_names()
    return FAMILIES[family](
        *(values[condition, name if stratum is None else of_stratum(name, stratum)] for name in names)
    )


def _with_values(model: FailureModel, states: list[str], sojourn_families: list[str], values: _Values) -> FailureModel:
    conditions = ConditionModel()
    if sojourn_families:
        factors = tuple(values[state, HAZARD_FACTOR] for state in states)
        sojourns = tuple(_lifetime(family, states[rank], values) for rank, family in enumerate(sojourn_families))
        conditions = ConditionModel(tuple(states), factors, sojourns)
    age_factor, hazard_factor = (values.get(("", name), getattr(model, name)) for name in _MAINTENANCE_FACTORS)
    return replace(
        model,
        lifetime=_lifetime(model.lifetime.family, "", values),
        strata=tuple(
            Stratum(each.name, _lifetime(model.lifetime.family, "", values, each.name)) for each in model.strata
        ),
        conditions=conditions,
        maintenance_age_factor=age_factor,
        maintenance_hazard_factor=hazard_factor,
    )


def _stored_units(
    states: pd.DataFrame, conditions: pd.DataFrame, accelerations: pd.DataFrame, model: FailureModel
) -> Units:
    def column(name: str) -> Floats:
        return np.array(states[name], float)

    def strata(name: str) -> Ints:
        return np.asarray(pd.Index([each.name for each in model.strata], dtype="str").get_indexer(states[name]) + 1)

    unit = places_among(accelerations.asset_id, states.asset_id)
    ours = unit >= 0
    year = accelerations.years_ahead.to_numpy()[ours]
    acceleration = np.tile(column("acceleration_factor")[:, None], year.max(initial=1))
    acceleration[unit[ours], year - 1] = accelerations.acceleration_factor.to_numpy()[ours]

    new = Units.of_ages(column("age_years"), len(model.conditions.states))
    probabilities, years_in_condition = new.condition_probabilities, new.years_in_condition
    unit = places_among(conditions.asset_id, states.asset_id)
    rows = conditions[unit >= 0]
    cells = unit[unit >= 0], pd.Index(model.conditions.states).get_indexer(rows.condition)
    probabilities[cells], years_in_condition[cells] = rows.probability, rows.years_in_condition
    multipliers = column("hazard_multiplier"), column("successor_hazard_multiplier")
    ages = new.age_years, column("electrical_age_years")
    return Units(
        *ages,
        acceleration,
        *multipliers,
        probabilities,
        years_in_condition,
        strata("stratum"),
        strata("successor_stratum"),
    )
