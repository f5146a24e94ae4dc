"""The crews stage: supply quality as it was, and as it would be under each way of organising crews."""

from gridkeeper.tasks.crews.stage import STAGE

__all__ = ["STAGE"]
