"""Supply quality as it was: the indices of IEEE 1366 per calendar year."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.crews import DAILY_SUPPLY_QUALITY, SUPPLY_QUALITY
from gridkeeper.data.tables.incidents import INCIDENTS
from gridkeeper.data.wording import first_few, percent
from gridkeeper.models.crews.quality import days_in, years_of
from gridkeeper.tasks.crews.log import Log
from gridkeeper.tasks.runtime.context import StageContext

_KPIS = {
    "unplanned": {"saidi_min": "saidi_min", "saifi": "saifi", "caidi_min": "caidi_min", "asidi_min": "asidi_min"},
    "ordinary_days": {
        "saidi_min": "ordinary_day_saidi_min",
        "saifi": "ordinary_day_saifi",
        "caidi_min": "ordinary_day_caidi_min",
    },
    "planned": {"saidi_min": "planned_saidi_min", "saifi": "planned_saifi"},
    "momentary": {"saifi": "maifi"},
}


def publish_indices(context: StageContext, log: Log) -> str:
    """Write the yearly and daily indices; returns the finding."""
    indices = _indices(log)
    context.write(SUPPLY_QUALITY, indices)
    context.write(DAILY_SUPPLY_QUALITY, log.daily)
    for row in indices.to_dict("records"):
        for column, name in _KPIS.get(row["kind"], {}).items():
            if np.isfinite(row[column]):
                context.kpi(name, row[column], "min" if name.endswith("_min") else "per customer", str(row["year"]))
    unplanned = indices[indices.kind == "unplanned"]
    daily = log.daily.assign(year=log.daily.date.dt.year)
    for year, coverage in zip(unplanned.year, unplanned.coverage, strict=True):
        context.kpi("log_coverage", coverage, "share", str(year))
        days = daily[daily.year == year]
        if days.threshold_min.notna().all():
            context.kpi("major_event_days", days.major_event.sum(), "days", str(year))
    _report(context, unplanned, daily)
    return _finding(unplanned)


def _indices(log: Log) -> pd.DataFrame:
    rows = log.rows.assign(
        lost_min=log.rows.customers * log.rows.mean_outage_min,
        lost_kw_min=(60 * log.rows.unserved_energy_kwh).fillna(log.rows.power_kw * log.rows.mean_outage_min),
    )
    covered_years = pd.Series(years_of(log.covered)).value_counts()
    years = np.union1d(covered_years.index, rows.year[rows.kind != "void"]).astype(np.int64)
    coverage = covered_years.reindex(years, fill_value=0) / days_in(years)
    is_sustained = rows.kind == "sustained"
    counted = {
        "unplanned": is_sustained,
        "ordinary_days": is_sustained & ~rows.is_major,
        "major_event_days": is_sustained & rows.is_major,
        "planned": (rows.kind == "planned") & ((rows.customers != 0) | (rows.power_kw > 0)),
        "momentary": rows.kind == "momentary",
    }
    is_all_open = np.isin(years, rows.year[(rows.kind == "open") & ~rows.planned]) & ~np.isin(
        years, rows.year[is_sustained]
    )
    tables = []
    for name, which in counted.items():
        by_year = rows[which].groupby("year")
        # A year whose incidents all lack a quantity, or are all open, has no index, rather than one of zero.
        sums = by_year[["customers", "lost_min", "lost_kw_min"]].sum(min_count=1).reindex(years, fill_value=0)
        if name in ("unplanned", "ordinary_days"):
            sums = sums.mask(pd.Series(is_all_open, years), axis=0)
        columns = {
            "incidents": by_year.size().reindex(years, fill_value=0),
            "saidi_min": sums.lost_min / log.customers_served,
            "saifi": sums.customers / log.customers_served,
            "caidi_min": sums.lost_min / sums.customers.where(sums.customers > 0),
            "asidi_min": sums.lost_kw_min / (log.connected_load_kw if rows.power_kw.notna().any() else np.nan),
        }
        tables.append(pd.DataFrame(columns).assign(year=years, kind=name, coverage=coverage, partial=coverage < 1))
    return pd.concat(tables, ignore_index=True).sort_values("year", kind="stable")


def _report(context: StageContext, unplanned: pd.DataFrame, daily: pd.DataFrame) -> None:
    partial = unplanned[unplanned.partial]
    if len(partial):
        years = first_few(
            f"{year} ({percent(share)})" for year, share in zip(partial.year, partial.coverage, strict=True)
        )
        context.warn(
            f"The log covers only part of {years}, so those indices are partial and not a year's. If it was kept for "
            "longer, set crews.log_starts_on and crews.log_ends_on.",
            INCIDENTS,
            severity="info" if (partial.year == context.as_of.year).all() else "warning",
        )
    if daily.threshold_min.isna().any():
        years = first_few(daily.year[daily.threshold_min.isna()])
        context.warn(
            f"Too few days with interruptions to tell major event days in {years}.", INCIDENTS, severity="info"
        )


def _finding(unplanned: pd.DataFrame) -> str:
    known = unplanned.dropna(subset="saidi_min")
    if known.empty:
        return "The log gives no SAIDI"
    latest = known.sort_values(["coverage", "year"]).iloc[-1]
    return f"SAIDI was {latest.saidi_min:.1f} min in {'the logged part of ' if latest.partial else ''}{latest.year}"
