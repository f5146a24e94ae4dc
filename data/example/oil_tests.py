"""Synthetic yearly oil samples of the example's power transformers.

Gases follow the condition that the nearest inspection found, and furfural follows age and load. One unit is given an
arcing fault in its last year.
"""

from datetime import date

import numpy as np
import pandas as pd

from gridkeeper.data.example.lives import CONDITIONS, LIVES
from gridkeeper.data.example.utility import AS_OF, YEAR_DAYS, Contribution, Part, Utility

_SAMPLES_BEGIN = date(2012, 1, 1)
_GASES = ["h2_ppm", "ch4_ppm", "c2h6_ppm", "c2h4_ppm", "c2h2_ppm", "co_ppm", "co2_ppm", "o2_ppm", "n2_ppm"]
_SOUND_PPM = np.array([16, 9, 7, 5, 0.1, 280, 2200, 3500, 58_000])
_HOT_SPOT_PPM = np.array([25, 60, 22, 55, 0, 60, 400, 0, 0])
_HOT_SPOT_BY_CONDITION = np.array([0, 1, 4])
_ARC_PPM = np.array([140, 35, 6, 60, 75, 0, 0, 0, 0])
_YEARS_TO_BUILD_UP = 3

_SETTINGS = """
[classes.power.oil]
grades = "with_inspections"

[classes.power.health]
inspection_factors = [1, 1.1, 1.4]
inspection_collars = [0.5, 3, 6.5]
"""


def _oil_tests(utility: Utility) -> Contribution:
    random = utility.random("oil tests")
    samples = _sampling_days(utility, random)
    count, unit = len(samples), pd.factorize(samples.asset_id)[0]
    severity = pd.Series(_HOT_SPOT_BY_CONDITION[samples.state]).groupby(unit)
    severity = severity.transform(lambda each: each.rolling(_YEARS_TO_BUILD_UP, min_periods=1).mean()).to_numpy()
    own = random.lognormal(0, 0.3, (unit.max() + 1, len(_GASES)))[unit]
    ppm = own * (_SOUND_PPM + severity[:, None] * _HOT_SPOT_PPM)
    ppm[random.choice(np.flatnonzero(samples.date.dt.year == AS_OF.year - 1))] += _ARC_PPM
    ppm = (ppm * random.lognormal(0, 0.04, ppm.shape)).round()
    age_years = ((samples.date - samples.installed_on).dt.days / YEAR_DAYS).to_numpy()
    wear = age_years / 60 * (0.5 + samples.peak_load_pu.to_numpy()) * own[:, 0]
    furfural_ppm = 10 ** (1.51 - 0.0035 * 1000 / (1 + 1.1 * wear))
    gases = pd.DataFrame(ppm.astype(int), columns=_GASES)
    report = samples[["asset_id", "date"]].assign(
        **gases.astype(str).mask(gases == 0, "<1"),
        moisture_ppm=((6 + 12 * wear) * random.lognormal(0, 0.15, count)).round(),
        acidity_mg_koh_per_g=((0.01 + 0.1 * wear) * random.lognormal(0, 0.1, count)).round(2),
        breakdown_kv=(74 - 16 * wear.clip(max=2) + random.normal(0, 3, count)).round(),
        furfural_ppm=np.where(samples.date.dt.year % 3 == 0, furfural_ppm.round(2), np.nan),
    )
    return Contribution({"oil_tests": report}, _SETTINGS)


def _sampling_days(utility: Utility, random: np.random.Generator) -> pd.DataFrame:
    """Each unit's samples in order of time, with its `state` then."""
    assets, events, inspections = (
        pd.DataFrame(rows) for rows in map(LIVES.build(utility).tables.get, ("assets", "events", "inspections"))
    )
    ends = events[events.event != "maintenance"].set_index("asset_id").date
    units = assets[assets.asset_class == "power"].merge(utility.positions[["position_id", "peak_load_pu"]])
    units = units.assign(day=random.integers(60, 300, len(units)), ended_on=ends.reindex(units.asset_id).to_numpy())
    years = pd.DataFrame({"year": pd.date_range(_SAMPLES_BEGIN, AS_OF, freq="YS", inclusive="left")})
    samples = units.merge(years, how="cross")
    samples["date"] = samples.year + pd.to_timedelta(samples.day + random.integers(-10, 11, len(samples)), "D")
    samples = samples[(samples.date > samples.installed_on) & ~(samples.date >= samples.ended_on)]
    samples, inspections = (
        each.astype({"date": "datetime64[s]"}).sort_values("date") for each in (samples, inspections)
    )
    samples = pd.merge_asof(samples, inspections, on="date", by="asset_id", direction="nearest")
    samples["state"] = pd.Index(CONDITIONS).get_indexer(samples.condition).clip(0)
    return samples.sort_values(["asset_id", "date"], ignore_index=True)


OIL_TESTS = Part(_oil_tests)
