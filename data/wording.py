"""Numbers and names as a reader would write them."""

import re
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal

_NAMED = 5
_NUMBER = re.compile(r"\b\d[\d,.]*s?\b")


def first_few(names: Iterable[object]) -> str:
    distinct = list(dict.fromkeys(map(str, names)))
    return ", ".join(distinct[:_NAMED]) + (f" and {len(distinct) - _NAMED:,} more" if len(distinct) > _NAMED else "")


def count_of(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (int(count) != 1)}"


def by_count(count: float, one: str, several: str) -> str:
    """The words that agree with a count, such as `is` or `are`."""
    return one if int(count) == 1 else several


def some(ids: Collection[object], noun: str = "unit") -> str:
    """Such as `2 units (T1, T2)`."""
    return f"{count_of(len(ids), noun)} ({first_few(ids)})"


def figure(value: float) -> str:
    """Three significant digits, or all that stand before the point."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{Decimal(f'{value:.3g}'):f}" if abs(value) >= 1e-6 else f"{value:.3g}"


def roughly(amount: float) -> str:
    """A forecast of decades has three digits at best."""
    return figure(float(f"{amount:.3g}"))


def money(amount: float, currency: str) -> str:
    return f"{round(amount):,} {currency}"


def percent(share: float) -> str:
    """A small share keeps two significant digits, so that it does not read as zero."""
    return f"{100 * share:.2g}%" if 1e-6 <= share < 0.01 else f"{share:.1%}".replace(".0%", "%")


def outline(message: str) -> str:
    """What is left of a message without its figures, by which it is known again on a later night."""
    return _NUMBER.sub("", message).replace("s ", " ")


def joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))
