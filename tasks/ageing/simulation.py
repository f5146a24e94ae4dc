"""Run the thermal model month by month, computing only the months whose inputs have changed.

Each month of a loading has a key that chains its constants with the load and weather of that month and all before it.
The month's totals and closing state are kept under that key. So a loading resumes after its last known month, and what
is kept can save time but cannot be wrong.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import pandas as pd

from gridkeeper.data.store.state import StateStore
from gridkeeper.models.ageing import monthly
from gridkeeper.models.ageing.monthly import LOADING, MONTH, Feeder, kinds_of, months_of, simulate_months, slices_of
from gridkeeper.models.ageing.top_oil import TopOil
from gridkeeper.models.arrays import Digests, Flags, Ints, RecordArray
from gridkeeper.models.loads.packing import mixed
from gridkeeper.tasks.ageing.calendar import FOREVER_US, Calendar
from gridkeeper.tasks.ageing.units import Fleet
from gridkeeper.tasks.ageing.weather import Weather
from gridkeeper.tasks.runtime.context import StageContext

JOBS = 4
"""Also the most batches in memory at once, on any machine."""
_NO_MONTH = np.iinfo(np.int16).max


class LoadSource(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def digests(self) -> Mapping[int, Digests]:
        """For each month, a digest of each place's load and of how it is treated; 0 where it has none."""

    def feeder(self, loadings: RecordArray) -> Feeder: ...


@dataclass(frozen=True)
class Simulation:
    source: str
    months: RecordArray
    """In order of loading and month; only months that have readings."""
    loading_count: int
    own: Ints
    """For each unit, the loading of the load that it carried itself."""
    whole: Ints
    """For each unit, the loading of all the load at its place."""


@dataclass(frozen=True)
class Simulator:
    context: StageContext
    calendar: Calendar
    fleet: Fleet
    weather: Weather
    state: StateStore
    software: np.uint64
    top_oil: Mapping[int, TopOil]
    """As measured, by place."""

    def run(self, source: LoadSource) -> Simulation:
        loadings, loading_of = self._loadings(source)
        files, months, is_known = self._recall(source, loadings)
        pending = np.flatnonzero(~is_known)
        if len(pending):
            pending = pending[np.argsort(months["loading"][pending], kind="stable")]
            self._compute(source, loadings[loadings["first_month"] < _NO_MONTH], months, pending)
        for name, part in files.items():
            self.state.save(name, rows=months[part])
        order = np.argsort(months["loading"], kind="stable")
        months = months.take(order[months["quality"]["readings"][order] > 0])
        monthly.rescale_lone_readings(months)
        return Simulation(source.name, months, len(loadings), *np.split(loading_of, 2))

    def _loadings(self, source: LoadSource) -> tuple[RecordArray, Ints]:
        """The distinct loadings in order of place, and which of them are each unit's own and its place's."""
        units = self.fleet.units
        begins_us, ends_us = np.full(len(units), FOREVER_US), np.full(len(units), -FOREVER_US)
        for month, digests in source.digests.items():
            has_load = digests[units.place] > 0
            begins_us[has_load] = np.minimum(begins_us[has_load], self.calendar.edges_us[month])
            ends_us[has_load] = np.maximum(ends_us[has_load], self.calendar.edges_us[month + 1])
        loadings: RecordArray = np.zeros((2, len(units)), LOADING)
        loadings["place"], loadings["rated_kva"] = units.place, units.rated_kva.fillna(0)
        loadings["air"], loadings["constants"] = self.weather.series_of_unit, self.fleet.constants
        loadings["after_us"], loadings["until_us"], loadings["first_month"] = -FOREVER_US, FOREVER_US, _NO_MONTH
        loadings["after_us"][0] = np.where(units.after_us > begins_us, units.after_us, -FOREVER_US)
        loadings["until_us"][0] = np.where(units.until_us < ends_us, units.until_us, FOREVER_US)
        loadings = loadings.ravel()
        identity = {"place": loadings["place"], "air": loadings["air"], "kind": kinds_of(loadings)}
        loading_of = pd.DataFrame(identity).groupby(list(identity)).ngroup().to_numpy()
        loadings = loadings.take(np.unique(loading_of, return_index=True)[1])
        loadings["number"] = np.arange(len(loadings))
        if source.name == "measured":
            loadings["takes_top_oil"][loading_of[: len(units)]] = units.place.isin(list(self.top_oil))
        return loadings, loading_of

    def _recall(self, source: LoadSource, loadings: RecordArray) -> tuple[dict[str, slice], RecordArray, Flags]:
        """The files to write, every loading's months, and which of these are known. Sets where each loading resumes."""
        keys = mixed(self.software, kinds_of(loadings))
        active = {month: self._active(loadings, month, source.digests[month]) for month in sorted(source.digests)}
        months = np.zeros(sum(map(len, active.values())), MONTH)
        is_known, last_known, done = np.zeros(len(months), bool), np.full(len(loadings), -1), 0
        files: dict[str, slice] = {}
        for month, chosen in active.items():
            part, done = slice(done, done + len(chosen)), done + len(chosen)
            air = self.weather.digests(*self.calendar.edges_us[month : month + 2])[loadings["air"][chosen]]
            keys[chosen] = mixed(keys[chosen], np.uint64(month), source.digests[month][loadings["place"][chosen]], air)
            months["key"][part] = keys[chosen]
            is_known[part], unsaved = self.state.recall(f"{source.name}-{month}-", months[part])
            files |= {unsaved: part} if unsaved else {}
            months["loading"][part], months["month"][part] = chosen, month
            is_known[part] &= loadings["first_month"][chosen] == _NO_MONTH
            last_known[chosen[is_known[part]]] = part.start + np.flatnonzero(is_known[part])
            loadings["first_month"][chosen] = np.minimum(
                loadings["first_month"][chosen], np.where(is_known[part], _NO_MONTH, month)
            )
        loadings["before"][last_known >= 0] = months.take(last_known[last_known >= 0])
        return files, months, is_known

    def _active(self, loadings: RecordArray, month: int, digests: Digests) -> Ints:
        begins_us, ends_us = self.calendar.edges_us[month : month + 2]
        overlaps = (loadings["after_us"] < ends_us) & (loadings["until_us"] > begins_us)
        return np.flatnonzero(overlaps & (digests[loadings["place"]] > 0) & (loadings["rated_kva"] > 0))

    def _compute(self, source: LoadSource, loadings: RecordArray, months: RecordArray, pending: Ints) -> None:
        """Fill in the `pending` rows of `months`, which are in order of loading."""
        feeder = source.feeder(loadings)
        self.context.progress(f"ageing: temperatures under {source.name} load, {len(pending):,} unit-months")
        loading_of = months["loading"][pending]
        months_before = np.searchsorted(loading_of, loadings["number"])
        parts = [loadings[part] for part in slices_of(months_before * JOBS // len(pending))]
        rows = [pending[months_of(part, loading_of)] for part in parts]
        jobs = [(part, months["loading"][own], months["month"][own]) for part, own in zip(parts, rows, strict=True)]
        answers = self.context.fan_out(partial(simulate_months, feeder, self.weather.series), jobs)
        for own, (quality, heat) in zip(rows, answers, strict=True):
            months["quality"][own], months["heat"][own] = quality, heat
