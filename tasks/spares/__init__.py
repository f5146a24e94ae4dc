"""The spares stage: when to order spare units, and which failure gets one."""

from gridkeeper.tasks.spares.stage import SPARE_ORDERING

__all__ = ["SPARE_ORDERING"]
