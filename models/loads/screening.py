"""Which readings to believe, and how much time each of them covers.

A period is judged from its own readings and the record of the period before, never from later ones. So a finished
month stays as it is, and a series can be taken up again at any month.
"""

from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Floats, Ints, Record, RecordArray, Singles
from gridkeeper.models.kernels import kernel
from gridkeeper.models.loads.packing import Readings

QUALITY = np.dtype(
    [
        ("from_us", "i8"),
        ("until_us", "i8"),
        ("covered_s", "f8"),
        ("dead_s", "f8"),
        ("flat_s", "f8"),
        ("readings", "i4"),
        ("spikes", "i4"),
        ("catch_ups", "i8"),
        # The rest is what the next period needs to know.
        ("believed_until_us", "i8"),
        ("usual_step_s", "f8"),  # 0 while there has been one reading only
        ("longest_step_s", "f8"),
        ("last_kva", "f4"),
        ("repeats", "i4"),  # of that last value; 0 before the first reading
        ("changes", "i4"),
        ("is_warm", "i4"),
    ]
)
UNKNOWN_STEP_S = 1.0
"""What a series' first reading covers if it is alone in its period; the caller rescales it by a later step."""

_SAMPLED_STEPS = 48
_STEPS_TO_JUDGE_BY = 8
_GAP_RATIO = 1.5
_STEPS_OF_A_NEW_CADENCE = 12
_SPIKE_RATIO = 3.0
_SPIKE_STEP_S = 3600.0
_LEAST_REPEATS = 4
_CHANGES_OF_A_LIVE_METER = 24
_IMPOSSIBLE_SHARE = 0.1
_SHORT_RUN_S, _SHORT_RUN_READINGS = 4 * 3600.0, 8
_RESTLESS_SHARE = 0.9
_DAYS_PER_SHORT_RUN = 4
_NEAR_SATURATION = 0.8
_CATCH_UP_RATIO, _CATCH_UP_TOLERANCE = 1.5, 0.25


@dataclass(frozen=True)
class ScreeningRules:
    longest_step_s: float
    flat_run_s: float
    spike_load_pu: float
    max_load_pu: float


@dataclass(frozen=True)
class Screened:
    """The readings that are believed, with a QUALITY record for each series and period."""

    times_us: Floats
    load_pu: Singles
    step_s: Singles
    covered_s: Singles
    bounds: Ints
    quality: RecordArray


def screen(readings: Readings, rated_kva: Floats, rules: ScreeningRules, before: RecordArray) -> Screened:
    """`before` holds each series' record of the period before, or zeros."""
    size = len(readings.kva)
    quality = np.zeros((len(rated_kva), readings.bounds.shape[1] - 1), QUALITY)
    quality["usual_step_s"], quality["longest_step_s"] = _cadences_s(readings)
    series = np.empty(size), np.empty(size, np.float32), np.empty(size, np.float32), np.empty(size, np.float32)
    bounds = np.empty_like(readings.bounds)
    limits = np.array([rules.longest_step_s, rules.flat_run_s, rules.spike_load_pu, rules.max_load_pu], float)
    given = readings.times_us, readings.kva, readings.bounds, rated_kva.astype(np.float32)
    _screen(*given, limits, before.copy(), quality, *series, bounds)
    return Screened(*series, bounds, quality)


