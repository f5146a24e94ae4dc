"""Match a file's headers to a table's columns."""

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from itertools import chain

from gridkeeper.data.contract import Column, InputTable
from gridkeeper.data.ingest.spellings.dates import DAY, read_time_of_day
from gridkeeper.data.ingest.spellings.texts import fold, is_total, tidy
from gridkeeper.data.ingest.spellings.units import ELECTRICAL, names_units, read_unit, split_header
from gridkeeper.data.problems import Problem, suggest
from gridkeeper.data.readers.headers import PERIOD_HEADERS, TIME_PARTS, header_key
from gridkeeper.data.settings.sources import Source

_SHOWN_HEADERS = 12


@dataclass
class Layout:
    """Columns of the file are given by their place in it."""

    headers: Sequence[str]
    columns: dict[str, int] = field(default_factory=dict)
    """By the name of a declared column, a sibling or a part of the timestamp."""
    extras: dict[str, int] = field(default_factory=dict)
    continued: dict[str, list[int]] = field(default_factory=dict)
    """The further columns of one that is joined from several."""
    fallbacks: dict[str, list[int]] = field(default_factory=dict)
    filters: dict[str, int] = field(default_factory=dict)
    stacked: list[int] = field(default_factory=list)
    """The columns of readings in a wide or day-per-row file."""
    labels: list[str] = field(default_factory=list)
    label_name: str = ""
    """The column of ours that their labels fill."""
    value_name: str = ""
    """The column of ours that their cells fill."""
    unit: int | None = None
    problems: list[Problem] = field(default_factory=list)

    def unused(self) -> list[int]:
        used = {*self.columns.values(), *self.extras.values(), *self.filters.values(), *self.stacked}
        used.update(*self.continued.values(), *self.fallbacks.values())
        return [place for place in range(len(self.headers)) if place not in used]

    def refuse(self, message: str, column: str | None = None) -> None:
        self.problems.append(Problem(message, column_name=column))

    def warn(self, message: str, column: str | None = None) -> None:
        self.problems.append(Problem(message, "warning", column_name=column))


def lay_out(headers: Sequence[str], table: InputTable, source: Source) -> Layout:
    layout = Layout([tidy(header) for header in headers])
    keys = [header_key(header) for header in layout.headers]
    _bind_mapped(layout, keys, table, source)
    _bind_by_name(layout, keys, table, source)
    if time := table.time_column:
        _bind_time(layout, keys, time.name, source)
    _bind_period(layout, keys, table, source)
    _part_steps_from_id(layout)
    unbound = [*layout.unused(), *layout.filters.values()]
    layout.unit = next((place for place in unbound if names_units(layout.headers[place])), None)
    if source.shape != "long":
        column = table.reading_column
        layout.value_name = source.value or (column.name if column else "")
        (_stack_series if source.shape == "wide" else _stack_times)(layout, table, source)
    given = {*layout.columns, *source.constants, layout.label_name, layout.value_name}
    absent = [column for column in table.columns if not given & column.unit_factors.keys()]
    if any(given & column.unit_factors.keys() for column in table.readings):
        absent = [column for column in absent if column not in table.readings]
    if "date" in given and given & set(TIME_PARTS[1:]):
        absent = [column for column in absent if column is not time]
    _report_absent(layout, absent, table, source)
    if table.extra_columns:
        _bind_extras(layout, table)
    _check_targets(layout, table, source, given | layout.extras.keys(), absent)
    return layout


def covariate_name(header: str) -> str:
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")


def _bind_mapped(layout: Layout, keys: Sequence[str], table: InputTable, source: Source) -> None:
    declared = {*table.accepted_names, *(TIME_PARTS if table.time_column else ())}
    for ours in source.columns:
        found = [_find(layout, keys, header, ours) for header in source.headers_of(ours)]
        places = [place for place in found if place is not None]
        if places:
            (layout.columns if ours in declared else layout.extras)[ours] = places[0]
            layout.continued[ours] = places[1:]
    for ours, headers in source.fallback.items():
        found = [_find(layout, keys, header, ours) for header in headers]
        layout.fallbacks[ours] = [place for place in found if place is not None]
    for name in (*source.filter, *source.exclude):
        is_ours = name in layout.columns and header_key(name) not in keys
        place = layout.columns[name] if is_ours else _find(layout, keys, name, None)
        if place is not None:
            layout.filters[name] = place


def _find(layout: Layout, keys: Sequence[str], header: str, ours: str | None) -> int | None:
    places = [place for place, each in enumerate(layout.headers) if each == tidy(header)]
    places = places or [place for place, key in enumerate(keys) if key and key == header_key(header)]
    if not places and header.isdigit() and 0 < int(header) <= len(keys) and not keys[int(header) - 1]:
        places = [int(header) - 1]
    if len(places) == 1:
        return places[0]
    if places:
        layout.refuse(f"has {len(places)} columns named '{header}'; rename or remove all but one", ours)
    else:
        layout.refuse(f"has no column '{header}'; {_nearest(header, layout.headers)}correct [[sources]]", ours)
    return None


