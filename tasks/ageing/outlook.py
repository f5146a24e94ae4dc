"""Past and forecast ageing against each class's typical past: `ageing_outlook`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from gridkeeper.data.tables.ageing import AGEING_OUTLOOK
from gridkeeper.models.ageing.growth import ageing_at_scale, temperature_at_scale
from gridkeeper.models.ageing.seasons import season_index, yearly_mean
from gridkeeper.models.arrays import Flags, Floats, Ints, Records
from gridkeeper.tasks.ageing.simulation import Simulation, Simulator

_LEAST_COVERED_S = 7 * 86_400


@dataclass(frozen=True)
class _Seasons:
    """For each case and calendar month, what the months that count hold. The sources' cases follow each other."""

    covered_s: Floats
    aged_s: Floats
    peak_load_pu: Floats
    peak_hot_spot_c: Floats
    latest: Ints
    """The row in `months` of the latest such month, or −1."""

    @classmethod
    def of(cls, months: Records, cases: Ints, counts: Flags, case_count: int) -> Self:
        rows = np.flatnonzero(counts)
        cells, heat = 12 * cases[rows] + months["month"][rows] % 12, months["heat"]

        def reduced(how: np.ufunc, values: Floats | Ints, initial: float) -> np.ndarray:
            table = np.full(12 * case_count, initial)
            how.at(table, cells, values.astype(table.dtype))
            return table.reshape(-1, 12)

        return cls(
            reduced(np.add, months["quality"]["covered_s"][rows], 0.0),
            reduced(np.add, heat["aged_s"][rows, 0], 0.0),
            reduced(np.maximum, heat["peak_load_pu"][rows], 0.0),
            reduced(np.maximum, heat["peak_hot_spot_c"][rows, 0], -np.inf),
            reduced(np.maximum, rows, -1),
        )

    def months_of_year(self, cases: Ints) -> Ints:
        return np.asarray((self.latest[cases] >= 0).sum(axis=1))


@dataclass(frozen=True)
class _Basis:
    """The units of a class that have load to go by, with the case of their past and the case of their place."""

    units: pd.DataFrame
    seasons: _Seasons
    months: Records


def is_sound(months: Records, open_month: int) -> Flags:
    """Complete months with enough readings to stand for their season."""
    return np.asarray((months["month"] < open_month) & (months["quality"]["covered_s"] >= _LEAST_COVERED_S))


def publish_outlook(simulator: Simulator, simulations: Sequence[Simulation], open_month: int) -> pd.DataFrame:
    settings = simulator.context.settings
    years = max(settings.ageing.forecast_years, math.ceil(settings.schedule.horizon_months / 12))
    this_month = simulator.calendar.month_of(simulator.calendar.as_of_ends_us)
    bases = _bases(simulator.fleet.units, simulations, open_month)
    parts = [_class_outlook(basis, years, this_month) for basis in bases]
    if not parts:
        return AGEING_OUTLOOK.schema.empty_table().to_pandas().assign(asset_class="", in_service=False)
    outlook = pd.concat(parts).sort_values(["asset_id", "years_ahead"])
    outlook = outlook.round({"peak_load_pu": 6, "peak_hot_spot_c": 3})
    simulator.context.write(AGEING_OUTLOOK, outlook[AGEING_OUTLOOK.column_names])
    return outlook


def _bases(units: pd.DataFrame, simulations: Sequence[Simulation], open_month: int) -> Iterator[_Basis]:
    """From sound months; for a class that has none yet, from whatever there is."""
    offsets = np.cumsum([0, *(each.case_count for each in simulations)])
    months = np.concatenate([each.months for each in simulations]) if len(simulations) > 1 else simulations[0].months
    cases = months["case"] + np.repeat(offsets[:-1], [len(each.months) for each in simulations])
    columns = ["asset_id", "asset_class", "in_service", "paper", "load_growth_per_year", "typical_ageing_factor"]
    candidates = pd.concat(
        units[columns].assign(load_source=each.source, own=each.own + offset, whole=each.whole + offset)
        for each, offset in zip(simulations, offsets, strict=False)
    )
    for counts in (is_sound(months, open_month), months["quality"]["covered_s"] > 0):
        if candidates.empty:
            break
        seasons = _Seasons.of(months, cases, counts, offsets[-1])
        found = candidates.assign(months_of_year=seasons.months_of_year(candidates.whole.to_numpy()))
        found = found[found.months_of_year > 0].drop_duplicates("asset_id")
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
    outlook = pd.concat([so_far, *_forecast(basis, so_far[so_far.in_service], index, years, this_month)])
    reference = outlook.typical_ageing_factor.fillna(np.median(factor[typical]))
    return outlook.assign(relative_ageing=outlook.ageing_factor / reference)


def _forecast(basis: _Basis, units: pd.DataFrame, index: Floats, years: int, this_month: int) -> Iterator[pd.DataFrame]:
    """The latest of each calendar month at the unit's place, grown by whole years."""
    latest = basis.seasons.latest[units.whole.to_numpy()]
    has, heat = latest >= 0, basis.months["heat"]
    rows, unit = latest[has], np.nonzero(has)[0]
    covered_s, factors, peaks_c = np.zeros(has.shape), np.zeros(has.shape), np.full(has.shape, -np.inf)
    covered_s[has] = basis.months["quality"]["covered_s"][rows]
    factors_at_scales, peaks_at_scales_c = heat["aged_s"][rows] / covered_s[has, None], heat["peak_hot_spot_c"][rows]
    peak_load_pu = np.where(has, heat["peak_load_pu"][latest], 0).max(axis=1).astype(float)
    years_old = np.maximum(this_month - 1 - basis.months["month"][latest.max(axis=1)], 0) // 12
    is_normal = (units.paper == "normal").to_numpy()[unit]
    for year in range(1, years + 1):
        scale = (1 + units.load_growth_per_year.to_numpy()) ** (year + years_old)
        grown = np.empty(len(rows))
        grown[is_normal] = ageing_at_scale(factors_at_scales[is_normal], scale[unit[is_normal]], "normal")
        grown[~is_normal] = ageing_at_scale(factors_at_scales[~is_normal], scale[unit[~is_normal]], "upgraded")
        factors[has], peaks_c[has] = grown, temperature_at_scale(peaks_at_scales_c, scale[unit])
        yield units.assign(
            years_ahead=year,
            ageing_factor=yearly_mean(factors, covered_s, index),
            load_scale=scale,
            peak_load_pu=peak_load_pu * scale,
            peak_hot_spot_c=peaks_c.max(axis=1),
        )
