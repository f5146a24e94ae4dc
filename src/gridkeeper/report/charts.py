"""Altair charts in one style, drawn as SVG so that they need no script, print well and survive mail."""

import json
import math
import re
import zlib
from collections.abc import Sequence
from typing import Any, TypeAlias

import altair as alt
import pandas as pd
import vl_convert

Chart: TypeAlias = alt.Chart | alt.LayerChart
Axis: TypeAlias = tuple[str, str]
"""A column, and its title with the unit."""

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
    "#6B7280",
)
_FONT = "Arial, Liberation Sans, sans-serif"
_WIDTH_PX, _HEIGHT_PX = 350, 210
_STYLE = {
    "font": _FONT,
    "aria": False,
    "background": None,
    "view": {"stroke": None, "continuousWidth": _WIDTH_PX, "continuousHeight": _HEIGHT_PX},
    "axis": {"labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal", "gridColor": "#E8EAED"},
    "axisQuantitative": {"tickCount": 6},
    "axisDiscrete": {"labelLimit": 200, "ticks": False, "domain": False, "labelPadding": 6},
    "legend": {
        "orient": "bottom",
        "columns": 3,
        "labelFontSize": 11,
        "titleFontWeight": "normal",
        "labelLimit": 140,
        "titleLimit": 340,
    },
    "range": {"category": [BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY]},
    "mark": {"color": BLUE},
}


def to_svg(chart: Chart) -> str:
    specification = {**chart.to_dict(validate=False), "config": _STYLE}
    svg = vl_convert.vegalite_to_svg(specification, allowed_base_urls=[])
    # All charts share one page, in which ids must not repeat.
    return re.sub(r'(id="|url\(#)(?=clip|gradient_)', rf"\1c{zlib.crc32(svg.encode())}", svg)


def base(frame: pd.DataFrame) -> alt.Chart:
    dates = {name: frame[name].dt.strftime("%Y-%m-%d") for name in frame.select_dtypes("datetime")}
    return alt.Chart({"values": json.loads(frame.assign(**dates).to_json(orient="records"))})


def x_of(axis: Axis, **scale: Any) -> alt.X:
    """A column named `month` is time, and one named `year` a calendar year."""
    column, title = axis
    if column == "month":
        ticks = alt.Axis(format="%b %Y", tickCount=5, grid=False)
        return alt.X("month:T", title=title, scale=alt.Scale(type="utc"), axis=ticks)
    if column == "year":
        ticks = alt.Axis(format="d", tickMinStep=1)
        return alt.X("year:Q", title=title, scale=alt.Scale(zero=False, nice=False), axis=ticks)
    return alt.X(f"{column}:Q", title=title, scale=alt.Scale(**scale))


def y_of(axis: Axis, **scale: Any) -> alt.Y:
    return alt.Y(f"{axis[0]}:Q", title=axis[1], scale=alt.Scale(**scale))


def colour_of(column: str, order: Sequence[str]) -> alt.Color:
    return alt.Color(f"{column}:N", title=None, scale=alt.Scale(domain=list(dict.fromkeys(order))))


def lines(frame: pd.DataFrame, x: Axis, y: Axis, by: str | None = None, **mark: Any) -> alt.Chart:
    """Series differ in dash as well as in colour, for print."""
    chart = base(frame).mark_line(**mark).encode(x_of(x), y_of(y))
    if by is None:
        return chart
    dash = alt.StrokeDash(f"{by}:N", title=None, scale=alt.Scale(domain=list(frame[by].unique())))
    return chart.encode(colour_of(by, frame[by]), dash)


def side_by_side(frame: pd.DataFrame, x: Axis, title: str, series: dict[str, str], **mark: Any) -> alt.Chart:
    """Several columns of one unit as lines; `series` gives each its label."""
    long = frame[[x[0], *series]].rename(columns=series).melt(x[0], var_name="series", value_name="amount")
    return lines(long, x, ("amount", title), "series", **mark)


def band(frame: pd.DataFrame, x: Axis, title: str, **mark: Any) -> alt.Chart:
    """The area between the columns `lower` and `upper`."""
    area = base(frame[[x[0], "lower", "upper"]]).mark_area(opacity=0.18, **mark)
    return area.encode(x_of(x), y_of(("lower", title)), alt.Y2("upper:Q"))


def bars(frame: pd.DataFrame, label: str, length: Axis, by: str | None = None) -> alt.Chart:
    """A horizontal bar per label, in the frame's order."""
    chart = base(frame).mark_bar().encode(x_of(length), _rows(label)).properties(width=270, height=alt.Step(20))
    return chart.encode(colour_of(by, frame[by])) if by else chart


def intervals(frame: pd.DataFrame, label: str, value: Axis) -> alt.LayerChart:
    """A dot per label, on a line from `lower` to `upper`."""
    rows = base(frame).encode(_rows(label))
    reach = rows.mark_rule(strokeWidth=2).encode(x_of(("lower", value[1]), zero=False), alt.X2("upper:Q"))
    dots = rows.mark_point(filled=True, size=70, opacity=1).encode(x_of(value, zero=False))
    return (reach + dots).properties(width=270, height=alt.Step(34))


def count_matrix(cells: pd.DataFrame, x: Axis, across: Sequence[str], y: Axis, down: Sequence[str]) -> alt.LayerChart:
    """A grid that shows each cell's `units`, shaded by its `severity`."""
    grid = base(cells).encode(
        alt.X(f"{x[0]}:N", title=x[1], scale=alt.Scale(domain=list(across)), axis=alt.Axis(labelAngle=0)),
        alt.Y(f"{y[0]}:N", title=y[1], scale=alt.Scale(domain=list(down))),
    )
    shade = alt.Color("severity:Q", legend=None, scale=alt.Scale(range=["#FDF3DC", "#E8873A"], interpolate="rgb"))
    counts = grid.mark_text(color="black", fontSize=13).encode(alt.Text("units:Q", format=","))
    return (grid.mark_rect(stroke="white", strokeWidth=2).encode(shade) + counts).properties(width=320, height=260)


def site_map(sites: pd.DataFrame, size: Axis, labelled: pd.DataFrame) -> alt.LayerChart:
    """Sites as circles whose area shows `size`, equally scaled both ways; `labelled` ones get their `label`."""
    squeeze = max(math.cos(math.radians(sites.latitude.mean())), 0.05)
    spans = [sites[name].max() - sites[name].min() for name in ("longitude", "latitude")]
    reach = 0.6 * max(spans[0] * squeeze, spans[1], 0.01)
    east, north = ((sites[name].max() + sites[name].min()) / 2 for name in ("longitude", "latitude"))
    exact = {"zero": False, "nice": False}
    place = (
        x_of(("longitude", "Longitude (°)"), domain=[east - reach / squeeze, east + reach / squeeze], **exact),
        y_of(("latitude", "Latitude (°)"), domain=[north - reach, north + reach], **exact),
    )
    area = alt.Size(
        f"{size[0]}:Q", title=size[1], scale=alt.Scale(range=[8, 420]), legend=alt.Legend(columns=4, tickCount=3)
    )
    circles = base(sites).mark_circle(opacity=0.55).encode(*place, area)
    marked = base(labelled).encode(*place)
    names = marked.mark_text(dy=-14, color="black", fontSize=11).encode(text="label:N")
    diamonds = marked.mark_point(shape="diamond", filled=True, color=RED, size=70, opacity=1)
    return (circles + diamonds + names).properties(width=320, height=320)


def _rows(label: str) -> alt.Y:
    return alt.Y(f"{label}:N", title=None, sort=None)
