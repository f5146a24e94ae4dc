"""Nightly planning for electricity grid operators.

Public are the names listed here and in each `gridkeeper.models.<subject>`. They load on first use, which keeps
`gridkeeper --help` quick.
"""

from importlib import import_module, metadata
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridkeeper.api import check, open_results, run
    from gridkeeper.data.problems import GridkeeperError, InputError, Problem
    from gridkeeper.data.results import Results
    from gridkeeper.report.summary import RunSummary
    from gridkeeper.tasks.check import CheckReport

__version__ = metadata.version("gridkeeper")
__all__ = [
    "CheckReport",
    "GridkeeperError",
    "InputError",
    "Problem",
    "Results",
    "RunSummary",
    "__version__",
    "check",
    "open_results",
    "run",
]

_NAMES_IN_MODULE = {
    "api": ("check", "open_results", "run"),
    "data.problems": ("GridkeeperError", "InputError", "Problem"),
    "data.results": ("Results",),
    "report.summary": ("RunSummary",),
    "tasks.check": ("CheckReport",),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_IN_MODULE.items():
        if name in names:
            return getattr(import_module(f"gridkeeper.{module}"), name)
    raise AttributeError(f"module 'gridkeeper' has no attribute '{name}'")
