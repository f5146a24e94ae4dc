"""The thermal model's totals per month, each month continuing from the state in which the one before ended."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from gridkeeper.models.ageing.kernels import CONSTANTS, HEAT
from gridkeeper.models.ageing.thermal import Steps, heat_by_period
from gridkeeper.models.ageing.top_oil import TopOil
from gridkeeper.models.ageing.weather import AirTemperature
from gridkeeper.models.arrays import Digests, Ints, RecordArray
from gridkeeper.models.loads.packing import Packed, mixed
from gridkeeper.models.loads.screening import QUALITY, UNKNOWN_STEP_S, ScreeningRules, screen

MONTH = np.dtype([("key", "u8"), ("loading", "i4"), ("month", "i4"), ("quality", QUALITY), ("heat", HEAT)])
LOADING = np.dtype(
    [
        ("place", "i8"),
        ("after_us", "i8"),
        ("until_us", "i8"),
        ("rated_kva", "f8"),
        ("air", "i8"),
        ("takes_top_oil", "i8"),  # whether the top oil measured at its place is this unit's own
        ("constants", CONSTANTS),
        ("number", "i8"),
        ("first_month", "i8"),  # the first that is not known
        ("before", MONTH),
    ]
)
"""A *loading* is the load of one place, for a span of time, carried by one kind of unit."""

BATCH_READINGS = 300_000
UNSURVIVABLE_C = 200
"""A unit that is still in service has not had such a hot spot: its meter, rating or constants are wrong."""


@dataclass(frozen=True)
class Batch:
    loadings: RecordArray
    months: Ints
    steps: Steps
    quality: RecordArray


class Feeder(Protocol):
    def batches(self, loadings: RecordArray, airs: Sequence[AirTemperature]) -> Iterator[Batch]:
        """The loadings' loads from their first months on, in the loadings' order."""


def measured_batch(
    loadings: RecordArray,
    packed: Packed,
    airs: Sequence[AirTemperature],
    months: Ints,
    rules: ScreeningRules,
    top_oil: Mapping[int, TopOil],
) -> Batch:
    """The screened readings of each loading, which is a series of `packed`, with the ambient at their times."""
    packed = packed.where(packed.runs["period"] >= loadings["first_month"][packed.runs["series"]])
    packed = packed.between(loadings["after_us"][packed.runs["series"]], loadings["until_us"][packed.runs["series"]])
    months = months[months >= loadings["first_month"].min()]
    kept = screen(packed.unpacked(len(loadings), months), loadings["rated_kva"], rules, loadings["before"]["quality"])
    ambient_c = np.empty_like(kept.load_pu)
    known_air, known = -1, slice(0)
    for air, part in zip(loadings["air"], map(slice, kept.bounds[:, 0], kept.bounds[:, -1]), strict=True):
        is_known = air == known_air and np.array_equal(kept.times_us[part], kept.times_us[known])
        ambient_c[part] = ambient_c[known] if is_known else airs[air].at(kept.times_us[part])
        known_air, known = air, part
    with_oil = np.flatnonzero(loadings["takes_top_oil"])
    top_oil_c = np.full(len(kept.load_pu) if len(with_oil) else 0, np.nan, np.float32)
    for row in with_oil:
        part = slice(kept.bounds[row, 0], kept.bounds[row, -1])
        top_oil_c[part] = top_oil[loadings["place"][row]].at(kept.times_us[part])
    steps = Steps(kept.load_pu, ambient_c, kept.step_s, kept.covered_s, kept.bounds, top_oil_c)
    return Batch(loadings, months, steps, kept.quality)


def simulate_months(
    feeder: Feeder, airs: Sequence[AirTemperature], job: tuple[RecordArray, Ints, Ints]
) -> tuple[RecordArray, RecordArray]:
    """A job is some loadings, and the loading and month of each row to compute. Gives the rows' quality and heat."""
    loadings, loading_of, month_of = job[0], np.asarray(job[1], np.int64), job[2]
    quality, heats = np.zeros(len(month_of), QUALITY), np.zeros(len(month_of), HEAT)
    for batch in feeder.batches(loadings, airs):
        heat = heat_by_period(batch.steps, batch.loadings["constants"].copy(), batch.loadings["before"]["heat"])
        rows = months_of(batch.loadings, loading_of)
        cells = (
            np.searchsorted(batch.loadings["number"], loading_of[rows]),
            np.searchsorted(batch.months, month_of[rows]),
        )
        quality[rows], heats[rows] = batch.quality[cells], heat[cells]
    return quality, heats


def slices_of(labels: Ints) -> list[slice]:
    """One for each stretch of equal labels."""
    return [slice(*ends) for ends in pairwise([0, *(np.flatnonzero(np.diff(labels)) + 1), len(labels)])]


def months_of(loadings: RecordArray, loading_of_month: Ints) -> slice:
    return slice(*np.searchsorted(loading_of_month, [loadings["number"][0], loadings["number"][-1] + 1]))


def kinds_of(loadings: RecordArray) -> Digests:
    """A digest of all that sets a loading apart, but for its load and weather."""
    names = "after_us", "until_us", "rated_kva", "takes_top_oil"
    numbers = (np.ascontiguousarray(loadings[name]).view(np.uint64) for name in names)
    return mixed(*numbers, *np.ascontiguousarray(loadings["constants"]).view(np.uint64).reshape(len(loadings), -1).T)


def rescale_lone_readings(months: RecordArray) -> None:
    """A series' first reading, if alone in its month, covers the step that the next month shows; else nothing."""
    quality, heat = months["quality"], months["heat"]
    lone = np.flatnonzero(quality["usual_step_s"] == 0)
    following = np.minimum(lone + 1, len(months) - 1)
    step_s = np.where(months["loading"][following] == months["loading"][lone], quality["usual_step_s"][following], 0)
    quality["from_us"][lone] = quality["until_us"][lone] - np.round(step_s * 1e6)
    quality["covered_s"][lone] *= step_s / UNKNOWN_STEP_S
    heat["aged_s"][lone] *= step_s[:, None] / UNKNOWN_STEP_S
    for name in ("above_rating_s", "above_top_oil_limit_s", "above_hot_spot_limit_s"):
        heat[name][lone] *= step_s / UNKNOWN_STEP_S