def _cadences_s(readings: Readings) -> tuple[Floats, Floats]:
    """Each period's usual step and the longest that is no gap, from a sample of its steps; 0 where it has none.

    Gaps only lengthen steps, so a regular meter shows in the short ones: many lie near the lower quartile.
    """
    counts = np.diff(readings.bounds)
    usual_s, longest_s = np.zeros(counts.shape), np.zeros(counts.shape)
    has_steps = counts > 1
    # The golden ratio spreads the sample without falling in step with a daily pattern.
    spread = np.arange(_SAMPLED_STEPS) * (np.sqrt(5) - 1) / 2 % 1
    picks = readings.bounds[:, :-1][has_steps, None] + (spread * (counts[has_steps, None] - 1)).astype(int)
    steps_s = np.sort(readings.times_us[picks + 1] - readings.times_us[picks], axis=1) / 1e6
    short_s, middle_s, long_s = (steps_s[:, _SAMPLED_STEPS * quartile // 4] for quartile in (1, 2, 3))
    is_regular = (np.abs(steps_s / short_s[:, None] - 1) < 0.05).mean(axis=1) >= 0.4
    usual_s[has_steps] = np.where(is_regular, short_s, middle_s)
    longest_s[has_steps] = np.where(is_regular, _GAP_RATIO * short_s, 6 * long_s)
    return usual_s, longest_s


@kernel()
def _screen(
    times_us: Ints,
    kva: Singles,
    bounds: Ints,
    rated_kva: Singles,
    limits: Floats,
    before: RecordArray,
    quality: RecordArray,
    to_times_us: Floats,
    to_load_pu: Singles,
    to_step_s: Singles,
    to_covered_s: Singles,
    to_bounds: Ints,
) -> None:
    kept = 0
    for series in range(len(bounds)):
        past = before[series]
        to_bounds[series, 0] = kept
        for period in range(quality.shape[1]):
            part = slice(bounds[series, period], bounds[series, period + 1])
            times, values, now = times_us[part], kva[part], quality[series, period]
            if len(times):
                if len(times) <= _STEPS_TO_JUDGE_BY and past["usual_step_s"]:
                    now["usual_step_s"], now["longest_step_s"] = past["usual_step_s"], past["longest_step_s"]
                covered_s = to_covered_s[kept : kept + len(times)]
                _set_covered_time(times, limits[0], past, now, covered_s)
                _flag(values, rated_kva[series], limits, past, now, covered_s)
                now["believed_until_us"], now["is_warm"] = past["believed_until_us"], past["is_warm"]
                outputs = to_times_us[kept:], to_load_pu[kept:], to_step_s[kept:]
                kept += _keep(times, values, rated_kva[series], now, covered_s, *outputs)
                past = now
            else:
                quality[series, period] = past
                now["readings"] = 0
            to_bounds[series, period + 1] = kept


@kernel()
def _set_covered_time(times_us: Ints, allowed_s: float, past: Record, now: Record, covered_s: Singles) -> None:
    """A reading covers the whole step before it, or after a gap just a usual step."""
    usual_s = now["usual_step_s"] if now["usual_step_s"] else UNKNOWN_STEP_S
    longest_s = max(now["longest_step_s"], allowed_s)
    previous_us = past["until_us"] if past["repeats"] else times_us[0] - np.int64(usual_s * 1e6)
    now["from_us"], now["until_us"], now["readings"] = previous_us, times_us[-1], len(times_us)
    slower_until = 0
    for at in range(len(times_us)):
        step_us = times_us[at] - previous_us
        step_s, previous_us = step_us * 1e-6, times_us[at]
        if step_s > longest_s and at >= slower_until:
            end = at + 1
            while end < len(times_us) and times_us[end] - times_us[end - 1] == step_us:
                end += 1
            if end - at >= _STEPS_OF_A_NEW_CADENCE:
                slower_until = end
            else:
                step_s = min(step_s, usual_s)
        covered_s[at] = step_s


@kernel()
def _flag(kva: Singles, rated_kva: np.float32, limits: Floats, past: Record, now: Record, covered_s: Singles) -> None:
    """Counts what is flagged, and marks what is left out with a negative covered time."""
    spike_kva, max_kva = np.float32(limits[2] * rated_kva), np.float32(limits[3] * rated_kva)
    changes = impossible = high = zeros = 0
    following = kva[1:]
    for at in range(len(following)):
        changes += following[at] != kva[at]
    for at in range(len(kva)):
        impossible += kva[at] > max_kva
        high += kva[at] > spike_kva
        zeros += kva[at] == 0
    now["changes"] = min(past["changes"] + changes, _CHANGES_OF_A_LIVE_METER)
    _flag_flat_runs(kva, rated_kva, limits[1], past, now, covered_s)
    if zeros or past["last_kva"] == 0:
        _flag_catch_ups(kva, past, now, covered_s)
    # So many impossible readings mean a wrong rating or unit, and then the others are no better.
    all_wrong = impossible > max(_IMPOSSIBLE_SHARE * len(kva), _LEAST_REPEATS)
    shows_spikes = now["usual_step_s"] <= _SPIKE_STEP_S and now["longest_step_s"] <= _GAP_RATIO * now["usual_step_s"]
    for at in range(len(kva) if high or impossible else 0):
        neighbours = max(kva[at - 1] if at else past["last_kva"], kva[at + 1] if at + 1 < len(kva) else np.float32(0))
        is_spike = shows_spikes and kva[at] > spike_kva and kva[at] > _SPIKE_RATIO * neighbours
        if all_wrong or is_spike or kva[at] > max_kva:
            now["spikes"] += 1
            covered_s[at] = -1


@kernel()
def _flag_flat_runs(
    kva: Singles, rated_kva: np.float32, flat_run_s: float, past: Record, now: Record, covered_s: Singles
) -> None:
    """A flat run stays in if the meter has never moved, which is a stated constant load, or if the meter saturated."""
    step_s = max(now["usual_step_s"], UNKNOWN_STEP_S)
    long = max(_LEAST_REPEATS, int(np.ceil(flat_run_s / step_s)))
    short = min(long, max(_SHORT_RUN_READINGS, int(np.ceil(_SHORT_RUN_S / step_s))))
    is_judged = is_restless = False
    first, repeats = 0, past["repeats"] if kva[0] == past["last_kva"] else 0
    for at in range(1, len(kva) + 1):
        if at < len(kva) and kva[at] == kva[first]:
            continue
        length, repeats = repeats + at - first, 0
        if length >= short and not is_judged:
            is_judged, is_restless = True, _hardly_repeats(kva, short, len(kva) * step_s / 86_400)
        if length >= long or (length >= short and is_restless and kva[first] > 0):
            is_saturated = length < long and kva[first] > rated_kva and _is_clipped_peak(kva, first, at)
            is_stuck = now["changes"] >= _CHANGES_OF_A_LIVE_METER and not is_saturated
            for each in range(first, at):
                if kva[first] == 0:
                    now["dead_s"] += covered_s[each]
                else:
                    now["flat_s"] += covered_s[each]
                if kva[first] == 0 or is_stuck:
                    covered_s[each] = -1
        first = at
    now["last_kva"], now["repeats"] = kva[-1], min(length, 2**30)


@kernel()
def _hardly_repeats(kva: Singles, short: int, days: float) -> bool:
    """Unlike a coarse meter, or a load that is level every night, in which hours of one value are no fault."""
    first = runs = lone = flat = 0
    for at in range(1, len(kva) + 1):
        if at == len(kva) or kva[at] != kva[first]:
            runs += 1
            lone += at - first == 1
            flat += at - first >= short and kva[first] > 0
            first = at
    return lone >= max(_CHANGES_OF_A_LIVE_METER, _RESTLESS_SHARE * runs) and flat <= 1 + days / _DAYS_PER_SHORT_RUN


@kernel()
def _is_clipped_peak(kva: Singles, first: int, end: int) -> bool:
    """Whether the load climbs to the run and falls away from it, as at the end of a meter's range."""
    before, after = kva[max(first - 1, 0)], kva[min(end, len(kva) - 1)]
    return bool(_NEAR_SATURATION * kva[first] <= min(before, after) and max(before, after) <= kva[first])


@kernel()
def _flag_catch_ups(kva: Singles, past: Record, now: Record, covered_s: Singles) -> None:
    """Zeros, and then their energy on top of the next reading or of as many readings: the meter reported late."""
    zeros = past["repeats"] if past["last_kva"] == 0 else 0
    for at in range(len(kva)):
        if kva[at] == 0:
            zeros += 1
            continue
        for high in (1, zeros):
            if zeros and at + high <= len(kva) and _holds_late_energy(kva, at, zeros, high):
                covered_s[max(at - zeros, 0) : at + high] = -1
                now["catch_ups"] += 1
                break
        zeros = 0


@kernel()
def _holds_late_energy(kva: Singles, at: int, zeros: int, high: int) -> bool:
    before = kva[at - zeros - 1] if at > zeros else np.float32(0)
    after = kva[at + high] if at + high < len(kva) else before
    usual = (before + after) / 2 if before else after
    spread = kva[at : at + high].sum() / (zeros + high)
    stands_out = kva[at : at + high].min() > _CATCH_UP_RATIO * max(before, after)
    return bool(stands_out and abs(spread - usual) <= _CATCH_UP_TOLERANCE * usual)


@kernel()
def _keep(
    times_us: Ints,
    kva: Singles,
    rated_kva: np.float32,
    now: Record,
    covered_s: Singles,
    to_times_us: Floats,
    to_load_pu: Singles,
    to_step_s: Singles,
) -> int:
    kept, total_s, previous_us = 0, 0.0, now["believed_until_us"]
    for at in range(len(times_us)):
        if covered_s[at] >= 0:
            to_times_us[kept], to_load_pu[kept] = times_us[at], kva[at] / rated_kva
            to_step_s[kept], previous_us = (times_us[at] - previous_us) * 1e-6, times_us[at]
            total_s += covered_s[at]
            covered_s[kept] = covered_s[at]
            kept += 1
    if kept and not now["is_warm"]:
        to_step_s[0], now["is_warm"] = np.inf, 1
    now["covered_s"], now["believed_until_us"] = total_s, previous_us
    return kept