def _bind_by_name(layout: Layout, keys: Sequence[str], table: InputTable, source: Source) -> None:
    # In these shapes the readings, and the series of a wide file, do not have a column of their own.
    implied = [table.time_column, table.series_column if source.shape == "wide" else None]
    if source.shape != "long":
        implied += [table.accepted_names.get(source.value or ""), *table.readings]
    for column in (*table.columns, *table.stand_ins):
        if column not in implied and not column.unit_factors.keys() & {*source.columns, *source.constants}:
            for name in column.unit_factors:
                _bind(layout, keys, name)
            if not table.extra_columns and not column.unit_factors.keys() & layout.columns.keys():
                _bind_with_unit(layout, column)


def _part_steps_from_id(layout: Layout) -> None:
    """An id that is joined from an incident's number and its step would make each step an incident of its own."""
    step, parts = layout.columns.get("step"), layout.continued.get("incident_id", [])
    if step in parts:
        parts.remove(step)


def _bind_time(layout: Layout, keys: Sequence[str], name: str, source: Source) -> None:
    """Bind the timestamp to one column, or to a date and a time of day."""

    def has(*names: str) -> bool:
        return any(each in layout.columns or each in source.columns or each in source.constants for each in names)

    for candidate in (name, "date"):
        if not has(name, "date"):
            _bind(layout, keys, candidate)
    for part in TIME_PARTS[1:] if source.shape != "day_per_row" else ():
        if not has(name, *TIME_PARTS[1:]):
            _bind(layout, keys, part)
    if source.shape != "long" and not has(name, "date") and not keys[0]:
        layout.columns[name] = 0
    if name in layout.columns and (has(*TIME_PARTS[1:]) or source.shape == "day_per_row"):
        layout.columns.setdefault("date", layout.columns.pop(name))
        layout.continued["date"] = layout.continued.pop(name, [])


def _bind(layout: Layout, keys: Sequence[str], name: str) -> None:
    wanted = header_key(name)
    places = [place for place, key in enumerate(keys) if key == wanted]
    if len(places) > 1:
        layout.refuse(f"has {len(places)} columns named '{name}'; rename or remove all but one", name)
    if places:
        layout.columns[name] = places[0]


def _bind_with_unit(layout: Layout, column: Column) -> None:
    """Bind a header that has the column's name with another unit, such as `Duration (h)`."""
    due = read_unit(column.stated_as)
    for place in layout.unused() if due else ():
        stem, unit = split_header(layout.headers[place], due.quantity if due else None)
        if unit and due and unit.quantity == due.quantity and header_key(stem) == header_key(_stem(column)):
            layout.columns.setdefault(column.name, place)


def _bind_period(layout: Layout, keys: Sequence[str], table: InputTable, source: Source) -> None:
    """One column of years or months gives both ends of a period."""
    ends = [column.name for column in table.columns if column.type == "date"]
    is_given = layout.columns.keys() & set(ends) or {*source.columns, *source.constants} & set(ends)
    places = [place for place, key in enumerate(keys) if key in PERIOD_HEADERS]
    if any(column.closes_period for column in table.columns) and len(places) == 1 and not is_given:
        layout.columns |= dict.fromkeys(ends, places[0])


def _stem(column: Column) -> str:
    return (column.name.rpartition("_")[0] or column.name) if column.unit or column.type == "id" else ""


def _stack_series(layout: Layout, table: InputTable, source: Source) -> None:
    column = table.series_column
    layout.label_name = column.name if column else ""
    patterns = [fold(pattern) for pattern in source.value_columns]

    def holds_readings(place: int) -> bool:
        header = fold(layout.headers[place])
        if patterns:
            return any(header == pattern or fnmatchcase(header, pattern) for pattern in patterns)
        return bool(header) and place != layout.unit and not is_total(header)

    layout.stacked = [place for place in layout.unused() if holds_readings(place)]
    renamed = set(map(fold, source.values.get(layout.label_name, {})))
    for header in (layout.headers[place] for place in layout.stacked):
        has_unit = header.endswith((")", "]")) and fold(header) not in renamed
        layout.labels.append((split_header(header)[0] or header) if has_unit else header)
    if not layout.stacked:
        layout.refuse(f"has no column of readings; {_nearest('', layout.headers)}correct `value_columns` or `shape`")


