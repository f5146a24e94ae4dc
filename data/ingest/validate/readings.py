"""Take the readings of unknown assets, and those far beyond the rating, out of the parts of a streamed table."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.bad_rows import MAX_LISTED, Fault, Rejections
from gridkeeper.data.ingest.spellings.texts import Mask, codes_of
from gridkeeper.data.ingest.store import InputStore, Part, PartRecord, Series, Stored
from gridkeeper.data.ingest.validate.references import KnownIds, respelling_note
from gridkeeper.data.ingest.validate.repeated_keys import Repeats
from gridkeeper.data.ingest.validate.rows import TableRows, Tables
from gridkeeper.data.problems import Problem
from gridkeeper.data.store.files import digest
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.wording import count_of, first_few

_IMPLAUSIBLY_LOW_PU = 0.003


def ratings_kva(assets: TableRows) -> pa.Table:
    """Per `series` (a unit or a position) the greatest `rating` that has stood there."""
    rated = pa.concat_tables(
        assets.content.select([name, "rated_kva"]).rename_columns(["series", "rating"])
        for name in ("asset_id", "position_id")
    )
    greatest = rated.drop_null().group_by("series", use_threads=False).aggregate([("rating", "max")])
    return greatest.rename_columns({"rating_max": "rating"})


def voltages_kv(tables: Tables) -> tuple[tuple[str, float], ...]:
    """Per unit, and per position whose units agree on it."""
    found: dict[str, set[float]] = defaultdict(set)
    for name in ("position_id", "asset_id") if ASSETS.name in tables else ():
        for row in tables[ASSETS.name].content.select([name, "voltage_kv"]).drop_null().to_pylist():
            found[row[name]].add(row["voltage_kv"])
    return tuple(sorted((name, min(voltages)) for name, voltages in found.items() if len(voltages) == 1))


class Revision(BaseModel):
    """What became of a part when rows were taken out of it."""

    parts: list[PartRecord] | None = None
    """None where it stays as it is."""
    rejections: Rejections = Field(default_factory=Rejections)
    repeats: Repeats = Field(default_factory=Repeats)


def revised(part: Part, stored: Stored[Revision]) -> list[Part]:
    records = stored.content.parts
    return [part] if records is None else list(Part.all_in(stored, records, part.file, part.file_rank))


class ReadingCheck:
    """The names of all parts are looked up at once, as a look-up takes as long as the register is."""

    def __init__(
        self,
        table: InputTable,
        parts: Sequence[Part],
        known: KnownIds | None,
        ratings: pa.Table | None,
        max_load_pu: float,
    ) -> None:
        self._table, self._series, self._known, self._max_load_pu = table, Series.of(table), known, max_load_pu
        self._parts = parts
        self._given, self._peaks_by_part = _names_and_peaks(parts)
        self._respellings = known.respellings(self._given) if known else {}
        self._names = self._given
        if self._respellings:
            self._names = pa.array([self._respellings.get(each, each) for each in self._given.to_pylist()])
        nothing = np.zeros(len(self._names), bool)
        self._is_unknown = known.lack(self._names) if known else nothing
        self._is_lost = known.lost(self._names) if known and self._is_unknown.any() else nothing
        self._ratings = np.full(len(self._names), np.nan)
        if ratings is not None:
            rows = pc.index_in(self._names, ratings["series"].combine_chunks())
            self._ratings = np.asarray(ratings["rating"].take(rows))
        self.rejections = Rejections()

    def sound_parts(self, store: InputStore) -> list[Part]:
        return [
            each
            for part, (codes, peaks) in zip(self._parts, self._peaks_by_part, strict=True)
            for each in self._check(part, codes, peaks, store)
        ]

    def _check(self, part: Part, codes: NDArray[np.int32], peaks: NDArray[np.float64], store: InputStore) -> list[Part]:
        given = self._given.take(codes).to_pylist() if self._respellings else ()
        respellings = {each: self._respellings[each] for each in given if each in self._respellings}
        unknown, lost, beyond = (
            codes[each]
            for each in (
                self._is_unknown[codes],
                self._is_lost[codes],
                peaks > self._max_load_pu * self._ratings[codes],
            )
        )
        if not len(unknown) and not respellings and not len(beyond):
            return [part]
        named = [self._names.take(each).to_pylist() for each in (unknown, lost, beyond)]
        hints = [self._known.hint(name) for name in named[0]] if self._known else []
        facts = [part.key, named, hints, respellings, self._ratings[beyond].tolist(), self._max_load_pu]
        key = f"{self._table.name}-checked-{digest(facts)}"
        stored = store.obtain(key, Revision, lambda draft: self._revise(part, respellings, draft))
        self.rejections.include(stored.content.rejections, part.file)
        return revised(part, stored)

    def problems(self) -> Iterator[Problem]:
        """The ids that were matched or lost, and the loads too small to be in the right unit."""
        name = self._series.name
        if self._respellings:
            yield Problem(respelling_note(self._respellings), "info", self._table.name, column_name=name)
        if self._known and self._is_lost.any() and not self._known.is_refused:
            lost = sorted(self._names.filter(self._is_lost).to_pylist())
            yield Problem(self._known.loss_message(lost), "warning", self._table.name, column_name=name)
        # Two spellings of one id share their peak.
        first = np.asarray(pc.index_in(self._names, self._names))
        peaks = np.zeros(len(first))
        for codes, own_peaks in self._peaks_by_part:
            np.maximum.at(peaks, first[codes], own_peaks)
        low = self._names.filter((peaks > 0) & (peaks < _IMPLAUSIBLY_LOW_PU * self._ratings)).to_pylist()
        if low:
            assets = f"{count_of(len(low), 'asset')} ({first_few(sorted(low))})"
            remedy = "if the load is in MW, name its column load_mw, and check the unit of the rating"
            message = f"never reaches {_IMPLAUSIBLY_LOW_PU:.1%} of the rating for {assets}; {remedy}"
            yield Problem(message, "warning", self._table.name, column_name=self._series.reading)

    def _revise(self, part: Part, respellings: Mapping[str, str], folder: Path) -> Revision:
        rejections = Rejections()

        def drop(content: pa.Table, numbers: NDArray[np.int64], _: int) -> Mask:
            names, loads = content[self._series.name].combine_chunks(), np.asarray(content[self._series.reading])
            codes = np.asarray(pc.index_in(names.dictionary, self._names).fill_null(0))[codes_of(names)]
            lost, ratings = self._is_lost[codes], self._ratings[codes]
            unknown = self._is_unknown[codes] & ~lost
            wrong = unknown | (np.abs(loads) > self._max_load_pu * ratings)
            listed = [*np.flatnonzero(unknown)[:MAX_LISTED], *np.flatnonzero(wrong & ~unknown)[:MAX_LISTED]]
            faults = (self._fault(int(numbers[at]), names[at].as_py(), loads[at], ratings[at]) for at in listed)
            rejections.add(int(wrong.sum()), faults)
            return np.asarray(wrong | lost)

        return Revision(parts=part.rewrite(self._table, folder, drop, respellings), rejections=rejections)

    def _fault(self, row: int, name: str, load_kw: float, rating_kva: float) -> Fault:
        if self._known and np.isnan(rating_kva):
            return Fault(row, self._series.name, self._known.reason, name, self._known.hint(name))
        reason = (
            f"is over {self._max_load_pu:g} times the asset's rating, which suggests a wrong unit; "
            "check the units of both, give `scale` in [[sources]], or raise ingest.max_load_pu; a meter's running "
            "totals belong in `meter_registers`"
        )
        return Fault(row, self._series.reading, reason, f"{load_kw:g} kW", f"{name} has {rating_kva:g} kVA")


def _names_and_peaks(parts: Sequence[Part]) -> tuple[pa.Array, list[tuple[NDArray[np.int32], NDArray[np.float64]]]]:
    """All names, and for each part which of them it holds and their peaks. Nightly files mostly repeat the names."""
    lists: list[pa.Array] = []
    found = []
    for part in parts:
        spans = part.read_spans()
        names = spans["series"].combine_chunks()
        if not lists or not names.equals(lists[-1]):
            lists.append(names)
        found.append((len(lists) - 1, np.array(spans["peak"])))
    encoded = pc.dictionary_encode(pa.concat_arrays(lists) if lists else pa.array([], pa.string()))
    codes = np.split(np.asarray(encoded.indices), np.cumsum([len(each) for each in lists]))
    return encoded.dictionary, [(codes[number], peaks) for number, peaks in found]
