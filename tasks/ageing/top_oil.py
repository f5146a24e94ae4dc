"""Measured top oil: whether to believe each unit's thermometer, and its constants fitted to it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gridkeeper.data.store.parquet import Partition
from gridkeeper.data.store.readings import readings_with_top_oil
from gridkeeper.data.tables.ageing import THERMAL_FITS
from gridkeeper.data.tables.loads import LOADS
from gridkeeper.data.wording import some
from gridkeeper.models.ageing import ThermalParameters
from gridkeeper.models.ageing.parameters import as_constants
from gridkeeper.models.ageing.thermal import Steps
from gridkeeper.models.ageing.top_oil import FITTED_CONSTANTS, TopOil, comparable_readings, errors_k, fit_constants
from gridkeeper.models.ageing.weather import AirTemperature
from gridkeeper.models.arrays import Flags, Floats
from gridkeeper.models.loads.packing import Readings
from gridkeeper.models.loads.screening import QUALITY, ScreeningRules, screen
from gridkeeper.tasks.ageing.calendar import DAY_US, Calendar, as_microseconds
from gridkeeper.tasks.ageing.measured import screening_rules
from gridkeeper.tasks.ageing.units import Fleet, parameters_of
from gridkeeper.tasks.ageing.weather import Weather
from gridkeeper.tasks.runtime.context import StageContext

_MOST_BIAS_K = 30
_LEAST_SPAN_US, _LONGEST_SPAN_US = 6 * DAY_US, 366 * DAY_US
_LEAST_READINGS = 100
_LEAST_LOAD_RANGE_PU = 0.1
_MOST_ERROR_K, _MOST_ERROR_WITHOUT_WEATHER_K = 5, 1
_POOR_SHARE = 0.05


@dataclass(frozen=True)
class _Unit:
    readings: Readings
    top_oil: TopOil
    rated_kva: float
    parameters: ThermalParameters
    free: Sequence[str]
    air: AirTemperature
    rules: ScreeningRules
    complete_until_us: int


def take_top_oil(
    context: StageContext, calendar: Calendar, fleet: Fleet, weather: Weather, partitions: Sequence[Partition]
) -> tuple[Fleet, dict[int, TopOil]]:
    """The fleet with fitted constants, and the believed readings by place."""
    given = dict(_units(context, calendar, fleet, weather, partitions))
    if not given:
        return fleet, {}
    context.progress(f"ageing: fitting {len(given):,} units to their top oil")
    units = {number: replace(unit, top_oil=unit.top_oil.believable()) for number, unit in given.items()}
    parameters, rows = zip(*map(_judge, units.values()), strict=True)
    fits = pd.DataFrame(list(rows), list(units)).assign(
        asset_id=fleet.units.asset_id,
        **{name: [getattr(each, name) for each in parameters] for name in FITTED_CONSTANTS},
    )
    context.write(THERMAL_FITS, fits)
    lost = [1 - len(units[each].top_oil.times_us) / len(given[each].top_oil.times_us) for each in units]
    _warn(context, fits, np.array(lost) > _POOR_SHARE)
    constants = fleet.constants.copy()
    constants[fits.index] = as_constants(parameters)
    by_place = {}
    for place, members in fleet.units.loc[fits.index[fits.top_oil_used]].sort_values("after_us").groupby("place"):
        series = [units[number].top_oil for number in members.index]
        by_place[place] = TopOil(
            *map(np.concatenate, zip(*((each.times_us, each.temperature_c) for each in series), strict=True))
        )
    return replace(fleet, constants=constants), by_place


def _units(
    context: StageContext, calendar: Calendar, fleet: Fleet, weather: Weather, partitions: Sequence[Partition]
) -> Iterator[tuple[int, _Unit]]:
    settings = context.settings.ageing
    batches = (batch for each in partitions for batch in readings_with_top_oil(each, settings.power_factor))
    placed = [_at_places(batch, fleet, calendar) for batch in batches]
    if not placed:
        return
    rules, readings = screening_rules(settings), pd.concat(placed)
    at_place = fleet.units[fleet.units.place.isin(readings.place.unique())].groupby("place").groups
    for place, rows in readings.groupby("place"):
        series = rows.sort_values(["time_us", "rank"]).drop_duplicates("time_us")
        for number in at_place[place]:
            unit = fleet.units.loc[number]
            own = series[(series.time_us > unit.after_us) & (series.time_us <= unit.until_us)]
            measured = own.dropna(subset="top_oil_c")
            if measured.empty or pd.isna(unit.rated_kva):
                continue
            yield (
                number,
                _Unit(
                    Readings(np.array(own.time_us), np.array(own.kva), np.array([[0, len(own)]])),
                    TopOil(np.array(measured.time_us), np.array(measured.top_oil_c)),
                    unit.rated_kva,
                    parameters_of(unit.to_dict()),
                    [name for name in FITTED_CONSTANTS if unit.fit_constants and not unit[f"has_own_{name}"]],
                    weather.series[weather.series_of_unit[number]],
                    rules,
                    calendar.edges_us[calendar.first_open_month(int(own.time_us.max()))],
                ),
            )


def _at_places(batch: pa.RecordBatch, fleet: Fleet, calendar: Calendar) -> pd.DataFrame:
    names, times_us = fleet.names, as_microseconds(batch["timestamp"].to_pandas())
    named = batch["asset_id"].dictionary_encode()
    row = names.find(named.dictionary)[np.asarray(named.indices)]
    counts = (row >= 0) & (times_us > np.maximum(names.after_us[row], calendar.edges_us[0]))
    counts &= times_us <= np.minimum(names.until_us[row], calendar.as_of_ends_us)
    values = {name: batch[name].to_numpy(zero_copy_only=False).clip(-1e30, 1e30) for name in ("kva", "top_oil_c")}
    rows = pd.DataFrame(values, dtype=np.float32).assign(place=names.place[row], rank=names.rank[row], time_us=times_us)
    return rows[counts]


def _judge(unit: _Unit) -> tuple[ThermalParameters, dict[str, Any]]:
    """The constants to use, and the unit's row of `thermal_fits`."""
    times_us, steps = _steps(unit)
    before_k, chosen = errors_k(steps, unit.parameters), comparable_readings(steps)
    row: dict[str, Any] = {"readings": 0, "top_oil_used": False, "fitted": False}
    if np.isnan(before_k).all():
        return unit.parameters, row | {"note": "no reading of top oil and load can be used"}
    chosen = chosen if chosen.any() else ~np.isnan(before_k)
    row |= {"readings": chosen.sum(), "error_before_k": _rms(before_k[chosen])}
    row["highest_load_pu"] = round(float(steps.load_pu[chosen].max()), 6)
    if abs(bias_k := np.nanmedian(before_k)) > _MOST_BIAS_K:
        return unit.parameters, row | {"note": f"its top oil lies {abs(bias_k):.0f} K from what its load explains"}
    row["top_oil_used"] = True
    if obstacle := _obstacle_to_fit(unit, times_us[chosen], steps.load_pu[chosen].astype(float)):
        return unit.parameters, row | {"note": obstacle}
    fitted = fit_constants(steps, chosen, unit.parameters, unit.free)
    has_weather = unit.air.measured_share(times_us[:1], times_us[-1:])[0] > 1 - _POOR_SHARE
    if (after_k := _rms(errors_k(steps, fitted)[chosen])) > (
        _MOST_ERROR_K if has_weather else _MOST_ERROR_WITHOUT_WEATHER_K
    ):
        lacking = "" if has_weather else ", without `ambient` for that time"
        return unit.parameters, row | {"note": f"the best fit is still {after_k:.1f} K off{lacking}"}
    return fitted, row | {"fitted": True, "error_after_k": after_k}


