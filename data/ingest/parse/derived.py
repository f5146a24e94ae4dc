"""Columns that are computed from others in their row."""

import math

import numpy as np
import pyarrow as pa

from gridkeeper.data.ingest.find import ParseOptions
from gridkeeper.data.ingest.parse.dates import DURATION, LATEST, Times
from gridkeeper.data.ingest.shape import ShapedRecords
from gridkeeper.data.ingest.spellings.dates import MINUTE
from gridkeeper.data.ingest.spellings.numbers import Numbers
from gridkeeper.data.ingest.spellings.texts import spread, without_zeros
from gridkeeper.data.problems import Problem

_LONGEST_MIN = 1e8


class VoltagesNeededError(Exception):
    """The file has currents without a voltage, and must be parsed with the register's."""


class LoadDeriver:
    """Active and reactive power from apparent power or current, such that their resultant is what was measured."""

    def __init__(self, options: ParseOptions) -> None:
        self._voltages_kv = None if options.voltages_kv is None else dict(options.voltages_kv)
        self._unpadded = {without_zeros(name): voltage for name, voltage in options.voltages_kv or ()}
        self.problems: set[Problem] = set()

    def derive(self, records: ShapedRecords, numbers: dict[str, Numbers], asset_ids: pa.DictionaryArray) -> None:
        if "load_kva" not in numbers and "current_a" not in numbers:
            return
        nothing = np.full(len(records), np.nan)
        active, reactive, apparent, current, voltage = (
            numbers.get(name, nothing) for name in ("load_kw", "reactive_kvar", "load_kva", "current_a", "voltage_kv")
        )
        by_current = np.isnan(active) & np.isnan(apparent) & ~np.isnan(current)
        if (by_current & np.isnan(voltage)).any():
            voltage = np.where(np.isnan(voltage), self._registered(asset_ids), voltage)
            reason = "has no voltage; give voltage_kv in this file, under `constants` in [[sources]], or in assets"
            records.reject(by_current & np.isnan(voltage), "current_a", reason, records.cells["current_a"])
        if by_current.any():
            self._note("current_a", "was read as the current of each of three phases, at the line-to-line voltage_kv")
        apparent = np.where(np.isnan(apparent), math.sqrt(3) * voltage * current, apparent)
        if (np.isnan(active) & np.isnan(reactive) & ~np.isnan(apparent)).any():
            self._note("load_kw", "holds the apparent power, with no reactive power, so no power factor is applied")
        rest = np.sqrt(np.maximum(apparent**2 - np.nan_to_num(reactive) ** 2, 0))
        numbers["load_kw"] = active = np.where(np.isnan(active), np.copysign(rest, apparent), active)
        numbers["reactive_kvar"] = np.where(
            np.isnan(reactive), np.sqrt(np.maximum(apparent**2 - active**2, 0)), reactive
        )

    def _registered(self, asset_ids: pa.DictionaryArray) -> Numbers:
        if self._voltages_kv is None:
            raise VoltagesNeededError
        names = asset_ids.dictionary.to_pylist()
        voltages = [self._voltages_kv.get(name, self._unpadded.get(without_zeros(name), np.nan)) for name in names]
        return spread(asset_ids, np.array(voltages, float), np.nan).astype(float)

    def _note(self, column: str, message: str) -> None:
        self.problems.add(Problem(message, "info", column_name=column))


def derive_ends(records: ShapedRecords, times: dict[str, Times], numbers: dict[str, Numbers]) -> None:
    """An outage without an end lasts its duration."""
    if "duration_min" in numbers and "started_at" in times:
        minutes = numbers["duration_min"]
        is_known = np.abs(minutes) < _LONGEST_MIN
        ends = times["started_at"] + np.where(is_known, np.round(minutes * MINUTE), 0).astype(np.int64).astype(DURATION)
        given = times.get("ended_at", np.full(len(records), None, ends.dtype))
        is_absurd = np.isnat(given) & ~np.isnan(minutes) & (~is_known | (ends > LATEST["timestamp"]))
        records.reject(is_absurd, "duration_min", "ends in no plausible year; correct it")
        times["ended_at"] = np.where(np.isnat(given) & is_known, ends, given)
