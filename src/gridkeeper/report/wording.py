"""Words and layout that the report and the terminal share."""

import shutil
import sys
import textwrap

METHOD_NAMES = {
    "optimal": "the optimal plan",
    "two_stage": "the two-stage method",
    "periodic": "periodic maintenance",
    "risk_ranking": "worst first",
    "do_nothing": "doing nothing",
}


def paragraph(label: str, text: str) -> str:
    """Wrapped under its label in a terminal; one line in a log, where it can be searched."""
    if not sys.stdout.isatty():
        return label + text
    width = min(max(shutil.get_terminal_size().columns, 60), 120) - 1
    return textwrap.fill(text, width, initial_indent=label, subsequent_indent=" " * len(label), break_on_hyphens=False)
