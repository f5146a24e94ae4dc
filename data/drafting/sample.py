"""What an export holds, before anything is known of its meaning."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.contract import InputTable
from gridkeeper.data.drafting.vocabulary import PLACEHOLDERS, all_headers, plain
from gridkeeper.data.ingest.find import Origin
from gridkeeper.data.ingest.read import Batch, SourceFile, explaining_errors
from gridkeeper.data.ingest.shape import without_filler
from gridkeeper.data.ingest.spellings.dates import DAY, NO_DATE, DateSpelling, Moment, read_time_of_day
from gridkeeper.data.ingest.spellings.numbers import Numbers, read_numbers
from gridkeeper.data.ingest.spellings.texts import NO_VALUE, encode, is_total, tidy, without
from gridkeeper.data.ingest.spellings.units import Unit, read_unit, split_header, unit_in_header
from gridkeeper.data.readers.headers import header_key

Kind = Literal["empty", "timestamp", "date", "clock", "period", "number", "text"]

_JUDGED_VALUES = 300
_MOST = 0.8
"""A column is of a kind even with some dirty cells."""
_ANY_TABLE = InputTable("", "", ())
_NO_READING = r"-99{2,}(?:[.,]0+)?"
_AMOUNT = re.compile(r"[<>≤≥€$£]? ?([-+(]?[\d.,' /]*\d\)?) ?(\D*)")


@dataclass(frozen=True, eq=False)
class FileColumn:
    place: int
    header: str
    beneath: str
    """Its cell in the file's row of units."""
    cells: pa.DictionaryArray

    @cached_property
    def counts(self) -> Counter[str]:
        counted = pc.value_counts(self.cells.dictionary_decode().drop_null())
        pairs = zip(*(each.to_pylist() for each in counted.flatten()), strict=True)
        return Counter({text: count for text, count in pairs if not is_total(text)})

    @cached_property
    def placeholders(self) -> list[str]:
        """Its spellings of an empty cell that ingestion does not know."""
        texts = (text for text, _ in self.counts.most_common(_JUDGED_VALUES))
        return [text for text in texts if re.fullmatch(PLACEHOLDERS, plain(text)) or re.fullmatch(_NO_READING, text)]

    @cached_property
    def examples(self) -> list[str]:
        texts = [text for text in self.counts if text not in self.placeholders]
        return texts[:: len(texts) // _JUDGED_VALUES + 1]

    @cached_property
    def kind(self) -> Kind:
        kinds = Counter[Kind]()
        for text in self.examples:
            kinds[_kind_of(text)] += self.counts[text]
        enough = _MOST * kinds.total()
        if not kinds:
            return "empty"
        if kinds["timestamp"] + kinds["date"] >= enough:
            return "timestamp" if kinds["timestamp"] else "date"
        years = sum(self.counts[text] for text in self.examples if _is_year(text))
        if kinds["number"] < enough <= kinds["date"] + kinds["timestamp"] + kinds["period"] + years:
            return "period"
        kind, count = kinds.most_common(1)[0]
        return kind if count >= enough else "text"

    @cached_property
    def numbers(self) -> Numbers:
        """Its distinct numbers."""
        candidates = read_numbers(pa.array(list(self.counts), pa.string()), expect_point=False)
        values = np.fmin(candidates.usual, candidates.other)
        return np.asarray(values[np.isfinite(values)])

    @property
    def holds_years(self) -> bool:
        return self._mostly(_is_year)

    @property
    def holds_day_numbers(self) -> bool:
        return self._mostly(lambda text: DateSpelling().read(text).remark == "day_number")

    @property
    def is_unique(self) -> bool:
        return len(self.counts) >= _MOST * len(self.cells)

    @cached_property
    def words(self) -> str:
        return plain(self.header)

    def keys(self, quantity: str | None) -> set[str]:
        """The header without spaces, with and without its unit."""
        stems = self.header, split_header(self.header, quantity)[0], re.sub(r"\s*[(\[].*", "", self.header)
        return {plain(each).replace(" ", "") for each in stems}

    def unit(self, quantity: str | None) -> Unit | None:
        found = self.examples and _AMOUNT.fullmatch(self.examples[0])
        in_cell = read_unit(found[2], quantity) if found else None
        return in_cell or read_unit(self.beneath, quantity) or unit_in_header(self.header, quantity)

    def _mostly(self, fits: Callable[[str], bool]) -> bool:
        return bool(self.examples) and sum(map(fits, self.examples)) >= _MOST * len(self.examples)


@dataclass(frozen=True)
class Sample:
    """The first rows of a file, or of the sheets that share their headers."""

    name: str
    sheets: tuple[str, ...]
    columns: Sequence[FileColumn]


def take_samples(origins: Sequence[Origin], root: Path, scratch: Path) -> list[Sample]:
    alike: dict[tuple[str, ...], list[tuple[Origin, Batch]]] = {}
    for origin in origins:
        if batch := _first_batch(origin, root, scratch):
            alike.setdefault(tuple(map(tidy, batch.headers)), []).append((origin, batch))
    samples = []
    for headers, group in alike.items():
        (origin, first), columns = group[0], []
        for place, header in enumerate(headers):
            cells = pa.concat_arrays([encode(batch.columns[place]).dictionary_decode() for _, batch in group])
            beneath = first.units[place] if first.units else ""
            columns.append(FileColumn(place, header, beneath, without(encode(cells), NO_VALUE | NO_DATE)))
        sheets = tuple(each.sheet for each, _ in group if each.sheet)
        samples.append(Sample(Path(origin.file).name.partition(".")[0], sheets, columns))
    return samples


def _first_batch(origin: Origin, root: Path, scratch: Path) -> Batch | None:
    """Beneath the row with most of the headers that we know; where it has hardly any, beneath the widest."""
    known = all_headers() | {header_key(name) for table in input_tables().values() for name in table.accepted_names}
    batch = None
    for expected in (tuple(known), ()):
        source = origin.source.model_copy(update={"columns": {"any": expected}})
        with explaining_errors(origin, scratch):
            file = SourceFile(replace(origin, table=_ANY_TABLE, source=source), root, scratch)
            batch = next(file.map_batches(without_filler), None)
        if batch and len(known.intersection(map(header_key, batch.headers))) >= 2:
            break
    return batch if batch and len(batch.rows) else None


def _kind_of(text: str) -> Kind:
    moment = DateSpelling("day-first").read(text)
    moment = moment if moment != Moment() else DateSpelling("day-first", has_ranges=True).read(text)
    clock = moment.month_first if moment.day_first is None else moment.day_first
    is_plausible = clock is not None and not (text.isdigit() and text[:2] not in ("19", "20"))
    if clock is not None and is_plausible:
        return "timestamp" if clock % DAY else "date"
    if ":" in text and read_time_of_day(text) is not None:
        return "clock"
    amount = _AMOUNT.fullmatch(text)
    is_period = DateSpelling(coarsest="year", fiscal_start_month=4).read(text).day_first is not None
    if is_period and not re.fullmatch(r"[\d.,]+", text):
        return "period"
    is_number = re.fullmatch(r"[-+]?[\d.,]+e[-+]?\d+|(?i:n\.?d\.?)", text) or (
        amount and (not amount[2] or read_unit(amount[2]))
    )
    return "number" if is_number else "text"


def _is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(?:18|19|20)\d\d(?:[.,]0+)?", text))
