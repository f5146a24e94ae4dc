"""The thermal model's inner loops.

A block of readings that fits the first-level cache goes through three passes: the temperatures that each load would
lead to (vector instructions, float32), the lags towards them (serial, float64, so that short steps lose nothing), and
the ageing and its totals (vector instructions). Powers go through the logarithm and exponential below, because calls
to the maths library would keep the compiler from using vectors.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32

from gridkeeper.models.arrays import Floats, Ints, Record, RecordArray, Singles
from gridkeeper.models.kernels import kernel

LOAD_SCALES = (1.0, 0.75, 1.35, 1.8)
"""Every load is also run at these multiples, between which a forecast under any growth is interpolated."""

CONSTANTS = np.dtype(
    [
        (name, "f4")
        for name in (
            "top_oil_rise_k",
            "hot_spot_gradient_k",
            "loss_ratio",
            "oil_exponent",
            "winding_exponent",
            "oil_lag_s",
            "winding_lag_s",
            "flow_lag_s",
            "k21",
            "ambient_in_oil",
            "ambient_offset_k",
            "top_oil_limit_c",
            "hot_spot_limit_c",
            "paper_rated_c",
            "paper_doubling_k",
            "paper_slope",
            "fans_off_rise_k",  # at the full rating; 0 for a unit whose cooling does not switch
            "fans_off_exponent",
            "fans_off_lag_s",
            "fans_on_c",
        )
    ]
)
HEAT = np.dtype(
    [
        ("lags", "f8", 6),  # winding, oil flow, and the oil at each load scale, at the period's end
        ("aged_s", "f8", 4),
        ("above_rating_s", "f8"),
        ("above_top_oil_limit_s", "f8"),
        ("above_hot_spot_limit_s", "f8"),
        ("peak_hot_spot_c", "f4", 4),
        ("peak_top_oil_c", "f4"),
        ("peak_load_pu", "f4"),
    ]
)

_BLOCK = 512
_WORK_SHAPE = (6, _BLOCK + 80)  # the spare columns keep the rows off the same cache sets
_LOWEST = i32(-(2**31))
_REORDER = {"contract", "reassoc", "nnan", "ninf", "nsz"}
_LN2 = math.log(2)
_LOG_TERMS = tuple(f32(2 / _LN2 / power) for power in (1, 3, 5, 7))
_EXP_TERMS = tuple(f32(_LN2**power / math.factorial(power)) for power in range(7))
_ROOT_HALF_BITS = 0x3F3504F3


@kernel(fastmath=_REORDER, forceinline=True)
def _power(base: f32, exponent: f32) -> f32:
    bits = f32(base).view(i32)
    doublings = i32(i32(bits - _ROOT_HALF_BITS) >> 23)
    mantissa = i32(bits - (doublings << 23)).view(f32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    c, z = _LOG_TERMS, s * s
    return _exp2(exponent * (f32(doublings) + s * (c[0] + z * (c[1] + z * (c[2] + z * c[3])))))


@kernel(fastmath=_REORDER, forceinline=True)
def _exp2(x: f32) -> f32:
    x = min(max(x, f32(-100)), f32(100))
    biased = i32(x + f32(127.5))
    c, r = _EXP_TERMS, x - f32(i32(biased - 127))
    series = c[0] + r * (c[1] + r * (c[2] + r * (c[3] + r * (c[4] + r * (c[5] + r * c[6])))))
    return f32(series * i32(biased << 23).view(f32))


@kernel(forceinline=True)
def _rank(bits: i32) -> i32:
    """From a float's bits to an integer of the same order, and back: only a maximum of integers gets vectors."""
    return i32(bits ^ ((bits >> 31) & 0x7FFFFFFF))


@kernel(fastmath=_REORDER)
def _aim_windings(load_pu: Singles, unit: Record, rises: Singles) -> None:
    gradient_k, exponent = unit["hot_spot_gradient_k"], unit["winding_exponent"]
    for at in range(len(load_pu)):
        rises[at] = gradient_k * _power(abs(load_pu[at]), exponent)


@kernel(fastmath=_REORDER)
def _aim_oil(load_pu: Singles, ambient_c: Singles, scale: float, unit: Record, oil: Singles) -> None:
    idle = f32(1) / (f32(1) + unit["loss_ratio"])
    loaded = f32(scale * scale) * unit["loss_ratio"] * idle
    rise_k, exponent, in_oil = unit["top_oil_rise_k"], unit["oil_exponent"], unit["ambient_in_oil"]
    for at in range(len(load_pu)):
        oil[at] = rise_k * _power(idle + loaded * load_pu[at] * load_pu[at], exponent) + in_oil * ambient_c[at]


