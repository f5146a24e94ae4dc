"""Step 4: turn cells into typed values in our units and in UTC, and reject the rows that are wrong on their own."""

from gridkeeper.data.ingest.parse.derived import VoltagesNeededError
from gridkeeper.data.ingest.parse.parser import AS_NUMBER, Parsed, Parser, decoded

__all__ = ["AS_NUMBER", "Parsed", "Parser", "VoltagesNeededError", "decoded"]
