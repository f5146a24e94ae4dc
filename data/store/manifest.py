"""The record of a run: what went in, what each stage did, and with which software."""

from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

MANIFEST_FILE = "manifest.json"


class InputRecord(BaseModel):
    table_name: str
    file: str
    sha256: str
    rows: int


class StageRecord(BaseModel):
    name: str
    status: Literal["ran", "reused", "skipped"]
    note: str = ""
    """The stage's finding in a sentence, or what would enable a skipped one."""
    effective_date: date | None = None
    seconds: float = 0
    peak_memory_mb: float | None = None
    time_limited: bool = False
    key: str | None = None
    """Hash of the tables, settings and code that it saw; None if it was skipped for lack of them."""
    computed_in_full_on: date | None = None
    """Earlier than `effective_date` if a fit or a study has stood since, and only the quick part was redone."""
    full_key: str | None = None


class Manifest(BaseModel):
    format_version: int
    run_id: str
    what_if: bool
    title: str
    started_at: datetime
    seconds: float
    as_of: date
    seed: int
    settings: dict[str, Any]
    overrides: dict[str, Any] = Field(default_factory=dict)
    versions: dict[str, str]
    inputs: list[InputRecord]
    stages: list[StageRecord]
    previous_run_id: str | None = None
    """The run that was published when this one began, whose plan counts as an input."""
