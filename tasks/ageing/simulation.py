"""Run the thermal model month by month, computing only the months whose inputs have changed.

Each month of a case has a key that chains the case's constants with the load and weather of that month and all before
it. The month's totals and its closing state are kept under that key. So a case resumes after its last known month, and
what is kept can save time but cannot be wrong.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
import pandas as pd

from gridkeeper.models.ageing.kernels import CONSTANTS, HEAT
from gridkeeper.models.ageing.thermal import Steps, heat_by_period
from gridkeeper.models.ageing.weather import AirTemperature
from gridkeeper.models.arrays import Digests, Flags, Ints, Records
from gridkeeper.models.loads.packing import mixed
from gridkeeper.models.loads.screening import QUALITY, UNKNOWN_STEP_S
from gridkeeper.tasks.ageing.calendar import FOREVER_US, Calendar
from gridkeeper.tasks.ageing.state import State, short_digest
from gridkeeper.tasks.ageing.units import Fleet
from gridkeeper.tasks.ageing.weather import Weather
from gridkeeper.tasks.runtime.context import StageContext

MONTH = np.dtype([("key", "u8"), ("case", "i4"), ("month", "i4"), ("quality", QUALITY), ("heat", HEAT)])
CASE = np.dtype(
    [
        ("place", "i8"),
        ("after_us", "i8"),
        ("until_us", "i8"),
        ("rated_kva", "f8"),
        ("air", "i8"),
        ("constants", CONSTANTS),
        ("number", "i8"),
        ("first_month", "i8"),  # the first that is not known
        ("before", MONTH),
    ]
)
"""A place's load, for a span of time, through one kind of unit."""

JOBS = 4
"""Also the most batches in memory at once, on any machine."""
BATCH_READINGS = 300_000
_NO_MONTH = np.iinfo(np.int16).max
_FILES_SEARCHED = 4


@dataclass(frozen=True)
class Batch:
    cases: Records
    months: Ints
    steps: Steps
    quality: Records


class Feeder(Protocol):
    def batches(self, cases: Records, airs: Sequence[AirTemperature]) -> Iterator[Batch]:
        """The cases' loads from their first months on, in the cases' order."""


