"""What the cells of a batch say about the way their file spells numbers or dates."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gridkeeper.data.ingest.cells.readings import Example, Readings, Votes
from gridkeeper.data.ingest.cells.texts import Mask
from gridkeeper.data.ingest.shaping import shown_texts


def count_votes(readings: Readings, cells: pa.Array, rows: NDArray[np.int64], *, trust_point: bool = False) -> Votes:
    """With `trust_point`, `1.234` is a little over one unless other cells speak against it; `1,234` stays in doubt."""
    if readings.usual is readings.other:
        return Votes(usual=readings.proofs)
    usual, other, doubtful = readings.split()
    leaning = doubtful & (np.abs(readings.usual) < np.abs(readings.other)) if trust_point else np.zeros(len(rows), bool)

    def first(among: Mask) -> Example | None:
        places = np.flatnonzero(among)[:1]
        return Example(int(rows[places[0]]), shown_texts(cells, places)[0] or "") if places.size else None

    return Votes(
        int(usual.sum()), int(other.sum()), first(usual), first(other), first(doubtful & ~leaning), first(leaning)
    )
