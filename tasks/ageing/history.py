"""Each unit's past load, temperatures and ageing: `asset_ageing` and `asset_ageing_monthly`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridkeeper.data.tables.ageing import ASSET_AGEING, ASSET_AGEING_MONTHLY
from gridkeeper.models.ageing.monthly import UNSURVIVABLE_C
from gridkeeper.models.arrays import Ints, joined_ranges
from gridkeeper.tasks.ageing.calendar import DAY_US, HOUR_US, first_days
from gridkeeper.tasks.ageing.simulation import Simulation, Simulator

_PEAKS = ["peak_load_pu", "peak_top_oil_c", "peak_hot_spot_c"]
_HOURS_ABOVE = ["hours_above_rating", "hours_above_top_oil_limit", "hours_above_hot_spot_limit"]
_ALWAYS_KNOWN = ["covered_hours", "dead_hours", "flat_hours", "spikes", "catch_ups"]
_HOURS_OF_A_SEASONED_MONTH = 7 * 24
_HOURS_OF_A_YEAR = 360 * 24


def own_months(simulation: Simulation, own_loadings: Ints) -> pd.DataFrame:
    """Each unit's months that have readings, in order of unit and month."""
    firsts, ends = (np.searchsorted(simulation.months["loading"], own_loadings, side) for side in ("left", "right"))
    counts = ends - firsts
    rows = joined_ranges(firsts, counts)
    quality, heat = simulation.months["quality"], simulation.months["heat"]
    seconds = {
        "covered_hours": quality["covered_s"],
        "dead_hours": quality["dead_s"],
        "flat_hours": quality["flat_s"],
        "aged_hours": heat["aged_s"][:, 0],
        "hours_above_rating": heat["above_rating_s"],
        "hours_above_top_oil_limit": heat["above_top_oil_limit_s"],
        "hours_above_hot_spot_limit": heat["above_hot_spot_limit_s"],
    }
    months = pd.DataFrame(
        {
            "unit": np.repeat(np.arange(len(counts)), counts),
            "month": simulation.months["month"][rows],
            **{name: quality[name][rows] for name in ("from_us", "until_us", "spikes", "catch_ups", "usual_step_s")},
            **{name: values[rows] / 3600 for name, values in seconds.items()},
            # The kernels work in float32, whose further digits mean nothing.
            "peak_load_pu": heat["peak_load_pu"][rows].astype(float).round(6),
            "peak_top_oil_c": heat["peak_top_oil_c"][rows].astype(float).round(3),
            "peak_hot_spot_c": heat["peak_hot_spot_c"][rows, 0].astype(float).round(3),
        }
    )
    months.loc[months.covered_hours == 0, _PEAKS + _HOURS_ABOVE] = np.nan
    return months


def totals_of(months: pd.DataFrame) -> pd.DataFrame:
    """A row for each unit, indexed by it."""
    groups = months.groupby("unit")
    totals = groups[[*_ALWAYS_KNOWN, "aged_hours", *_HOURS_ABOVE]].sum(min_count=1)
    totals = totals.join(groups[[*_PEAKS, "until_us", "usual_step_s"]].max()).join(groups.from_us.min())
    is_recent = months.until_us > groups.until_us.transform("max") - 365 * DAY_US
    recent = months[is_recent].groupby("unit")[_HOURS_ABOVE].sum() > 0
    seasons = months.covered_hours.groupby([months.unit, months.month % 12]).sum() >= _HOURS_OF_A_SEASONED_MONTH
    is_short = (totals.until_us - totals.from_us) / HOUR_US < _HOURS_OF_A_YEAR
    return _with_rates(totals).assign(
        implausible_months=(months.peak_hot_spot_c > UNSURVIVABLE_C).groupby(months.unit).sum(),
        overloaded=recent.hours_above_rating,
        overheated=recent.hours_above_top_oil_limit | recent.hours_above_hot_spot_limit,
        seasonally_biased=(seasons.groupby("unit").sum() < 12) | is_short,
    )


def publish_history(
    simulator: Simulator, months: dict[str, pd.DataFrame], totals: dict[str, pd.DataFrame], lacks_seasons: Sequence[int]
) -> pd.DataFrame:
    """Takes each unit from the first source that covers any of its time; returns the rows of `asset_ageing`."""
    units = simulator.fleet.units
    ageing = pd.concat(each.assign(load_source=source) for source, each in totals.items())
    ageing = ageing.iloc[np.argsort(ageing.covered_hours == 0, kind="stable")]
    ageing = ageing[~ageing.index.duplicated()].sort_index()
    chosen = pd.concat(
        each[each.unit.isin(ageing.index[ageing.load_source == source])] for source, each in months.items()
    )
    monthly = _every_month(simulator, chosen, ageing)
    simulator.context.write(ASSET_AGEING_MONTHLY, monthly[ASSET_AGEING_MONTHLY.column_names])
    spans_us = ageing.from_us.to_numpy(float), ageing.until_us.to_numpy(float)
    described = units[["asset_id", "asset_class", "in_service", "paper", "place"]]
    ageing = ageing.join(described).assign(
        cooling=units.cooling_type,
        thermal_standard=units.standard,
        load_from=pd.to_datetime(ageing.from_us, unit="us", utc=True),
        load_until=pd.to_datetime(ageing.until_us, unit="us", utc=True),
        ambient_coverage=simulator.weather.measured_share(ageing.index.to_numpy(), *spans_us),
    )
    ageing["seasonally_biased"] |= (ageing.load_source == "modelled") & ageing.place.isin(lacks_seasons)
    simulator.context.write(ASSET_AGEING, ageing[ASSET_AGEING.column_names])
    return ageing


def _every_month(simulator: Simulator, months: pd.DataFrame, ageing: pd.DataFrame) -> pd.DataFrame:
    """With a row also for a month without readings."""
    spans = months.groupby("unit").month.agg(["min", "max"])
    counts = (spans["max"] - spans["min"] + 1).to_numpy()
    unit = np.repeat(spans.index.to_numpy(), counts)
    month = joined_ranges(spans["min"].to_numpy(), counts)
    rows = (
        pd.DataFrame({"unit": unit, "month": month}).merge(months, how="left").fillna(dict.fromkeys(_ALWAYS_KNOWN, 0))
    )
    of_unit = ageing[["from_us", "until_us", "load_source"]].loc[unit]
    edges_us = simulator.calendar.edges_us
    # A unit's first interval may begin before the month in which it counts.
    is_first = np.diff(unit, prepend=-1) > 0
    rows["from_us"] = np.where(is_first, of_unit.from_us, edges_us[month])
    rows["until_us"] = np.minimum(of_unit.until_us.to_numpy(), edges_us[month + 1])
    return _with_rates(rows).assign(
        asset_id=simulator.fleet.units.asset_id.array.take(unit),
        month=first_days(month),
        load_source=of_unit.load_source.array,
    )


def _with_rates(rows: pd.DataFrame) -> pd.DataFrame:
    span_hours = np.maximum((rows.until_us - rows.from_us) / HOUR_US, rows.covered_hours)
    ageing_factor = rows.aged_hours / rows.covered_hours.where(rows.covered_hours > 0)
    coverage = (rows.covered_hours / span_hours).fillna(0).round(6)
    return rows.assign(ageing_factor=ageing_factor, life_lost_hours=ageing_factor * span_hours, coverage=coverage)
