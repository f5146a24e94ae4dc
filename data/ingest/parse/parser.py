"""From records to rows in a table's declared columns and types."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.contract import AS_GIVEN, Column, InputTable
from gridkeeper.data.ingest.bad_rows import Rejections, harmless_rows
from gridkeeper.data.ingest.find import ParseOptions
from gridkeeper.data.ingest.parse.conditions import evaluate
from gridkeeper.data.ingest.parse.dates import DateParser, Times
from gridkeeper.data.ingest.parse.derived import LoadDeriver, derive_ends
from gridkeeper.data.ingest.parse.inference import Inference
from gridkeeper.data.ingest.parse.intervals import IntervalParser
from gridkeeper.data.ingest.parse.notations import as_plain_numbers
from gridkeeper.data.ingest.parse.numbers import NumberParser
from gridkeeper.data.ingest.parse.timestamps import earliest_offsets, to_dates, to_instants
from gridkeeper.data.ingest.shape import ShapedRecords
from gridkeeper.data.ingest.spellings.numbers import Numbers
from gridkeeper.data.ingest.spellings.texts import (
    DASHES,
    FAILED_LOOKUP,
    NO_TEXT,
    NO_VALUE,
    ROUNDED_ID,
    UNGRADED,
    Mask,
    as_mask,
    choice_named,
    constant,
    encode,
    fold,
    is_among,
    respell,
    truth,
    without,
)
from gridkeeper.data.problems import InputError, Problem

AS_NUMBER = " as number"
"""An extra column is kept as text and, under its name with this ending, as numbers, until all files have been seen."""
_WORD_TYPES = ("id", "category", "text", "boolean")


@dataclass(frozen=True)
class Parsed:
    content: pa.Table
    """The good rows. Text is still dictionary-encoded."""
    rows: NDArray[np.int64]
    rejections: Rejections
    rejected_ids: dict[str, list[str]]
    gaps: int


class Parser:
    """Parses the batches of one file, on several threads at once."""

    def __init__(self, table: InputTable, options: ParseOptions) -> None:
        self._table, self._where, self._zone = table, options.where, options.timezone
        self._numbers, self._dates = NumberParser(table, options), DateParser(table, options)
        self._intervals, self._loads = IntervalParser(options), LoadDeriver(options)
        self._failed_lookups: set[str] = set()

    def parse(self, records: ShapedRecords) -> Parsed:
        content, gaps = self._typed(records)
        # An empty reading is a gap whatever else its row holds, unless the row could not be split into cells.
        for wrong, column, *_ in records.findings:
            gaps = gaps & ~wrong if column is None else gaps
        bad = records.bad()
        wanted = self._wanted(content, bad)
        self._apply_rules(records, content, ~bad)
        rejected = records.bad() & wanted & ~gaps
        rejections = Rejections()
        harmless = harmless_rows(content, self._table)
        for rows, are_harmless in ((rejected & ~harmless, False), (rejected & harmless, True)):
            rejections.add(int(rows.sum()), records.faults(rows), are_harmless=are_harmless)
        kept = wanted & ~gaps & ~rejected
        ids = self._ids(content.filter(rejected)) if rejections.count else {}
        if kept.all():
            return Parsed(content, records.rows, rejections, ids, 0)
        return Parsed(content.filter(kept), records.rows[kept], rejections, ids, int((gaps & wanted).sum()))

    def is_confirmed(self) -> bool:
        """Whether the whole file bears out what each batch assumed. If not, the batches must be parsed again."""
        inferences: list[Inference[Any, Any, Any]]
        inferences = [self._numbers.marks, self._dates.ranges, self._dates.orders]
        inferences += [self._intervals.offsets, self._intervals.lengths]
        for place, inference in enumerate(inferences):
            if not inference.settle():
                for dependent in inferences[place + 1 :]:
                    dependent.forget()
                return False
        return True

    def problems(self) -> list[Problem]:
        """The problems of the file as a whole."""
        doubts = [each for each in self._numbers.doubts() if each.column_name in self._table.accepted_names]
        message = "has failed lookups (#N/A), which were read as empty; correct them, or list #N/A under `missing`"
        lookups = [Problem(message, "warning", column_name=name) for name in sorted(self._failed_lookups)]
        units = [*self._numbers.units.problems(), *sorted(self._loads.problems, key=str)]
        return [*doubts, *lookups, *units, *self._dates.problems(), *self._intervals.problems()]

    def doubtful_extras(self) -> list[Problem]:
        """Ambiguous numbers in extra columns, which only matter where the column is used as a covariate."""
        return [each for each in self._numbers.doubts() if each.column_name not in self._table.accepted_names]

    def _typed(self, records: ShapedRecords) -> tuple[pa.Table, Mask]:
        declared = self._table.accepted_names
        as_plain_numbers(records, self._table)
        for name in [each for each in records.cells if each in declared and declared[each].may_be_covariate]:
            records.cells[name + AS_GIVEN] = records.cells[name]
        extras = [name for name in records.cells if name not in declared and self._table.extra_columns]
        self._check_failed_lookups(records)
        numbers, gaps, energies = self._numbers.parse(records, extras)
        given = [column for column in self._table.columns if column.name in records.cells]
        columns = {each.name: _parse_words(records, each) for each in given if each.type in _WORD_TYPES}
        times = self._times(records, columns, list(numbers.values()))
        if (time := self._table.time_column) and energies:
            hours = self._intervals.hours(times[time.name], self._series(records, columns))
            numbers |= {name: np.where(rows, numbers[name] / hours, numbers[name]) for name, rows in energies.items()}
        if self._table.stand_ins:
            self._loads.derive(records, numbers, self._series(records, columns))
        derive_ends(records, times, numbers)
        if self._table.gap_name:
            gaps = as_mask(without(columns[self._table.gap_name], UNGRADED).is_null())
        for name, values in (*numbers.items(), *times.items()):
            if name in self._table.column_names:
                columns[name] = _to_arrow(values, declared[name])
        content = {
            each.name: columns[each.name] if each.name in columns else pa.nulls(len(records), each.arrow_type)
            for each in self._table.columns
        }
        for column in (each for each in self._table.columns if each.may_be_covariate):
            # Only the whole table shows whether such cells are wrong, or the column means something else.
            content[column.name] = pc.if_else(records.withdraw(column.name), None, content[column.name])
        for name in extras:
            content[name] = without(encode(records.cells[name]), NO_TEXT)
            content[name + AS_NUMBER] = pa.array(numbers[name], from_pandas=True)
        return pa.table(content), gaps

    def _check_failed_lookups(self, records: ShapedRecords) -> None:
        """`#N/A` is an empty cell only by accident: it must not lift a limit, nor bring in a default unnoticed."""
        for name, cells in records.cells.items():
            column = self._table.accepted_names.get(name)
            if column is None or not column.optional or self._table.streamed:
                continue
            if column.is_limit:
                reason = "would lift this limit; give a value, or empty the cell if there is no limit"
                records.reject(is_among(cells, [FAILED_LOOKUP, *DASHES]), column.name, reason, cells)
            elif column.type != "text" and is_among(cells, [FAILED_LOOKUP]).any():
                self._failed_lookups.add(column.name)

    def _series(self, records: ShapedRecords, words: Mapping[str, pa.Array]) -> pa.DictionaryArray:
        series = self._table.series_column
        return words[series.name] if series and series.name in words else encode(constant(None, len(records)))

    def _times(
        self, records: ShapedRecords, words: Mapping[str, pa.Array], numbers: Sequence[Numbers]
    ) -> dict[str, Times]:
        times: dict[str, Times] = {}
        for column, clocks in self._dates.parse(records):
            if column.type == "date":
                times[column.name] = to_dates(clocks, self._zone)
            elif column is self._table.time_column:
                names = self._series(records, words)
                times[column.name] = self._intervals.parse(records, column.name, clocks, names, numbers)
            else:
                begun = next((times[name] for name in times if self._table.column(name).type == "timestamp"), None)
                choose = partial(earliest_offsets, clocks.times, begun)
                times[column.name] = to_instants(records, column.name, clocks, self._zone, choose)
        return times

    def _wanted(self, content: pa.Table, bad: Mask) -> Mask:
        """The rows that meet the source's `where`, and the bad rows for which it cannot be decided."""
        if not self._where:
            return np.ones(content.num_rows, bool)
        try:
            (holds,) = evaluate(decoded(content), [self._where], self._zone)
        except duckdb.Error as error:
            remedy = f"write it on the columns {', '.join(self._table.column_names)}"
            raise InputError(f"`where` fails ({str(error).splitlines()[0]}); {remedy}") from None
        return as_mask(holds) | (bad & as_mask(holds.is_null()))

    def _apply_rules(self, records: ShapedRecords, content: pa.Table, sound: Mask) -> None:
        rules = self._table.rules
        if rules:
            answers = evaluate(decoded(content), [rule.broken_when for rule in rules])
            for rule, broken in zip(rules, answers, strict=True):
                records.reject(as_mask(broken) & sound, rule.column, rule.message, records.cells.get(rule.column))

    def _ids(self, rows: pa.Table) -> dict[str, list[str]]:
        names = [] if self._table.is_log else self._table.label_names
        return {name: pc.unique(rows[name].cast(pa.string())).drop_null().to_pylist() for name in names}


