"""The report as one HTML file that needs nothing else."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import jinja2
import pandas as pd

from gridkeeper.data.kpis import kpi_descriptions
from gridkeeper.data.results import Results
from gridkeeper.data.store.manifest import StageRecord
from gridkeeper.data.store.runs import StoredRun
from gridkeeper.report.alerts import gas_alerts
from gridkeeper.report.blocks import Block, Figure, Listing, listing, listing_of
from gridkeeper.report.charts import to_svg
from gridkeeper.report.comparison import Comparison, compare_runs
from gridkeeper.report.overview import overview
from gridkeeper.report.sections import SECTIONS
from gridkeeper.report.sections.plan import JOB_COLUMNS, JOB_ORDER
from gridkeeper.report.summary import describe_stage

_CHANGES_LISTED = 2000

log = logging.getLogger("gridkeeper")


@dataclass
class Section:
    anchor: str
    title: str
    finding: str
    skipped: bool = False
    warnings: list[str] = field(default_factory=list)
    figures: list[tuple[Figure, str]] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)

    def fill(self, blocks: Iterable[Block]) -> "Section":
        try:
            for block in blocks:
                if isinstance(block, Figure):
                    self.figures.append((block, to_svg(block.chart)))
                elif block.rows:
                    self.listings.append(block)
        except Exception as error:
            # A chart that fails on unusual data must not hold back the night's plan.
            message = f"Part of this section could not be drawn ({error!r}); the result tables are not affected."
            log.warning(f"report, {self.anchor}: {message}")
            self.warnings.append(message)
        return self


def render_report(run: StoredRun, previous: StoredRun | None) -> str:
    with Results(run) as results:
        changes = _changes_since(previous, results)
        sections = list(_sections(results, changes))
        cards = overview(results, changes, gas_alerts(run.folder))
    loader = jinja2.PackageLoader("gridkeeper.report", "templates")
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return templates.get_template("report.html").render(manifest=run.manifest, cards=cards, sections=sections)


def _changes_since(previous: StoredRun | None, results: Results) -> Comparison | None:
    if previous is None:
        return None
    try:
        with Results(previous) as before:
            return compare_runs(before, results)
    except Exception as error:
        log.warning(f"report: run {previous.manifest.run_id} cannot be read for comparison: {error}")
        return None


def _sections(results: Results, changes: Comparison | None) -> Iterator[Section]:
    if "next_quarter_work" in results:
        jobs = listing(results, "Jobs", "next_quarter_work", JOB_COLUMNS, JOB_ORDER)
        finding = "The work of this month and the next two." if jobs.rows else "No work is due in that time."
        yield Section("next", "The next three months", finding).fill([jobs])
    for stage in results.manifest.stages[1:]:
        yield _stage_section(results, stage)
    if changes:
        yield Section("changes", "What changed", changes.describe_jobs()).fill(_differences(changes, results.currency))
    finding = f"{results.manifest.stages[0].note} Warnings and rejected rows are listed here."
    yield Section("data", "The data", finding).fill(_data(results))


def _stage_section(results: Results, stage: StageRecord) -> Section:
    title, draw = SECTIONS.get(stage.name, (stage.name.capitalize(), lambda _: iter(())))
    if stage.status == "skipped":
        return Section(stage.name, title, f"Skipped: it {stage.note}.", skipped=True)
    section = Section(stage.name, title, describe_stage(stage, results.manifest.as_of))
    own = results.sql("SELECT message FROM data_issues WHERE stage = ? AND severity = 'warning'", [stage.name])
    section.warnings = list(own.message)
    kpis = results.sql("SELECT kpi, scope, value, lower, upper, unit FROM kpis WHERE stage = ?", [stage.name])
    kpis["meaning"] = kpis.kpi.map(kpi_descriptions(stage.name))
    return section.fill(draw(results)).fill([listing_of(kpis, "Key figures", results.currency, "kpis", folded=True)])


def _differences(changes: Comparison, currency: str) -> Iterator[Block]:
    if changes.jobs is not None:
        yield listing_of(changes.jobs[:_CHANGES_LISTED], "Jobs", currency, total_rows=len(changes.jobs))
    yield listing_of(pd.DataFrame(changes.inputs, columns=["table", "file", "change"]), "Inputs", currency)
    settings = [[str(value) for value in row] for row in changes.settings]
    yield listing_of(pd.DataFrame(settings, columns=["setting", "before", "after"]), "Settings", currency)
    yield listing_of(changes.kpis, "Key figures", currency, folded=True)


def _data(results: Results) -> Iterator[Block]:
    columns = 'severity, stage, table_name, file, "row", column_name, message'
    order = (
        "ORDER BY list_position(['warning', 'rejected', 'info'], severity), stage, table_name, file, \"row\", message"
    )
    yield listing(results, "Findings", "data_issues", columns, order)
    files = pd.DataFrame([each.model_dump(exclude={"sha256"}) for each in results.manifest.inputs])
    yield listing_of(files, "Files read", results.currency, folded=True)