class LoadSource(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def digests(self) -> Mapping[int, Digests]:
        """For each month, a digest of each place's load and of how it is treated; 0 where it has none."""

    def feeder(self, cases: Records) -> Feeder: ...


@dataclass(frozen=True)
class Simulation:
    source: str
    months: Records
    """In order of case and month; only months that have readings."""
    case_count: int
    own: Ints
    """For each unit, the case of the load that it carried itself."""
    whole: Ints
    """For each unit, the case of all the load at its place."""


@dataclass(frozen=True)
class Simulator:
    context: StageContext
    calendar: Calendar
    fleet: Fleet
    weather: Weather
    state: State
    software: np.uint64

    def run(self, source: LoadSource) -> Simulation:
        cases, case_of = self._cases(source)
        files, months, is_known = self._recall(source, cases)
        pending = np.flatnonzero(~is_known)
        if len(pending):
            pending = pending[np.argsort(months["case"][pending], kind="stable")]
            months[pending] = self._compute(source, cases[cases["first_month"] < _NO_MONTH], months.take(pending))
        for name, part in files.items():
            self.state.save(name, months=months[part])
        order = np.argsort(months["case"], kind="stable")
        months = months.take(order[months["quality"]["readings"][order] > 0])
        _rescale_lone_readings(months)
        return Simulation(source.name, months, len(cases), *np.split(case_of, 2))

    def _cases(self, source: LoadSource) -> tuple[Records, Ints]:
        """The distinct cases in order of place, and which of them each unit needs for its own and its place's load."""
        units = self.fleet.units
        begins_us, ends_us = np.full(len(units), FOREVER_US), np.full(len(units), -FOREVER_US)
        for month, digests in source.digests.items():
            has_load = digests[units.place] > 0
            begins_us[has_load] = np.minimum(begins_us[has_load], self.calendar.edges_us[month])
            ends_us[has_load] = np.maximum(ends_us[has_load], self.calendar.edges_us[month + 1])
        cases: Records = np.zeros((2, len(units)), CASE)
        cases["place"], cases["rated_kva"] = units.place, units.rated_kva.fillna(0)
        cases["air"], cases["constants"] = self.weather.series_of_unit, self.fleet.constants
        cases["after_us"], cases["until_us"], cases["first_month"] = -FOREVER_US, FOREVER_US, _NO_MONTH
        cases["after_us"][0] = np.where(units.after_us > begins_us, units.after_us, -FOREVER_US)
        cases["until_us"][0] = np.where(units.until_us < ends_us, units.until_us, FOREVER_US)
        cases = cases.ravel()
        identity = {"place": cases["place"], "air": cases["air"], "kind": _kinds(cases)}
        case_of = pd.DataFrame(identity).groupby(list(identity)).ngroup().to_numpy()
        cases = cases.take(np.unique(case_of, return_index=True)[1])
        cases["number"] = np.arange(len(cases))
        return cases, case_of

    def _recall(self, source: LoadSource, cases: Records) -> tuple[dict[str, slice], Records, Flags]:
        """Every month of every case, which of them are known, and the files to write. Sets where each case resumes."""
        keys = mixed(self.software, _kinds(cases))
        active = {month: self._active(cases, month, source.digests[month]) for month in sorted(source.digests)}
        months = np.zeros(sum(map(len, active.values())), MONTH)
        is_known, last_known, files, done = np.zeros(len(months), bool), np.full(len(cases), -1), {}, 0
        for month, chosen in active.items():
            part, done = slice(done, done + len(chosen)), done + len(chosen)
            air = self.weather.digests(*self.calendar.edges_us[month : month + 2])[cases["air"][chosen]]
            keys[chosen] = mixed(keys[chosen], np.uint64(month), source.digests[month][cases["place"][chosen]], air)
            prefix = f"{source.name}-{month}-"
            name = f"{prefix}{short_digest(keys[chosen]):016x}"
            self.state.wanted.add(name)
            if not self._fill(name, prefix, keys[chosen], months[part], is_known[part]):
                files[name] = part
            months["key"][part], months["case"][part], months["month"][part] = keys[chosen], chosen, month
            is_known[part] &= cases["first_month"][chosen] == _NO_MONTH
            last_known[chosen[is_known[part]]] = part.start + np.flatnonzero(is_known[part])
            cases["first_month"][chosen] = np.minimum(
                cases["first_month"][chosen], np.where(is_known[part], _NO_MONTH, month)
            )
        cases["before"][last_known >= 0] = months.take(last_known[last_known >= 0])
        return files, months, is_known

    def _active(self, cases: Records, month: int, digests: Digests) -> Ints:
        begins_us, ends_us = self.calendar.edges_us[month : month + 2]
        overlaps = (cases["after_us"] < ends_us) & (cases["until_us"] > begins_us)
        return np.flatnonzero(overlaps & (digests[cases["place"]] > 0) & (cases["rated_kva"] > 0))

    def _fill(self, name: str, prefix: str, keys: Digests, months: Records, is_known: Flags) -> bool:
        """From the file of exactly these keys (then True), or else from the month's latest files."""
        if stored := self.state.load(name):
            months[:], is_known[:] = stored["months"], True
            return True
        for other in self.state.latest(prefix)[:_FILES_SEARCHED]:
            if not is_known.all() and (stored := self.state.load(other)) and stored["months"].dtype == MONTH:
                known_keys, rows = np.unique(stored["months"]["key"], return_index=True)
                found = pd.Index(known_keys).get_indexer(keys)
                months[found >= 0] = stored["months"].take(rows[found[found >= 0]])
                is_known |= found >= 0
        return False

    def _compute(self, source: LoadSource, cases: Records, pending: Records) -> Records:
        feeder = source.feeder(cases)
        self.context.progress(f"ageing: temperatures under {source.name} load, {len(pending):,} unit-months")
        months_before = np.searchsorted(pending["case"], cases["number"])
        jobs = [
            _Job(feeder, self.weather.series, cases[part], pending[_months_of(cases[part], pending)])
            for part in slices_of(months_before * JOBS // len(pending))
        ]
        return np.concatenate(self.context.fan_out(_run_job, jobs))


@dataclass(frozen=True)
class _Job:
    feeder: Feeder
    airs: Sequence[AirTemperature]
    cases: Records
    pending: Records


def _run_job(job: _Job) -> Records:
    months, case_numbers = job.pending.copy(), np.ascontiguousarray(job.pending["case"], int)
    for batch in job.feeder.batches(job.cases, job.airs):
        numbers = batch.cases["number"]
        heat = heat_by_period(batch.steps, batch.cases["constants"].copy(), batch.cases["before"]["heat"])
        rows = months[slice(*np.searchsorted(case_numbers, [numbers[0], numbers[-1] + 1]))]
        cells = np.searchsorted(numbers, rows["case"]), np.searchsorted(batch.months, rows["month"])
        rows["quality"], rows["heat"] = batch.quality[cells], heat[cells]
    return months


def slices_of(labels: Ints) -> list[slice]:
    """One for each stretch of equal labels."""
    return [slice(*ends) for ends in pairwise([0, *(np.flatnonzero(np.diff(labels)) + 1), len(labels)])]


def _months_of(cases: Records, months: Records) -> slice:
    return slice(*np.searchsorted(months["case"], [cases["number"][0], cases["number"][-1] + 1]))


def _kinds(cases: Records) -> Digests:
    """A digest of all that sets a case apart, but for its load and weather."""
    numbers = (np.ascontiguousarray(cases[name]).view(np.uint64) for name in ("after_us", "until_us", "rated_kva"))
    return mixed(*numbers, *np.ascontiguousarray(cases["constants"]).view(np.uint64).reshape(len(cases), -1).T)


def _rescale_lone_readings(months: Records) -> None:
    """A series' first reading, if alone in its month, covers the step that the next month shows; else nothing."""
    quality, heat = months["quality"], months["heat"]
    lone = np.flatnonzero(quality["usual_step_s"] == 0)
    following = np.minimum(lone + 1, len(months) - 1)
    step_s = np.where(months["case"][following] == months["case"][lone], quality["usual_step_s"][following], 0)
    quality["from_us"][lone] = quality["until_us"][lone] - np.round(step_s * 1e6)
    quality["covered_s"][lone] *= step_s / UNKNOWN_STEP_S
    heat["aged_s"][lone] *= step_s[:, None] / UNKNOWN_STEP_S
    for name in ("above_rating_s", "above_top_oil_limit_s", "above_hot_spot_limit_s"):
        heat[name][lone] *= step_s / UNKNOWN_STEP_S