def _stack_times(layout: Layout, table: InputTable, source: Source) -> None:
    numbered = {place: re.fullmatch(r"[^\W\d]{0,8}[ _]?(\d{1,3})", layout.headers[place]) for place in layout.unused()}
    numbers = {place: int(found[1]) for place, found in numbered.items() if found}
    others = [place for place in layout.unused() if place not in numbers]
    timed = [place for place in others if read_time_of_day(layout.headers[place]) is not None]
    if timed:
        layout.label_name, layout.stacked, layout.labels = "time", timed, [layout.headers[place] for place in timed]
        if len(timed) > 1 and read_time_of_day(layout.labels[-1]) == 0:
            layout.labels[-1] = "24:00"
        near = [each for each in layout.unused() if re.search(r"\d:\d\d", layout.headers[each])]
        if near:
            layout.refuse(f"has a column '{layout.headers[near[0]]}', which is no time of day; name it as in 02:15")
    elif numbers:
        are_hours = max(numbers.values()) <= 24 and source.interval_min in (None, 60)
        layout.label_name, layout.stacked = "hour" if are_hours else "period", list(numbers)
        layout.labels = list(map(str, numbers.values()))
    else:
        layout.refuse(f"has no column that is a time of day; {_nearest('', layout.headers)}correct `shape`")
        return
    times = [read_time_of_day(label) for label in layout.labels]
    if times[0] == 0 and DAY not in times and source.timestamp_marks is None:
        layout.warn("begins each day at 00:00, which was taken as the end of an interval; give `timestamp_marks`")


def _report_absent(layout: Layout, absent: Sequence[Column], table: InputTable, source: Source) -> None:
    spare = [layout.headers[place] for place in layout.unused() if layout.headers[place]]
    for column in absent:
        if column.optional:
            for header in _near_misses(column, spare):
                remedy = "if it is, rename it or map it in [[sources]]"
                layout.warn(f"has a column '{header}', which is not read as {column.name}; {remedy}", column.name)
        elif not column.unit_factors.keys() & source.columns.keys():
            meant = next(_near_misses(column, spare), column.name)
            hint = _nearest(meant, spare or layout.headers, "if it is the file's '{}', rename that; else ")
            # One value for a key would make all rows repeats of each other.
            is_key = column.name in table.key and (len(table.key) == 1 or column.type in ("date", "timestamp"))
            remedy = f"add it, or give it in `columns`{'' if is_key else ' or `constants`'} of [[sources]]"
            layout.refuse(f"is missing; {hint}{remedy}", column.name)


def _near_misses(column: Column, headers: Sequence[str]) -> Iterator[str]:
    """The headers that misspell the column, or name its quantity in another unit or without one."""
    stem = _stem(column)
    due = read_unit(column.stated_as)
    for header in headers:
        key, own_stem = header_key(header), covariate_name(header).rpartition("_")[0]
        is_slip = difflib.get_close_matches(key, map(header_key, column.unit_factors), cutoff=0.8)
        has_no_unit = key in (header_key(stem), header_key(stem.removesuffix("_age")))
        unit = split_header(header)[1]
        is_power = bool(unit and unit.quantity in ELECTRICAL)
        is_other_word = is_power and unit and due and unit.quantity == due.quantity and key[:3] == column.name[:3]
        if is_slip or (stem and (has_no_unit or (is_power and (own_stem == stem or is_other_word)))):
            yield header


def _bind_extras(layout: Layout, table: InputTable) -> None:
    declared = {header_key(name) for name in table.accepted_names}
    for place in [*layout.unused(), *layout.filters.values(), *chain(*layout.fallbacks.values())]:
        name = covariate_name(layout.headers[place])
        is_index = re.fullmatch(r"unnamed_\d+|index_level_\d+", name)
        is_bound = place in (*layout.columns.values(), *layout.extras.values())
        if not name or is_index or is_bound or header_key(name) in declared:
            continue
        if name in layout.extras:
            layout.warn(f"has several columns named '{name}'; only the first is kept, so rename the others")
        layout.extras.setdefault(name, place)


def _check_targets(
    layout: Layout, table: InputTable, source: Source, given: set[str], absent: Sequence[Column]
) -> None:
    """Report settings for a column that the file lacks, since they would have no effect."""
    declared = table.accepted_names
    harmless = given | {name for column in absent for name in column.unit_factors}
    scaled = source.scale if isinstance(source.scale, dict) else {}
    for key, names in (
        ("values", source.values.keys()),
        ("fallback", source.fallback.keys()),
        ("scale", scaled.keys() - declared.keys()),
    ):
        for name in sorted(names - harmless):
            layout.refuse(f"gives no column '{name}', which `{key}` names; {suggest(name, given - {''})}")
    for name in sorted(source.fallback.keys() - given):
        if name in harmless:
            layout.refuse("has a `fallback`, but no column of its own; map it in `columns`", name)
    invented = [name for name in (*source.columns, *source.constants) if name not in declared]
    for column in absent if table.extra_columns else ():
        for name in _near_misses(column, invented):
            layout.warn(f"gives '{name}' as an extra column; did you mean {column.name}?", column.name)


def _nearest(name: str, headers: Sequence[str], guess: str = "did you mean '{}'? If not, ") -> str:
    """The start of a remedy: the closest header, or else a list of them."""
    by_key = {header_key(header): header for header in headers if header}
    close = difflib.get_close_matches(header_key(name), by_key, n=1, cutoff=0.7)
    if close:
        return guess.format(by_key[close[0]])
    shown = ", ".join(header[:30] for header in list(by_key.values())[:_SHOWN_HEADERS])
    return f"the file has {shown}{', …' if len(by_key) > _SHOWN_HEADERS else ''}; " if shown else ""
