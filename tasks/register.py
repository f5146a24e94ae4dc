"""The asset register as stages need it."""

from datetime import date
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.tables.fleet import ASSETS, CLASS_OVERRIDES, EVENTS, LIFE_ENDING_EVENTS
from gridkeeper.models.arrays import DAYS_PER_YEAR, Flags, Floats, Ints
from gridkeeper.tasks.assumed_ages import assume_installation_dates
from gridkeeper.tasks.runtime.context import StageInputs
from gridkeeper.tasks.runtime.sharing import shared

REGISTER_TABLES = (ASSETS, EVENTS)
OVERRIDABLE = tuple(column.name for column in CLASS_OVERRIDES)
COST_SETTINGS = tuple(f"classes.*.{key}" for key in ("per_km", *OVERRIDABLE))
_PER_KM = ("replacement_cost", "replacement_labour_hours")


Ids: TypeAlias = pd.Series | pd.Index


def read_register(context: StageInputs) -> pd.DataFrame:
    """Every unit installed by `as_of`, with `ended_on` and `ended_by` (both empty while it is in service).

    A missing `installed_on` is filled in, and marked in `age_assumed`.
    """
    return _register(context.whole()).copy(deep=False)


@shared(REGISTER_TABLES)
def _register(inputs: StageInputs) -> pd.DataFrame:
    assets, events, as_of = inputs.read(ASSETS), inputs.read(EVENTS), inputs.as_of
    assets = assets.drop(columns=["ended_on", "ended_by"], errors="ignore")
    events = events[is_of_registered_unit(events, assets)]
    dates = events.groupby("asset_id").date.agg(["min", "max"]).reindex(assets.asset_id).set_axis(assets.index)
    first_seen = pd.concat([dates["min"], assets.retired_on], axis=1).min(axis=1)
    installed_on = assume_installation_dates(assets, first_seen, as_of)

    endings = events[events.event.isin(LIFE_ENDING_EVENTS)].sort_values(["date", "event"]).drop_duplicates("asset_id")
    endings = endings.set_index("asset_id").reindex(assets.asset_id).set_axis(assets.index)
    # A unit that left at an unknown date is known to have stood only until it was last heard of.
    last_seen = pd.concat([installed_on, dates["max"], assets.retired_on], axis=1).max(axis=1)
    has_left = (assets.retired_on <= pd.Timestamp(as_of)) | has_left_undated(assets)
    return assets.assign(
        installed_on=installed_on,
        age_assumed=assets.installed_on.isna(),
        ended_on=endings.date.fillna(last_seen.where(has_left)),
        ended_by=endings.event.mask(endings.event.isna() & has_left, "retirement"),
    )


def has_left_undated(assets: pd.DataFrame) -> pd.Series:
    return assets.retired_on.isna() & ~assets.in_service.fillna(True).astype(bool)


def is_of_registered_unit(events: pd.DataFrame, assets: pd.DataFrame) -> Flags:
    """The other events are those of departed units: their id is gone, or has passed to a newer unit."""
    unit = places_among(events.asset_id, assets.asset_id)
    installed_on = np.append(assets.installed_on.to_numpy("datetime64[D]"), np.datetime64("NaT", "D"))[unit]
    return np.asarray((unit >= 0) & ~(events.date.to_numpy("datetime64[D]") < installed_on))


def places_among(ids: Ids, others: Ids) -> Ints:
    """Where each id first stands among the others, or -1. For many ids, pandas' `isin` is a hundred times slower."""
    found, known = (pa.array(each.astype("str"), pa.large_string()) for each in (ids, others))
    return np.asarray(pc.index_in(found, known, skip_nulls=True).fill_null(-1), np.int64)


def is_among(ids: Ids, others: Ids) -> Flags:
    return places_among(ids, others) >= 0


def read_costed_register(context: StageInputs) -> pd.DataFrame:
    """The register by asset_id, with `size` and `last_maintained_on` (empty if no job is recorded).

    Costs and labour are the unit's own, else the class's, else NaN.
    """
    return _costed_register(context.whole()).copy(deep=False)


@shared(REGISTER_TABLES, COST_SETTINGS)
def _costed_register(context: StageInputs) -> pd.DataFrame:
    register = read_register(context).set_index("asset_id", drop=False).rename_axis(None)
    is_per_km = class_setting(context, register, "per_km") > 0
    register["size"] = lengths_km(register).where(is_per_km, 1.0)
    for name in OVERRIDABLE:
        size = register["size"] if name in _PER_KM else 1
        register[name] = register[name].fillna(class_setting(context, register, name) * size)
    jobs = context.read(EVENTS).query("event == 'maintenance'")
    jobs = jobs[is_of_registered_unit(jobs, register)]
    register["last_maintained_on"] = jobs.groupby("asset_id").date.max().reindex(register.index)
    return register


def lengths_km(units: pd.DataFrame) -> pd.Series:
    """A unit without a length counts as the median one of its class."""
    known = units.length_km.where(units.length_km > 0).astype(float)
    return known.fillna(known.groupby(units.asset_class).transform("median"))


def class_setting(context: StageInputs, units: pd.DataFrame, name: str) -> pd.Series:
    """For each unit its class's number, or NaN."""
    values = {each: getattr(context.settings.of_class(each), name) for each in units.asset_class.unique()}
    return units.asset_class.map(values).astype(float)


def cost_per_customer_min(context: StageInputs, units: pd.DataFrame) -> pd.Series:
    """For each unit its class's, else the workspace's, else NaN."""
    own, default = class_setting(context, units, "cost_per_customer_min"), context.settings.cost_per_customer_min
    return own if default is None else own.fillna(default)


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


def months_from(today: date, dates: pd.Series) -> pd.Series:
    """In calendar months: 0 for a date in today's month, and negative before it."""
    return (dates.dt.year - today.year) * 12 + dates.dt.month - today.month


def decimal_years(dates: pd.Series) -> pd.Series:
    """Dates as a covariate of the hazard takes them, such as 1987.5."""
    return (dates.dt.year + (dates.dt.day_of_year - 1) / DAYS_PER_YEAR).astype(float)
