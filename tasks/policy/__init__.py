"""The policy stage: the age at which to replace a unit in each condition, and what monitoring is worth."""

from gridkeeper.tasks.policy.stage import STAGE

__all__ = ["STAGE"]
