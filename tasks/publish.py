"""Store a finished run and, if it is a nightly one, swap it in for the published results."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from gridkeeper.data.catalog import all_tables
from gridkeeper.data.problems import Problem
from gridkeeper.data.store.cache import Outcome
from gridkeeper.data.store.database import write_database
from gridkeeper.data.store.files import link_or_copy, replacing
from gridkeeper.data.store.manifest import MANIFEST_FILE, Manifest
from gridkeeper.data.store.parquet import write_result
from gridkeeper.data.store.runs import StoredRun, mark_published
from gridkeeper.data.tables.run import DATA_ISSUES, KPIS
from gridkeeper.data.workspace import Workspace
from gridkeeper.report.summary import RunSummary
from gridkeeper.tasks.runtime.context import Tables
from gridkeeper.tasks.runtime.planning import INGEST


def publish(
    workspace: Workspace,
    manifest: Manifest,
    tables: Tables,
    outcomes: Mapping[str, Outcome],
    input_problems: Sequence[Problem],
) -> RunSummary:
    problems = {INGEST: input_problems, **{stage: outcome.problems for stage, outcome in outcomes.items()}}
    run = StoredRun(workspace.runs / manifest.run_id, manifest)
    with replacing(run.folder) as draft:
        draft.mkdir()
        _gather(tables, draft)
        kpis = [{"stage": stage, **asdict(kpi)} for stage, outcome in outcomes.items() for kpi in outcome.kpis]
        write_result(KPIS, kpis, draft / f"{KPIS.name}.parquet")
        issues = [{"stage": stage, **asdict(problem)} for stage, found in problems.items() for problem in found]
        write_result(DATA_ISSUES, issues, draft / f"{DATA_ISSUES.name}.parquet")
        (draft / MANIFEST_FILE).write_text(manifest.model_dump_json(indent=1), encoding="utf-8")
    if not manifest.what_if:
        with replacing(workspace.results_file) as draft:
            write_database(run, draft)
        mark_published(workspace, manifest.run_id)
    return RunSummary(
        manifest=manifest,
        folder=run.folder,
        results_file=None if manifest.what_if else workspace.results_file,
        problems=[problem for found in problems.values() for problem in found],
    )


def _gather(tables: Tables, folder: Path) -> None:
    for name, partitions in tables.items():
        if all_tables()[name].streamed:
            for number, partition in enumerate(partitions):
                link_or_copy(partition.path, folder / name / f"part-{number:05}.parquet")
        else:
            link_or_copy(partitions[0].path, folder / f"{name}.parquet")
