"""From the batches of one file to rows in a table's declared columns and types."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.ingest.cells.texts import NO_TEXT, NO_VALUE, Mask, as_mask, encode, fold, respell, truth, without
from gridkeeper.data.ingest.conditions import evaluate
from gridkeeper.data.ingest.inference import Inference
from gridkeeper.data.ingest.layout import Layout, lay_out
from gridkeeper.data.ingest.quantities import Quantities
from gridkeeper.data.ingest.rejections import Rejections
from gridkeeper.data.ingest.roles import given_names
from gridkeeper.data.ingest.shaping import Batch, Records, expectations, to_records, without_filler
from gridkeeper.data.ingest.timing import Timing
from gridkeeper.data.problems import InputError, Problem, errors_in
from gridkeeper.data.settings.sources import Source

AS_NUMBER = " as number"
"""An extra column is kept as text and, under its name with this ending, as numbers, until all files have been seen."""


@dataclass(frozen=True)
class Converted:
    content: pa.Table
    """The good rows. Text is still dictionary-encoded."""
    rows: NDArray[np.int64]
    rejections: Rejections
    rejected_ids: dict[str, list[str]]
    gaps: int


class Converter:
    """Batches may be converted on several threads at once."""

    def __init__(self, table: InputTable, source: Source, zone: str, this_year: int) -> None:
        self._table, self._source, self._zone = table, source, zone
        self._quantities = Quantities(table, source)
        self._timing = Timing(table, source, zone, this_year)
        self._lay_out = cache(lambda headers: lay_out(headers, table, source))
        self._warnings: set[Problem] = set()
        self._unmet = expectations(source)

    def convert(self, batch: Batch, *, trust_point: bool) -> Converted | None:
        """None for a batch without rows. Raises InputError where the file does not have the table's columns."""
        batch = without_filler(batch)
        if not len(batch.rows) or not batch.headers:
            return None
        layout = self._lay_out(batch.headers)
        if errors_in(layout.problems):
            raise InputError(layout.problems)
        self._warnings.update(layout.problems, self._unnamed_columns(batch, layout))
        records = to_records(batch, layout, self._source, self._unmet)
        content, gaps = self._typed(records, trust_point)
        # A gap is no reading, whatever else its row holds; a row that could not be split may only seem one.
        for wrong, column, *_ in records.findings:
            gaps = gaps & ~wrong if column is None else gaps
        bad = records.bad()
        wanted = self._wanted(content, bad)
        self._apply_rules(records, content, ~bad)
        rejected = records.bad() & wanted & ~gaps
        rejections = Rejections()
        rejections.add(int(rejected.sum()), records.faults(rejected))
        kept = wanted & ~gaps & ~rejected
        ids = self._ids(content.filter(rejected)) if rejections.count else {}
        if kept.all():
            return Converted(content, records.rows, rejections, ids, 0)
        return Converted(content.filter(kept), records.rows[kept], rejections, ids, int((gaps & wanted).sum()))

    def is_confirmed(self) -> bool:
        """Whether the whole file bears out what each batch assumed. If not, they must be converted again."""
        timing = self._timing
        inferences: list[Inference[Any, Any, Any]] = [
            self._quantities.marks,
            timing.orders,
            timing.sides,
            timing.intervals,
        ]
        for place, inference in enumerate(inferences):
            if not inference.settle():
                for dependent in inferences[place + 1 :]:
                    dependent.forget()
                return False
        return True

    def problems(self) -> list[Problem]:
        """Of the file as a whole."""
        doubts = [each for each in self._quantities.doubts() if each.column_name in given_names(self._table)]
        return [*sorted(self._warnings, key=str), *doubts, *self._timing.problems()]

    def unmatched(self) -> list[str]:
        """The entries of the source's settings that no cell has matched."""
        return sorted(f"'{value}' in {key}.{name}" for key, name, value in self._unmet)

    def doubtful_extras(self) -> list[Problem]:
        """These only matter where the column is used as a covariate."""
        return [each for each in self._quantities.doubts() if each.column_name not in given_names(self._table)]

    def _typed(self, records: Records, trust_point: bool) -> tuple[pa.Table, Mask]:
        declared = given_names(self._table)
        extras = [name for name in records.cells if name not in declared and self._table.extra_columns]
        numbers, gaps = self._quantities.convert(records, extras, trust_point=trust_point)
        columns = {
            column.name: _read_words(records, column)
            for column in self._table.columns
            if column.type in ("id", "category", "text", "boolean") and column.name in records.cells
        }
        times = self._timing.convert(records, columns, list(numbers.values()))
        for name, values in (*numbers.items(), *times.items()):
            if name in declared:
                columns[name] = _to_arrow(values, declared[name])
        content = {
            each.name: columns[each.name] if each.name in columns else pa.nulls(len(records), each.arrow_type)
            for each in self._table.columns
        }
        for name in extras:
            content[name] = without(encode(records.cells[name]), NO_TEXT)
            content[name + AS_NUMBER] = pa.array(numbers[name], from_pandas=True)
        return pa.table(content), gaps

    def _wanted(self, content: pa.Table, bad: Mask) -> Mask:
        """A bad row stays a bad row where its fault keeps the condition from being decided."""
        if not self._source.where:
            return np.ones(content.num_rows, bool)
        try:
            (holds,) = evaluate(decoded(content), [self._source.where], self._zone)
        except duckdb.Error as error:
            remedy = f"write it on the columns {', '.join(self._table.column_names)}"
            raise InputError(f"`where` fails ({str(error).splitlines()[0]}); {remedy}") from None
        return as_mask(holds) | (bad & as_mask(holds.is_null()))

    def _apply_rules(self, records: Records, content: pa.Table, sound: Mask) -> None:
        rules = self._table.rules
        if rules:
            verdicts = evaluate(decoded(content), [rule.broken_when for rule in rules])
            for rule, broken in zip(rules, verdicts, strict=True):
                records.reject(as_mask(broken) & sound, rule.column, rule.message, records.cells.get(rule.column))

    def _ids(self, rows: pa.Table) -> dict[str, list[str]]:
        names = [
            each.name for each in self._table.columns if each.type in ("id", "category") and not self._table.is_log
        ]
        return {name: pc.unique(rows[name].cast(pa.string())).drop_null().to_pylist() for name in names}

    def _unnamed_columns(self, batch: Batch, layout: Layout) -> list[Problem]:
        """The first column may be a frame's index; values under no name elsewhere mean that cells have slipped."""
        return [
            Problem(f"has values in column {place + 1}, which has no name; name it, or check the delimiter", "warning")
            for place in layout.unused()
            if place and not layout.headers[place] and encode(batch.columns[place]).null_count < len(batch.rows)
        ]


