"""The example's outage log, roads and crews."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridkeeper.data.example.cables import CABLES
from gridkeeper.data.example.lives import LIVES
from gridkeeper.data.example.utility import AS_OF, TIMEZONE, YEAR_DAYS, Contribution, Part, Utility

_LOG_BEGINS = pd.Timestamp(AS_OF.year - 4, 1, 1)
_LOG_DAYS = (pd.Timestamp(AS_OF) - _LOG_BEGINS).days
_STORM_BEGINS = pd.Timestamp(AS_OF.year - 2, 1, 21, 13)
_KW_PER_CUSTOMER = 1.0
_HV_CREWS = 2
_CAUSES = ("cable joint", "excavation", "cable insulation", "switchgear", "unknown")

_SETTINGS = """
[crews]
may_leave_analysis = ["LV"]
may_leave_repair = ["LV", "HV"]
connected_load_kw = {connected_load_kw}
# saidi_target_min = 30  # by default, no worse than today

[crews.hours]
overtime_min = 60
spread_over_area = true

[crews.costs]
crew_cost_per_hour = 25  # the part that restoration bears; planned work bears the rest
standby_cost_per_hour = 9
callout_cost_per_hour = 160
travel_cost_per_hour = 30
material_cost = {{ LV = 400, MV = 2500, HV = 6000 }}
compensation_per_customer = 35
compensation_after_hours = 4

[crews.sweep]
max_standby_share = 0.5

[crews.organisations.current]
standby_count = {standby}

[crews.organisations.cooperating]
standby_count = {standby}
cross_border = true
mv_supports_hv = true

