"""The progress stage: what became of the planned work, and of the forecasts."""

from gridkeeper.tasks.progress.stage import STAGE

__all__ = ["STAGE"]