def decoded(content: pa.Table) -> pa.Table:
    return content.cast(
        pa.schema(
            (each.name, pa.string() if pa.types.is_dictionary(each.type) else each.type) for each in content.schema
        )
    )


def _read_words(records: Records, column: Column) -> pa.Array:
    cells = records.cells[column.name]
    choices: Mapping[str, str] = {fold(choice): choice for choice in column.choices}
    texts = encode(cells)
    if column.type != "id":
        texts = without(texts, (NO_VALUE if column.type == "boolean" or choices else NO_TEXT) - choices.keys())
    if not column.optional:
        records.reject(as_mask(texts.is_null()), column.name, "is empty; fill it in")
    if column.type != "boolean" and not choices:
        return texts
    known = respell(texts, truth if column.type == "boolean" else lambda text: choices.get(fold(text)))
    reason = (
        f"is not one of {', '.join(column.choices or ('yes', 'no', '1', '0'))}; "
        "correct it, or map it with `values` in [[sources]]"
    )
    records.reject(as_mask(known.is_null()) & as_mask(texts.is_valid()), column.name, reason, cells)
    return known.dictionary_decode().cast(pa.bool_()) if column.type == "boolean" else known


def _to_arrow(values: NDArray[Any], column: Column) -> pa.Array:
    absent = np.isnan(values)
    return pa.array(values, mask=absent if absent.any() else None).cast(column.arrow_type, safe=False)
