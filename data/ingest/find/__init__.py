"""Step 1: find the files and queries of each table, and check their sources' settings."""

from gridkeeper.data.ingest.find.finder import Finder
from gridkeeper.data.ingest.find.origin import Origin, ParseOptions

__all__ = ["Finder", "Origin", "ParseOptions"]