@kernel(fastmath={"contract"})
def _follow(step_s: Singles, unit: Record, lags: Floats, work: Singles, all_scales: np.bool_) -> None:
    """Turns the targets in `work` into the lags' exact responses. Being independent, the chains overlap in the CPU."""
    winding, flow, oil, oil_1, oil_2, oil_3 = lags[0], lags[1], lags[2], lags[3], lags[4], lags[5]
    known_step_s = f32(-1)
    oil_left = winding_left = flow_left = 0.0
    for at in range(len(step_s)):
        if step_s[at] != known_step_s:
            known_step_s = step_s[at]
            oil_left = math.exp(-np.float64(known_step_s) / unit["oil_lag_s"])
            winding_left = math.exp(-np.float64(known_step_s) / unit["winding_lag_s"])
            flow_left = math.exp(-np.float64(known_step_s) / unit["flow_lag_s"])
        work[1, at] = flow = flow * flow_left + work[0, at] * (1 - flow_left)
        work[0, at] = winding = winding * winding_left + work[0, at] * (1 - winding_left)
        work[2, at] = oil = oil * oil_left + work[2, at] * (1 - oil_left)
        if all_scales:
            work[3, at] = oil_1 = oil_1 * oil_left + work[3, at] * (1 - oil_left)
            work[4, at] = oil_2 = oil_2 * oil_left + work[4, at] * (1 - oil_left)
            work[5, at] = oil_3 = oil_3 * oil_left + work[5, at] * (1 - oil_left)
    lags[0], lags[1], lags[2], lags[3], lags[4], lags[5] = winding, flow, oil, oil_1, oil_2, oil_3


@kernel(fastmath={"contract"})
def _follow_with_fans(
    load_pu: Singles, ambient_c: Singles, step_s: Singles, scale: float, unit: Record, oil: float, to_oil: Singles
) -> float:
    """The oil under a thermostat: the fans are off below their set point, on above it, and else hold the oil at it."""
    idle = f32(1) / (f32(1) + unit["loss_ratio"])
    loaded, in_oil = f32(scale * scale) * unit["loss_ratio"] * idle, unit["ambient_in_oil"]
    known_step_s, on_left, off_left = f32(-1), 0.0, 0.0
    for at in range(len(step_s)):
        if step_s[at] != known_step_s:
            known_step_s = step_s[at]
            on_left = math.exp(-np.float64(known_step_s) / unit["oil_lag_s"])
            off_left = math.exp(-np.float64(known_step_s) / unit["fans_off_lag_s"])
        losses, air_c = idle + loaded * load_pu[at] * load_pu[at], in_oil * ambient_c[at]
        on_aim = unit["top_oil_rise_k"] * _power(losses, unit["oil_exponent"]) + air_c
        off_aim = unit["fans_off_rise_k"] * _power(losses, unit["fans_off_exponent"]) + air_c
        on, off = oil * on_left + on_aim * (1 - on_left), oil * off_left + off_aim * (1 - off_left)
        set_point = np.float64(unit["fans_on_c"] - unit["ambient_offset_k"] - ambient_c[at] + air_c)
        to_oil[at] = oil = on if on >= set_point else min(off, set_point)
    return oil


@kernel()
def _heat_oil(
    load_pu: Singles, ambient_c: Singles, step_s: Singles, unit: Record, lags: Floats, work: Singles, rungs: np.int64
) -> None:
    """Fills `work` with the lags at the first so many load scales."""
    _aim_windings(load_pu, unit, work[0])
    for rung in range(rungs):
        _aim_oil(load_pu, ambient_c, LOAD_SCALES[rung], unit, work[2 + rung])
    oil_before = lags[2], lags[3], lags[4], lags[5]
    _follow(step_s, unit, lags, work, np.bool_(rungs > 1))
    for rung in range(rungs if unit["fans_off_rise_k"] else 0):
        scale, oil = LOAD_SCALES[rung], oil_before[rung]
        lags[2 + rung] = _follow_with_fans(load_pu, ambient_c, step_s, scale, unit, oil, work[2 + rung])


@kernel()
def _shift_to_measured(measured_c: Singles, ambient_c: Singles, unit: Record, work: Singles) -> None:
    """Where the top oil was measured, the oil at every load scale is moved by the model's error."""
    at_once = f32(1) - unit["ambient_in_oil"]
    for at in range(len(measured_c)):
        if not math.isnan(measured_c[at]):
            error_k = measured_c[at] - (work[2, at] + at_once * ambient_c[at] + unit["ambient_offset_k"])
            for rung in range(len(LOAD_SCALES)):
                work[2 + rung, at] += error_k


