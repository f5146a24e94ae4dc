"""Step 2: fetch or unpack a file, and have its reader give the cells in batches."""

from gridkeeper.data.ingest.read.errors import explaining_errors
from gridkeeper.data.ingest.read.file import Batch, Signature, SourceFile, signature

__all__ = ["Batch", "Signature", "SourceFile", "explaining_errors", "signature"]
