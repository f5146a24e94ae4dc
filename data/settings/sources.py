"""Settings of ingestion."""

from datetime import date

from pydantic import Field

from gridkeeper.data.settings.section import Section, TimeZone


class Source(Section):
    """A file that is not already in a table's own shape."""

    table: str
    """The input table it feeds."""
    path: str
    """The file, from the workspace; `*` matches several."""
    format: str | None = None
    """The reader; by default the file's ending decides."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Our column name = the file's."""
    constants: dict[str, str | bool | int | float | date] = Field(default_factory=dict)
    """Columns that the file lacks, with their one value."""
    timezone: TimeZone | None = None
    """Zone of timestamps that carry no offset; by default the workspace's."""


class IngestSettings(Section):
    """How inputs are read."""
