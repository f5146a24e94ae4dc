"""Charts with a labelled row per value: bars, and intervals."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from markupsafe import Markup

from gridkeeper.data.wording import figure
from gridkeeper.report.charts.axes import Axis, Scale
from gridkeeper.report.charts.marks import box, label, legend, marker, segment, style_class
from gridkeeper.report.markup import element, together


class Bar(NamedTuple):
    label: str
    value: float
    series: str = ""


class Interval(NamedTuple):
    label: str
    value: float
    lower: float | None
    upper: float | None


def bars(title: str, rows: Sequence[Bar], limit: tuple[str, float] | None = None) -> Markup:
    """In the order given, and empty without rows. A `limit` is a named line across all bars."""
    if not rows:
        return Markup()
    x = Scale.over(Axis(title), [*(row.value for row in rows), *(limit[1:] if limit else ())], to_ticks=False)
    styles = {name: f"area {style_class(at)}" for at, name in enumerate(dict.fromkeys(row.series for row in rows))}
    line = segment((x.across(limit[1]), 0), (x.across(limit[1]), 100), "limit") if limit else Markup()
    keys = [(box(20, 80, 0, 100, kind), name) for name, kind in styles.items() if name]
    if limit:
        keys.append((segment((50, 0), (50, 100), "limit"), f"{limit[0]}: {figure(limit[1])}"))
    drawn = (
        _row(
            row.label,
            box(x.across(0), x.across(row.value), 16, 84, styles[row.series]) + line,
            figure(row.value),
            f"{row.series}\n{title}: {figure(row.value)}".strip(),
        )
        for row in rows
    )
    return _chart(title, drawn, legend(keys))


def intervals(title: str, rows: Sequence[Interval], from_zero: bool = False) -> Markup:
    """A dot per row, on a line from its lower to its upper end; empty without rows."""
    if not rows:
        return Markup()
    ends = (value for row in rows for value in (row.value, row.lower, row.upper) if value is not None)
    x = Scale.over(Axis(title, from_zero=from_zero), ends, to_ticks=False)
    zero = segment((x.across(0), 0), (x.across(0), 100), "baseline") if x.low <= 0 <= x.high else Markup()
    drawn = []
    for row in rows:
        marks, reach = segment((0, 50), (100, 50), "rule") + zero, ""
        if row.lower is not None and row.upper is not None and row.lower < row.upper:
            marks += segment((x.across(row.lower), 50), (x.across(row.upper), 50), "line s0")
            reach = f"{figure(row.lower)} to {figure(row.upper)}"
        marks += marker(x.across(row.value), 50, 0, kind="dot")
        value = figure(row.value) + element("small", reach)
        drawn.append(_row(row.label, marks, value, f"{title}: {figure(row.value)}\n{reach}".strip()))
    first = next((at % 2 for at, (value, _) in enumerate(x.ticks) if value == 0), 0)
    shown = x.ticks[first::2] if len(x.ticks) > 3 else x.ticks
    ticks = (label(x.across(value), 70, text, "middle") for value, text in shown)
    drawn.append(_row("", together(ticks), "", ""))
    return _chart(title, drawn, Markup())


def _row(name: str, marks: Markup, value: str, hover: str) -> Markup:
    cells = element("th", name), element("td", element("svg", marks), title=hover or None), element("td", value)
    return element("tr", *cells)


def _chart(title: str, rows: Iterable[Markup], keys: Markup) -> Markup:
    table = element("table", *rows, class_="rows")
    return element("div", element("p", title, class_="axis-title"), table, keys, class_="chart")
