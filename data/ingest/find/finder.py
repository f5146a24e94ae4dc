"""List each table's files and queries, in the order in which later ones win."""

import difflib
import glob
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.ingest.find.origin import Origin, ParseOptions
from gridkeeper.data.ingest.find.source_checks import check_source, check_table_names
from gridkeeper.data.problems import Problem
from gridkeeper.data.readers.archives import GZIP, ZIP, list_members, unpacked
from gridkeeper.data.readers.excel import EXCEL, sheet_names
from gridkeeper.data.readers.headers import header_key
from gridkeeper.data.readers.parquet import PARQUET
from gridkeeper.data.readers.reader import Reader
from gridkeeper.data.readers.registry import Registry
from gridkeeper.data.readers.sheets import Wanted, patterns_of, select_sheets
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.sources import Source
from gridkeeper.data.workspace import SETTINGS_FILE, Workspace

_NO_DATA = re.compile(r"(\.|~\$|_success|thumbs\.db|desktop\.ini|readme|licen[cs]e).*|.*\.(tmp|part|crdownload)", re.I)
_FIELD = re.compile(r"\{(\w+)\}")


class Finder:
    def __init__(self, workspace: Workspace, settings: Settings) -> None:
        self._workspace, self._settings, self._registry = workspace, settings, Registry()
        self.problems = check_table_names(settings.ingest.tables)

    def find(self) -> list[Origin]:
        """First the files in `inputs/` that no source claims, then the sources as they are listed."""
        claimed: set[Path] = set()
        configured: list[Origin] = []
        for number, source in enumerate(self._settings.sources, 1):
            paths = self._matches(source.path) if source.path else []
            claimed.update(path.resolve() for path in paths)
            faults = list(check_source(_with_sheet_fields(_with_fields(source, None)), self._registry))
            if source.path and not paths:
                faults.append(("path", f"no file matches '{source.path}'; correct it"))
            table = source.table if source.table in input_tables() else None
            for key, fault in faults:
                self.problems.append(Problem(fault, "error", table, SETTINGS_FILE, None, f"source {number}, {key}"))
            if not faults and source.url and source.table:
                configured.append(self._origin(source.table, source, f"the query of source {number}", PARQUET))
            elif not faults:
                for path in paths:
                    configured += self._in_file(path, _with_fields(source, path), is_named=True)
        return [*self._in_inputs(claimed), *_with_other_sheets(configured)]

    def _matches(self, pattern: str) -> list[Path]:
        root = self._workspace.root
        pattern = _FIELD.sub("*", str(Path(pattern.replace("\\", "/")).expanduser()))
        if (root / pattern).is_file():
            return [root / pattern]
        names = [pattern] if (root / pattern).is_dir() else glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207
        found = {file for name in names for file in _files_under(root / name)}
        ours = {self._workspace.store, self._workspace.runs}
        return sorted((path for path in found if ours.isdisjoint(path.parents)), key=_natural_order)

    def _in_inputs(self, claimed: set[Path]) -> Iterator[Origin]:
        inputs = self._workspace.inputs
        tables = {header_key(name): name for name in input_tables()}
        for entry in sorted(inputs.iterdir(), key=lambda each: (each.is_dir(), each.name)) if inputs.is_dir() else ():
            files = [path for path in _files_under(entry) if path.resolve() not in claimed]
            stem = entry.name if entry.is_dir() else PurePosixPath(_unpacked_name(entry.name)).stem
            name = tables.get(header_key(stem))
            if name:
                for path in sorted(files, key=_natural_order):
                    yield from self._in_file(path, Source(table=name, path=self._label(path)), is_named=False)
            elif files:
                self.problems.append(Problem(_not_a_table(stem), "warning", file=self._label(entry)))

    def _in_file(self, path: Path, source: Source, *, is_named: bool) -> Iterator[Origin]:
        label = self._label(path)
        members: Sequence[str | None] = [None]
        try:
            if path.suffix.lower() == ZIP and not (
                source.format and self._registry.named(source.format).reads_archives
            ):
                listed = sorted(list_members(path, source.member), key=_natural_order)
                members = [each for each in listed if source.member or not _NO_DATA.fullmatch(PurePosixPath(each).name)]
        except (ValueError, OSError) as error:
            self.problems.append(Problem(str(error), "error", source.table, label))
            return
        if not members:
            message = "holds no file to read; check it, and any `member`"
            self.problems.append(Problem(message, "error", source.table, label))
        for member in members:
            file = f"{label}/{member}" if member else label
            problem = Problem("", "error" if is_named and not member else "warning", source.table, file)
            reader = self._reader(member or path.name, source)
            if reader is None:
                self.problems.append(replace(problem, message=f"is not read: {self._registry.unknown_format()}"))
            elif not (source.table or reader.tables):
                message = "needs a `table` in [[sources]], or the `format` of a network case"
                self.problems.append(replace(problem, message=message))
            else:
                for name in [source.table] if source.table else reader.tables:
                    origin = self._origin(name, source, file, reader, path, member)
                    yield from self._per_sheet(origin, source.sheet) if reader is EXCEL and source.sheet else [origin]

    def _per_sheet(self, workbook: Origin, wanted: Wanted) -> list[Origin]:
        assert workbook.path
        try:
            with TemporaryDirectory() as folder:
                names = sheet_names(unpacked(workbook.path, workbook.member, Path(folder)))
        except (ValueError, OSError):
            # Reading it fails in the same way, and can tell whether another try may help.
            return [workbook]
        if names is None:
            return [workbook]
        try:
            chosen, excluded = select_sheets(names, wanted)
        except ValueError as error:
            self.problems += workbook.locate([Problem(str(error))])
            return []
        return [
            replace(workbook, source=_with_constants(workbook.source, fields), sheet=name, other_sheets=tuple(excluded))
            for name, fields in chosen.items()
        ]

    def _origin(
        self,
        table: str,
        source: Source,
        label: str,
        reader: Reader,
        path: Path | None = None,
        member: str | None = None,
    ) -> Origin:
        options = ParseOptions(
            **source.model_dump(include={"decimal", "scale", "date_format", "interval_min", "where"}),
            timezone=source.timezone or self._settings.timezone,
            marks_start=source.timestamp_marks == "start",
            this_year=self._settings.planning_date().year,
            fiscal_year_start_month=self._settings.ingest.fiscal_year_start_month,
        )
        version = self._registry.version(reader)
        return Origin(input_tables()[table], source, label, reader, version, options, path, member)

    def _reader(self, name: str, source: Source) -> Reader | None:
        if source.format:
            return self._registry.named(source.format)
        suffix = PurePosixPath(_unpacked_name(name)).suffix
        return self._registry.for_suffix(suffix or (".csv" if name.lower().endswith(GZIP) else ""), source.table)

    def _label(self, path: Path) -> str:
        root = self._workspace.root
        label = (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()
        return label.encode(errors="replace").decode()


def _with_fields(source: Source, path: Path | None) -> Source:
    """The source, with a constant for each field of its path, such as `{asset_id}`."""
    pattern = Path((source.path or "").replace("\\", "/")).expanduser().as_posix()
    names = _FIELD.findall(pattern)
    if not names:
        return source
    wildcards = {"**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/]"}
    tokens = re.split(r"(\*\*/|\*|\?|\[[^]]+\]|\{\w+\})", pattern)
    expression = "".join(
        "([^/]*)" if _FIELD.fullmatch(each) else "[^/]" if each[:1] == "[" else wildcards.get(each, re.escape(each))
        for each in tokens
    )
    found = re.fullmatch(f"(?:.*/)?{expression}(?:/.*?)??", path.as_posix(), re.IGNORECASE) if path else None
    values = found.groups() if found else [""] * len(names)
    return _with_constants(source, dict(zip(names, values, strict=True)))


def _with_sheet_fields(source: Source) -> Source:
    names = [name for pattern in patterns_of(source.sheet) for name in _FIELD.findall(str(pattern))]
    return _with_constants(source, dict.fromkeys(names, ""))


def _with_constants(source: Source, more: Mapping[str, str]) -> Source:
    return source.model_copy(update={"constants": {**source.constants, **more}}) if more else source


def _with_other_sheets(origins: Sequence[Origin]) -> list[Origin]:
    """Tell each origin which sheets of its workbook are spoken for, so that it warns only of the rest."""
    spoken_for: dict[str, set[str]] = defaultdict(set)
    for each in origins:
        spoken_for[each.file].update(filter(None, (each.sheet, *each.other_sheets)))
    return [
        replace(each, other_sheets=tuple(sorted(spoken_for[each.file] - {each.sheet}))) if each.sheet else each
        for each in origins
    ]


def _files_under(path: Path) -> list[Path]:
    """Leaves out hidden and unfinished files, READMEs and the like."""
    if _NO_DATA.fullmatch(path.name):
        return []
    return [file for entry in path.iterdir() for file in _files_under(entry)] if path.is_dir() else [path]


def _unpacked_name(name: str) -> str:
    return re.sub(r"\.gz$|(\.\w{2,7})\.zip$", r"\1", name, flags=re.I)


def _natural_order(path: Path | str) -> tuple[list[tuple[int, str]], str]:
    """day9 comes before day10, and `loads` before `loads_corrected`."""
    name = PurePosixPath(_unpacked_name(Path(path).as_posix().casefold()))
    tokens = re.findall(r"\d+|\D", str(name.with_suffix("")))
    return [(0, token.zfill(30)) if token.isdecimal() else (1, token) for token in tokens], str(path)


def _not_a_table(stem: str) -> str:
    key = header_key(stem)
    near = [name for name in input_tables() if header_key(name) in key]
    near = near or difflib.get_close_matches(key, input_tables(), n=1, cutoff=0.7)
    if near:
        return f"is not read; if it holds {near[0]}, name it so, put it in inputs/{near[0]}/, or list it in [[sources]]"
    return "is not read, as no table has its name; list it in [[sources]], or move it out of inputs/"
