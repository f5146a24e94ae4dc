"""The example's weather, its metered loads, and the customers and cables behind every distribution transformer."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import lfilter

from gridkeeper.data.example.feeders import lay_feeders
from gridkeeper.data.example.utility import AS_OF, TIMEZONE, Contribution, Part, Utility

Series = NDArray[np.float64]

_STEPS = 365 * 96
_METERS_PER_FRAME = 30
_WITH_TOP_OIL = 2
_SCATTER = {"distribution": 0.07, "power": 0.025}
# Shares of a position's energy by profile, and how common that kind of position is. Generation counts against it.
_MIXES = pd.DataFrame(
    [(0.9, 0.1, 0, 0), (0.85, 0.15, 0, -0.15), (0.7, 0.05, 0.25, -0.25), (0.6, 0.4, 0, -0.05), (0.2, 0.8, 0, 0)],
    columns=["household", "business", "heat_pump", "solar"],
)
_MIX_ODDS = (0.3, 0.3, 0.1, 0.2, 0.1)
_POWER_MIX = 3

_SETTINGS = """
[ageing]
load_growth_per_year = 0.015

[classes.distribution.thermal]
standard = "iec"
ambient_offset_k = 10  # they stand in kiosks

[classes.power.thermal]
standard = "iec"
"""


@dataclass(frozen=True)
class _Year:
    ends: pd.DatetimeIndex
    temperature_c: Series
    profiles: pd.DataFrame
    """A column for each, with a mean of 1."""


def _loads(utility: Utility) -> Contribution:
    year, positions = _year(utility.random("weather")), utility.positions
    mix = utility.random("load mixes").choice(len(_MIXES), len(positions), p=_MIX_ODDS)
    positions = positions.assign(mix=np.where(positions.asset_class == "power", _POWER_MIX, mix))
    shapes = _MIXES.to_numpy() @ year.profiles[_MIXES.columns].to_numpy().T
    fed = positions[positions.asset_class == "distribution"]
    random = utility.random("scatter")
    noise = 0.8 * _spells(random, 16 * _STEPS, 4) + 0.6 * _spells(random, 16 * _STEPS, 96)
    factors = {name: np.exp(scatter * noise) for name, scatter in _SCATTER.items()}
    peak_to_mean = np.abs(shapes[:, None] * factors["distribution"].reshape(-1, _STEPS)).max(axis=2).mean(axis=1)
    mean_kw = fed.rated_kva * fed.peak_load_pu / peak_to_mean[fed.mix]
    is_sampled = np.diff(np.floor(np.arange(-1, len(positions)) * utility.metered_share + 1e-9)) > 0
    metered = positions[is_sampled | (positions.asset_class == "power")]
    energy_kwh = _MIXES.loc[fed.mix].set_axis(fed.index).mul(mean_kw * 8760, axis=0)
    customers, cables = lay_feeders(utility, fed, energy_kwh)
    hourly = slice(3, None, 4)
    profiles = year.profiles.round(4).assign(timestamp=year.ends)
    tables = {
        "ambient": pd.DataFrame({"timestamp": year.ends[hourly], "temperature_c": year.temperature_c[hourly].round(1)}),
        "profiles": [profiles.melt("timestamp", var_name="profile_id", value_name="relative_load")],
        "customers": customers,
        "cables": cables,
        "loads": _readings(metered[:-_WITH_TOP_OIL], year, shapes, factors, utility.random("readings")),
        "loads/with-top-oil": _with_top_oil(metered[-_WITH_TOP_OIL:], year, shapes, factors, utility.random("top oil")),
    }
    return Contribution(tables, _SETTINGS)


def _year(random: np.random.Generator) -> _Year:
    """A mild coastal climate with spells of warmth, cold and cloud, and the load shapes that go with it."""
    ends = pd.date_range(end=pd.Timestamp(AS_OF, tz=TIMEZONE).tz_convert("UTC"), periods=_STEPS, freq="15min")
    clock = (ends - pd.Timedelta(minutes=7.5)).tz_convert(TIMEZONE)
    hour, is_workday = (clock.hour + clock.minute / 60).to_numpy(), clock.day_of_week < 5
    turn = 2 * np.pi * clock.day_of_year.to_numpy() / 365
    sun_angle = 2 * np.pi * ((ends.hour + ends.minute / 60).to_numpy() - 11.75) / 24
    declination, latitude = -0.409 * np.cos(turn + 0.17), np.radians(52)
    sun = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(sun_angle)
    clear = np.clip(0.6 + 0.3 * _spells(random, _STEPS, 96), 0.1, 1)
    winter = np.cos(turn - 0.35)
    daily_k = (4.5 - 2.5 * winter) * clear * np.cos(sun_angle - 0.7)
    temperature_c = 10.7 - 7.3 * winter + 3.2 * _spells(random, _STEPS, 4 * 96) + daily_k

    def around(centre_h: float, width_h: float) -> Series:
        return np.asarray(np.exp(-0.5 * (((hour - centre_h + 12) % 24 - 12) / width_h) ** 2))

    daytime = np.where(is_workday, 0.25 * around(7.5, 1) + 0.3 * around(13, 3.5), 0.5 * around(12.5, 3.5))
    is_open = np.where(is_workday, 1, np.where(clock.day_of_week == 5, 0.45, 0.1)) / (1 + ((hour - 12.8) / 5) ** 8)
    profiles = pd.DataFrame(
        {
            "household": (0.45 + daytime + (0.8 + 0.25 * winter) * around(19, 2.2)) * (1 + 0.15 * winter),
            "business": (0.5 + is_open) * (1 + 0.08 * winter + 0.025 * np.maximum(temperature_c - 20, 0)),
            "heat_pump": 1 + np.maximum(15 - temperature_c, 0) * (0.8 + 0.4 * around(7, 2.5)),
            "solar": np.maximum(sun, 0) * clear,
        }
    )
    return _Year(ends, temperature_c, profiles / profiles.mean())


def _spells(random: np.random.Generator, length: int, memory_steps: float) -> Series:
    """Noise of variance 1 that changes over so many steps."""
    kept = np.exp(-1 / memory_steps)
    return np.asarray(lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(length)))


def _readings(
    metered: pd.DataFrame, year: _Year, shapes: Series, factors: dict[str, Series], random: np.random.Generator
) -> Iterator[pd.DataFrame]:
    """Each meter scatters about its profiles by its own stretch of one long noise, and a few have a fault."""
    for first in range(0, len(metered), _METERS_PER_FRAME):
        meters = metered[first : first + _METERS_PER_FRAME]
        load_kw = np.empty((len(meters), _STEPS))
        for row, meter in zip(load_kw, meters.itertuples(), strict=True):
            np.multiply(shapes[meter.mix], factors[meter.asset_class][random.integers(15 * _STEPS) :][:_STEPS], out=row)
            row *= meter.rated_kva * meter.peak_load_pu / max(row.max(), -row.min())
            _spoil(row, meter.rated_kva, random)
        yield pd.DataFrame(
            {
                "asset_id": pd.Categorical.from_codes(
                    np.arange(len(meters), dtype=np.int8).repeat(_STEPS), meters.position_id
                ),
                "timestamp": pd.DatetimeIndex(
                    np.tile(year.ends.as_unit("us").asi8, len(meters)), dtype="datetime64[us, UTC]"
                ),
                "load_kw": load_kw.round(1, out=load_kw).ravel(),
            },
            copy=False,
        )


def _with_top_oil(
    metered: pd.DataFrame, year: _Year, shapes: Series, factors: dict[str, Series], random: np.random.Generator
) -> pd.DataFrame:
    """One substation's units also report their top oil. They run warmer and more slowly than is typical."""
    (readings,) = _readings(metered, year, shapes, factors, random)
    load_pu = readings.load_kw.to_numpy().reshape(len(metered), -1) / metered.rated_kva.to_numpy()[:, None]
    aim_c, kept = year.temperature_c + 60 * ((1 + 5 * load_pu**2) / 6) ** 0.85, np.exp(-15 / 110)
    top_oil_c = lfilter([1 - kept], [1, -kept], aim_c, zi=kept * aim_c[:, :1])[0].ravel()
    return readings.assign(top_oil_c=(top_oil_c + random.normal(0, 0.5, len(top_oil_c))).round(1))


def _spoil(load_kw: Series, rated_kva: float, random: np.random.Generator) -> None:
    fault, at = random.random(), random.integers(1, _STEPS - 1000)
    if fault < 0.02:
        load_kw[at : at + random.integers(200, 900)] = 0
    elif fault < 0.04:
        load_kw[at] = 10 * rated_kva


LOADS = Part(_loads)
