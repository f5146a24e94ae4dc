"""The hazard stage: a lifetime and condition model per class, held against its records, and each unit's state."""

from gridkeeper.tasks.hazard.stage import STAGE

__all__ = ["STAGE"]
