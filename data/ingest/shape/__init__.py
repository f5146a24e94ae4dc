"""Step 3: select rows and map columns, so that each record is one row under our column names."""

from gridkeeper.data.ingest.shape.filler import without_filler
from gridkeeper.data.ingest.shape.records import ShapedRecords
from gridkeeper.data.ingest.shape.shaper import Shaper
from gridkeeper.data.ingest.shape.stated_units import quantity_of

__all__ = ["ShapedRecords", "Shaper", "quantity_of", "without_filler"]
