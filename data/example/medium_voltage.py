"""The example's 20 kV grid: a radial feeder per district, most of them tied at the far end to a neighbour."""

import numpy as np
import pandas as pd

from gridkeeper.data.example.cables import CABLES
from gridkeeper.data.example.utility import Utility

_CABLE_PU_PER_KM = 0.12 / (20**2 / 100)
_CABLE_RATING_MW = 8.0
_REPAIR_HOURS = 12.0
_LONGEST_TIE_KM = 15.0
# The rest of a primary substation's peak is industry at its busbar.
_FEEDERS_SHARE = 0.6


def lay_medium_voltage(utility: Utility, peak_mw: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The buses and branches. A district's load and customers are spread evenly over its ring main units.

    Each section is a unit of the class `cable`, whose fitted hazard becomes its failure rate.
    """
    sections, sites = pd.DataFrame(CABLES.build(utility).tables["assets"]), utility.sites.set_index("site_id")
    units = utility.positions[utility.positions.asset_class == "distribution"]
    districts = (
        units.assign(mw=units.rated_kva * units.peak_load_pu / 1e3).groupby("site_id")[["mw", "customers"]].sum()
    )
    primary = sites.primary[districts.index]
    room_mw = _FEEDERS_SHARE * primary.map(peak_mw)
    districts["mw"] *= (room_mw / districts.mw.groupby(primary).transform("sum")).clip(upper=1)

    feeder = sections.site_id
    place, count = sections.groupby(feeder).cumcount(), feeder.map(feeder.value_counts())
    bus_id = feeder + "-R" + (place + 1).astype(str)
    buses = {
        "bus_id": bus_id,
        "load_mw": (feeder.map(districts.mw.clip(upper=0.75 * _CABLE_RATING_MW)) / count).round(4),
        "site_id": feeder,
        "circuits": 1,
        "customers": (feeder.map(districts.customers) + place) // count,
    }
    cables = {
        "branch_id": sections.position_id,
        "from_bus": bus_id.shift().where(place > 0, feeder.map(primary) + "-MV"),
        "to_bus": bus_id,
        "reactance_pu": (_CABLE_PU_PER_KM * sections.length_km).round(5),
        "category": "cable",
        "length_km": sections.length_km,
        "repair_hours": _REPAIR_HOURS,
        "asset_id": sections.position_id,
        "protection": place.map({0: "from"}),
        "disconnector": "both",
    }
    branches = pd.concat([pd.DataFrame(cables), _ties(sites.loc[districts.index], bus_id.groupby(feeder).last())])
    return pd.DataFrame(buses), branches.assign(rating_mw=_CABLE_RATING_MW, circuits=1)


def _ties(districts: pd.DataFrame, last_bus: pd.Series) -> pd.DataFrame:
    """The nearest districts are paired first, and a remote one is left without a tie."""
    place = (districts.east_km + 1j * districts.north_km).to_numpy()
    first, second = np.triu_indices(len(place), 1)
    distance_km, tied, rows = np.abs(place[first] - place[second]), set[str](), []
    for pair in np.argsort(distance_km)[: (distance_km < _LONGEST_TIE_KM).sum()]:
        one, other = districts.index[[first[pair], second[pair]]]
        if tied.isdisjoint((one, other)):
            tied |= {one, other}
            rows.append((f"{one}-{other}", last_bus[one], last_bus[other]))
    ties = pd.DataFrame(rows, columns=["branch_id", "from_bus", "to_bus"])
    return ties.assign(reactance_pu=0.0, category="switch", normally_open=True, disconnector="both")
