"""What a run says when it ends."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from gridkeeper.data.problems import Problem
from gridkeeper.data.store.manifest import Manifest, StageRecord
from gridkeeper.data.wording import count_of
from gridkeeper.report.ages import reservations
from gridkeeper.report.alerts import gas_alerts
from gridkeeper.report.wording import paragraph

_WARNINGS_SHOWN = _ALERTS_SHOWN = 8
_NEW_WARNINGS_SHOWN = 20


@dataclass(frozen=True)
class RunSummary:
    manifest: Manifest
    folder: Path
    """The run's Parquet files and manifest."""
    results_file: Path | None
    """`results.duckdb`; None for a what-if."""
    report_file: Path
    kpis: list[dict[str, Any]]
    """The rows of the table `kpis`."""
    problems: list[Problem]

    def __str__(self) -> str:
        manifest = self.manifest
        kind = "What-if" if manifest.what_if else "Run"
        lines = [f"{kind} {manifest.run_id} of {manifest.title}, as of {manifest.as_of}", ""]
        if alerts := gas_alerts(self.folder):
            lines += ["Gas alerts", *(paragraph("  ! ", alert) for alert in alerts[:_ALERTS_SHOWN])]
            if len(alerts) > _ALERTS_SHOWN:
                lines.append(f"  and {len(alerts) - _ALERTS_SHOWN:,} more in the table gas_alerts")
            lines.append("")
        lines += _stage_lines(manifest)
        warnings = [problem for problem in self.problems if problem.severity == "warning"]
        new = [each for each in warnings if each.is_new][:_NEW_WARNINGS_SHOWN]
        known = [each for each in warnings if not each.is_new][:_WARNINGS_SHOWN]
        for heading, shown in (("New warnings", new), ("Warnings as before" if new else "Warnings", known)):
            lines += ["", heading, *(paragraph("  - ", str(problem)) for problem in shown)] if shown else []
        if more := len(warnings) - len(new) - len(known):
            lines.append(f"  and {more:,} more in the table data_issues")
        lines += ["", f"Results: {self.results_file or self.folder}", f"Report:  {self.report_file}"]
        return "\n".join(lines)


def _stage_lines(manifest: Manifest) -> list[str]:
    """A stage that had its inputs and still gave up keeps a line of its own, since `check` cannot tell why."""
    idle = [stage.name for stage in manifest.stages if stage.status == "skipped" and not stage.key]
    lines = [(stage.name, describe_stage(stage, manifest.as_of)) for stage in manifest.stages if stage.name not in idle]
    if idle:
        lines.append(("skipped", f"{', '.join(idle)}. The report ends with what each of them needs."))
    return [paragraph(f"  {label:<11}", text) for label, text in lines]


def describe_stage(stage: StageRecord, as_of: date) -> str:
    if stage.status == "skipped":
        return f"skipped: {stage.note}"
    remarks = []
    if stage.status == "reused" and stage.effective_date:
        days = (as_of - stage.effective_date).days
        remarks.append(f"reused, {count_of(days, 'day')} old" if days else "reused")
    remarks += reservations(stage, as_of)
    return f"{stage.note} ({'; '.join(remarks)})" if remarks else stage.note
