"""Scratch files that gather the readings of each series, whatever order they came in, within bounded memory.

Readings are *runs*, records with at least `series`, `count` and `offset`, and the float32 values that these point into.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Runs = NDArray[np.void]
Values = NDArray[np.float32]

CHUNK_BYTES = 32 * 2**20
"""Of readings, written to one file or read for one range of series."""
_ENTRY_BYTES = 16


@dataclass(frozen=True)
class Spill:
    """The file holds each series' first run and first value, then the runs, then the values."""

    path: Path
    series: range
    run_count: int

    @classmethod
    def write(cls, path: Path, runs: Runs, values: Sequence[Values]) -> Self:
        """From runs in order of series, and their values end to end."""
        offsets = np.concatenate([[0], np.cumsum(runs["count"])])
        runs["offset"] = offsets[:-1]
        series = range(runs["series"][0], runs["series"][-1] + 1)
        first_runs = np.searchsorted(runs["series"], np.arange(series.start, series.stop + 1))
        with path.open("wb") as file:
            for array in (np.column_stack([first_runs, offsets[first_runs]]), runs, *values):
                file.write(array.data)
        return cls(path, series, len(runs))

    def read(self, series: range, run_type: np.dtype[np.void], values: Values, filled: int) -> Runs:
        """The runs of those series; their values go into `values` from `filled` on."""
        first = max(series.start, self.series.start) - self.series.start
        end = min(series.stop, self.series.stop) - self.series.start
        runs_at = _ENTRY_BYTES * (len(self.series) + 1)
        with self.path.open("rb") as file:
            entries = _read(file, _ENTRY_BYTES * first, np.empty((end - first + 1, 2), np.int64))
            (first_run, first_value), (end_run, end_value) = entries[0], entries[-1]
            runs = _read(file, runs_at + run_type.itemsize * first_run, np.empty(end_run - first_run, run_type))
            values_at = runs_at + run_type.itemsize * self.run_count + values.itemsize * first_value
            _read(file, values_at, values[filled : filled + end_value - first_value])
        runs["offset"] += filled - first_value
        return runs


@dataclass(frozen=True)
class Spills:
    files: list[Spill]
    bytes_by_series: NDArray[np.int64]

    @classmethod
    def joined(cls, parts: Sequence["Spills"], series_count: int) -> Self:
        sizes = sum((part.bytes_by_series for part in parts), np.zeros(series_count, int))
        return cls([file for part in parts for file in part.files], sizes)

    def read(self, series: range, run_type: np.dtype[np.void]) -> tuple[Runs, Values]:
        values = np.empty(self.bytes_by_series[series.start : series.stop].sum() // 4, np.float32)
        runs, filled = [np.empty(0, run_type)], 0
        for each in self.files:
            if each.series.start < series.stop and series.start < each.series.stop:
                runs.append(each.read(series, run_type, values, filled))
                filled += runs[-1]["count"].sum()
        return np.concatenate(runs), values


def _read(file: BufferedReader, at: int, values: NDArray[Any]) -> NDArray[Any]:
    file.seek(at)
    if file.readinto(values.view(np.uint8).data) != values.nbytes:
        raise OSError(f"{file.name} was cut short during the run")
    return values
