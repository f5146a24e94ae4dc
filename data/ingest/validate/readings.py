"""Take the readings of unknown assets, and those far beyond the rating, out of the parts of a streamed table."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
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
    def __init__(self, table: InputTable, known: KnownIds | None, ratings: pa.Table | None, max_load_pu: float) -> None:
        self._table, self._series, self._known, self._max_load_pu = table, Series.of(table), known, max_load_pu
        self._rated = pa.array([], pa.string()) if ratings is None else ratings["series"].combine_chunks()
        # The last place is for all that have no rating.
        self._ratings = np.append([] if ratings is None else np.asarray(ratings["rating"]), np.nan)
        self._peaks = np.zeros(len(self._ratings))
        self._respellings: dict[str, str] = {}
        self._lost: set[str] = set()
        self.rejections = Rejections()

    def apply(self, part: Part, store: InputStore) -> list[Part]:
        spans = part.read_spans()
        names, peaks = spans["series"].combine_chunks(), np.asarray(spans["peak"])
        respellings = self._known.respellings(names) if self._known else {}
        if respellings:
            names = pa.array([respellings.get(each, each) for each in names.to_pylist()])
            self._respellings |= respellings
        lost = names.filter(self._are_lost(names)).to_pylist()
        self._lost.update(lost)
        places = self._places(names)
        np.maximum.at(self._peaks, places, peaks)
        unknown = names.filter(self._are_unknown(names)).to_pylist()
        beyond = peaks > self._max_load_pu * self._ratings[places]
        if not unknown and not respellings and not beyond.any():
            return [part]
        hints = [self._known.hint(name) for name in unknown] if self._known else []
        overloaded = names.filter(beyond).to_pylist(), self._ratings[places][beyond].tolist()
        facts = [part.key, unknown, hints, respellings, lost, overloaded, self._max_load_pu]
        key = f"{self._table.name}-checked-{digest(facts)}"
        stored = store.obtain(key, Revision, lambda draft: self._revise(part, respellings, draft))
        self.rejections.include(stored.content.rejections, part.file)
        return revised(part, stored)

    def problems(self) -> Iterator[Problem]:
        """After all parts: the ids that were matched or lost, and the loads too small to be in the right unit."""
        name = self._series.name
        if self._respellings:
            yield Problem(respelling_note(self._respellings), "info", self._table.name, column_name=name)
        if self._known and self._lost and not self._known.is_refused:
            yield Problem(self._known.loss_message(sorted(self._lost)), "warning", self._table.name, column_name=name)
        is_low = (self._peaks > 0) & (self._peaks < _IMPLAUSIBLY_LOW_PU * self._ratings)
        low = self._rated.filter(is_low[:-1]).to_pylist()
        if low:
            assets = f"{count_of(len(low), 'asset')} ({first_few(sorted(low))})"
            remedy = "if the load is in MW, name its column load_mw, and check the unit of the rating"
            message = f"never reaches {_IMPLAUSIBLY_LOW_PU:.1%} of the rating for {assets}; {remedy}"
            yield Problem(message, "warning", self._table.name, column_name=self._series.reading)

    def _places(self, names: pa.Array) -> NDArray[np.int32]:
        return np.asarray(pc.fill_null(pc.index_in(names, self._rated), -1))

    def _are_unknown(self, names: pa.Array) -> Mask:
        return self._known.lack(names) if self._known else np.zeros(len(names), bool)

    def _are_lost(self, names: pa.Array) -> Mask:
        return self._known.lost(names) if self._known else np.zeros(len(names), bool)

    def _revise(self, part: Part, respellings: Mapping[str, str], folder: Path) -> Revision:
        rejections = Rejections()

        def drop(content: pa.Table, numbers: NDArray[np.int64], _: int) -> Mask:
            names, loads = content[self._series.name].combine_chunks(), np.asarray(content[self._series.reading])
            lost = self._are_lost(names.dictionary)[codes_of(names)]
            unknown = self._are_unknown(names.dictionary)[codes_of(names)] & ~lost
            ratings = self._ratings[self._places(names.dictionary)][codes_of(names)]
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
