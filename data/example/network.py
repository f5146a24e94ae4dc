"""The example's 110 kV grid: two rings joined by three double circuits, and the substations that it feeds."""

from datetime import date

import numpy as np
import pandas as pd

from gridkeeper.data.example.medium_voltage import lay_medium_voltage
from gridkeeper.data.example.utility import AS_OF, Contribution, Part, Utility

TRUE_LINE_FAILURES_PER_KM_YEAR = 0.008
TRUE_LINE_REPAIR_HOURS = 9.0
RECORDS_BEGIN = date(2011, 1, 1)

_INNER_RING = 5
_LINE_PU_PER_KM = 0.39 / (110**2 / 100)
_SETTINGS = f"""
[network]
switching_min = 60
crew_counts = [1, 2]
log_starts_on = {RECORDS_BEGIN}  # the lines' rates are estimated from component_outages
"""


def _network(utility: Utility) -> Contribution:
    primaries = utility.sites[utility.sites.kind == "primary"].set_index("site_id")
    units = utility.positions[utility.positions.asset_class == "power"]
    peak_mw = (units.rated_kva * units.peak_load_pu / 1e3).groupby(units.site_id).sum().round(2)
    lines = _lines(primaries)
    spokes = lines[lines.circuits == 2]
    infeeds = spokes.from_bus.tolist()
    feeder_buses, feeders = lay_medium_voltage(utility, peak_mw)
    on_feeders_mw = feeder_buses.load_mw.groupby(
        feeder_buses.site_id.map(utility.sites.set_index("site_id").primary)
    ).sum()
    buses = _buses(peak_mw.sub(on_feeders_mw, fill_value=0).round(4), infeeds)
    tables = {
        "buses": pd.concat([buses, feeder_buses]).astype({"customers": "Int64"}),
        "generators": _generators(infeeds, peak_mw, units.groupby("site_id").rated_kva.min() / 1e3),
        "branches": pd.concat([pd.concat([lines, _transformers(units)]).assign(protection="both"), feeders]),
        "common_modes": _common_modes(lines, spokes),
        "component_outages": _outages(lines, utility.random("line outages")),
        "system_load": _system_load(peak_mw.sum(), utility.random("system load")),
    }
    return Contribution(tables, _SETTINGS)


def _lines(primaries: pd.DataFrame) -> pd.DataFrame:
    place = dict(zip(primaries.index, primaries.east_km + 1j * primaries.north_km, strict=True))
    inner, outer = (
        sorted(sites, key=lambda site: np.angle(place[site]))
        for sites in (primaries.index[:_INNER_RING], primaries.index[_INNER_RING:])
    )
    routes = [(a, b, 1) for ring in (outer, inner) for a, b in zip(ring, [*ring[1:], ring[0]], strict=True)]
    for infeed in outer[::3]:
        routes.append((infeed, inner[np.argmin([abs(place[infeed] - place[site]) for site in inner])], 2))
    length_km = np.array([1.15 * abs(place[a] - place[b]) for a, b, _ in routes])
    return pd.DataFrame(
        {
            "branch_id": [f"{a}-{b}" for a, b, _ in routes],
            "from_bus": [f"{a}-HV" for a, _, _ in routes],
            "to_bus": [f"{b}-HV" for _, b, _ in routes],
            "reactance_pu": (_LINE_PU_PER_KM * length_km).round(5),
            "rating_mw": 80.0,
            "circuits": [circuits for _, _, circuits in routes],
            "category": "line",
            "length_km": length_km.round(1),
        }
    )


def _transformers(units: pd.DataFrame) -> pd.DataFrame:
    """Their failure rates come from the hazard model. Five days bring a mobile substation, which ends any shedding."""
    return pd.DataFrame(
        {
            "branch_id": units.position_id,
            "from_bus": units.site_id + "-HV",
            "to_bus": units.site_id + "-MV",
            "reactance_pu": (0.12 * 100_000 / units.rated_kva).round(5),
            "rating_mw": units.rated_kva / 1e3,
            "circuits": 1,
            "category": "transformer",
            "repair_hours": 120.0,
            "asset_id": units.position_id,
        }
    )


def _buses(peak_mw: pd.Series, infeeds: list[str]) -> pd.DataFrame:
    high = pd.DataFrame({"bus_id": peak_mw.index + "-HV", "load_mw": 0.0, "site_id": peak_mw.index, "circuits": 1})
    high.loc[high.bus_id.isin(infeeds), ["circuits", "failures_per_year", "repair_hours"]] = [2, 0.008, 5.5]
    return pd.concat(
        [high, high[["site_id"]].assign(bus_id=peak_mw.index + "-MV", load_mw=peak_mw.array, circuits=1, customers=1)]
    )


def _generators(infeeds: list[str], peak_mw: pd.Series, firm_mw: pd.Series) -> pd.DataFrame:
    """A substation that one transformer can no longer carry has hired diesel sets, for most of the shortfall."""
    shortfall_mw = (peak_mw - firm_mw)[peak_mw > firm_mw]
    rows = [(f"infeed-{bus[:3]}", bus, 140.0, 85.0) for bus in infeeds]
    rows.append(("gas-turbine", "P01-HV", 25.0, 160.0))
    rows += [(f"diesel-{site}", f"{site}-MV", np.ceil(7 * mw) / 10, 420.0) for site, mw in shortfall_mw.items()]
    return pd.DataFrame(rows, columns=["generator_id", "bus_id", "capacity_mw", "cost_per_mwh"])


def _common_modes(lines: pd.DataFrame, spokes: pd.DataFrame) -> pd.DataFrame:
    """Each double circuit hangs on one row of towers, and two ring lines leave a substation side by side."""
    rows = [
        (f"towers-{each.branch_id}", each.branch_id, round(0.0024 * each.length_km, 4)) for each in spokes.itertuples()
    ]
    rows += [(f"corridor-{lines.to_bus[0][:3]}", branch_id, 0.005) for branch_id in lines.branch_id[:2]]
    return pd.DataFrame(rows, columns=["mode_id", "branch_id", "failures_per_year"]).assign(repair_hours=4.0)


def _outages(lines: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    hours = (AS_OF - RECORDS_BEGIN).days * 24
    counts = random.poisson(TRUE_LINE_FAILURES_PER_KM_YEAR * lines.length_km * lines.circuits * hours / 8760)
    started_at = pd.Timestamp(RECORDS_BEGIN, tz="UTC") + pd.to_timedelta(random.uniform(0, hours, counts.sum()), "h")
    ended_at = started_at + pd.to_timedelta(random.exponential(TRUE_LINE_REPAIR_HOURS, counts.sum()), "h")
    times = {"started_at": started_at.floor("min"), "ended_at": ended_at.ceil("min")}
    return pd.DataFrame({"component_id": np.repeat(lines.branch_id.array, counts), **times}).sort_values("started_at")


def _system_load(peak_mw: float, random: np.random.Generator) -> pd.DataFrame:
    times = pd.date_range(end=AS_OF, periods=8760, freq="h", tz="UTC")
    hour = times.hour.to_numpy()
    season = 1 + 0.13 * np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 15) / 365)
    day = 1 + 0.2 * np.cos(2 * np.pi * (hour - 14) / 24) + 0.09 * np.cos(4 * np.pi * (hour - 7) / 24)
    shape = season * day * np.where(times.day_of_week < 5, 1, 0.9) * random.normal(1, 0.015, len(times))
    return pd.DataFrame({"timestamp": times, "load_mw": (peak_mw * shape / shape.max()).round(2)})


NETWORK = Part(_network)
