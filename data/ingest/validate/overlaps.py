"""Settle repeated keys in a streamed table. Only the stretches of time that two parts share are compared."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridkeeper.data.contract import UTC_TIMESTAMP, InputTable
from gridkeeper.data.ingest.spellings.texts import Mask
from gridkeeper.data.ingest.store import InputStore, Part, Series
from gridkeeper.data.ingest.validate.readings import Revision, revised
from gridkeeper.data.ingest.validate.repeated_keys import FILE, ORDER, Locator, Repeats, Tally, find_dropped
from gridkeeper.data.readers.reader import BATCH_ROWS
from gridkeeper.data.store.duck import Connection, connect, identifier, literal, read_parquet
from gridkeeper.data.store.files import digest

Stretches = Mapping[int, Mapping[int, pa.Table]]
"""Per part and rival, which may be the part itself: the `series`, `first` and `last` of what they may both hold."""

_MAX_PART_ROWS = 2**32
_REMEMBERED_PARTS = 8
_MEMORY_LIMIT = "800MB"


def settle_overlaps(parts: Sequence[Part], table: InputTable, store: InputStore) -> tuple[list[Part], Repeats]:
    """`parts` are in the order in which later ones win."""
    stretches = _shared_stretches(parts)
    keys = {place: f"{table.name}-settled-{_key(parts, place, list(rivals))}" for place, rivals in stretches.items()}
    found = {place: store.find(key, Revision) for place, key in keys.items()}
    stale = [place for place, stored in found.items() if stored is None]
    if stale:
        dropped = {place: np.zeros(parts[place].record.rows, bool) for place in stale}
        tallies = {place: Tally() for place in stale}
        for dropped_rows in _dropped_rows(parts, table, {place: stretches[place] for place in stale}, store.scratch):
            holders, positions = np.divmod(np.asarray(dropped_rows["order"]), _MAX_PART_ROWS)
            for place in dropped.keys() & set(np.unique(holders).tolist()):
                dropped[place][positions[holders == place]] = True
                tallies[place].add(dropped_rows.filter(holders == place))
        for place in stale:
            repeats = tallies[place].to_repeats(table, _locator(parts))
            found[place] = store.build(keys[place], partial(_revise, parts[place], table, dropped[place], repeats))
    settled, repeats = [], Repeats()
    for place, part in enumerate(parts):
        stored = found.get(place)
        settled += revised(part, stored) if stored else [part]
        repeats.include(stored.content.repeats if stored else Repeats())
    return settled, repeats


def _key(parts: Sequence[Part], place: int, rivals: Sequence[int]) -> str:
    involved = sorted({place, *rivals})
    ranks = sorted({parts[each].file_rank for each in involved})
    contents = [(parts[each].key, parts[each].file, ranks.index(parts[each].file_rank)) for each in involved]
    return digest([involved.index(place), contents])


def _shared_stretches(parts: Sequence[Part]) -> Stretches:
    stretches: dict[int, dict[int, pa.Table]] = defaultdict(dict)
    for place, part in enumerate(parts):
        if part.record.may_repeat:
            stretches[place][place] = part.spans.filter(part.spans["may_repeat"]).select(["series", "first", "last"])
    for place, rival in _pairs_in_range(parts):
        shared = _intersect(parts[place].spans, parts[rival].spans)
        if shared.num_rows:
            stretches[place][rival] = stretches[rival][place] = shared
    return stretches


def _pairs_in_range(parts: Sequence[Part]) -> Iterator[tuple[int, int]]:
    records = [part.record for part in parts]
    first, last = np.array([(each.first.timestamp(), each.last.timestamp()) for each in records]).reshape(-1, 2).T
    lowest, highest = np.array([(each.lowest_series, each.highest_series) for each in records], str).reshape(-1, 2).T
    for place in range(len(parts)):
        in_time = (first[:place] <= last[place]) & (last[:place] >= first[place])
        in_series = (lowest[:place] <= highest[place]) & (highest[:place] >= lowest[place])
        yield from ((place, rival) for rival in np.flatnonzero(in_time & in_series).tolist())


def _intersect(spans: pa.Table, others: pa.Table) -> pa.Table:
    others = others.take(pc.index_in(spans["series"], others["series"].combine_chunks()))
    first = pc.max_element_wise(spans["first"], others["first"], skip_nulls=False)
    last = pc.min_element_wise(spans["last"], others["last"], skip_nulls=False)
    return pa.table({"series": spans["series"], "first": first, "last": last}).filter(pc.less_equal(first, last))


def _dropped_rows(parts: Sequence[Part], table: InputTable, stretches: Stretches, scratch: Path) -> Iterator[pa.Table]:
    """Complete for the parts that `stretches` is keyed by. DuckDB sorts the contested rows, on disk if need be."""
    series = Series.of(table)
    key = [series.name, series.time]
    values = [name for name in table.column_names if name not in key]
    with connect() as connection:
        connection.execute(f"SET memory_limit = '{_MEMORY_LIMIT}'; SET temp_directory = {literal(scratch / 'spill')}")
        _collect_contested(connection, parts, table, stretches)
        in_order = connection.sql(f"FROM contested ORDER BY {', '.join(map(identifier, key))}, {ORDER}")
        held: list[pa.Table] = []
        for batch in in_order.to_arrow_reader(BATCH_ROWS):
            rows = pa.concat_tables([*held, pa.table(batch)])
            # The rows of the last key may go on in the next batch.
            ends = pc.and_(*(pc.equal(rows[name], rows[name][-1]) for name in key))
            complete = rows.num_rows - pc.sum(ends).as_py()
            held = [rows[complete:]]
            if complete:
                yield find_dropped(rows[:complete], table, key, values)
        yield from (find_dropped(rows, table, key, values) for rows in held)


def _collect_contested(connection: Connection, parts: Sequence[Part], table: InputTable, stretches: Stretches) -> None:
    series = Series.of(table)
    by_part: dict[int, list[pa.Table]] = defaultdict(list)
    for place, rivals in stretches.items():
        for rival, shared in rivals.items():
            by_part[place].append(shared)
            by_part[rival].append(shared)
    declared = ", ".join(f"{identifier(column.name)} {column.sql_type}" for column in table.columns)
    connection.execute(f"CREATE TABLE contested ({declared}, {FILE} INTEGER, {ORDER} BIGINT)")
    selected = ", ".join(f"part.{identifier(name)}" for name in table.column_names)
    for place, shared_stretches in by_part.items():
        hull = pa.concat_tables(shared_stretches).group_by("series").aggregate([("first", "min"), ("last", "max")])
        first, last = hull["first_min"].cast(UTC_TIMESTAMP), hull["last_max"].cast(UTC_TIMESTAMP)
        connection.register("hull", pa.table({"series": hull["series"], "first": first, "last": last}))
        connection.execute(
            f"""INSERT INTO contested
            SELECT {selected}, {parts[place].file_rank}, {place * _MAX_PART_ROWS} + file_row_number
            FROM {read_parquet([parts[place].path])} AS part JOIN hull ON part.{identifier(series.name)} = hull.series
            WHERE part.{identifier(series.time)} BETWEEN hull.first AND hull.last
                AND part.{identifier(series.time)} BETWEEN $1 AND $2""",
            [pc.min(first).as_py(), pc.max(last).as_py()],
        )


def _locator(parts: Sequence[Part]) -> Locator:
    row_numbers = lru_cache(_REMEMBERED_PARTS)(lambda place: parts[place].row_numbers())

    def locate(order: int) -> tuple[str, int]:
        place, position = divmod(order, _MAX_PART_ROWS)
        return parts[place].file, int(row_numbers(place)[position])

    return locate


def _revise(part: Part, table: InputTable, dropped: Mask, repeats: Repeats, folder: Path) -> Revision:
    def drop(content: pa.Table, _: NDArray[np.int64], position: int) -> Mask:
        return dropped[position : position + content.num_rows]

    return Revision(parts=part.rewrite(table, folder, drop), repeats=repeats) if dropped.any() else Revision()
