"""Step 3: select rows and map columns, so that each record is one row under our column names."""

from gridkeeper.data.ingest.shape.filler import without_filler
from gridkeeper.data.ingest.shape.records import Records
from gridkeeper.data.ingest.shape.shaper import Shaper

__all__ = ["Records", "Shaper", "without_filler"]
