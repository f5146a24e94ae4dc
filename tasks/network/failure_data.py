"""Each component's failure frequency and repair time: its own, else its asset's, else the records', else a setting."""

from dataclasses import asdict, dataclass
from functools import cache

import numpy as np
import pandas as pd

from gridkeeper.data.problems import suggest
from gridkeeper.data.settings.network import NetworkSettings, RateSettings
from gridkeeper.data.store.parquet import end_of_day
from gridkeeper.data.tables.downtime import CLASS_DOWNTIME
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.tables.hazard import ASSET_STATES
from gridkeeper.data.tables.network import BRANCHES, COMPONENT_OUTAGES
from gridkeeper.data.tables.network_results import NETWORK_RATES
from gridkeeper.data.wording import first_few
from gridkeeper.models.arrays import HOURS_PER_YEAR
from gridkeeper.models.hazard import expected_failures
from gridkeeper.models.network import Component, estimate_rates, in_series, rate_in_service
from gridkeeper.tasks.banks import group_into_banks
from gridkeeper.tasks.fleet import load_fleet
from gridkeeper.tasks.narrowing import only_classes
from gridkeeper.tasks.network.topology import Topology
from gridkeeper.tasks.register import class_setting, unit_named, units_in_service
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import refusal

WAITS = CLASS_DOWNTIME.only("asset_class", "network_wait_days")
# What the readers add to a topology. These fail only if their own category or row has a rate.
_IDEAL = ("switch", "star_point")
_SOURCE = {"failures_per_year": "failures_source", "repair_hours": "repair_source"}
_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class FailureData:
    table: pd.DataFrame
    """A row per component, in the order of `components`; `is_rated` says whether both its figures are known.

    `wait_days` is the part of repair_hours that is a wait for a spare, and `is_bridged` says whether supply returns
    by other means before a failed unit is replaced.
    """
    components: list[Component]
    """One that is not rated never fails."""
    links: pd.DataFrame
    """Each unit that stops a branch: its ids and class, load growth, outage_hours, wait_days and may_wait."""


def resolve_failure_data(context: StageContext, topology: Topology) -> FailureData:
    settings, table = context.settings.network, topology.candidates.copy()
    links = link_units(context, table)
    recorded, defaults = _from_records(context, topology), _from_settings(context, table)
    by_asset = links.groupby("component_id")
    asset_ids = table.component_id.where(table.kind == "branch")

    def fill(column: str, of_asset: pd.Series) -> None:
        is_enough = recorded[_SOURCE[column]] >= settings.min_records
        offers = [("given", table[column]), ("asset", of_asset), ("records", recorded[column].where(is_enough))]
        table[column], table[_SOURCE[column]] = np.nan, None
        for source, values in [*offers, ("settings", defaults[column]), ("records", recorded[column])]:
            is_taken = table[column].isna() & values.notna()
            table.loc[is_taken, column], table.loc[is_taken, _SOURCE[column]] = values[is_taken], source

    outage_hours, wait_days = (
        asset_ids.map(by_asset[key].max()).astype(float) for key in ("outage_hours", "wait_days")
    )
    table["is_bridged"] = table.repair_hours.notna() & ~(table.repair_hours >= outage_hours)
    # A given rate that leaves no time for the wait must count lesser faults too. The risk stage still prices the wait.
    wait_days = wait_days.mask(table.failures_per_year * (outage_hours + 24 * wait_days) >= HOURS_PER_YEAR, 0.0)
    hours_with_wait = outage_hours + 24 * wait_days
    fill("repair_hours", hours_with_wait.where(hours_with_wait > 0))
    table["wait_days"] = wait_days.where(table.repair_source == "asset", 0.0)
    hazard = asset_ids.map(_hazards(context, links).groupby(links.component_id).sum(min_count=1)).astype(float)
    fill("failures_per_year", hazard / (1 + hazard * table.repair_hours.fillna(0) / HOURS_PER_YEAR))

    table = table[surely_listed(table, settings)].reset_index(drop=True)
    table["is_rated"] = table.failures_per_year.notna() & (table.repair_hours.notna() | (table.failures_per_year == 0))
    if len(never := table.component_id[table.failures_per_year * table.repair_hours >= HOURS_PER_YEAR]):
        message = f"failures_per_year × repair_hours of {first_few(never)} is a year or more; check the units of both"
        raise refusal(message, BRANCHES, "repair_hours")
    if not table.is_rated.all():
        context.warn(
            f"failures_per_year or repair_hours is missing for {(~table.is_rated).sum():,} of {len(table):,} "
            f"components ({first_few(table.component_id[~table.is_rated])}), and without both a component never "
            "fails in yearly figures or the repair model; "
            "give both in its table, in `component_details` or under [network.rates], or add `component_outages`"
        )
    return FailureData(table, _components(table), links)


