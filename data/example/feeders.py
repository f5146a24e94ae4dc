"""The example's low-voltage cables and customers, with records as patchy as a utility's."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridkeeper.data.example.utility import KM_PER_DEGREE, Utility

Points = NDArray[np.float64]

_BLOCK_M = 250.0
_REACH_M = 110.0
_METRES_PER_DEGREE = 1000 * np.array(KM_PER_DEGREE)
# Shares of the households that are known by coordinates and by postcode alone; the others name their transformer.
_LOCATED, _BY_POSTCODE = 0.3, 0.2


def lay_feeders(
    utility: Utility, positions: pd.DataFrame, energy_kwh: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`customers` and `cables`. A position has two cables, of which the second shares a postcode with a neighbour's."""
    random = utility.random("feeders")
    positions = positions.assign(postcode=_postcodes(positions))
    centres = _blocks(utility.sites.set_index("site_id").loc[positions.site_id], random)
    angle = random.uniform(0, 2 * np.pi, len(positions))
    reach = _REACH_M * np.column_stack([np.cos(angle), np.sin(angle)]) / _METRES_PER_DEGREE
    feeder = pd.DataFrame({"asset_id": positions.position_id, **_named("from_", centres)})
    # Length only roughly follows demand, so sharing by length misplaces some of it.
    street_m = (energy_kwh.household / 2500 * random.lognormal(0, 0.2, len(positions))).round().clip(10)
    cables = [
        feeder.assign(cable_id=positions.position_id + "-A", **_named("to_", centres + reach)),
        feeder.assign(cable_id=positions.position_id + "-B", postcode=positions.postcode, length_m=street_m),
    ]
    doors = (
        centres
        + reach * random.uniform(0.2, 1, (len(positions), 1))
        + random.normal(0, 4, reach.shape) / _METRES_PER_DEGREE
    )
    homes, known = (
        positions.customers * energy_kwh.household / energy_kwh.household.add(energy_kwh.business / 8),
        positions.position_id,
    )
    located, shared = np.floor(_LOCATED * homes), np.floor(_BY_POSTCODE * homes)
    businesses = (positions.customers - homes).round().clip(1)
    named = (positions.customers - businesses - located - shared).clip(1)
    home_kwh = energy_kwh.household / (located + shared + named)
    customers = [
        _group(known + "-H1", "household", named, home_kwh, asset_id=known),
        _group(known + "-H2", "household", located, home_kwh, **_named("", doors)),
        _group(known + "-H3", "household", shared, home_kwh, postcode=positions.postcode),
        _group(known + "-B", "business", businesses, energy_kwh.business / businesses, cable_id=known + "-A"),
        _group(known + "-H1", "heat_pump", named, energy_kwh.heat_pump / named, asset_id=known),
        _group(known + "-H1", "solar", named, energy_kwh.solar / named, asset_id=known),
    ]
    return pd.concat(customers).sort_index(kind="stable"), pd.concat(cables).sort_index(kind="stable")


def _postcodes(positions: pd.DataFrame) -> pd.Series:
    pair = positions.groupby("site_id").cumcount() // 2
    return positions.site_id + "-" + (pair + 1).astype("str").str.zfill(3)


def _blocks(sites: pd.DataFrame, random: np.random.Generator) -> Points:
    """The centre of a street block near each site, no block twice, so that cables do not cross."""
    near = sites[["latitude", "longitude"]].to_numpy() * _METRES_PER_DEGREE / _BLOCK_M
    blocks, is_taken, spread = np.zeros(near.shape), np.ones(len(near), bool), 2.0
    while is_taken.any():
        blocks[is_taken] = random.normal(near[is_taken], spread).round()
        is_taken, spread = pd.DataFrame(blocks).duplicated().to_numpy(), spread * 1.2
    return np.asarray(blocks * _BLOCK_M / _METRES_PER_DEGREE)


def _named(prefix: str, points: Points) -> dict[str, Points]:
    return {f"{prefix}latitude": points[:, 0].round(6), f"{prefix}longitude": points[:, 1].round(6)}


def _group(
    ids: pd.Series, profile_id: str, count: pd.Series, each_kwh: pd.Series, **whereabouts: object
) -> pd.DataFrame:
    columns = {"profile_id": profile_id, "yearly_energy_kwh": each_kwh.round(), "count": count.astype(int)}
    return pd.DataFrame({"customer_id": ids, **columns, **whereabouts}).query("count > 0 and yearly_energy_kwh != 0")
