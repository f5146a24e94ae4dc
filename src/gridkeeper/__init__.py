"""Nightly planning for electricity grid operators.

Public are the names listed here and in each `gridkeeper.models.<subject>`. They load on first use, which keeps
`gridkeeper --help` quick.
"""

from importlib import import_module, metadata
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridkeeper.api import GridkeeperError, InputError, check, open_results, run

__version__ = metadata.version("gridkeeper")
__all__ = ["GridkeeperError", "InputError", "__version__", "check", "open_results", "run"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'gridkeeper' has no attribute '{name}'")
    return getattr(import_module("gridkeeper.api"), name)
