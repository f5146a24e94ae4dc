"""Step 6: join each table's files, and check its rows against each other and against other tables."""

from gridkeeper.data.ingest.validate.files import compare_files, once_per_kind
from gridkeeper.data.ingest.validate.readings import voltages_kv
from gridkeeper.data.ingest.validate.rows import Tables
from gridkeeper.data.ingest.validate.tables import validate_streamed, validate_tables

__all__ = ["Tables", "compare_files", "once_per_kind", "validate_streamed", "validate_tables", "voltages_kv"]
