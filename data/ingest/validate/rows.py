"""The rows of a table that fits in memory, joined from all its files. Checks take the bad ones out."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.contract import InputTable
from gridkeeper.data.ingest.bad_rows import MAX_LISTED, Fault, Rejections, harmless_rows
from gridkeeper.data.ingest.spellings.texts import Mask, shown_texts
from gridkeeper.data.ingest.store import StoredFile
from gridkeeper.data.ingest.validate.repeated_keys import FILE, ORDER, Tally, find_dropped
from gridkeeper.data.problems import Problem, Severity
from gridkeeper.data.readers.reader import ROW


class TableRows:
    def __init__(self, table: InputTable, files: Sequence[StoredFile], *, is_whole: bool) -> None:
        self.table, self.files = table, files
        self.is_whole = is_whole
        """False if one of its files could not be read."""
        self.problems: list[Problem] = []
        self.rejections = Rejections()
        self.rejected_ids: dict[str, set[str]] = defaultdict(set)
        contents = [table.schema.append(pa.field(ROW, pa.int64())).append(pa.field(FILE, pa.int64())).empty_table()]
        for rank, file in enumerate(files):
            self.rejections.include(file.record.rejections, file.origin.label)
            for name, ids in file.record.rejected_ids.items():
                self.rejected_ids[name].update(ids)
            if file.record.rows:
                rows = file.read_rows()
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
        return self.files[self.content[FILE][place].as_py()].origin.label, self.content[ROW][place].as_py()

    def reject(
        self,
        wrong: Mask,
        column: str,
        reason: str,
        detail: Callable[[int], str] = lambda place: "",
        shown: pa.Array | None = None,
        *,
        are_harmless: bool = False,
    ) -> None:
        """The message begins with the column's value, or with that in `shown`."""
        if not wrong.any():
            return
        harmless = harmless_rows(self.content, self.table) | are_harmless
        for rows, kind in ((wrong & ~harmless, False), (wrong & harmless, True)):
            places = np.flatnonzero(rows)[:MAX_LISTED]
            faults = []
            values = shown_texts(self[column] if shown is None else shown, places)
            for place, value in zip(places.tolist(), values, strict=True):
                file, row = self.locate(place)
                faults.append(Fault(row, column, reason, value, detail(place), file))
            self.rejections.add(int(rows.sum()), faults, are_harmless=kind)
        self.drop(wrong)

    def warn(self, odd: Mask, column: str, message: str, severity: Severity = "warning") -> None:
        """One warning, at the first of these rows, if there are any."""
        if odd.any():
            self.problems.append(Problem(message, severity, self.table.name, *self.locate(int(odd.argmax())), column))

    def settle_repeats(self) -> None:
        key = list(self.table.key or (self.column_names if self.table.identical_rows_collapse else ()))
        if not key or len(self) < 2 or not _has_repeats(self.content.select(key)):
            return
        rows = self.content.append_column(ORDER, pa.arange(0, len(self)))
        rows = rows.sort_by([(name, "ascending") for name in (*key, ORDER)])
        dropped_rows = find_dropped(rows, self.table, key, [each for each in self.column_names if each not in key])
        tally = Tally()
        tally.add(dropped_rows)
        repeats = tally.to_repeats(self.table, self.locate)
        self.problems += repeats.report(self.table)
        self.rejections.include(repeats.conflicts)
        self.drop(np.isin(np.arange(len(self)), np.asarray(dropped_rows["order"])))

    def in_order(self) -> pa.Table:
        """The rows sorted by key, or in the files' order where the table has none."""
        declared = self.table.column_names
        content = self.content.select([*declared, *sorted(set(self.column_names) - set(declared))])
        return content.sort_by([(name, "ascending") for name in self.table.key]) if self.table.key else content

    def drop(self, wrong: Mask) -> None:
        dropped = self.content.filter(wrong)
        for name in self.table.label_names:
            self.rejected_ids[name].update(pc.unique(dropped[name]).drop_null().to_pylist())
        self.content = self.content.filter(~wrong).combine_chunks()


Tables = Mapping[str, TableRows]


def _has_repeats(keys: pa.Table) -> bool:
    return bool(keys.group_by(keys.column_names, use_threads=False).aggregate([]).num_rows < keys.num_rows)
