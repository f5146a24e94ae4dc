"""The condition stage: what the oil says of each transformer, as diagnoses, alerts and grades."""

from gridkeeper.tasks.condition.stage import STAGE

__all__ = ["STAGE"]
