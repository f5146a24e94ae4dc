"""The files with which a new workspace begins."""

from importlib.resources import files
from pathlib import Path

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.deployment import deployment_text, suffix_of
from gridkeeper.data.problems import InputError
from gridkeeper.data.workspace import SETTINGS_FILE, Workspace


def create_workspace(folder: Path) -> Workspace:
    """Write commented settings, a deployment and an empty file per input table. Existing files are left alone."""
    workspace = Workspace(folder.expanduser().resolve())
    if workspace.root.is_file():
        raise InputError(f"{folder} is a file; name a folder")
    if workspace.settings_file.exists():
        raise InputError(f"{folder} already holds a {SETTINGS_FILE}; choose another folder")
    workspace.inputs.mkdir(parents=True, exist_ok=True)
    taken = {path.name.partition(".")[0].casefold() for path in workspace.inputs.iterdir()}
    for name, table in input_tables().items():
        if name not in taken:
            (workspace.inputs / f"{name}.csv").write_text(",".join(table.column_names) + "\n", encoding="utf-8")
    write_deployment(workspace, "UTC")
    workspace.settings_file.write_bytes(files("gridkeeper.data").joinpath("settings/template.toml").read_bytes())
    return workspace


def write_deployment(workspace: Workspace, timezone: str) -> None:
    path = workspace.root / "prefect.yaml"
    if not path.exists():
        path.write_text(
            deployment_text(str(workspace.root), timezone, suffix_of(str(workspace.root))), encoding="utf-8"
        )
