"""The asset register as stages need it."""

from datetime import date

import numpy as np
import pandas as pd

from gridkeeper.data.tables.fleet import ASSETS, EVENTS, LIFE_ENDING_EVENTS
from gridkeeper.models.arrays import DAYS_PER_YEAR, Floats
from gridkeeper.tasks.runtime.context import StageInputs

REGISTER_TABLES = (ASSETS, EVENTS)


def read_register(context: StageInputs) -> pd.DataFrame:
    """Every unit installed by `as_of`, with `ended_on` and `ended_by` (both empty while it is in service)."""
    events = context.read(EVENTS)
    endings = events[events.event.isin(LIFE_ENDING_EVENTS)].sort_values(["date", "event"]).drop_duplicates("asset_id")
    endings = endings.rename(columns={"date": "ended_on", "event": "ended_by"})
    assets = context.read(ASSETS).drop(columns=["ended_on", "ended_by"], errors="ignore")
    return assets.merge(endings, on="asset_id", how="left")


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