@kernel(fastmath=_REORDER)
def _age(
    work: Singles,
    rung: np.int64,
    ambient_c: Singles,
    covered_s: Singles,
    unit: Record,
    top_oil: Singles,
    hot_spot: Singles,
) -> tuple[f32, f32]:
    """Fills in the temperatures at one load scale; returns the ageing in seconds and the peak hot spot."""
    gain = _power(f32(LOAD_SCALES[rung]), unit["winding_exponent"])
    of_winding, of_flow = gain * unit["k21"], gain * (unit["k21"] - f32(1))
    at_once, offset_k = f32(1) - unit["ambient_in_oil"], unit["ambient_offset_k"]
    rated_c, doubling_k, slope = unit["paper_rated_c"], unit["paper_doubling_k"], unit["paper_slope"]
    winding, flow, oil = work[0], work[1], work[2 + rung]
    aged_s, peak = f32(0), _LOWEST
    for at in range(len(ambient_c)):
        top_oil[at] = oil_c = oil[at] + at_once * ambient_c[at] + offset_k
        hot_spot[at] = spot_c = oil_c + of_winding * winding[at] - of_flow * flow[at]
        aged_s += covered_s[at] * _exp2((spot_c - rated_c) / (doubling_k + slope * spot_c))
        peak = max(peak, _rank(f32(spot_c).view(i32)))
    return aged_s, i32(_rank(peak)).view(f32)


@kernel(fastmath=_REORDER)
def _exceedance(values: Singles, limit: f32, covered_s: Singles) -> tuple[f32, f32]:
    above_s, peak = f32(0), _LOWEST
    for at in range(len(covered_s)):
        value, seconds = values[at], covered_s[at]
        above_s += seconds if value > limit else f32(0)
        peak = max(peak, _rank(f32(value).view(i32)))
    return above_s, i32(_rank(peak)).view(f32)


@kernel()
def trace(
    load_pu: Singles,
    ambient_c: Singles,
    step_s: Singles,
    unit: Record,
    lags: Floats,
    top_oil_c: Singles,
    hot_spot_c: Singles,
) -> float:
    """Fills in one unit's temperatures and advances its lags; returns its ageing in seconds."""
    work = np.empty(_WORK_SHAPE, f32)
    aged_s = np.float64(0)
    for first in range(0, len(load_pu), _BLOCK):
        block = slice(first, first + _BLOCK)
        _heat_oil(load_pu[block], ambient_c[block], step_s[block], unit, lags, work, np.int64(1))
        aged_s += _age(work, np.int64(0), ambient_c[block], step_s[block], unit, top_oil_c[block], hot_spot_c[block])[0]
    return aged_s


@kernel()
def total_periods(
    load_pu: Singles,
    ambient_c: Singles,
    step_s: Singles,
    covered_s: Singles,
    measured_oil_c: Singles,
    bounds: Ints,
    units: RecordArray,
    lags: Floats,
    totals: RecordArray,
) -> None:
    """Adds to `totals[unit, period]` the readings from `bounds[unit, period]` to the next bound, and advances lags."""
    work = np.empty(_WORK_SHAPE, f32)
    top_oil_c, hot_spot_c = np.empty(_BLOCK, f32), np.empty(_BLOCK, f32)
    for number in range(len(units)):
        unit = units[number]
        for period in range(totals.shape[1]):
            total, end = totals[number, period], bounds[number, period + 1]
            for first in range(bounds[number, period], end, _BLOCK):
                block = slice(first, min(first + _BLOCK, end))
                load, ambient, covered = load_pu[block], ambient_c[block], covered_s[block]
                _heat_oil(load, ambient, step_s[block], unit, lags[number], work, np.int64(len(LOAD_SCALES)))
                _shift_to_measured(measured_oil_c[block], ambient, unit, work)
                # Backwards, which leaves the temperatures of the load as it was.
                for rung in range(len(LOAD_SCALES) - 1, -1, -1):
                    aged_s, peak = _age(work, np.int64(rung), ambient, covered, unit, top_oil_c, hot_spot_c)
                    total["aged_s"][rung] += aged_s
                    total["peak_hot_spot_c"][rung] = max(total["peak_hot_spot_c"][rung], peak)
                total["above_hot_spot_limit_s"] += _exceedance(hot_spot_c, unit["hot_spot_limit_c"], covered)[0]
                above_s, peak = _exceedance(top_oil_c, unit["top_oil_limit_c"], covered)
                total["above_top_oil_limit_s"] += above_s
                total["peak_top_oil_c"] = max(total["peak_top_oil_c"], peak)
                above_s, peak = _exceedance(load, f32(1), covered)
                total["above_rating_s"] += above_s
                total["peak_load_pu"] = max(total["peak_load_pu"], peak)
            for lag in range(lags.shape[1]):
                total["lags"][lag] = lags[number, lag]
