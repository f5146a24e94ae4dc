"""From an export to tried entries, and from those into the settings."""

import re
import tomllib
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.parquet as pq

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.discovery import declared_in
from gridkeeper.data.drafting.codes import draft_codes
from gridkeeper.data.drafting.columns import draft_columns
from gridkeeper.data.drafting.entry import Entry, trial_source
from gridkeeper.data.drafting.matching import Fit, fit_table
from gridkeeper.data.drafting.register import Register
from gridkeeper.data.drafting.sample import Sample, take_samples
from gridkeeper.data.ingest.find import Finder, Origin
from gridkeeper.data.ingest.pipeline import Inputs, ingest
from gridkeeper.data.ingest.spellings.units import names_units
from gridkeeper.data.problems import InputError, Problem, errors_in, suggest
from gridkeeper.data.readers.archives import ZIP, list_members
from gridkeeper.data.readers.delimited import CSV
from gridkeeper.data.readers.excel import EXCEL
from gridkeeper.data.readers.parquet import PARQUET
from gridkeeper.data.readers.reader import Reader
from gridkeeper.data.readers.sheets import NOT, select_sheets
from gridkeeper.data.settings.loading import load_settings
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.settings.sources import Source
from gridkeeper.data.store.files import replacing
from gridkeeper.data.tables.fleet import ASSETS
from gridkeeper.data.wording import first_few, joined
from gridkeeper.data.workspace import SETTINGS_FILE, Workspace

_ROWS_SHOWN = 5
_LEAST_SCORE = 9
_CLOSE_SCORE = 3


@dataclass(frozen=True)
class Draft:
    entry: Entry
    rows: dict[str, int]
    """How many the trial read, per table."""
    first_rows: pa.Table | None
    """Converted, without the empty columns."""
    problems: list[Problem]
    unused: list[str]
    is_listed: bool
    """Whether the settings already have an entry for this file, table and sheet."""


def draft_sources(workspace: Workspace, file: Path, table: str | None = None) -> list[Draft]:
    """One draft for the file, or one for each kind of sheet in it. Nothing in the workspace is changed."""
    if table is not None and table not in input_tables():
        raise InputError(f"there is no table '{table}'; {suggest(table, input_tables())}")
    found = next((each for each in (file.expanduser(), workspace.root / file) if each.is_file()), None)
    if found is None:
        raise InputError(f"{file} is no file; name one export, and widen the entry's `path` afterwards")
    # Settings that are wrong or still open are left out here, and `check` reports them.
    settings, _ = load_settings(workspace.settings_file)
    settings = settings.model_copy(
        update={"sources": tuple(trial_source(each.model_dump()) for each in settings.sources)}
    )
    with TemporaryDirectory(prefix="gridkeeper-add-") as store:
        return _Drafter(workspace, settings, found.absolute(), Path(store)).drafts(table)


