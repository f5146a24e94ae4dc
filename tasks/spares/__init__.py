"""The spares stage: when to order spare units, and which failure gets one."""

from gridkeeper.tasks.spares.stage import STAGE

__all__ = ["STAGE"]