def decoded(content: pa.Table) -> pa.Table:
    fields = (each.with_type(pa.string()) if pa.types.is_dictionary(each.type) else each for each in content.schema)
    return content.cast(pa.schema(fields))


def _to_arrow(values: NDArray[Any], column: Column) -> pa.Array:
    absent = np.isnan(values)
    return pa.array(values, mask=absent if absent.any() else None).cast(column.arrow_type, safe=False)


def _parse_words(records: ShapedRecords, column: Column) -> pa.Array:
    cells = records.cells[column.name]
    choices: Mapping[str, str] = {fold(choice): choice for choice in column.choices}
    texts = encode(cells)
    if column.type != "id":
        texts = without(texts, (NO_VALUE if column.type == "boolean" or choices else NO_TEXT) - choices.keys())
    if not column.optional:
        records.reject_empty(as_mask(texts.is_null()), column.name, cells)
    if column.type == "id":
        _reject_rounded_ids(records, column.name, texts)
    if column.type != "boolean" and not choices:
        return texts
    known = respell(texts, truth if column.type == "boolean" else partial(choice_named, choices))
    listed = ", ".join(column.choices or ("yes", "no", "1", "0"))
    reason = f"is not one of {listed}; correct it, or map it with `values` in [[sources]]"
    records.reject(as_mask(known.is_null()) & as_mask(texts.is_valid()), column.name, reason, cells)
    return known.dictionary_decode().cast(pa.bool_()) if column.type == "boolean" else known


def _reject_rounded_ids(records: ShapedRecords, name: str, ids: pa.DictionaryArray) -> None:
    is_rounded = pc.match_substring_regex(ids.dictionary, ROUNDED_ID)
    if is_rounded.true_count:
        reason = "is a long id that was kept as a number, and has lost its last digits; export the column again as text"
        records.reject(as_mask(is_rounded.take(ids.indices)), name, reason, ids)
