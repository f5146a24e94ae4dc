"""The schedule stage: the maintenance and replacement plan of least expected cost within the limits."""

from gridkeeper.tasks.schedule.stage import STAGE

__all__ = ["STAGE"]
