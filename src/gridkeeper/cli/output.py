"""Progress, problems and tables, for a terminal or for a log."""

import logging
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TextIO

from rich.console import Console
from rich.status import Status
from rich.text import Text

from gridkeeper.data.problems import Problem

_DETAIL_INTERVAL_S = 10


class _StatusHandler(logging.Handler):
    def __init__(self, status: Status) -> None:
        super().__init__()
        self._status = status

    def emit(self, record: logging.LogRecord) -> None:
        text = Text(record.getMessage(), style="dim")
        if getattr(record, "transient", False):
            self._status.update(text)
        else:
            self._status.console.print(text)


class _FewDetails(logging.Filter):
    """Keeps a stage's running commentary from flooding a log."""

    _last_line_at = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if getattr(record, "detail", False) and record.created < self._last_line_at + _DETAIL_INTERVAL_S:
            return False
        self._last_line_at = record.created
        return True


@contextmanager
def showing_progress() -> Iterator[None]:
    """A spinner in a terminal, and plain log lines anywhere else."""
    log = logging.getLogger("gridkeeper")
    with ExitStack() as stack:
        handler: logging.Handler
        stream = _own_stderr(stack)
        if stream.isatty():
            handler = _StatusHandler(stack.enter_context(Console(file=stream).status("starting")))
        else:
            handler = logging.StreamHandler(stream)
            handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
            handler.addFilter(_FewDetails())
        log.setLevel(logging.INFO)
        log.propagate = False
        log.addHandler(handler)
        stack.callback(log.removeHandler, handler)
        yield


def _own_stderr(stack: ExitStack) -> TextIO:
    """While Pyomo solves, it takes over the process's streams, and would swallow the progress of other stages."""
    try:
        descriptor = os.dup(sys.stderr.fileno())
    except (OSError, ValueError):
        return sys.stderr
    return stack.enter_context(os.fdopen(descriptor, "w", encoding="utf-8", errors="backslashreplace"))


def print_problems(problems: Iterable[Problem], stream: TextIO) -> None:
    for problem in problems:
        print(f"{problem.severity}: {problem}", file=stream)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Aligned columns, never cut or wrapped, so that no digit is lost."""
    values = list(rows)
    cells = [list(header), *([_cell(value) for value in row] for row in values)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [any(type(row[place]) in (int, float) for row in values) for place in range(len(header))]
    for row in [cells[0], ["-" * width for width in widths], *cells[1:]]:
        aligned = zip(row, widths, numeric, strict=True)
        print("  ".join(cell.rjust(width) if right else cell.ljust(width) for cell, width, right in aligned).rstrip())


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.2f}".removesuffix(".00") if abs(value) >= 1e4 else f"{value:.6g}"
    return "" if value is None else str(value)
