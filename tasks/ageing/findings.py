"""The ageing stage's warnings, KPIs and conclusion."""

import pandas as pd

from gridkeeper.data.contract import Table
from gridkeeper.data.problems import Severity
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.loads import AMBIENT, LOADS
from gridkeeper.data.wording import count_of, some
from gridkeeper.models.ageing.monthly import UNSURVIVABLE_C
from gridkeeper.tasks.ageing.calendar import DAY_US, FIRST_YEAR
from gridkeeper.tasks.ageing.measured import MeasuredLoad
from gridkeeper.tasks.ageing.weather import Weather
from gridkeeper.tasks.register import by_scope
from gridkeeper.tasks.runtime.context import StageContext

_POOR_COVERAGE = 0.9
_SILENT_US = 14 * DAY_US
_IDLE_LOAD_PU = 0.01


def warn_of_register(context: StageContext, loaded: pd.DataFrame) -> None:
    """Warn of missing or unusable nameplate data, for the units whose place has a load."""
    is_unrated = loaded.rated_kva.isna()
    has_idle_constants = (loaded.standard == "ieee") & loaded[["k11", "k21", "k22"]].notna().any(axis=1)
    for chosen, column, message in (
        (is_unrated & loaded.in_service, "rated_kva", "is empty for {} with a load, whose ageing is therefore unknown"),
        (
            ~loaded.has_known_cooling,
            "cooling",
            "is no oil cooling such as ONAN, ONAF, OFAF or ODAF for {}; ONAN is assumed",
        ),
        (has_idle_constants, None, 'k11, k21 and k22 are ignored for {} under the IEEE model; set standard = "iec"'),
    ):
        _warn(context, loaded.asset_id[chosen], message, ASSETS, column)
    unstated = loaded.asset_id[loaded.cooling.isna() & ~is_unrated]
    _warn(context, unstated, "is empty for {}, so ONAN is assumed", ASSETS, "cooling", "info")


def warn_of_readings(context: StageContext, load: MeasuredLoad, measured: pd.DataFrame) -> None:
    """`measured` has the totals of each metered unit, also of one that then falls back on the load model."""
    if load.left_out:
        dated = f"dated after as_of ({context.as_of}) or before {FIRST_YEAR}"
        context.warn(f"readings {dated} are left out: {load.left_out:,}", LOADS, "timestamp")
    if load.unknown_names:
        unknown = some(sorted(load.unknown_names), "name")
        context.warn(f"the readings of {unknown} are left out: no such unit was installed by as_of", LOADS, "asset_id")
    is_usable = measured.covered_hours > 0
    is_silent = measured.in_service & (measured.until_us < (load.until_us or 0) - _SILENT_US)
    for chosen, message in (
        (measured.dead_hours > 0, "dead channels (long runs of zeros) of {} count as gaps"),
        (measured.flat_hours > 0, "flat runs of {} count as gaps, unless the meter is saturated or never moves"),
        (measured.catch_ups > 0, "zeros of {} are followed by the energy that they lack; both count as gaps"),
        (
            measured.spikes > 0,
            "spikes or impossible readings of {} are left out; if many, check rated_kva and the unit",
        ),
        (~is_usable, "no reading of {} can be used, so there is no measured ageing"),
        (
            is_usable & (measured.coverage < _POOR_COVERAGE),
            f"gaps take over {1 - _POOR_COVERAGE:.0%} of the time of {{}}",
        ),
        (is_silent, "the readings of {} stop over two weeks before the others'"),
        (measured.peak_load_pu < _IDLE_LOAD_PU, "the load of {} never reaches 1% of the rating; is it in MW?"),
        (
            measured.usual_step_s > 3660,
            "readings of {} lie over an hour apart, which hides peaks and understates ageing",
        ),
    ):
        _warn(context, measured.asset_id[chosen], message, LOADS)


