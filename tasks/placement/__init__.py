"""The placement stage: at which sites spares should stand, and what each further one is worth."""

from gridkeeper.tasks.placement.stage import STAGE

__all__ = ["STAGE"]
