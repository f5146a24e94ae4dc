"""Trace each customer to the place that feeds it."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.ageing import ASSET_DEMAND
from gridkeeper.data.tables.loads import CABLES, CUSTOMERS
from gridkeeper.data.wording import some
from gridkeeper.models.loads import nearest_section, share_postcodes
from gridkeeper.models.loads.nearest import section_lengths_m
from gridkeeper.tasks.ageing.units import Fleet
from gridkeeper.tasks.runtime.context import StageContext

_AMOUNTS = ["customers", "yearly_energy_kwh"]
_FROM, _TO = ["from_latitude", "from_longitude"], ["to_latitude", "to_longitude"]


def assign_customers(context: StageContext, fleet: Fleet) -> pd.DataFrame:
    """Customers and yearly_energy_kwh by place, profile_id and assigned_by. Publishes `asset_demand`."""
    customers, cables = _read_customers(context), _read_cables(context, fleet)
    customers["place"] = fleet.names.places_of(customers.asset_id)
    customers["assigned_by"] = "asset"
    for assigned_by, find_places in (("cable", _by_cable), ("coordinates", _by_coordinates)):
        found = find_places(context, customers[customers.place < 0], cables)
        customers.loc[found.index, "place"], customers.loc[found.index, "assigned_by"] = found, assigned_by
    is_shared = (customers.place < 0) & (
        pd.Index(cables.postcode.dropna().unique()).get_indexer(customers.postcode) >= 0
    )
    parts = [customers[customers.place >= 0]]
    if is_shared.any():
        parts.append(_by_postcode(context, customers[is_shared], cables))
    demand = pd.concat(parts).groupby(["place", "profile_id", "assigned_by"], as_index=False)[_AMOUNTS].sum()
    serving = fleet.units.loc[fleet.units.in_service, ["asset_id", "place"]]
    _publish(context, demand.merge(serving), customers[~is_shared & ~customers.place.isin(serving.place)], customers)
    return demand


def _read_customers(context: StageContext) -> pd.DataFrame:
    rows = context.read(CUSTOMERS)
    count = rows["count"].fillna(1)
    return rows.assign(
        customers=count.mask(rows.customer_id.duplicated(), 0),
        yearly_energy_kwh=rows.yearly_energy_kwh * count,
        postcode=_tidy(rows.postcode),
    )


def _read_cables(context: StageContext, fleet: Fleet) -> pd.DataFrame:
    rows = context.read(CABLES).sort_values(list(CABLES.key))
    rows = rows.assign(place=fleet.names.places_of(rows.asset_id), postcode=_tidy(rows.postcode))
    rows = rows[rows.place >= 0].reset_index(drop=True)
    unmeasured = rows[rows.length_m.isna()].dropna(subset=_FROM + _TO)
    rows.loc[unmeasured.index, "length_m"] = np.maximum(section_lengths_m(unmeasured[_FROM], unmeasured[_TO]), 1)
    return rows


def _tidy(postcodes: pd.Series) -> pd.Series:
    return postcodes.str.replace(" ", "").str.upper()


def _by_cable(context: StageContext, customers: pd.DataFrame, cables: pd.DataFrame) -> pd.Series:
    feeds = cables.drop_duplicates(["cable_id", "place"]).set_index("cable_id").place
    is_doubtful = feeds.index.duplicated(keep=False)
    if is_doubtful.any():
        doubtful = some(feeds.index[is_doubtful].unique(), "cable")
        remedy = "a customer's cable_id is ignored for them; give each cable one asset_id"
        context.warn(f"the sections of {doubtful} name different transformers, so {remedy}", CABLES, "asset_id")
    return customers.cable_id.dropna().map(feeds[~is_doubtful]).dropna().astype(int)


def _by_coordinates(context: StageContext, customers: pd.DataFrame, cables: pd.DataFrame) -> pd.Series:
    points, routed = customers[["latitude", "longitude"]].dropna(), cables.dropna(subset=_FROM + _TO)
    within_m = context.settings.ageing.max_cable_distance_m
    if points.empty or routed.empty or not within_m:
        return pd.Series(dtype=int)
    sections, _ = nearest_section(points, routed[_FROM], routed[_TO], within_m)
    return pd.Series(routed.place.to_numpy()[sections], points.index)[sections >= 0]


def _by_postcode(context: StageContext, customers: pd.DataFrame, cables: pd.DataFrame) -> pd.DataFrame:
    mode = context.settings.ageing.postcode_assignment
    totals = customers.groupby(["postcode", "profile_id"], as_index=False)[_AMOUNTS].sum()
    energy_kwh = totals.groupby("postcode").yearly_energy_kwh.sum()
    sections = cables.assign(number=energy_kwh.index.get_indexer(cables.postcode)).query("number >= 0")
    if mode != "balanced" and sections.length_m.isna().any():
        unmeasured = some(sections.cable_id[sections.length_m.isna()].unique(), "cable")
        context.warn(f"is empty for sections of {unmeasured}, so the median length is assumed", CABLES, "length_m")
    lengths_m = sections.length_m.fillna(sections.length_m.dropna().median()).fillna(1)
    cable = sections.groupby(["cable_id", "place"]).ngroup()
    shares = share_postcodes(sections.number, cable, lengths_m, mode, energy_kwh)
    places = sections.place.groupby(cable).first().to_numpy()[shares.cable]
    shared = totals.merge(
        pd.DataFrame({"postcode": energy_kwh.index[shares.postcode], "place": places, "share": shares.share})
    )
    return shared.assign(assigned_by="postcode", **{name: shared[name] * shared.share for name in _AMOUNTS})


def _publish(context: StageContext, served: pd.DataFrame, unserved: pd.DataFrame, customers: pd.DataFrame) -> None:
    context.write(ASSET_DEMAND, served.groupby(["asset_id", "assigned_by"], as_index=False)[_AMOUNTS].sum())
    context.kpi("assigned_energy_mwh_per_year", served.yearly_energy_kwh.sum() / 1e3, "MWh/year")
    context.kpi("unassigned_energy_mwh_per_year", unserved.yearly_energy_kwh.sum() / 1e3, "MWh/year")
    if len(unserved):
        share = unserved.yearly_energy_kwh.abs().sum() / max(customers.yearly_energy_kwh.abs().sum(), 1e-9)
        context.warn(
            f"no unit in service is found for {some(unserved.customer_id, 'row')} with {share:.1%} of the energy, "
            "so modelled load is too low; give an asset_id, a cable_id, or coordinates or a postcode in `cables`",
            CUSTOMERS,
        )
