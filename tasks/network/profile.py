"""The year's demand, from `load_blocks` or `system_load`, else the buses' load alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridkeeper.data.settings.network import MAX_BLOCKS
from gridkeeper.data.tables.network import LOAD_BLOCKS, SYSTEM_LOAD
from gridkeeper.data.wording import figure
from gridkeeper.models.arrays import HOURS_PER_YEAR
from gridkeeper.models.network import LoadBlocks
from gridkeeper.tasks.runtime.context import StageContext
from gridkeeper.tasks.runtime.stage import refusal

_LEAST_COVERAGE = 0.9
_PLAUSIBLE_PEAK_PU = (0.75, 1.5)


@dataclass(frozen=True)
class Profile:
    blocks: LoadBlocks
    basis: str


def read_profile(context: StageContext, total_load_mw: float) -> Profile:
    given, series = context.read(LOAD_BLOCKS), context.read(SYSTEM_LOAD)
    if len(given):
        table, load_pu, hours = LOAD_BLOCKS, given.load_pu, given.hours
    elif len(series):
        series = series[series.timestamp > series.timestamp.max() - pd.Timedelta(hours=HOURS_PER_YEAR)]
        series = series.sort_values("timestamp")
        table, load_pu, hours = SYSTEM_LOAD, series.load_mw / total_load_mw, _hours_covered(series.timestamp)
    else:
        return Profile(LoadBlocks.of(), "snapshot")
    if not load_pu.any():
        raise refusal("holds no demand at all; correct or remove it", table)
    if abs(hours.sum() / HOURS_PER_YEAR - 1) > 1 - _LEAST_COVERAGE:
        context.warn(f"covers {hours.sum():,.0f} hours, which are taken to be typical of a whole year", table)
    if not _PLAUSIBLE_PEAK_PU[0] <= load_pu.max() <= _PLAUSIBLE_PEAK_PU[1]:
        message = f"peaks at {figure(load_pu.max())} times the buses' {figure(total_load_mw)} MW"
        context.warn(f"{message}, and their loads follow it; check its unit, and that it is this grid's demand", table)
    count = None if 0 < len(given) <= MAX_BLOCKS else context.settings.network.block_count
    return Profile(LoadBlocks.of(load_pu, hours, count), "profile")


def _hours_covered(timestamps: pd.Series) -> pd.Series:
    """A reading after a gap counts for no longer than the readings around it."""
    steps = timestamps.diff().bfill().fillna(pd.Timedelta(hours=1)) / pd.Timedelta(hours=1)
    return np.minimum(steps, steps.rolling(11, center=True, min_periods=1).median())
