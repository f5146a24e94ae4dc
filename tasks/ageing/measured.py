"""Measured load, as a source for the simulation."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gridkeeper.data.problems import GridkeeperError
from gridkeeper.data.settings.ageing import AgeingSettings
from gridkeeper.data.store import spills
from gridkeeper.data.store.parquet import Partition
from gridkeeper.data.store.spills import Spills
from gridkeeper.data.store.state import short_digest
from gridkeeper.models.ageing.monthly import BATCH_READINGS, Batch, measured_batch, slices_of
from gridkeeper.models.ageing.top_oil import TopOil
from gridkeeper.models.ageing.weather import AirTemperature
from gridkeeper.models.arrays import Digests, Ints, RecordArray
from gridkeeper.models.loads.packing import RUN, Packed, mixed
from gridkeeper.models.loads.screening import ScreeningRules
from gridkeeper.tasks.ageing.calendar import DAY_US
from gridkeeper.tasks.ageing.partitions import Index, Need, PartitionReader
from gridkeeper.tasks.ageing.simulation import JOBS, Simulator
from gridkeeper.tasks.ageing.units import NameFinder

# For this long, late readings of the month before are also taken up without reading old partitions again.
_LATE_READINGS_US = 7 * DAY_US


def screening_rules(settings: AgeingSettings) -> ScreeningRules:
    return ScreeningRules(
        60 * settings.longest_step_min, 3600 * settings.flat_run_hours, settings.spike_load_pu, settings.max_load_pu
    )


class MeasuredLoad:
    """Reads the partitions that it has not seen before, and of the others only what a changed month needs."""

    name = "measured"

    def __init__(self, simulator: Simulator, partitions: Sequence[Partition]) -> None:
        self._context, self._fleet = simulator.context, simulator.fleet
        settings, calendar = self._context.settings.ageing, simulator.calendar
        self._rules, self._top_oil = screening_rules(settings), simulator.top_oil
        latest_us = max((each.last.timestamp() * 1e6 for each in partitions if each.last), default=np.inf)
        recent_month = calendar.month_of(int(min(latest_us, calendar.as_of_ends_us)) - _LATE_READINGS_US)
        self._reader = PartitionReader(
            simulator.state, calendar, settings.power_factor, recent_month, int(simulator.software)
        )
        self._finder = NameFinder(self._fleet.names)
        self._sums: dict[int, Digests] = defaultdict(lambda: np.zeros(self._fleet.place_count, np.uint64))
        self._unread: list[tuple[Partition, int]] = []
        self.until_us: int | None = None
        self.left_out = 0
        self.unknown_names: set[str] = set()
        self._spills = self._index_all(partitions)
        self._add_top_oil(calendar.edges_us)
        treatment = short_digest(np.array(list(vars(self._rules).values()), float))
        self.digests = {month: np.where(sums > 0, mixed(sums, treatment) | 1, 0) for month, sums in self._sums.items()}

    def feeder(self, loadings: RecordArray) -> "_Feeder":
        never = len(self._reader.calendar.edges_us)
        first_month = np.full(self._fleet.place_count, never)
        np.minimum.at(first_month, loadings["place"], loadings["first_month"])
        earliest = first_month.min()
        candidates = (partition for partition, last_month in self._unread if last_month >= earliest)
        needs = [need for partition in candidates if (need := self._need(partition, first_month))]
        again = self._spill(needs, first_month, "again")
        every = Spills.joined([self._spills, again], self._fleet.place_count)
        return _Feeder(every, self._rules, np.array(sorted(self.digests)), self._top_oil)

    def _add_top_oil(self, edges_us: Ints) -> None:
        for place, oil in self._top_oil.items():
            months = np.searchsorted(edges_us, oil.times_us) - 1
            for part in slices_of(months):
                sums = self._sums[int(months[part.start])]
                sums[place] ^= short_digest(oil.times_us[part], oil.temperature_c[part])

    def _index_all(self, partitions: Sequence[Partition]) -> Spills:
        new = []
        for partition in partitions:
            if index := self._reader.index(partition):
                self._unread.append((partition, self._add(partition, index)))
            else:
                new.append(Need(partition))
        spilled = self._spill(new, np.zeros(self._fleet.place_count, int), "new")
        for need in new:
            self._add(need.partition, self._index(need.partition))
        return spilled

    def _add(self, partition: Partition, index: Index) -> int:
        """Add a partition's index to the monthly digests; returns its last month."""
        names = self._fleet.names
        rows = self._finder.find(index.names)
        self.left_out += index.left_out
        entries, rows = index.entries, rows[index.entries["name"]]
        self.unknown_names.update(index.names.take(np.unique(entries["name"][rows < 0])).to_pylist())
        entries, rows = entries.compress(rows >= 0), rows[rows >= 0]
        last_month = int(entries["month"].max(initial=-1))
        self._reader.state.wanted.update(
            self._reader.files_of(partition)[: 1 + (last_month >= self._reader.recent_month)]
        )
        if len(entries):
            # A product with an odd number, unlike a hash, leaves the sum the same however the files are cut.
            meaning = mixed(*(each[rows].view(np.uint64) for each in (names.rank, names.after_us, names.until_us))) | 1
            for part in slices_of(entries["month"].astype(int)):
                sums = self._sums[int(entries["month"][part.start])]
                np.add.at(sums, names.place[rows[part]], entries["digest"][part] * meaning[part])
            last_us = int(entries["last_us"].max())
            self.until_us = last_us if self.until_us is None else max(self.until_us, last_us)
        return last_month

    def _need(self, partition: Partition, first_month: Ints) -> Need | None:
        index = self._index(partition)
        rows = self._finder.find(index.names)[index.entries["name"]]
        needed = index.entries[(rows >= 0) & (index.entries["month"] >= first_month[self._fleet.names.place[rows]])]
        if not len(needed):
            return None
        return Need(partition, int(needed["month"].min()), index.names.take(np.unique(needed["name"])))

    def _index(self, partition: Partition) -> Index:
        index = self._reader.index(partition)
        if index is None:
            raise GridkeeperError(f"{self._reader.state.folder} was changed during the run; run again")
        return index

    def _spill(self, needs: Sequence[Need], first_month: Ints, label: str) -> Spills:
        if not needs:
            return Spills.joined([], self._fleet.place_count)
        self._context.progress(f"ageing: reading {len(needs):,} partitions of loads")
        rows = np.array([1 + need.partition.rows for need in needs])
        parts = slices_of((np.cumsum(rows) - rows // 2 - 1) * JOBS // rows.sum())
        jobs = [(self._reader.state.scratch / f"{label}-{part.start}", needs[part]) for part in parts]
        spill = partial(self._reader.spill, self._fleet.names, first_month)
        return Spills.joined(self._context.fan_out(spill, jobs), self._fleet.place_count)


@dataclass(frozen=True)
class _Feeder:
    spills: Spills
    rules: ScreeningRules
    months: Ints
    top_oil: Mapping[int, TopOil]

    def batches(self, loadings: RecordArray, airs: Sequence[AirTemperature]) -> Iterator[Batch]:
        sizes = self.spills.bytes_by_series
        for chunk in slices_of((np.cumsum(sizes) - sizes)[loadings["place"]] // spills.CHUNK_BYTES):
            places = loadings["place"][chunk]
            packed = Packed(*self.spills.read(range(places[0], places[-1] + 1), RUN)).by_series()
            firsts, ends = (np.searchsorted(packed.runs["series"], places, side) for side in ("left", "right"))
            for part in slices_of(np.cumsum(sizes[places]) // (4 * BATCH_READINGS)):
                own = packed.regrouped(firsts[part], ends[part])
                yield measured_batch(loadings[chunk][part], own, airs, self.months, self.rules, self.top_oil)
