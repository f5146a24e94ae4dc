"""The investment stage: decades of work, money and risk in four scenarios."""

from gridkeeper.tasks.investment.stage import STAGE

__all__ = ["STAGE"]
