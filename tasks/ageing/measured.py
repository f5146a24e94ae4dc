"""Measured load, as a source for the simulation."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gridkeeper.data.problems import GridkeeperError
from gridkeeper.data.store.parquet import Partition
from gridkeeper.data.tables.loads import LOADS
from gridkeeper.models.ageing.thermal import Steps
from gridkeeper.models.ageing.weather import AirTemperature
from gridkeeper.models.arrays import Digests, Ints, Records, joined_ranges
from gridkeeper.models.loads.packing import Packed, mixed
from gridkeeper.models.loads.screening import ScreeningRules, screen
from gridkeeper.tasks.ageing import spills
from gridkeeper.tasks.ageing.calendar import DAY_US
from gridkeeper.tasks.ageing.partitions import Index, PartitionReader
from gridkeeper.tasks.ageing.simulation import BATCH_READINGS, JOBS, Batch, Simulator, slices_of
from gridkeeper.tasks.ageing.spills import SpillJob, Spills, spill
from gridkeeper.tasks.ageing.state import short_digest

# For this long, late readings of the month before are also taken up without reading old partitions again.
_LATE_READINGS_US = 7 * DAY_US


class MeasuredLoad:
    """Reads the partitions that it has not seen before, and of the others only what a changed month needs."""

    name = "measured"

    def __init__(self, simulator: Simulator) -> None:
        self._context, self._fleet = simulator.context, simulator.fleet
        settings, calendar = self._context.settings.ageing, simulator.calendar
        self._rules = ScreeningRules(
            60 * settings.longest_step_min, 3600 * settings.flat_run_hours, settings.spike_load_pu, settings.max_load_pu
        )
        partitions = self._context.partitions(LOADS)
        latest_us = max((each.last.timestamp() * 1e6 for each in partitions if each.last), default=np.inf)
        recent_month = calendar.month_of(int(min(latest_us, calendar.as_of_ends_us)) - _LATE_READINGS_US)
        self._reader = PartitionReader(
            simulator.state, calendar, settings.power_factor, recent_month, int(simulator.software)
        )
        self._sums: dict[int, Digests] = defaultdict(lambda: np.zeros(self._fleet.place_count, np.uint64))
        self._unread: list[tuple[Partition, int]] = []
        self.until_us: int | None = None
        self.left_out = 0
        self.unknown_names: set[str] = set()
        self._spills = self._survey(partitions)
        treatment = short_digest(np.array(list(vars(self._rules).values()), float))
        self.digests = {month: np.where(sums > 0, mixed(sums, treatment) | 1, 0) for month, sums in self._sums.items()}

    def feeder(self, cases: Records) -> "_Feeder":
        never = len(self._reader.calendar.edges_us)
        first_month = np.full(self._fleet.place_count, never)
        np.minimum.at(first_month, cases["place"], cases["first_month"])
        earliest = first_month.min()
        candidates = (partition for partition, last_month in self._unread if last_month >= earliest)
        needs = ((partition, self._first_needed(partition, first_month, never)) for partition in candidates)
        again = self._spill([need for need in needs if need[1] < never], first_month, "again")
        every = Spills.joined([self._spills, again], self._fleet.place_count)
        return _Feeder(every, self._rules, np.array(sorted(self.digests)))

    def _survey(self, partitions: Sequence[Partition]) -> Spills:
        new = []
        for partition in partitions:
            if index := self._reader.index(partition):
                self._unread.append((partition, self._add(partition, index)))
            else:
                new.append((partition, 0))
        spilled = self._spill(new, np.zeros(self._fleet.place_count, int), "new")
        for partition, _ in new:
            self._add(partition, self._index(partition))
        return spilled

    def _add(self, partition: Partition, index: Index) -> int:
        """Takes the index into the digests; returns its last month."""
        names = self._fleet.names
        rows = names.find(index.names)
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

    def _first_needed(self, partition: Partition, first_month: Ints, never: int) -> int:
        index = self._index(partition)
        rows, months = self._fleet.names.find(index.names)[index.entries["name"]], index.entries["month"]
        return int(months[(rows >= 0) & (months >= first_month[self._fleet.names.place[rows]])].min(initial=never))

    def _index(self, partition: Partition) -> Index:
        index = self._reader.index(partition)
        if index is None:
            raise GridkeeperError(f"{self._reader.state.folder} was changed during the run; run again")
        return index

    def _spill(self, needs: Sequence[tuple[Partition, int]], first_month: Ints, label: str) -> Spills:
        jobs = []
        if needs:
            self._context.progress(f"ageing: reading {len(needs):,} partitions of loads")
            rows = np.array([1 + partition.rows for partition, _ in needs])
            for part in slices_of((np.cumsum(rows) - rows // 2 - 1) * JOBS // rows.sum()):
                stem = self._reader.state.scratch / f"{label}-{part.start}"
                jobs.append(SpillJob(self._reader, self._fleet.names, needs[part], first_month, stem))
        return Spills.joined(self._context.fan_out(spill, jobs) if jobs else [], self._fleet.place_count)


@dataclass(frozen=True)
class _Feeder:
    spills: Spills
    rules: ScreeningRules
    months: Ints

    def batches(self, cases: Records, airs: Sequence[AirTemperature]) -> Iterator[Batch]:
        sizes = self.spills.bytes_by_place
        for chunk in slices_of((np.cumsum(sizes) - sizes)[cases["place"]] // spills.CHUNK_BYTES):
            places = cases["place"][chunk]
            packed = self.spills.read(range(places[0], places[-1] + 1))
            firsts, ends = (np.searchsorted(packed.runs["series"], places, side) for side in ("left", "right"))
            for part in slices_of(np.cumsum(sizes[places]) // (4 * BATCH_READINGS)):
                yield self._batch(cases[chunk][part], _runs_of(packed, firsts[part], ends[part]), airs)

    def _batch(self, cases: Records, packed: Packed, airs: Sequence[AirTemperature]) -> Batch:
        packed = packed.where(packed.runs["period"] >= cases["first_month"][packed.runs["series"]])
        packed = packed.between(cases["after_us"][packed.runs["series"]], cases["until_us"][packed.runs["series"]])
        months = self.months[self.months >= cases["first_month"].min()]
        kept = screen(packed.unpacked(len(cases), months), cases["rated_kva"], self.rules, cases["before"]["quality"])
        ambient_c = np.empty_like(kept.load_pu)
        known_air, known = -1, slice(0)
        for air, part in zip(cases["air"], map(slice, kept.bounds[:, 0], kept.bounds[:, -1]), strict=True):
            is_known = air == known_air and np.array_equal(kept.times_us[part], kept.times_us[known])
            ambient_c[part] = ambient_c[known] if is_known else airs[air].at(kept.times_us[part])
            known_air, known = air, part
        return Batch(
            cases, months, Steps(kept.load_pu, ambient_c, kept.step_s, kept.covered_s, kept.bounds), kept.quality
        )


def _runs_of(packed: Packed, firsts: Ints, ends: Ints) -> Packed:
    """A series for each range of runs."""
    counts = ends - firsts
    runs = packed.runs.take(joined_ranges(firsts, counts))
    runs["series"] = np.repeat(np.arange(len(counts)), counts)
    return Packed(runs, packed.kva)
