"""The network stage: what each failure costs the grid, and the best order of repair."""

from gridkeeper.tasks.network.stage import STAGE

__all__ = ["STAGE"]