[crews.organisations.one_depot]
standby_count = {standby}
"""


@dataclass(frozen=True)
class _Kind:
    voltage_level: str
    per_1000_customers: float
    """In a year."""
    median_customers: float
    median_min: float
    cause: str | None = None


_KINDS = (
    _Kind("LV", 2.3, 13, 125),
    _Kind("MV", 0.2, 620, 95),
    _Kind("MV", 0.06, 620, 1.2, "automatic reclosure"),
    _Kind("LV", 0.9, 16, 170, "planned work"),
)


def _crews(utility: Utility) -> Contribution:
    # Crews pool their work as a utility grows, until each is as busy as it can be without long queues.
    mv_crews = 2 * max(2, round(0.1 * utility.size**0.57), utility.size // 1000)
    tables = {
        "incidents": _log(utility),
        "roads": _roads(utility.sites),
        "crews": _organisations(utility.sites, mv_crews),
    }
    standby = max(2, mv_crews // 3) + 1
    load_kw = round(utility.customers_served * _KW_PER_CUSTOMER)
    return Contribution(tables, _SETTINGS.format(standby=standby, connected_load_kw=load_kw))


def _log(utility: Utility) -> pd.DataFrame:
    random = utility.random("incidents")
    thousands_of_customer_years = utility.customers_served / 1000 * _LOG_DAYS / YEAR_DAYS
    parts = [
        _interruptions(utility, kind, random.poisson(kind.per_1000_customers * thousands_of_customer_years), random)
        for kind in _KINDS
    ]
    parts += [_storm(utility, random), _weakened_grid(utility, random), _unit_failures(utility, random)]
    log = pd.concat([part for part in parts if len(part)]).sort_values("start", ignore_index=True)
    is_switched = (log.voltage_level == "MV") & log.asset_id.isna() & (log.minutes > 5)
    mean_share = random.uniform(0.7, 0.9, len(log))
    takes_two = (log.repair_crews == 2).fillna(False)
    log.loc[takes_two, "minutes"] = [_by_day(row.start, row.minutes) for row in log[takes_two].itertuples()]
    minutes = log.minutes.round().clip(lower=1)
    started_at = log.start.dt.floor("min").dt.tz_localize(TIMEZONE, ambiguous=False, nonexistent="shift_forward")
    return log.drop(columns=["start", "minutes"]).assign(
        incident_id=[f"I{number + 1:06}" for number in log.index],
        started_at=started_at,
        ended_at=started_at + pd.to_timedelta(minutes, "min"),
        planned=log.cause == "planned work",
        power_kw=(log.customers * _KW_PER_CUSTOMER * random.lognormal(-0.03, 0.25, len(log))).round(1),
        customer_min=(log.customers * minutes * mean_share).round().where(is_switched),
    )[_COLUMNS]


_COLUMNS = [
    *("incident_id", "started_at", "ended_at", "site_id", "voltage_level", "planned", "cause", "asset_id"),
    *("customers", "customer_min", "power_kw", "power_at_risk_kw", "repair_crews"),
]


def _by_day(start: pd.Timestamp, minutes: float) -> float:
    """Only one HV crew is on call, so work for two goes on in normal hours alone."""
    times = pd.date_range(start, periods=14 * 1440, freq="min")
    is_normal = (times.day_of_week < 5) & np.isin(60 * times.hour + times.minute, range(450, 990))
    return float(np.searchsorted(np.cumsum(is_normal), minutes))


def _clock_hours(count: int, random: np.random.Generator) -> NDArray[np.float64]:
    """More goes wrong by day, when people dig and loads are high."""
    return np.where(random.random(count) < 0.45, random.uniform(7, 19, count), random.uniform(0, 24, count))


def _starts(count: int, random: np.random.Generator) -> pd.DatetimeIndex:
    return _LOG_BEGINS + pd.to_timedelta(
        24 * random.integers(_LOG_DAYS - 1, size=count) + _clock_hours(count, random), "h"
    )


def _interruptions(utility: Utility, kind: _Kind, count: int, random: np.random.Generator) -> pd.DataFrame:
    served = utility.positions.groupby("site_id").customers.sum()
    customers = np.ceil(random.lognormal(np.log(kind.median_customers), 0.8, count))
    start = _starts(count, random)
    if kind.cause == "planned work":
        start = start.normalize() - pd.offsets.BDay() + pd.offsets.BDay() + pd.Timedelta(hours=8, minutes=30)
    return pd.DataFrame(
        {
            "start": start,
            "minutes": random.lognormal(np.log(kind.median_min), 0.45, count),
            "site_id": random.choice(served.index.to_numpy(), count, p=served / served.sum()),
            "voltage_level": kind.voltage_level,
            "cause": kind.cause or random.choice(_CAUSES, count),
            "asset_id": None,
            "customers": np.minimum(customers, utility.customers_served).astype(int),
            "power_at_risk_kw": np.nan,
            "repair_crews": pd.array([None] * count, "Int64"),
        }
    )


def _storm(utility: Utility, random: np.random.Generator) -> pd.DataFrame:
    """Eight hours of falling trees, in which the smaller interruptions wait."""
    scale = (utility.size / 400) ** 0.5
    storm = pd.concat(
        _interruptions(utility, kind, round(count * scale), random)
        for kind, count in ((_Kind("MV", 0, 620, 190, "storm"), 5), (_Kind("LV", 0, 13, 480, "storm"), 16))
    )
    return storm.assign(start=_STORM_BEGINS + pd.to_timedelta(random.uniform(0, 8, len(storm)), "h"))


def _weakened_grid(utility: Utility, random: np.random.Generator) -> pd.DataFrame:
    """Faults in the primary substations, through which supply holds."""
    count = random.poisson(40 * _LOG_DAYS / YEAR_DAYS)
    units = utility.positions[utility.positions.asset_class == "power"].sample(count, replace=True, random_state=random)
    return pd.DataFrame(
        {
            "start": _starts(count, random),
            "minutes": random.lognormal(np.log(300), 0.6, count),
            "site_id": units.site_id.to_numpy(),
            "voltage_level": "HV",
            "cause": random.choice(["protection", "circuit breaker", "line trip"], count),
            "customers": 0,
            "power_at_risk_kw": (units.rated_kva.to_numpy() * random.uniform(0.4, 1.0, count)).round(),
            "repair_crews": pd.array(1 + (random.random(count) < 0.3), "Int64"),
        }
    )


def _unit_failures(utility: Utility, random: np.random.Generator) -> pd.DataFrame:
    """An incident for each failure in the register."""
    parts = [each.build(utility).tables for each in (LIVES, CABLES)]
    assets, events = (pd.concat(each[name] for each in parts) for name in ("assets", "events"))
    is_logged = events.date.between(_LOG_BEGINS, pd.Timestamp(AS_OF), inclusive="left")
    failures = events[events.event.isin(["failure", "repair"]) & is_logged].merge(assets, on="asset_id")
    count, is_power, is_cable = len(failures), failures.asset_class == "power", failures.asset_class == "cable"
    return failures[["site_id", "asset_id", "customers"]].assign(
        start=failures.date + pd.to_timedelta(_clock_hours(count, random), "h"),
        minutes=np.select([is_power, is_cable], [900, 72], 230) * random.lognormal(0, 0.3, count),
        voltage_level=np.where(is_power, "HV", "MV"),
        cause=np.where(is_cable, "cable fault", "transformer failure"),
        power_at_risk_kw=(0.8 * failures.rated_kva).where(is_power),
        repair_crews=pd.Series(2, failures.index, "Int64").where(is_power),
    )


def _roads(sites: pd.DataFrame) -> pd.DataFrame:
    """Main roads between neighbouring primaries, and slower ones from each district to its primary and neighbours."""
    east, north = sites.east_km.to_numpy(), sites.north_km.to_numpy()
    km = np.hypot(east[:, None] - east, north[:, None] - north)
    primaries = int((sites.kind == "primary").sum())
    feeding = pd.Index(sites.site_id).get_indexer(sites.primary)
    links = set()
    for site in range(len(sites)):
        is_primary = site < primaries
        nearest = np.argsort(km[site, :primaries] if is_primary else km[site])[1 : 5 if is_primary else 4]
        links |= {(min(site, other), max(site, other)) for other in (*nearest, feeding[site]) if other != site}
    one, other = np.array(sorted(links)).T
    speed_kmh = np.where(other < primaries, 65, 40)
    names = sites.site_id.to_numpy()
    travel_min = (1 + 60 * 1.2 * km[one, other] / speed_kmh).round(1)
    return pd.DataFrame({"from_site": names[one], "to_site": names[other], "travel_min": travel_min})


def _organisations(sites: pd.DataFrame, mv_crews: int) -> pd.DataFrame:
    """Today's two areas; the same crews helping each other; and the same number in one central depot."""
    primaries = sites[sites.kind == "primary"]
    mv = pd.concat(area.iloc[np.arange(mv_crews // 2) % len(area)] for _, area in primaries.groupby("area_id"))
    hv = primaries[:_HV_CREWS].assign(area_id=None)
    crews = pd.concat([mv.assign(skill="MV"), hv.assign(skill="HV")], ignore_index=True)
    crews = crews.assign(crew_id=[f"C{number + 1:03}" for number in crews.index], home_site=crews.site_id)
    crews = crews[["crew_id", "home_site", "skill", "area_id"]].assign(shifts="standby")
    central = crews.assign(home_site=primaries.site_id.iloc[0], area_id=None)
    named = {"current": crews, "cooperating": crews, "one_depot": central}
    return pd.concat(rows.assign(organisation=name) for name, rows in named.items())


CREWS = Part(_crews)
