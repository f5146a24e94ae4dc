"""The length of the interval of each series, for timestamps that mark its start."""

from collections import Counter

import numpy as np
import pyarrow as pa

from gridkeeper.data.ingest.cells.dates import Times
from gridkeeper.data.ingest.cells.texts import codes_of

Steps = Counter[tuple[str | None, int]]
"""How often each series takes each step, in microseconds. Every series is counted once with a step of 0."""


def count_series_steps(series: pa.DictionaryArray, times: Times) -> Steps:
    names = [*series.dictionary.to_pylist(), None]
    known = ~np.isnat(times)
    codes, instants = codes_of(series)[known], times[known].view(np.int64)
    order = np.lexsort((instants, codes))
    codes, steps = codes[order], np.diff(instants[order])
    within = (np.diff(codes) == 0) & (steps > 0)
    pairs = pa.table({"code": codes[1:][within], "step": steps[within]})
    counted = pairs.group_by(["code", "step"], use_threads=False).aggregate([([], "count_all")]).to_pylist()
    seen = {(names[code], 0): 1 for code in np.unique(codes).tolist()}
    return Counter(seen | {(names[each["code"]], each["step"]): each["count_all"] for each in counted})


def intervals_of(steps: Steps) -> dict[str | None, int]:
    """Each series' most common step; for one with a single reading that of the file, and 0 if the file has none."""
    overall: Counter[int] = Counter()
    intervals: dict[str | None, int] = {}
    for (series, step), count in sorted(steps.items(), key=lambda each: (-each[1], each[0][1])):
        if step:
            overall[step] += count
            intervals.setdefault(series, step)
    usual = min(overall, key=lambda step: (-overall[step], step), default=0)
    return {series: intervals.get(series, usual) for series, _ in steps}
