"""The report as one HTML file."""

from html import escape

from gridkeeper.data.store.runs import StoredRun
from gridkeeper.report.summary import describe_stage


def render_report(run: StoredRun, previous: StoredRun | None) -> str:
    manifest = run.manifest
    findings = "".join(f"<li>{escape(describe_stage(stage, manifest.as_of))}</li>" for stage in manifest.stages)
    return f'<!doctype html><meta charset="utf-8"><title>{escape(manifest.title)}</title><ul>{findings}</ul>'
