"""The ageing stage: measured or modelled load, temperatures, the ageing of the paper, and its forecast."""

from gridkeeper.tasks.ageing.stage import STAGE

__all__ = ["STAGE"]
