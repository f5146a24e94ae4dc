"""JSON Lines: an object per line. A document that is one list of objects is read too."""

import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

import pyarrow as pa

from gridkeeper.data.readers.cells import text_column
from gridkeeper.data.readers.decoding import Block, read_blocks
from gridkeeper.data.readers.limits import MAX_JSON_DOCUMENT_BYTES, MB, check_columns
from gridkeeper.data.readers.reader import FAULT, ROW, Reader, ReadRequest

_NO_OBJECT = 'is not a JSON object; write each record on one line, as {"column": value, …}'


def _read(request: ReadRequest) -> Iterator[pa.Table]:
    blocks = read_blocks(request)
    head = next(blocks, None)
    if head is None or not head.text.strip():
        return
    # Keys may be left out where a value is empty, so a batch also has those of the batches before it.
    names: dict[str, None] = {}
    if head.text.lstrip().startswith(b"["):
        yield _cells(enumerate(_document(chain([head], blocks), request), 1), names)
        return
    for block in chain([head], blocks):
        lines = enumerate(block.text.split(b"\n"), block.first_line)
        yield _cells(((number, _decode(line)) for number, line in lines if line.strip()), names)


def _document(blocks: Iterable[Block], request: ReadRequest) -> list[object]:
    if request.path.stat().st_size > MAX_JSON_DOCUMENT_BYTES:
        raise ValueError(
            f"is one JSON list past the limit of {MAX_JSON_DOCUMENT_BYTES // MB} MB; write an object per line"
        )
    records = _decode(b"".join(block.text for block in blocks))
    if not isinstance(records, list):
        raise ValueError("is not valid JSON; write an object per line")
    return records


def _decode(text: bytes) -> object:
    try:
        return json.loads(text.decode())
    except (ValueError, RecursionError):
        return None


def _cells(records: Iterable[tuple[int, object]], names: dict[str, None]) -> pa.Table:
    rows, numbers, faults = [], [], []
    for number, record in records:
        rows.append(_flatten(record) if isinstance(record, dict) else {})
        names.update(dict.fromkeys(rows[-1]))
        numbers.append(number)
        faults.append(None if isinstance(record, dict) else _NO_OBJECT)
    if rows and not names:
        raise ValueError(f"line {numbers[0]} {_NO_OBJECT}")
    check_columns(len(names))
    arrays = [text_column(row.get(name) for row in rows) for name in names]
    return pa.Table.from_arrays([*arrays, pa.array(numbers, pa.int64()), text_column(faults)], [*names, ROW, FAULT])


def _flatten(record: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    """A nested object's keys become columns such as `meter.id`."""
    flat: dict[str, object] = {}
    for key, value in record.items():
        flat |= _flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


JSON_LINES = Reader("jsonl", _read, (".jsonl", ".ndjson", ".json"))