def surely_listed(table: pd.DataFrame, settings: NetworkSettings) -> pd.Series:
    """The candidates whose outages are listed on the failure data that `table` has so far."""
    by_kind = ((table.kind != "bus") | settings.all_buses_fail) & ~table.category.str.casefold().isin(_IDEAL)
    return by_kind | (table.failures_per_year > 0) | table.asset_id.notna()


def _components(table: pd.DataFrame) -> list[Component]:
    hours = table.repair_hours.fillna(1.0)
    rates = map(rate_in_service, table.failures_per_year.where(table.is_rated, 0.0), hours)
    return list(map(Component, table.kind.tolist(), table.members, table.circuits.tolist(), rates, hours))


def link_units(context: StageContext, table: pd.DataFrame) -> pd.DataFrame:
    """A branch that names one unit of a bank is stopped by any of them."""
    named, units = table.loc[table.asset_id.notna(), ["component_id", "asset_id"]], units_in_service(context)
    unit_ids = named.asset_id.map(unit_named(units))
    if len(lost := named.asset_id[unit_ids.isna()]) and context.has(ASSETS):
        message = f"no unit in service is called {first_few(lost)}; name the position_id, which a successor inherits"
        context.warn(message, BRANCHES, "asset_id")
    own = named.assign(asset_id=unit_ids).dropna().astype(str)
    if len(twice := own.asset_id[own.asset_id.duplicated()]):
        message = f"{first_few(twice)} is linked both by its id and by its position; use one name"
        raise refusal(message, BRANCHES, "asset_id")
    banks = units[["asset_id"]].assign(bank=group_into_banks(units).of_unit)
    linked = own.merge(banks)
    if len(split := linked.asset_id[linked.bank.duplicated(keep=False)]):
        message = f"links units of one bank to different branches, which are taken to fail apart: {first_few(split)}"
        context.warn(f"{message}; if they fail as one, give the branches one equipment_id", BRANCHES, "asset_id")
    partners = linked.drop(columns="asset_id").merge(banks)[["component_id", "asset_id"]]
    links = (
        pd.concat([own, partners])
        .drop_duplicates("asset_id")
        .merge(units[["asset_id", "asset_class", "load_growth_per_year"]])
    )
    waits = context.read(WAITS).set_index("asset_class").network_wait_days
    return links.assign(
        outage_hours=24 * class_setting(context, links, "outage_days"),
        wait_days=links.asset_class.map(waits).astype(float).fillna(0),
        may_wait=links.asset_class.isin(waits.index),
    )


def _hazards(context: StageContext, links: pd.DataFrame) -> pd.Series:
    """Each linked unit's mean hazard over the coming year."""
    hazards: dict[str, float] = {}
    has_models = len(links) and context.has(ASSET_STATES)
    for fleet in load_fleet(only_classes(context, set(links.asset_class)), with_costs=False) if has_models else []:
        is_linked = fleet.assets.asset_id.isin(links.asset_id).to_numpy()
        if is_linked.any():
            failures = expected_failures(fleet.model, fleet.units.take(is_linked), 1.0)[:, 0]
            rates = failures if fleet.model.repaired else -np.log1p(-failures.clip(max=1 - 1e-12))
            hazards.update(zip(fleet.assets.asset_id[is_linked], rates, strict=True))
    return links.asset_id.map(hazards).astype(float)


def _from_settings(context: StageContext, table: pd.DataFrame) -> pd.DataFrame:
    settings = context.settings.network
    rates = {name.casefold(): each for name, each in settings.rates.items()}
    categories = table.category.str.casefold()
    known = {
        *categories.unique(),
        *table.kind.unique(),
        *(part.casefold() for each in rates.values() for part in each.parts),
    }
    if unused := [name for name in rates if name not in known]:
        context.warn(f"[network.rates] has {first_few(unused)}, which no component is; {suggest(unused[0], known)}")
    keys = categories.where(categories.isin([*rates, *_IDEAL]), table.kind)
    rates_of = cache(lambda key, length_km: _with_parts(rates.get(key), length_km, settings))
    rows = list(map(rates_of, keys.tolist(), [km if km == km else np.nan for km in table.length_km.tolist()]))
    return pd.DataFrame(rows, columns=list(_SOURCE), dtype=float)