def _steps(unit: _Unit) -> tuple[Floats, Steps]:
    """The last year of top oil, in complete months if they hold enough: one more day then changes nothing."""
    oil_us, given = unit.top_oil.times_us, unit.readings
    complete_us = oil_us[oil_us <= unit.complete_until_us]
    oil_us = (
        complete_us if len(complete_us) >= _LEAST_READINGS and np.ptp(complete_us) >= 2 * _LEAST_SPAN_US else oil_us
    )
    last_us = oil_us[-1] if len(oil_us) else given.times_us[-1]
    part = slice(*np.searchsorted(given.times_us, [last_us - _LONGEST_SPAN_US, last_us], "right"))
    readings = Readings(given.times_us[part], given.kva[part], np.array([[0, part.stop - part.start]]))
    kept = screen(readings, np.array([unit.rated_kva]), unit.rules, np.zeros(1, QUALITY))
    times_us = kept.times_us[: kept.bounds[0, -1]]
    load_pu, step_s, covered_s = (each[: len(times_us)] for each in (kept.load_pu, kept.step_s, kept.covered_s))
    ambient_c = unit.air.at(times_us).astype(np.float32)
    return times_us, Steps(load_pu, ambient_c, step_s, covered_s, kept.bounds, unit.top_oil.at(times_us))


def _obstacle_to_fit(unit: _Unit, times_us: Floats, load_pu: Floats) -> str | None:
    if not unit.free:
        return "its constants are given"
    if len(times_us) < _LEAST_READINGS or np.ptp(times_us) < _LEAST_SPAN_US:
        return f"a fit needs a week of top oil, and {_LEAST_READINGS} readings"
    if np.ptp(np.quantile(load_pu, [0.02, 0.98])) < _LEAST_LOAD_RANGE_PU:
        return f"its load varies by less than {_LEAST_LOAD_RANGE_PU:.0%} of the rating"
    return None


def _rms(errors: Floats) -> float:
    return round(float(np.sqrt(np.mean(errors**2))), 3)


def _warn(context: StageContext, fits: pd.DataFrame, is_patchy: Flags) -> None:
    is_far = fits.top_oil_used & ~fits.fitted & (fits.get("error_before_k", 0) > _MOST_ERROR_K)
    for chosen, message in (
        (~fits.top_oil_used, "is not used for {}; see `thermal_fits`, and check that it is in °C and the rating right"),
        (is_patchy & fits.top_oil_used, f"is impossible or stuck in over {_POOR_SHARE:.0%} of the readings of {{}}"),
        (
            is_far,
            f"is over {_MOST_ERROR_K} K from the model for {{}}, which could not be fitted, so heat without top oil "
            "is as far off; `thermal_fits` says why",
        ),
    ):
        if chosen.any():
            context.warn(message.format(some(fits.asset_id[chosen])), LOADS, "top_oil_c")