def append_entries(workspace: Workspace, drafts: Sequence[Draft]) -> None:
    path = workspace.settings_file.resolve()
    before = path.read_bytes()
    added = "\n" * (not before.endswith(b"\n")) + "".join(f"\n{each.entry.as_toml()}" for each in drafts)
    after = before + (added.replace("\n", "\r\n") if b"\r\n" in before else added).encode()
    try:
        tomllib.loads(after.decode("utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{SETTINGS_FILE} cannot take the entry at its end ({error}); paste it in") from None
    with replacing(path) as draft:
        draft.write_bytes(after)
        draft.chmod(path.stat().st_mode)


class _Drafter:
    def __init__(self, workspace: Workspace, settings: Settings, file: Path, store: Path) -> None:
        self._workspace, self._settings, self._file, self._store = workspace, settings, file, store
        real = file.parent.resolve() / file.name
        self._path = (real.relative_to(workspace.root) if real.is_relative_to(workspace.root) else real).as_posix()
        paths = {each.path for each in settings.sources}
        origins = Finder(workspace, settings).find()
        self._listed = [each for each in origins if self._is_ours(each) and each.source.path in paths]

    def drafts(self, table: str | None) -> list[Draft]:
        if table is None and (network := self._network_case()):
            return [network]
        samples = take_samples(self._origins(), self._workspace.root, self._store)
        if not samples:
            raise InputError(f"{self._path} has no rows; check the export")
        register = Register.read(self._workspace, self._settings, self._store)
        tables = [input_tables()[table]] if table else input_tables().values()
        ranked = [
            sorted((fit_table(sample, each, register) for each in tables), key=lambda fit: -fit.score)
            for sample in samples
        ]
        chosen = [fits for fits in ranked if fits[0].score >= _LEAST_SCORE]
        if table:
            best = max(ranked, key=lambda fits: fits[0].score)
            chosen = [fits for fits in chosen if len(fits[0].absent()) <= len(best[0].absent())] or [best]
        if not chosen:
            headers = first_few(each.header for each in samples[0].columns)
            raise InputError(f"{self._path} has the columns {headers}, which suggest no table; name it with --table")
        return [self._draft(fits, samples, register, is_told=bool(table)) for fits in chosen]

    def _origins(self) -> list[Origin]:
        """Every sheet of a workbook, and every member of an archive."""
        finder = Finder(self._workspace, self._with(Source(table=ASSETS.name, path=self._path, sheet="*")))
        origins = [each for each in finder.find() if self._is_ours(each)]
        if not origins:
            raise InputError(
                [replace(each, table_name=None) for each in errors_in(finder.problems)]
                or f"{self._path} holds no table"
            )
        return origins

    def _network_case(self) -> Draft | None:
        formats = [each.format for each in declared_in("gridkeeper.data.readers", Reader) if each.tables]
        if zipfile.is_zipfile(self._file) and self._file.suffix.lower() == ZIP and list_members(self._file, "*.xml"):
            entry = Entry({"path": self._path, "format": "cgmes"}, {"format": "the archive holds XML files"})
            return self._tried(entry, self._try(entry), [])
        is_table = {*EXCEL.suffixes, *CSV.suffixes, *PARQUET.suffixes} & set(map(str.lower, self._file.suffixes))
        for name in [] if is_table else formats:
            entry = Entry({"path": self._path, "format": name})
            inputs = self._try(entry)
            if any(file.file.startswith(self._path) and file.table_name != ASSETS.name for file in inputs.files):
                return self._tried(entry, inputs, [])
        return None

    def _draft(self, fits: Sequence[Fit], samples: Sequence[Sample], register: Register, *, is_told: bool) -> Draft:
        fit, entry = fits[0], Entry({"table": fits[0].table.name, "path": self._path})
        if not is_told:
            rivals = [each.table.name for each in fits[1:] if each.score > max(fit.score - _CLOSE_SCORE, 0)]
            entry.guesses["table"] = "its columns fit best" + (f"; {joined(rivals)} would also fit" if rivals else "")
        others = [sheet for each in samples if each is not fit.sample for sheet in each.sheets]
        if fit.sample.sheets and (others or len(fit.sample.sheets) > 1):
            entry.put("sheet", _sheet_setting(fit.sample.sheets, others))
        draft_columns(entry, fit, register, self._settings)
        draft_codes(entry, fit, self._settings)
        if entry.settings.get("sheet") == "{asset_id}" and others:
            entry.put("sheet", ["{asset_id}", *(NOT + each for each in others)])
        inputs = self._try(entry)
        if _settle_doubts(entry, inputs.problems):
            inputs = self._try(entry)
        unused = (
            [] if fit.table.extra_columns else [each.header for each in fit.unused() if not names_units(each.header)]
        )
        return self._tried(entry, inputs, unused, fit.sample.sheets)

    def _try(self, entry: Entry) -> Inputs:
        """Ingest the file beside the register, and nothing else."""
        source = entry.source()
        needs_register = source.table not in (None, ASSETS.name) and "constants.asset_id" not in entry.questions
        others = [each for each in self._settings.sources if each.table == ASSETS.name and needs_register]

        def is_needed(origin: Origin) -> bool:
            return needs_register if origin.table is ASSETS and source.table != ASSETS.name else self._is_ours(origin)

        return ingest(self._workspace, self._with(*others, source), self._store, evict=False, only=is_needed)

    def _tried(self, entry: Entry, inputs: Inputs, unused: list[str], sheets: Sequence[str] = ()) -> Draft:
        table = entry.settings.get("table")
        names = [name for name in inputs.tables if table in (None, name)]
        rows = {name: sum(each.rows for each in inputs.tables[name]) for name in names}
        problems = [each for each in inputs.problems if table in (None, each.table_name) and each.table_name]
        problems = [each for each in problems if each.file != SETTINGS_FILE]
        is_listed = any(
            table in (None, each.table.name) and (each.sheet is None or each.sheet in sheets) for each in self._listed
        )
        return Draft(entry, rows, _first_rows(inputs, table) if table in rows else None, problems, unused, is_listed)

    def _with(self, *sources: Source) -> Settings:
        return self._settings.model_copy(update={"sources": sources})

    def _is_ours(self, origin: Origin) -> bool:
        return origin.path is not None and origin.path.resolve() == self._file.resolve()


def _sheet_setting(sheets: Sequence[str], others: Sequence[str]) -> str | list[str]:
    """A pattern where the sheets are numbered, so that next year's is read too."""
    pattern = re.sub(r"(20)?\d+", lambda found: f"{found[1] or ''}*", sheets[0])
    if "*" in pattern and list(select_sheets([*sheets, *others], pattern).chosen) == list(sheets):
        return pattern
    return sheets[0] if len(sheets) == 1 else list(sheets)


def _settle_doubts(entry: Entry, problems: Sequence[Problem]) -> bool:
    """Add the settings that the trial has asked for. True if one of them could be guessed."""
    for message in (each.message for each in errors_in(problems)):
        example = message.partition("' ")[0] + "'"
        if "no date in the file tells" in message and re.match(r"'\d+\.\d+\.", message):
            entry.guess("date_format", "day-first", f"dates with dots, such as {example}, have the day first")
        elif "no date in the file tells" in message:
            entry.ask("date_format", f'"day-first" or "month-first", for dates such as {example}')
        elif "no number in the file tells" in message:
            entry.ask("decimal", f'the decimal mark, "." or ",", for numbers such as {example}')
    return "date_format" in entry.guesses


def _first_rows(inputs: Inputs, table: str) -> pa.Table:
    with pq.ParquetFile(inputs.tables[table][0].path) as file:
        rows = pa.table(next(file.iter_batches(1000, columns=input_tables()[table].column_names)))
    return rows.select([name for name in rows.column_names if rows[name].null_count < len(rows)])[:_ROWS_SHOWN]
