import pytest

from gridkeeper.data.ingest.store import parts
from gridkeeper.data.ingest.validate import overlaps
from gridkeeper.data.readers import decoding


@pytest.fixture
def small_batches(monkeypatch):
    """A file of a few dozen lines is then read in several batches and stored in several parts."""
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 256)
    monkeypatch.setattr(overlaps, "BATCH_ROWS", 7)
    monkeypatch.setattr(parts, "PART_ROWS", 20)
