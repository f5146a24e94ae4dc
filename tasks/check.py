"""Everything that can be found wrong without running a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from gridkeeper.data.ingest.pipeline import ingest
from gridkeeper.data.problems import InputError, Problem, errors_in
from gridkeeper.data.settings.loading import load_settings
from gridkeeper.data.settings.root import Settings
from gridkeeper.data.workspace import Workspace
from gridkeeper.tasks.runtime.context import Tables
from gridkeeper.tasks.runtime.planning import all_stages, reason_to_skip
from gridkeeper.tasks.runtime.stage import Stage


@dataclass(frozen=True)
class CheckReport:
    rows: dict[str, int]
    """Rows per input table."""
    stages: dict[str, str | None]
    """Per stage: None if it would run, else what would enable it. Empty while the inputs have errors."""
    problems: list[Problem]

    @property
    def ok(self) -> bool:
        return not errors_in(self.problems)


def check_workspace(workspace: Workspace) -> CheckReport:
    settings, problems = load_settings(workspace.settings_file)
    stages: dict[str, str | None] = {}
    # A store of its own leaves the workspace untouched, also while a run holds it.
    with TemporaryDirectory(prefix="gridkeeper-check-") as store:
        inputs = ingest(workspace, settings, Path(store))
        problems += inputs.problems
        if not errors_in(problems):
            stages, found = foresee_stages(all_stages(), settings, inputs.tables)
            problems += found
    rows = {name: sum(partition.rows for partition in partitions) for name, partitions in inputs.tables.items()}
    return CheckReport(rows, stages, problems)


def foresee_stages(
    stages: Sequence[Stage], settings: Settings, inputs: Tables
) -> tuple[dict[str, str | None], list[Problem]]:
    """Why each stage would be skipped, if it would, and the errors that the stages see ahead."""
    available = set(inputs)
    reasons: dict[str, str | None] = {}
    problems: list[Problem] = []
    for stage in stages:
        try:
            reasons[stage.name] = reason_to_skip(stage, settings, inputs, available)
        except InputError as error:
            reasons[stage.name] = None
            problems += error.problems
        if reasons[stage.name] is None:
            available.update(table.name for table in stage.writes)
    return reasons, list(dict.fromkeys(problems))
