"""Past and forecast ageing against each class's typical past: `ageing_outlook`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.tables.ageing import AGEING_OUTLOOK
from gridkeeper.models.ageing.growth import forecast
from gridkeeper.models.ageing.monthly import UNSURVIVABLE_C
from gridkeeper.models.ageing.seasons import Seasons, season_index, yearly_mean
from gridkeeper.models.arrays import RecordArray
from gridkeeper.tasks.ageing.simulation import Simulation, Simulator

_LEAST_COVERED_S = 7 * 86_400


@dataclass(frozen=True)
class _Basis:
    """A class's units that have a load, with the loadings that stand for each one's `past` and its `whole` place."""

    units: pd.DataFrame
    seasons: Seasons
    months: RecordArray


def publish_outlook(simulator: Simulator, simulations: Sequence[Simulation], open_month: int) -> pd.DataFrame:
    settings = simulator.context.settings
    years = max(settings.ageing.forecast_years, math.ceil(settings.schedule.horizon_months / 12))
    this_month = simulator.calendar.month_of(simulator.calendar.as_of_ends_us)
    bases = _bases(simulator.fleet.units, simulations, open_month)
    parts = [_class_outlook(basis, years, this_month) for basis in bases]
    if not parts:
        return AGEING_OUTLOOK.schema.empty_table().to_pandas().assign(asset_class="", in_service=False)
    # The units are in order of asset_id, and each one's rows in order of year.
    outlook = pd.concat(parts).sort_index(kind="stable")
    outlook = outlook.round({"peak_load_pu": 6, "peak_hot_spot_c": 3})
    simulator.context.write(AGEING_OUTLOOK, outlook[AGEING_OUTLOOK.column_names])
    return outlook


def _bases(units: pd.DataFrame, simulations: Sequence[Simulation], open_month: int) -> Iterator[_Basis]:
    """From complete months with a week of readings; for a class that has none yet, from whatever there is."""
    offsets = np.cumsum([0, *(each.loading_count for each in simulations)])
    months = np.concatenate([each.months for each in simulations]) if len(simulations) > 1 else simulations[0].months
    loadings = months["loading"] + np.repeat(offsets[:-1], [len(each.months) for each in simulations])
    columns = ["asset_id", "asset_class", "in_service", "paper", "load_growth_per_year", "typical_ageing_factor"]
    candidates = pd.concat(
        units[columns].assign(load_source=each.source, own=each.own + offset, whole=each.whole + offset)
        for each, offset in zip(simulations, offsets, strict=False)
    )
    candidates = candidates[np.bincount(loadings, minlength=offsets[-1])[candidates.whole] > 0]
    covered_s = months["quality"]["covered_s"] * (months["heat"]["peak_hot_spot_c"][:, 0] <= UNSURVIVABLE_C)
    for counts in ((months["month"] < open_month) & (covered_s >= _LEAST_COVERED_S), covered_s > 0):
        if candidates.empty:
            break
        seasons = Seasons.of(months, loadings, counts, offsets[-1])
        found = candidates.assign(months_of_year=seasons.months_of_year(candidates.whole.to_numpy()))
        found = found[found.months_of_year > 0]
        found = found[~found.index.duplicated()]
        is_own = seasons.months_of_year(found.own.to_numpy()) >= found.months_of_year
        found = found.assign(past=found.own.where(is_own, found.whole))
        yield from (_Basis(members, seasons, months) for _, members in found.groupby("asset_class"))
        candidates = candidates[~candidates.asset_class.isin(found.asset_class.unique())]


def _class_outlook(basis: _Basis, years: int, this_month: int) -> pd.DataFrame:
    units, seasons, past = basis.units, basis.seasons, basis.units.past.to_numpy()
    covered_s = seasons.covered_s[past]
    factors = seasons.aged_s[past] / np.where(covered_s > 0, covered_s, 1)
    typical = units.in_service.to_numpy() | (not units.in_service.any())
    index = season_index(factors[typical], covered_s[typical])
    factor = yearly_mean(factors, covered_s, index)
    so_far = units.assign(
        years_ahead=0,
        ageing_factor=factor,
        load_of=np.where(units.past == units.own, "own", "position"),
        load_scale=1.0,
        peak_load_pu=seasons.peak_load_pu[past].max(axis=1),
        peak_hot_spot_c=seasons.peak_hot_spot_c[past].max(axis=1),
    )
    serving = so_far[so_far.in_service]
    latest, growth = seasons.latest[serving.whole.to_numpy()], serving.load_growth_per_year.to_numpy()
    ahead = forecast(basis.months, latest, growth, (serving.paper == "normal").to_numpy(), index, years, this_month)
    outlook = pd.concat([so_far, *(serving.assign(years_ahead=year, **each) for year, each in enumerate(ahead, 1))])
    reference = outlook.typical_ageing_factor.fillna(np.median(factor[typical]))
    return outlook.assign(relative_ageing=outlook.ageing_factor / reference)
