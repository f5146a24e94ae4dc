"""The outage log as both the indices and the simulation take it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.store.parquet import end_of_day
from gridkeeper.data.tables.incidents import INCIDENTS
from gridkeeper.data.wording import some
from gridkeeper.models.arrays import Ints
from gridkeeper.models.crews.quality import covered_days, day_number, major_event_thresholds
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import StageSkipped

PHASES = ["analysis_min", "switching_min", "repair_min"]
_EPOCH = pd.Timestamp(0, tz="UTC")


@dataclass(frozen=True)
class Log:
    rows: pd.DataFrame
    """The incidents in order of time, with `kind` (sustained, momentary, planned, at_risk, open or void), the local
    `day`, `year` and `clock_min`, `start_min`, `duration_min`, `mean_outage_min`, `is_major` and `is_implausible`."""
    covered: Ints
    """The days on which the log was kept, counted from 1970."""
    daily: pd.DataFrame
    """The rows of `daily_supply_quality`."""
    customers_served: int
    kw_per_customer: float
    """NaN unless an incident gives both; so is `connected_load_kw`, unless it is set."""
    connected_load_kw: float


def name_incidents(incidents: pd.DataFrame) -> str:
    return some(incidents.incident_id, "incident")


def read_log(context: StageContext) -> Log:
    rows = context.read(INCIDENTS).sort_values(["started_at", "incident_id"], ignore_index=True)
    # The runtime lets the first instant of the next day through, as it ends a reading.
    rows = rows[rows.started_at < end_of_day(context.as_of, context.timezone)]
    if rows.empty:
        raise StageSkipped("needs an incident in `incidents` that began on or before as_of")
    rows = _classified(context, _timed(context, rows))
    customers_served = context.settings.customers_served or 0
    covered = _coverage(context, rows.day.to_numpy())
    daily = _daily(rows[rows.kind == "sustained"], covered, customers_served)
    rows["is_major"] = rows.day.isin(daily.index[daily.major_event])
    both = rows[(rows.customers > 0) & (rows.power_kw > 0)]
    kw_per_customer = both.power_kw.sum() / both.customers.sum() if len(both) else np.nan
    load_kw = context.settings.crews.connected_load_kw or kw_per_customer * customers_served
    return Log(rows, covered, daily, customers_served, kw_per_customer, load_kw)


def _timed(context: StageContext, rows: pd.DataFrame) -> pd.DataFrame:
    minute = pd.Timedelta(minutes=1)
    local = rows.started_at.dt.tz_convert(context.timezone).dt.tz_localize(None)
    ended_at = rows.ended_at.where(rows.ended_at <= end_of_day(context.as_of, context.timezone))
    duration_min = (ended_at - rows.started_at) / minute
    customers = rows.customers.astype(float)
    by_energy_min = 60 * rows.unserved_energy_kwh / rows.power_kw.where(rows.power_kw > 0)
    return rows.assign(
        day=local.to_numpy().astype("datetime64[D]").astype(np.int64),
        year=local.dt.year.astype(np.int64),
        clock_min=(local - local.dt.normalize()) / minute,
        start_min=(rows.started_at - _EPOCH) / minute,
        duration_min=duration_min,
        customers=customers,
        mean_outage_min=(rows.customer_min / customers.where(customers > 0)).fillna(by_energy_min).fillna(duration_min),
        planned=rows.planned.fillna(False).astype(bool),
    )


def _classified(context: StageContext, rows: pd.DataFrame) -> pd.DataFrame:
    settings = context.settings.crews
    holds_supply = ~((rows.customers > 0) | (rows.power_kw > 0)) & (
        rows.customers.notna() | (rows.power_at_risk_kw > 0)
    )
    conditions = {
        "void": rows.duration_min < 0,
        "open": rows.duration_min.isna(),
        "at_risk": holds_supply,
        "momentary": rows.duration_min <= settings.momentary_max_min,
    }
    kind = np.select(list(conditions.values()), list(conditions), "sustained")
    kind = np.where(rows.planned & (kind != "void") & (kind != "open"), "planned", kind)
    return rows.assign(
        kind=kind, is_implausible=~rows.planned & (rows.duration_min > 1440 * settings.plausible_max_days)
    )


def _coverage(context: StageContext, days: Ints) -> Ints:
    settings = context.settings.crews
    judged = covered_days(days)
    first = day_number(settings.log_starts_on) if settings.log_starts_on else judged[0]
    last = min(day_number(settings.log_ends_on) if settings.log_ends_on else judged[-1], day_number(context.as_of))
    span = np.arange(first, last + 1)
    if settings.log_starts_on and settings.log_ends_on:
        return span
    return np.asarray(span[np.isin(span, judged) | (span < judged[0]) | (span > judged[-1])])


def _daily(sustained: pd.DataFrame, covered: Ints, customers_served: int) -> pd.DataFrame:
    by_day = (sustained.customers * sustained.mean_outage_min / customers_served).groupby(sustained.day)
    daily = pd.DataFrame({"incidents": by_day.size(), "saidi_min": by_day.sum()})
    days = daily.index.to_numpy(np.int64)
    threshold = major_event_thresholds(days, daily.saidi_min.to_numpy(), covered)
    return daily.assign(
        date=days.astype("datetime64[D]"), threshold_min=threshold, major_event=daily.saidi_min > threshold
    )


def warn_of_log(context: StageContext, log: Log) -> None:
    rows, settings = log.rows, context.settings.crews
    is_sustained = rows.kind == "sustained"
    too_long = rows.is_implausible & is_sustained
    too_long_min = (rows.customers * rows.mean_outage_min)[too_long].sum() / log.customers_served
    findings = [
        (rows.kind == "open", "ended_at", "Still open, and left out of the indices", "Give ended_at once it is over."),
        (
            rows.kind == "void",
            "ended_at",
            "Left out as implausible, having ended before they began",
            "Correct the times.",
        ),
        (
            too_long,
            "ended_at",
            f"Counted with {too_long_min:.3g} min of SAIDI, though implausibly long",
            f"Check ended_at, or raise crews.plausible_max_days from {settings.plausible_max_days:g}.",
        ),
        (
            rows.customers > log.customers_served,
            "customers",
            "Counted, though implausible, with more customers than customers_served",
            "Check both.",
        ),
        (
            rows.mean_outage_min > 1.01 * rows.duration_min.clip(lower=0) + 1,
            "customer_min",
            "Counted, though implausible, with more customer-minutes than customers × duration",
            "Check the unit.",
        ),
        (
            is_sustained & (rows.customers == 0) & rows.voltage_level.isin(["HV", "EHV"]),
            "power_kw",
            "Counted as interruptions, with power but no customers",
            "If supply held, give the power as power_at_risk_kw.",
        ),
        (is_sustained & rows.customers.isna(), "customers", "Missing from SAIDI and SAIFI", "Give their customers."),
        (
            is_sustained & rows.power_kw.isna() & (rows.power_kw > 0).any(),
            "power_kw",
            "Missing from the log's ASIDI",
            "Give their power; simulations estimate it from their customers.",
        ),
    ]
    for concerned, column, finding, remedy in findings:
        if concerned.any():
            context.warn(f"{finding}: {name_incidents(rows[concerned])}. {remedy}", INCIDENTS, column)
    if settings.connected_load_kw is None and np.isfinite(log.connected_load_kw):
        context.warn(
            f"ASIDI and the grid-at-risk duration rest on a connected load of {log.connected_load_kw:,.0f} kW, "
            "estimated from the log's power per customer; set crews.connected_load_kw."
        )
    elif settings.connected_load_kw is None and (rows[["power_kw", "power_at_risk_kw"]] > 0).any(axis=None):
        context.warn("ASIDI and the grid-at-risk duration need crews.connected_load_kw.")
