"""The example's geography: its sites, and the positions in which transformers stand."""

import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

AS_OF = date(2026, 1, 1)
TIMEZONE = "Europe/Amsterdam"
PRIMARY_SUBSTATIONS = 14
METERED_SHARE = 0.25
YEAR_DAYS = 365.25
_CENTRE = (52.0, 5.6)
KM_PER_DEGREE = (111.2, 68.5)


@dataclass(frozen=True)
class Utility:
    seed: int
    sites: pd.DataFrame
    """The columns of `sites`, with `kind` (primary or district), `east_km`, `north_km` and the feeding `primary`."""
    positions: pd.DataFrame
    """position_id, asset_class, site_id, rated_kva, cooling, customers, and the true yearly `peak_load_pu`."""
    metered_share: float
    """Of the distribution transformers. Power transformers are all metered."""

    @property
    def size(self) -> int:
        return int((self.positions.asset_class == "distribution").sum())

    @property
    def customers_served(self) -> int:
        return int(self.positions.customers[self.positions.asset_class == "distribution"].sum())

    def random(self, purpose: str) -> np.random.Generator:
        """A stream per purpose, so that a change to one part leaves the others as they were."""
        return _stream(self.seed, purpose)


@dataclass(frozen=True)
class Contribution:
    tables: Mapping[str, pd.DataFrame | Iterable[pd.DataFrame]] = field(default_factory=dict)
    """Frames of one table are joined as CSV; a series of frames is one Parquet file, never all in memory."""
    settings: str = ""
    """Whole sections of `gridkeeper.toml`."""


@dataclass(frozen=True)
class Part:
    build: Callable[[Utility], Contribution]


def lay_out(distribution_transformers: int, seed: int = 1, metered_share: float = METERED_SHARE) -> Utility:
    """The primary substations are the same at any size; the districts around them multiply."""
    primaries = _primaries(_stream(seed, "primaries"))
    districts = _districts(primaries, int(np.clip(distribution_transformers // 10, 1, 308)), _stream(seed, "districts"))
    sites = pd.concat([primaries, districts], ignore_index=True)
    sites["latitude"] = (_CENTRE[0] + sites.north_km / KM_PER_DEGREE[0]).round(5)
    sites["longitude"] = (_CENTRE[1] + sites.east_km / KM_PER_DEGREE[1]).round(5)
    positions = [
        _distribution_positions(districts, distribution_transformers, _stream(seed, "distribution")),
        _power_positions(primaries, _stream(seed, "power")),
    ]
    return Utility(seed, sites, pd.concat(positions, ignore_index=True), metered_share)


def _stream(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def _primaries(random: np.random.Generator) -> pd.DataFrame:
    number = np.arange(PRIMARY_SUBSTATIONS)
    # A sunflower spiral spreads them evenly over a disc.
    radius_km, angle = 32 * np.sqrt((number + 0.5) / PRIMARY_SUBSTATIONS), number * 2.39996
    east_km, north_km = radius_km * np.array([np.cos(angle), np.sin(angle)]) + random.normal(0, 1.5, (2, len(number)))
    names = [f"P{each + 1:02}" for each in number]
    return pd.DataFrame(
        {
            "site_id": names,
            "kind": "primary",
            "primary": names,
            "east_km": east_km,
            "north_km": north_km,
            "owner": np.where(east_km < 0, "west", "east"),
            "area_id": np.where(north_km < 0, "south", "north"),
        }
    )


def _districts(primaries: pd.DataFrame, count: int, random: np.random.Generator) -> pd.DataFrame:
    districts = primaries.iloc[np.arange(count) % len(primaries)].reset_index(drop=True)
    return districts.assign(
        site_id=[f"D{each + 1:03}" for each in range(count)],
        kind="district",
        east_km=districts.east_km + random.normal(0, 4, count),
        north_km=districts.north_km + random.normal(0, 4, count),
    )


def _distribution_positions(districts: pd.DataFrame, count: int, random: np.random.Generator) -> pd.DataFrame:
    rated_kva = random.choice([160, 250, 400, 630, 1000], count, p=[0.1, 0.25, 0.35, 0.25, 0.05])
    peak_load_pu = np.clip(random.lognormal(np.log(0.68), 0.3, count), 0.2, 1.45)
    peak_kw_per_customer = random.uniform(1.3, 2.4, count)
    return pd.DataFrame(
        {
            "position_id": [f"DS{each + 1:05}" for each in range(count)],
            "asset_class": "distribution",
            "site_id": random.choice(districts.site_id.to_numpy(), count),
            "rated_kva": rated_kva,
            "cooling": "ONAN",
            "customers": np.ceil(rated_kva * peak_load_pu / peak_kw_per_customer).astype(int),
            "peak_load_pu": peak_load_pu,
        }
    )


def _power_positions(primaries: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Two like units per substation. Growth has taken some past the load that one can carry alone."""
    sites = np.repeat(primaries.site_id.to_numpy(), 2)
    return pd.DataFrame(
        {
            "position_id": [f"{site}-T{number % 2 + 1}" for number, site in enumerate(sites)],
            "asset_class": "power",
            "site_id": sites,
            "rated_kva": np.repeat(random.choice([10_000, 16_000, 25_000], len(primaries), p=[0.4, 0.4, 0.2]), 2),
            "cooling": "ONAF",
            "customers": 0,
            "peak_load_pu": np.repeat(random.uniform(0.35, 0.62, len(primaries)), 2),
        }
    )


def _sites(utility: Utility) -> Contribution:
    return Contribution({"sites": utility.sites[["site_id", "latitude", "longitude", "owner", "area_id"]]})


SITES = Part(_sites)
