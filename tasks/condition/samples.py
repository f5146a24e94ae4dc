"""Oil tests in order of unit and date, each with the unit that it was drawn from."""

import numpy as np
import pandas as pd

from gridkeeper.data.tables.condition import OIL_TESTS
from gridkeeper.models.arrays import DAYS_PER_YEAR
from gridkeeper.models.condition import GASES, GasSamples
from gridkeeper.tasks.runtime.context import StageInputs

GAS_COLUMNS = [f"{gas}_ppm" for gas in GASES]


def read_samples(inputs: StageInputs, register: pd.DataFrame) -> pd.DataFrame:
    """With `unit`, `age_years`, `in_service`, and the `asset_class` of a unit that the register has.

    Samples from before a unit's installation are another unit's, which had the id before it.
    """
    samples = inputs.read(OIL_TESTS)
    codes, ids = pd.factorize(samples.asset_id, sort=True)
    units = register.set_index("asset_id").reindex(ids)
    installed_on = units.installed_on.mask(units.age_assumed.fillna(True).astype(bool)).to_numpy("datetime64[D]")
    days = samples.date.to_numpy("datetime64[D]")
    age_years = (days - installed_on[codes]) / np.timedelta64(1, "D") / DAYS_PER_YEAR
    is_registered = units.asset_class.notna().to_numpy()[codes] & ~(age_years < 0)
    samples = samples.assign(
        unit=2 * codes + is_registered,
        age_years=np.where(is_registered, age_years, np.nan),
        asset_class=units.asset_class.array.take(np.where(is_registered, codes, -1), allow_fill=True),
        in_service=is_registered & units.ended_on.isna().to_numpy()[codes],
        # No oil breaks down at no voltage: a zero is a laboratory's blank.
        breakdown_kv=samples.breakdown_kv.where(samples.breakdown_kv > 0),
    )
    # Nor is any oil free of all gases.
    gases = [*GAS_COLUMNS, "o2_ppm", "n2_ppm"]
    samples.loc[(samples.co2_ppm == 0) & (samples.n2_ppm == 0) & (samples[gases].sum(axis=1) == 0), gases] = np.nan
    return _one_a_day(samples.take(np.lexsort((days, samples.unit))).reset_index(drop=True))


def _one_a_day(samples: pd.DataFrame) -> pd.DataFrame:
    """Gases and oil quality often come as separate reports, and a corrected report follows the first."""
    is_first = (samples.unit.diff() != 0) | (samples.date.diff() != pd.Timedelta(0))
    if is_first.all():
        return samples
    return samples.groupby(is_first.cumsum()).last().reset_index(drop=True)


def as_gas_samples(samples: pd.DataFrame) -> GasSamples:
    return GasSamples(
        samples.unit.to_numpy(np.int64),
        samples.date.to_numpy("datetime64[D]").astype(np.int64),
        samples[GAS_COLUMNS].to_numpy(float),
        (samples.o2_ppm / samples.n2_ppm.where(samples.n2_ppm > 0)).to_numpy(float),
        samples.age_years.to_numpy(float),
    )
