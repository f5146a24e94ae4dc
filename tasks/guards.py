"""Tonight's run against the published one: inputs that shrank, figures that jumped, and warnings that are new."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.problems import Problem
from gridkeeper.data.store.manifest import Manifest
from gridkeeper.data.store.parquet import read_frame
from gridkeeper.data.store.runs import StoredRun
from gridkeeper.data.tables.fleet import ASSETS, EVENTS, LIFE_ENDING_EVENTS
from gridkeeper.data.tables.run import DATA_ISSUES, KPIS
from gridkeeper.data.tables.schedule import COMMITMENTS
from gridkeeper.data.tables.spares import SPARES
from gridkeeper.data.wording import count_of, figure, outline, percent, some
from gridkeeper.tasks.register import has_left_undated, is_among
from gridkeeper.tasks.runtime.context import Tables

_NOTABLE_LOSS = 0.1
_DRAWN_DOWN = (COMMITMENTS.name, SPARES.name)
"""These tables shrink in the ordinary course of work, so their losses never refuse a run."""
_HEADLINES = {
    ("expected_failures_1y", "all"),
    ("risk_per_year", "all"),
    ("energy_not_supplied_mwh_per_year", "all"),
    ("planned_spend", "all"),
    ("expected_saving", "do_nothing"),
}
_JUMP = 0.25


def lost_inputs(published: StoredRun | None, tables: Tables, max_lost_share: float | None) -> list[Problem]:
    """An export that failed, or a drive that is not mounted, looks like rows that were taken away on purpose."""
    had = {name: published.count_rows(name) for name in input_tables()} if published else {}
    if not tables:
        if any(had.values()):
            return [Problem("no input has any rows; restore them; the published results stay as they are")]
        return [Problem("no input has any rows; fill in the templates in inputs/", "warning")]
    losses = {}
    for name, before in had.items():
        if (now := sum(each.rows for each in tables.get(name, ()))) < before:
            left = f"{now:,}" if now else "none"
            losses[name] = (
                1 - now / before,
                f"the published run had {count_of(before, 'row')} of {name}, and this one has {left}",
            )
    vanished = _vanished_units(published, tables) if published else None
    if vanished:
        share, finding = losses.get(ASSETS.name, (0.0, ""))
        losses[ASSETS.name] = max(share, vanished[0]), "; ".join(filter(None, (finding, vanished[1])))
    problems = []
    for name, (share, finding) in losses.items():
        if max_lost_share is not None and share > max_lost_share + 1e-9 and name not in _DRAWN_DOWN:
            remedy = "restore them, or if the loss is meant, run once with --accept-changes; the published results stay"
            problems.append(
                Problem(
                    f"{finding}: a loss of {percent(share)}, past operation.max_lost_share; {remedy}", "error", name
                )
            )
        elif share >= _NOTABLE_LOSS or (vanished and name == ASSETS.name):
            problems.append(Problem(f"{finding}; check the export", "warning", name, is_new=True))
    return problems


def _vanished_units(published: StoredRun, tables: Tables) -> tuple[float, str] | None:
    """The share of the units in service that the register has lost without an ending, and that in words."""
    before = read_frame(ASSETS.only("asset_id", "retired_on", "in_service"), published.partitions(ASSETS.name))
    events = pd.concat(
        read_frame(EVENTS.only("asset_id", "event"), each)
        for each in (published.partitions(EVENTS.name), tables.get(EVENTS.name, ()))
    )
    has_ended = has_left_undated(before) | is_among(
        before.asset_id, events.asset_id[events.event.isin(LIFE_ENDING_EVENTS)]
    )
    working = before.asset_id[~(has_ended | before.retired_on.notna())]
    gone = working[~is_among(working, read_frame(ASSETS.only("asset_id"), tables.get(ASSETS.name, ())).asset_id)]
    return (len(gone) / len(working), f"{some(gone)} vanished without a failure or retirement") if len(gone) else None


def jumps(
    published: StoredRun | None, manifest: Manifest, kpis: Sequence[Mapping[str, Any]]
) -> Iterator[tuple[str, Problem]]:
    """Each with its stage. A what-if is meant to differ."""
    if published is None or manifest.what_if:
        return
    before = {(row.kpi, row.scope): row.value for row in read_frame(KPIS, published.partitions(KPIS.name)).itertuples()}
    for row in kpis:
        key, now = (row["kpi"], row["scope"]), row["value"]
        if key in _HEADLINES and key in before and abs(now - before[key]) > _JUMP * max(abs(before[key]), 1):
            message = (
                f"{row['kpi']} went from {figure(before[key])} to {figure(now)} {row['unit']} since the run as of "
                f"{published.manifest.as_of}; `gridkeeper compare` shows what changed"
            )
            yield row["stage"], Problem(message, "warning", is_new=True)


def new_first(published: StoredRun | None, problems: Sequence[tuple[str, Problem]]) -> list[tuple[str, Problem]]:
    """Marks the warnings that the published run did not have, whatever their figures, and puts them first."""
    if published is None:
        return list(problems)
    known = read_frame(DATA_ISSUES.only("stage", "severity", "message"), published.partitions(DATA_ISSUES.name))
    outlines = {(row.stage, outline(row.message)) for row in known.query("severity == 'warning'").itertuples()}

    def is_new(stage: str, problem: Problem) -> bool:
        return problem.is_new or (problem.severity == "warning" and (stage, outline(problem.message)) not in outlines)

    # Those that compare with the published run are marked already, and lead.
    ordered = sorted(problems, key=lambda each: not each[1].is_new)
    marked = [(stage, replace(problem, is_new=is_new(stage, problem))) for stage, problem in ordered]
    return sorted(marked, key=lambda each: not each[1].is_new)