def _with_parts(own: RateSettings | None, length_km: float, settings: NetworkSettings) -> tuple[float, float]:
    """A rate per kilometre without a length leaves the frequency unknown."""
    if own is None:
        return np.nan, np.nan
    hours = own.repair_hours or np.nan
    if own.failures_per_year is None and own.failures_per_km_year is None and not own.parts:
        return np.nan, hours
    frequency = (own.failures_per_year or 0.0) + (
        own.failures_per_km_year * length_km if own.failures_per_km_year else 0
    )
    parts = [(frequency, hours)] if frequency or not own.parts else []
    for name, count in own.parts.items():
        part = settings.rates[name]
        parts.append((count * (part.failures_per_year or 0.0), part.repair_hours or np.nan))
    total, mean_hours = in_series(*np.transpose(parts))
    return total, hours if np.isnan(total) else mean_hours


def _from_records(context: StageContext, topology: Topology) -> pd.DataFrame:
    """Per candidate, its category's estimates and, in the source columns, how many records each rests on."""
    table, records = topology.candidates, context.read(COMPONENT_OUTAGES).fillna({"kind": "branch"})
    found = pd.DataFrame(np.nan, table.index, [*_SOURCE, *_SOURCE.values()])
    records, years = _observed(context, records, topology)
    estimates = []
    for (kind, category), like in table.groupby(["kind", "category"]) if len(records) else ():
        own = records[(records.kind == kind) & records.component_id.isin(like.component_id)]
        if len(own):
            per_km = bool((like.length_km > 0).all())
            size = like.length_km if per_km else pd.Series(1.0, like.index)
            exposure, hours = years * (size * like.circuits).sum(), (own.ended_at - own.started_at) / _HOUR
            estimate = estimate_rates(hours, exposure)
            found.loc[like.index, "failures_per_year"] = estimate.failures_per_year * size
            found.loc[like.index, ["repair_hours", *_SOURCE.values()]] = estimate.repair_hours, len(own), hours.count()
            basis = {"failures": len(own), "per": "circuit_km" if per_km else "circuit", "exposure_years": exposure}
            estimates.append({"kind": kind, "category": category, **basis, **asdict(estimate)})
    if estimates:
        context.write(NETWORK_RATES, estimates)
    return found


def _observed(context: StageContext, records: pd.DataFrame, topology: Topology) -> tuple[pd.DataFrame, float]:
    """The records of the observed period under their components' ids, and its length in years."""
    if records.empty:
        return records, 0.0
    begins, ends = records.started_at.min(), pd.Timestamp(end_of_day(context.as_of, context.timezone))
    if first_day := context.settings.network.log_starts_on:
        begins = pd.Timestamp(first_day).tz_localize(context.timezone, ambiguous=True, nonexistent="shift_forward")
    else:
        message = f"is taken to begin with its first record, on {begins:%Y-%m-%d}, which overstates the rates"
        context.warn(f"{message}; set network.log_starts_on", COMPONENT_OUTAGES)
    branches = topology.branches
    owners = {name: each.component_id for each in branches.itertuples() for name in (each.branch_id, each.equipment_id)}
    of_branch = records.component_id.where(records.kind == "branch").map(owners)
    records = records.assign(
        component_id=of_branch.where(of_branch.notna(), records.component_id).astype(str),
        ended_at=records.ended_at.where(records.ended_at <= ends),
    )
    keys = ["kind", "component_id"]
    is_known = pd.MultiIndex.from_frame(records[keys]).isin(pd.MultiIndex.from_frame(topology.candidates[keys]))
    if not is_known.all():
        message = f"left out, as no such component is in service: {first_few(records.component_id[~is_known])}"
        context.warn(message, COMPONENT_OUTAGES, "component_id")
    is_observed = is_known & (records.started_at >= begins) & (begins < ends)
    return records[is_observed], (ends - begins) / _HOUR / HOURS_PER_YEAR
