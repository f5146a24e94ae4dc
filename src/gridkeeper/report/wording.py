"""Words and layout that the report and the terminal share."""

import shutil
import sys
import textwrap

from gridkeeper.data.wording import figure

METHOD_NAMES = {
    "optimal": "the optimal plan",
    "two_stage": "the two-stage method",
    "periodic": "periodic maintenance",
    "risk_ranking": "worst first",
    "do_nothing": "doing nothing",
}

JOB_NAMES = {"replace": "replacement", "refurbish": "refurbishment", "maintain": "maintenance job"}


def short_number(value: float) -> str:
    """Such as `1.25M`, where there is little room."""
    for size, letter in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= 0.9995 * size:
            return figure(value / size) + letter
    return figure(value)


def paragraph(label: str, text: str) -> str:
    """Wrapped under its label in a terminal; one line in a log, where it can be searched."""
    if not sys.stdout.isatty():
        return label + text
    width = min(max(shutil.get_terminal_size().columns, 60), 120) - 1
    return textwrap.fill(text, width, initial_indent=label, subsequent_indent=" " * len(label), break_on_hyphens=False)
