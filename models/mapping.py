"""How a model hands out independent jobs without knowing where they run."""

from collections.abc import Callable, Sequence
from typing import Any

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
"""Applies a function to each job, and returns the answers in the jobs' order."""
