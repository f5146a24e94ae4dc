"""Temperatures and ageing under a grown load, from runs at a few multiples of the load as it was."""

import math
from collections.abc import Iterator

import numpy as np

from gridkeeper.models.ageing.kernels import LOAD_SCALES
from gridkeeper.models.ageing.paper import Paper, ageing_rate, equivalent_hot_spot_c
from gridkeeper.models.ageing.seasons import yearly_mean
from gridkeeper.models.arrays import Flags, Floats, Ints, RecordArray

# Temperature is nearly straight in this power of the load.
_STRAIGHTENING = 1.6
# Far beyond what a transformer survives. It keeps decades of steep growth finite.
_HOTTEST_FORECAST_C = 300.0


def temperature_at_scale(at_scales_c: Floats, load_scale: Floats) -> Floats:
    """From a row of temperatures at LOAD_SCALES for each unit: a cubic between them, and a power law beyond."""
    order = np.argsort(LOAD_SCALES)
    knots, known_c = np.array(LOAD_SCALES)[order], at_scales_c[:, order]
    within = np.clip(load_scale, knots[0], knots[-1])
    cubic_c = np.zeros(len(load_scale))
    for knot, column in zip(knots, known_c.T, strict=True):
        cubic_c += column * math.prod((within - other) / (knot - other) for other in knots if other != knot)
    slopes = np.diff(known_c) / np.diff(knots**_STRAIGHTENING)
    beyond = load_scale**_STRAIGHTENING - within**_STRAIGHTENING
    return np.asarray(cubic_c + beyond * np.where(beyond < 0, slopes[:, 0], slopes[:, -1]))


def ageing_at_scale(at_scales: Floats, load_scale: Floats, paper: Paper) -> Floats:
    """From a row of ageing factors at LOAD_SCALES for each unit, by way of their equivalent temperatures."""
    known_c = equivalent_hot_spot_c(at_scales, paper)
    hottest_c = np.maximum(known_c[:, 0], _HOTTEST_FORECAST_C)
    # A factor too high for float32 bends the cubic; more load still never cools, nor less load heats.
    coolest_c = np.where(load_scale >= 1, known_c[:, 0], -100.0)
    hottest_c = np.where(load_scale <= 1, known_c[:, 0], hottest_c)
    return ageing_rate(np.clip(temperature_at_scale(known_c, load_scale), coolest_c, hottest_c), paper)


def forecast(
    months: RecordArray,
    latest: Ints,
    growth_per_year: Floats,
    has_normal_paper: Flags,
    index: Floats,
    years: int,
    this_month: int,
) -> Iterator[dict[str, Floats]]:
    """Each year's figures per unit: its `latest` row of `months` for each calendar month, grown by whole years."""
    has, heat = latest >= 0, months["heat"]
    rows, unit = latest[has], np.nonzero(has)[0]
    covered_s, factors, peaks_c = np.zeros(has.shape), np.zeros(has.shape), np.full(has.shape, -np.inf)
    covered_s[has] = months["quality"]["covered_s"][rows]
    factors_at_scales, peaks_at_scales_c = heat["aged_s"][rows] / covered_s[has, None], heat["peak_hot_spot_c"][rows]
    peak_load_pu = np.where(has, heat["peak_load_pu"][latest], 0).max(axis=1).astype(float)
    years_old = np.maximum(this_month - 1 - months["month"][latest.max(axis=1)], 0) // 12
    is_normal = has_normal_paper[unit]
    for year in range(1, years + 1):
        scale = (1 + growth_per_year) ** (year + years_old)
        grown = np.empty(len(rows))
        grown[is_normal] = ageing_at_scale(factors_at_scales[is_normal], scale[unit[is_normal]], "normal")
        grown[~is_normal] = ageing_at_scale(factors_at_scales[~is_normal], scale[unit[~is_normal]], "upgraded")
        factors[has], peaks_c[has] = grown, temperature_at_scale(peaks_at_scales_c, scale[unit])
        yield {
            "ageing_factor": yearly_mean(factors, covered_s, index),
            "load_scale": scale,
            "peak_load_pu": peak_load_pu * scale,
            "peak_hot_spot_c": peaks_c.max(axis=1),
        }
