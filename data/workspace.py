"""The folder that holds one fleet's settings, inputs and results."""

import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from gridkeeper.data.problems import InputError
from gridkeeper.data.store.files import write_json

FORMAT_VERSION = 1
SETTINGS_FILE = "gridkeeper.toml"
RESULTS_FILE = "results.duckdb"


@dataclass(frozen=True)
class Workspace:
    root: Path
    what_if: str | None = None
    """A what-if works in a store of its own, so that it can run beside the night and other what-ifs."""

    @classmethod
    def open(cls, folder: str | PathLike[str]) -> "Workspace":
        workspace = cls(Path(folder).expanduser().resolve())
        if not workspace.settings_file.is_file():
            raise InputError(f"{folder} holds no {SETTINGS_FILE}; create a workspace with `gridkeeper init {folder}`")
        written_as = workspace._format_version()
        if written_as > FORMAT_VERSION:
            raise InputError(
                f"{folder} has workspace format {written_as}, written by a newer gridkeeper; "
                f"this one reads up to format {FORMAT_VERSION}, so upgrade gridkeeper"
            )
        return workspace

    @property
    def settings_file(self) -> Path:
        return self.root / SETTINGS_FILE

    @property
    def inputs(self) -> Path:
        return self.root / "inputs"

    @property
    def store(self) -> Path:
        return self.shared_store / "what-ifs" / self.what_if if self.what_if else self.shared_store

    @property
    def shared_store(self) -> Path:
        return self.root / "store"

    @property
    def runs(self) -> Path:
        return self.root / "runs"

    @property
    def results_file(self) -> Path:
        return self.root / RESULTS_FILE

    @property
    def report_file(self) -> Path:
        return self.root / "report.html"

    @property
    def published_file(self) -> Path:
        """Names the published run, which `results.duckdb` cannot do while an analyst holds it locked."""
        return self.shared_store / "published.json"

    @property
    def _format_file(self) -> Path:
        return self.shared_store / "format.json"

    def stamp_format(self) -> None:
        write_json(self._format_file, {"format_version": FORMAT_VERSION})

    def _format_version(self) -> int:
        try:
            return int(json.loads(self._format_file.read_bytes())["format_version"])
        except (OSError, ValueError, KeyError, TypeError):
            return FORMAT_VERSION
