"""The report of a run, as one HTML file that needs nothing else."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from gridkeeper.data.kpis import kpi_descriptions
from gridkeeper.data.results import Results
from gridkeeper.data.store.manifest import StageRecord
from gridkeeper.data.store.runs import StoredRun
from gridkeeper.data.wording import count_of, first_few
from gridkeeper.report.ages import age_days, reservations
from gridkeeper.report.attention import concerns
from gridkeeper.report.blocks import Block, listing_of
from gridkeeper.report.comparison import Comparison, compare_runs
from gridkeeper.report.document import Chapter, Places, Section, log, note_failure, render_body, render_document
from gridkeeper.report.markup import linked_units
from gridkeeper.report.overview import headline_figures, next_work
from gridkeeper.report.panels import FailureCurves, Panels, choose_units, unit_panels
from gridkeeper.report.sections import CHAPTERS, OTHER_STAGES, PLAN, Topic
from gridkeeper.report.sections.changes import differences
from gridkeeper.report.tables import grouped, rows_of

_OVERLAP = "Each stage prices its own decision and they overlap, so amounts of different sections do not add up."


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The rows of a large fleet hold no cycles, and searching them for some would take a fifth of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_garbage_collection()
def render_report(run: StoredRun, previous: StoredRun | None, failure_curves: FailureCurves) -> str:
    manifest = run.manifest
    with Results(run) as results:
        changes, places = _changes_since(previous, results), Places.of(results)
        chapters = _chapters(results, changes)
        chosen, which = choose_units(results, list(places.units))
        body = render_body(
            "report.html",
            chapters,
            places.units,
            manifest=manifest,
            concerns=concerns(results),
            next_work=next_work(results),
            cards=headline_figures(results),
            changes=_describe_changes(changes) if changes else "",
            which_panels=which,
            skipped=[stage for stage in manifest.stages if stage.status == "skipped"],
            oldest_days=max((age_days(stage, manifest.as_of) for stage in manifest.stages), default=0),
        )
        linked = linked_units(body)
        footnotes = [_OVERLAP, f"Made by gridkeeper {manifest.versions['gridkeeper']}."]
        try:
            panels = unit_panels(results, list(dict.fromkeys([*linked, *chosen])), failure_curves)
        except Exception as error:
            panels = {}
            footnotes.insert(0, note_failure("panels", error))
    title = f"{manifest.title}, {manifest.as_of}"
    return render_document(title, manifest.as_of, body, chapters, places, Panels.of(panels, linked), footnotes)


def _changes_since(previous: StoredRun | None, results: Results) -> Comparison | None:
    if previous is None:
        return None
    try:
        with Results(previous) as before:
            return compare_runs(before, results)
    except Exception as error:
        log.warning(f"report: run {previous.manifest.run_id} cannot be read for comparison: {error}")
        return None


def _describe_changes(changes: Comparison) -> str:
    text = f"Against run {changes.before.run_id}, as of {changes.before.as_of}: {changes.describe_jobs()}"
    for kind, changed in (("inputs", changes.inputs), ("settings", changes.settings)):
        text += f" Changed {kind}: {first_few(each[0] for each in changed)}." if changed else ""
    return text


def _chapters(results: Results, changes: Comparison | None) -> list[Chapter]:
    stages = {stage.name: stage for stage in results.manifest.stages if stage.status != "skipped"}
    known = {topic.anchor for topics in CHAPTERS.values() for topic in topics if not topic.introduction}
    others = tuple(Topic(name, name.replace("_", " ").capitalize(), None) for name in stages if name not in known)
    warnings = grouped(rows_of(results, "data_issues", "WHERE severity = 'warning' AND stage != 'ingest'"), "stage")
    kpis = results.arrow("SELECT stage, kpi, scope, value, lower, upper, unit FROM kpis")
    chapters = []
    for title, topics in {**CHAPTERS, OTHER_STAGES: others}.items():
        sections = []
        for topic in topics:
            if topic.introduction:
                section = Section(topic.anchor, topic.title, topic.introduction).fill(_drawn(results, topic))
                sections += [section] if section.figures or section.listings or section.warnings else []
            elif stage := stages.get(topic.anchor):
                own = [each.message for each in warnings.get(stage.name, ())]
                sections.append(_stage_section(results, topic, stage, own, kpis))
        if title == PLAN and changes:
            section = Section("since-last-run", "What changed", _describe_changes(changes))
            sections.append(section.fill(differences(changes, results.currency, kpis_folded=True)))
        chapters += [Chapter(title, sections)] if sections else []
    return chapters


def _stage_section(results: Results, topic: Topic, stage: StageRecord, warnings: list[str], kpis: pa.Table) -> Section:
    remarks = list(_remarks(stage, results.manifest.as_of))
    section = Section(stage.name, topic.title, stage.note, remarks=remarks, warnings=warnings)
    key_figures = _key_figures(kpis, stage.name, results.currency, folded=bool(topic.draw))
    return section.fill(_drawn(results, topic)).fill([key_figures])


def _drawn(results: Results, topic: Topic) -> Iterator[Block]:
    if topic.draw:
        yield from topic.draw(results)


def _key_figures(of_all_stages: pa.Table, stage: str, currency: str, folded: bool) -> Block:
    kpis = of_all_stages.filter(pc.equal(of_all_stages["stage"], stage)).drop_columns("stage")
    meanings = pa.array(map(kpi_descriptions(stage).get, kpis["kpi"].to_pylist()), pa.string())
    return listing_of(kpis.append_column("meaning", meanings), "Key figures", currency, "kpis", folded=folded)


def _remarks(stage: StageRecord, as_of: date) -> Iterator[str]:
    if stage.effective_date and stage.effective_date < as_of:
        yield f"{count_of((as_of - stage.effective_date).days, 'day')} old"
    yield from reservations(stage, as_of)
