"""The asset register as stages need it."""

from datetime import date

import numpy as np
import pandas as pd

from gridkeeper.data.tables.fleet import ASSETS, CLASS_OVERRIDES, EVENTS, LIFE_ENDING_EVENTS
from gridkeeper.models.arrays import DAYS_PER_YEAR, Floats
from gridkeeper.tasks.runtime.context import StageInputs

REGISTER_TABLES = (ASSETS, EVENTS)
OVERRIDABLE = tuple(column.name for column in CLASS_OVERRIDES)


def read_register(context: StageInputs) -> pd.DataFrame:
    """Every unit installed by `as_of`, with `ended_on` and `ended_by` (both empty while it is in service)."""
    events = context.read(EVENTS)
    endings = events[events.event.isin(LIFE_ENDING_EVENTS)].sort_values(["date", "event"]).drop_duplicates("asset_id")
    endings = endings.rename(columns={"date": "ended_on", "event": "ended_by"})
    assets = context.read(ASSETS).drop(columns=["ended_on", "ended_by"], errors="ignore")
    return assets.merge(endings, on="asset_id", how="left")


def read_costed_register(context: StageInputs) -> pd.DataFrame:
    """The register by asset_id, with `last_maintained_on` (empty if no job is recorded).

    Costs and labour are the unit's own, else the class's, else NaN.
    """
    register = read_register(context).set_index("asset_id", drop=False).rename_axis(None)
    for name in OVERRIDABLE:
        register[name] = register[name].fillna(class_setting(context, register, name))
    jobs = context.read(EVENTS).query("event == 'maintenance'")
    register["last_maintained_on"] = jobs.groupby("asset_id").date.max().reindex(register.index)
    return register


def class_setting(context: StageInputs, units: pd.DataFrame, name: str) -> pd.Series:
    """For each unit its class's number, or NaN."""
    values = {each: getattr(context.settings.of_class(each), name) for each in units.asset_class.unique()}
    return units.asset_class.map(values).astype(float)


def by_scope(units: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The scopes of a KPI with their rows: `all`, then each class. A class called `all` has no scope of its own."""
    return [("all", units), *units[units.asset_class != "all"].groupby("asset_class")]


def units_in_service(context: StageInputs) -> pd.DataFrame:
    register = read_register(context)
    return register[register.ended_on.isna()].reset_index(drop=True)


def unit_named(units: pd.DataFrame) -> dict[str, str]:
    """The asset id behind each name that a load or a branch may use: the unit's own id, or its position's."""
    placed = units.dropna(subset="position_id").sort_values("installed_on")
    by_position = dict(zip(placed.position_id, placed.asset_id, strict=True))
    return by_position | dict(zip(units.asset_id, units.asset_id, strict=True))


def years_between(start: pd.Series, end: pd.Series | date) -> Floats:
    span = (pd.Timestamp(end) if isinstance(end, date) else end) - start
    return np.asarray(span.dt.days / DAYS_PER_YEAR, float)
