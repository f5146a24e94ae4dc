"""Telling a night's news from a changed history. News is a few rows added to the input tables that have dates."""

import hashlib
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.util import hash_pandas_object

from gridkeeper.data.contract import InputTable
from gridkeeper.data.store.cache import CacheEntry
from gridkeeper.data.store.parquet import end_of_day, read_frame
from gridkeeper.data.store.readings import have_same_rows_before
from gridkeeper.data.store.runs import StoredRun
from gridkeeper.data.tables.fleet import ASSETS, EVENTS, LIFE_ENDING_EVENTS
from gridkeeper.models.arrays import Flags
from gridkeeper.tasks.register import has_left_undated, places_among
from gridkeeper.tasks.runtime.context import Tables

_FILE = "records_seen.npz"
_OPEN_FOR = timedelta(days=31)
"""For so long, an outage without an end is taken to be still open, and is not yet history."""
_UNITS = "units"
_TELLING = ["asset_id", "asset_class", "has_left", "event"]
"""The columns that tell what kind of news a row is."""
_LEAVING = ["retired_on", "in_service"]

_Hashes = NDArray[np.uint64]


class DatedInputs:
    """Tonight's dated input tables, to be compared with those that an earlier result has seen."""

    def __init__(self, tables: Tables, as_of: date, timezone: str, published: StoredRun | None) -> None:
        self._tables, self._as_of, self._timezone, self._published = tables, as_of, timezone, published
        self._answers: dict[object, bool] = {}
        self._read: dict[str, tuple[pd.DataFrame, _Hashes]] = {}

    def remember(self, tables: Sequence[InputTable], folder: Path) -> None:
        seen = {each.name: self._files(each, self._as_of) if each.streamed else self._rows(each)[1] for each in tables}
        if ASSETS in tables:
            seen[_UNITS] = _hashes(self._rows(ASSETS)[0].asset_id)
        np.savez(folder / _FILE, allow_pickle=False, **seen)

    def are_only_news(self, tables: Sequence[InputTable], since: CacheEntry, max_share: float) -> bool:
        """Whether all that the entry has seen is still there, and little has been added.

        The published run must rest on that entry.
        """
        with np.load(since.folder / _FILE) as file:
            seen = dict(file)
        return all(self._is_news(table, seen, since.outcome.effective_date, max_share) for table in tables)

    def _is_news(self, table: InputTable, seen: dict[str, _Hashes], day: date, max_share: float) -> bool:
        """Most stages have seen the same records, so the answer is kept."""
        related = [seen[name] for name in (table.name, *((EVENTS.name,) if table is ASSETS else ())) if name in seen]
        marks = (hashlib.sha1(each.tobytes(), usedforsecurity=False).digest() for each in related)
        key = table.name, day, max_share, *marks
        if key not in self._answers:
            self._answers[key] = (
                self._keeps_readings(table, seen[table.name], day)
                if table.streamed
                else self._keeps_history(table, seen) and self._adds_little(table, seen, max_share)
            )
        return self._answers[key]

    def _keeps_readings(self, table: InputTable, seen: _Hashes, day: date) -> bool:
        """The files are the same or, as where one file grows each night, the earlier months in them are."""
        if {*seen} == {*self._files(table, day)}:
            return True
        before = self._published.table_files().get(table.name, []) if self._published else []
        tonight = [each.path for each in self._tables.get(table.name, ())]
        return have_same_rows_before(table, before, tonight, self._history_ends(day))

    def _keeps_history(self, table: InputTable, seen: dict[str, _Hashes]) -> bool:
        is_kept = _among(seen[table.name], self._rows(table)[1])
        if table is ASSETS and EVENTS.name in seen:
            # Many registers drop a unit when it fails, or pass its id to the successor.
            events, hashes = self._rows(EVENTS)
            ended = events.asset_id[~_among(hashes, seen[EVENTS.name]) & events.event.isin(LIFE_ENDING_EVENTS)]
            is_kept |= _among(seen[_UNITS], _hashes(ended))
        return bool(is_kept.all())

    def _adds_little(self, table: InputTable, seen: dict[str, _Hashes], max_share: float) -> bool:
        """Judged by class and kind, since one failure is much evidence about a class that has had three."""
        if table.time_column:
            return True
        rows, hashes = self._rows(table)
        is_new, kinds = ~_among(hashes, seen[table.name]), [np.zeros(len(rows))]
        if not is_new.any():
            return True
        if table is ASSETS:
            kinds = [rows.asset_class, rows.has_left]
        elif table.covers_departed_units:
            units = self._rows(ASSETS)[0]
            kinds = [np.append(pd.factorize(units.asset_class)[0], -1)[places_among(rows.asset_id, units.asset_id)]]
            kinds += [rows.event] if table is EVENTS else []
        new_shares = pd.Series(is_new).groupby(kinds, dropna=False).mean()
        return bool((new_shares <= max_share / (1 + max_share)).all())

    def _rows(self, table: InputTable) -> tuple[pd.DataFrame, _Hashes]:
        if table.name not in self._read:
            rows = read_frame(table, self._tables.get(table.name, ()), self._as_of, self._timezone)
            if table is ASSETS:
                rows = _with_leaving_apart(rows, self._as_of)
            elif table is EVENTS:
                rows = rows.drop(columns="cost")  # It is booked weeks later, and no fit or study rests on it.
            elif "ended_at" in rows:
                rows = rows[rows.ended_at.notna() | (rows.started_at < end_of_day(self._as_of - _OPEN_FOR, "UTC"))]
            self._read[table.name] = rows.filter(_TELLING), _hashes(rows)
        return self._read[table.name]

    def _files(self, table: InputTable, day: date) -> _Hashes:
        """Those that begin before the history ends."""
        ends = self._history_ends(day)
        files = [each for each in self._tables.get(table.name, ()) if not each.first or each.first < ends]
        return _hashes(pd.Series([each.fingerprint for each in files], dtype="str"))

    def _history_ends(self, day: date) -> datetime:
        """The month of the day before is not yet history, and may be exported again each night."""
        last_complete = day - timedelta(1)
        return end_of_day(last_complete - timedelta(last_complete.day), self._timezone)


def _with_leaving_apart(assets: pd.DataFrame, as_of: date) -> pd.DataFrame:
    """A unit that has left gets a second row, so that its leaving is a row added and not a row changed."""
    left = assets[(assets.retired_on <= pd.Timestamp(as_of)) | has_left_undated(assets)]
    entered = assets.assign(**{name: assets[name].mask(np.ones(len(assets), bool)) for name in _LEAVING})
    return pd.concat([entered.assign(has_left=False), left.assign(has_left=True)], ignore_index=True)


def _hashes(rows: pd.DataFrame | pd.Series) -> _Hashes:
    if isinstance(rows, pd.DataFrame):
        # One empty cell turns a column of whole numbers into floats.
        rows = rows.assign(**{name: rows[name].astype(float) for name in rows.select_dtypes("integer")})
    return np.asarray(hash_pandas_object(rows, index=False))


def _among(some: _Hashes, others: _Hashes) -> Flags:
    return np.array(pd.Index(some).isin(others))