def warn_of_ambient(context: StageContext, weather: Weather, ageing: pd.DataFrame) -> None:
    ambient_c = context.settings.ageing.ambient_c
    if context.has(AMBIENT):
        message = f"misses part of the time of {{}}, for which {ambient_c:g} °C is assumed (ageing.ambient_c)"
        _warn(context, ageing.asset_id[ageing.ambient_coverage.between(0, 0.999, "neither")], message, AMBIENT)
        if len(unmet := ageing[ageing.ambient_coverage == 0]):
            remedy = "give the weather of those days"
            if not context.settings.ageing.ambient_repeats:
                remedy += ", or for a typical year set ageing.ambient_repeats = true"
            context.warn(
                f"covers {weather.span}, and none of the load of {some(unmet.asset_id)}, from "
                f"{unmet.load_from.min():%Y-%m-%d} to {unmet.load_until.max():%Y-%m-%d}, so {ambient_c:g} °C is "
                f"assumed; {remedy}",
                AMBIENT,
            )
    else:
        context.warn(f"is absent, so a constant ambient of {ambient_c:g} °C is assumed (ageing.ambient_c)", AMBIENT)
    if weather.is_only_by_site:
        siteless = ageing.asset_id[weather.series_of_unit[ageing.index] == 0]
        _warn(context, siteless, "has nothing for the site of {}, so the mean of all sites is used", AMBIENT, "site_id")


def warn_of_results(context: StageContext, units: pd.DataFrame, ageing: pd.DataFrame, outlook: pd.DataFrame) -> None:
    known = ageing[ageing.in_service & ageing.ageing_factor.notna()]
    for chosen, message in (
        (known.seasonally_biased, "the load of {} covers less than a year, so the ageing is seasonally biased"),
        (
            known.implausible_months > 0,
            f"{{}} would pass {UNSURVIVABLE_C} °C, which no unit survives, so those months count in neither the "
            "hazard nor the plan; check rated_kva and the load, and if both are right, reduce the load at once",
        ),
        (
            ~known.index.isin(outlook.index) & (known.implausible_months == 0),
            "{} will enter the outlook with a week of load in a complete month",
        ),
    ):
        _warn(context, known.asset_id[chosen], message, None)
    unknown = units.asset_id[units.in_service & ~units.index.isin(known.index)]
    _warn(context, unknown, "there is no usable load, measured or modelled, for {} in service", None, None, "info")


def report(context: StageContext, units: pd.DataFrame, ageing: pd.DataFrame, outlook: pd.DataFrame) -> None:
    known = ageing[ageing.in_service & ageing.ageing_factor.notna()]
    last_year = outlook[outlook.years_ahead == max(outlook.years_ahead.max(), 1)]
    in_units, in_last_year = dict(by_scope(units)), dict(by_scope(last_year))
    for scope, members in by_scope(known):
        _publish_kpis(context, scope, in_units[scope], members, in_last_year.get(scope, last_year[:0]))
    if known.empty:
        context.conclude("No unit in service has a usable load.")
        return
    modelled = (known.load_source == "modelled").sum()
    finding = (
        f"Of {count_of(len(known), 'unit')} with a load ({modelled:,} modelled), {known.overloaded.sum():,} passed "
        f"the rating and {known.overheated.sum():,} a temperature limit in the last year of load."
    )
    if (last_year.load_scale != 1).any():
        overloaded, year = (last_year.peak_load_pu > 1).sum(), last_year.years_ahead.max()
        finding += f" With load growth, {overloaded:,} will pass the rating in year {year}."
    context.conclude(finding)


def _publish_kpis(
    context: StageContext, scope: str, units: pd.DataFrame, known: pd.DataFrame, last_year: pd.DataFrame
) -> None:
    counts = {
        "overloaded_units": known.overloaded.sum(),
        "overheated_units": known.overheated.sum(),
        "measured_units": (known.load_source == "measured").sum(),
        "modelled_units": (known.load_source == "modelled").sum(),
        "units_without_load": units.in_service.sum() - len(known),
    }
    if len(last_year):
        counts["forecast_overloaded_units"] = (last_year.peak_load_pu > 1).sum()
    for name, count in counts.items():
        context.kpi(name, count, "units", scope)
    if len(known):
        context.kpi("peak_hot_spot_c", known.peak_hot_spot_c.max(), "°C", scope)
        context.kpi("median_ageing_factor", known.ageing_factor.median(), "ratio", scope)


def _warn(
    context: StageContext,
    asset_ids: pd.Series,
    message: str,
    table: Table | None,
    column: str | None = None,
    severity: Severity = "warning",
) -> None:
    if len(asset_ids):
        context.warn(message.format(some(asset_ids)), table, column, severity)
