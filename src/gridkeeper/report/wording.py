"""Numbers and names as a reader would write them."""

import shutil
import sys
import textwrap
from collections.abc import Sequence


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (int(count) != 1)}"


def money(amount: float, currency: str) -> str:
    return f"{round(amount):,} {currency}"


def percent(share: float) -> str:
    """A small share keeps two significant digits, so that it does not read as zero."""
    return f"{100 * share:.2g}%" if 1e-6 <= share < 0.01 else f"{share:.1%}".replace(".0%", "%")


def joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def paragraph(label: str, text: str) -> str:
    """Wrapped under its label in a terminal; one line in a log, where it can be searched."""
    if not sys.stdout.isatty():
        return label + text
    width = min(max(shutil.get_terminal_size().columns, 60), 120) - 1
    return textwrap.fill(text, width, initial_indent=label, subsequent_indent=" " * len(label), break_on_hyphens=False)


METHOD_NAMES = {
    "optimal": "the optimal plan",
    "two_stage": "the two-stage method",
    "periodic": "periodic maintenance",
    "risk_ranking": "worst first",
    "do_nothing": "doing nothing",
}
