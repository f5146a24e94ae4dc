"""The rows of a table that fits in memory, gathered from all its files while the bad ones are taken out."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.cells.texts import Mask
from gridkeeper.data.ingest.pieces import ROWS_FILE, Piece
from gridkeeper.data.ingest.rejections import MAX_LISTED, Fault, Rejections
from gridkeeper.data.ingest.repeats import Tally
from gridkeeper.data.ingest.shaping import shown_texts
from gridkeeper.data.ingest.verdicts import FILE, ORDER, find_losers
from gridkeeper.data.problems import Problem
from gridkeeper.data.readers.reader import ROW


class Gathered:
    def __init__(self, table: InputTable, pieces: Sequence[Piece], *, is_whole: bool) -> None:
        self.table, self.pieces = table, pieces
        self.is_whole = is_whole
        """False if one of its files could not be read."""
        self.problems: list[Problem] = []
        self.rejections = Rejections()
        self.rejected_ids: dict[str, set[str]] = defaultdict(set)
        contents = [table.schema.append(pa.field(ROW, pa.int64())).append(pa.field(FILE, pa.int64())).empty_table()]
        for rank, piece in enumerate(pieces):
            self.rejections.include(piece.record.rejections, piece.origin.label)
            for name, ids in piece.record.rejected_ids.items():
                self.rejected_ids[name].update(ids)
            if piece.record.rows:
                rows = pq.ParquetFile(piece.stored.folder / ROWS_FILE).read(use_threads=False)
                contents.append(rows.append_column(FILE, pa.repeat(rank, rows.num_rows)))
        self.content = pa.concat_tables(contents, promote_options="default").combine_chunks()

    def __getitem__(self, name: str) -> pa.Array:
        return self.content[name].combine_chunks()

    def __len__(self) -> int:
        return int(self.content.num_rows)

    @property
    def column_names(self) -> list[str]:
        return [name for name in self.content.column_names if name not in (ROW, FILE)]

    def put(self, name: str, values: pa.Array) -> None:
        self.content = self.content.set_column(self.content.column_names.index(name), name, values)

    def locate(self, place: int) -> tuple[str, int]:
        return self.pieces[self.content[FILE][place].as_py()].origin.label, self.content[ROW][place].as_py()

    def reject(self, wrong: Mask, column: str, reason: str, detail: Callable[[int], str] = lambda place: "") -> None:
        if not wrong.any():
            return
        places = np.flatnonzero(wrong)[:MAX_LISTED]
        faults = []
        for place, value in zip(places.tolist(), shown_texts(self[column], places), strict=True):
            file, row = self.locate(place)
            faults.append(Fault(row, column, reason, value, detail(place), file))
        self.rejections.add(int(wrong.sum()), faults)
        self._drop(wrong)

    def settle_repeats(self) -> None:
        key = list(self.table.key or (self.column_names if self.table.identical_rows_collapse else ()))
        if not key or len(self) < 2 or not _has_repeats(self.content.select(key)):
            return
        rows = self.content.append_column(ORDER, pa.arange(0, len(self)))
        rows = rows.sort_by([(name, "ascending") for name in (*key, ORDER)])
        losers, tally = (
            find_losers(rows, self.table, key, [each for each in self.column_names if each not in key]),
            Tally(),
        )
        tally.add(losers)
        repeats = tally.to_repeats(self.table, self.locate)
        self.problems += repeats.report(self.table)
        self.rejections.include(repeats.conflicts)
        self._drop(np.isin(np.arange(len(self)), np.asarray(losers["order"])))

    def in_order(self) -> pa.Table:
        """Rows by key, or without one as the files have them."""
        declared = self.table.column_names
        content = self.content.select([*declared, *sorted(set(self.column_names) - set(declared))])
        return content.sort_by([(name, "ascending") for name in self.table.key]) if self.table.key else content

    def _drop(self, wrong: Mask) -> None:
        dropped = self.content.filter(wrong)
        for column in self.table.columns:
            if column.type in ("id", "category"):
                self.rejected_ids[column.name].update(pc.unique(dropped[column.name]).drop_null().to_pylist())
        self.content = self.content.filter(~wrong).combine_chunks()


def _has_repeats(keys: pa.Table) -> bool:
    return bool(keys.group_by(keys.column_names, use_threads=False).aggregate([]).num_rows < keys.num_rows)
