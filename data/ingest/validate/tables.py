"""The order of the checks, for the tables in memory and for a streamed one."""

from collections.abc import Mapping, Sequence

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.ingest.bad_rows import Rejections
from gridkeeper.data.ingest.store import InputStore, Part, Series, StoredFile
from gridkeeper.data.ingest.validate.categories import Vocabulary, compare_classes
from gridkeeper.data.ingest.validate.covariates import settle_covariates
from gridkeeper.data.ingest.validate.overlaps import settle_overlaps
from gridkeeper.data.ingest.validate.positions import shared_positions
from gridkeeper.data.ingest.validate.readings import ReadingCheck, ratings_kva
from gridkeeper.data.ingest.validate.references import check_references, in_reference_order, known_ids
from gridkeeper.data.ingest.validate.rows import TableRows, Tables
from gridkeeper.data.ingest.validate.rules import RULES, RULES_AFTER_REPEATS
from gridkeeper.data.problems import Problem, errors_in
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.store.parquet import Partition
from gridkeeper.data.tables.fleet import ASSETS, EVENTS
from gridkeeper.data.tables.loads import LOADS


def validate_tables(files: Mapping[str, Sequence[StoredFile]], settings: Settings, problems: list[Problem]) -> Tables:
    """The good rows of each table that fits in memory. Adds to `problems`, which hold those of the earlier steps."""
    unreadable = {problem.table_name for problem in errors_in(problems)}
    declared = {ASSETS.name: ASSETS, EVENTS.name: EVENTS, **input_tables()}
    tables = {
        name: TableRows(declared[name], files[name], is_whole=name not in unreadable)
        for name in in_reference_order(declared)
        if name in files and not declared[name].streamed
    }
    vocabulary = Vocabulary(settings)
    for name, rows in tables.items():
        vocabulary.unify_columns(rows)
        settle_covariates(rows, settings, vocabulary)
        check_references(rows, tables, settings)
        for check in RULES[name]:
            check(rows, tables, settings)
        rows.settle_repeats()
        bad_rows = rows.rejections.report(rows.table, len(rows), settings)
        for check in RULES_AFTER_REPEATS[name]:
            check(rows, tables, settings)
        problems += [*rows.problems, *bad_rows]
    problems += [*compare_classes(tables, settings), *shared_positions(tables, settings.planning_date())]
    return tables


def validate_streamed(
    files: Sequence[StoredFile], tables: Tables, settings: Settings, store: InputStore, problems: list[Problem]
) -> list[Partition]:
    """The partitions of one streamed table, without its bad rows. Adds to `problems`."""
    table = files[0].origin.table
    known = known_ids(table.column(Series.of(table).name), tables, settings)
    ratings = ratings_kva(tables[ASSETS.name]) if table.name == LOADS.name and ASSETS.name in tables else None
    rejections = Rejections()
    parts: list[Part] = []
    for rank, file in enumerate(files):
        rejections.include(file.record.rejections, file.origin.label)
        parts += Part.all_in(file.stored, file.record.parts, file.origin.label, rank)
    check = ReadingCheck(table, parts, known, ratings, settings.ingest.max_load_pu)
    parts, repeats = settle_overlaps(check.sound_parts(store), table, store)
    rejections.include(check.rejections)
    rejections.include(repeats.conflicts)
    kept = sum(part.record.rows for part in parts)
    problems += [*check.problems(), *repeats.report(table), *rejections.report(table, kept, settings)]
    return [Partition(one.path, one.fingerprint, one.record.rows, one.record.first, one.record.last) for one in parts]
