"""Sites and the grid, seen from above."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from gridkeeper.data.wording import figure
from gridkeeper.report.charts.layout import bus_places, framed, projected
from gridkeeper.report.charts.marks import hint, label, legend, marker, path, segment, through
from gridkeeper.report.markup import element, unit_anchor
from gridkeeper.report.wording import short_number

_LARGEST_RADIUS_PX, _SMALLEST_RADIUS_PX = 13, 1.5
_MOST_HOVERED = 600
"""Of branches, open points and buses each. The others of a larger grid are drawn as a few paths."""
_MOST_NAMED = 40
_RISK_LEVELS = 4

_Place = tuple[float, float]


class Site(NamedTuple):
    name: str
    latitude: float
    longitude: float
    size: float
    label: str = ""
    """A site with a label is marked."""


class Bus(NamedTuple):
    name: str
    latitude: float | None
    longitude: float | None
    label: str = ""
    """A bus with a label is a substation's."""


class Branch(NamedTuple):
    name: str
    from_bus: str
    to_bus: str
    risk: float | None
    is_open: bool
    asset_id: str | None


def site_map(sites: Sequence[Site], size_title: str, marked_as: str) -> Markup:
    """Circles whose area shows their size; empty without sites."""
    if not sites:
        return Markup()
    places, aspect = framed(projected(*np.array([(site.latitude, site.longitude) for site in sites]).T))
    largest = max(site.size for site in sites) or 1
    radius_px = _LARGEST_RADIUS_PX * min(1, (60 / len(sites)) ** 0.35)

    def circle(across: float, down: float, size: float, hover: str = "") -> Markup:
        radius = round(max(radius_px * math.sqrt(max(size, 0) / largest), _SMALLEST_RADIUS_PX), 1)
        return element("circle", hint(hover), cx=f"{across}%", cy=f"{down}%", r=radius, class_="site")

    circles, marks = [], []
    for site, (across, down) in zip(sites, places.tolist(), strict=True):
        hover = f"{site.name}\n{size_title}: {figure(site.size)}"
        circles.append(circle(across, down, site.size, hover))
        if site.label:
            inwards = "name" if across < 15 else "name end" if across > 85 else "name middle"
            name = label(across, down, site.label, inwards, dy=22 if down < 15 else -12)
            marks += [marker(across, down, 1, hover, "dot"), name]
    keys = [(circle(50, 50, size), short_number(size)) for size in _round_steps(largest)[-2:]]
    return _map(size_title, [*circles, *marks], aspect, [*keys, (marker(50, 50, 1, kind="dot"), marked_as)])


def grid_map(buses: Sequence[Bus], branches: Sequence[Branch], risk_title: str) -> Markup:
    """Branches grow darker and thicker with their risk, and open ones are dashed. Empty without branches."""
    if not branches:
        return Markup()
    index = {bus.name: at for at, bus in enumerate(buses)}
    ends = np.array([(index[branch.from_bus], index[branch.to_bus]) for branch in branches])
    latitude, longitude = np.array([(bus.latitude, bus.longitude) for bus in buses], float).T
    places, aspect = framed(bus_places(latitude, longitude, ends))
    place = {bus.name: (across, down) for bus, (across, down) in zip(buses, places.tolist(), strict=True)}
    closed = sorted((each for each in branches if not each.is_open), key=lambda branch: branch.risk or 0)
    opened = [branch for branch in branches if branch.is_open]
    edges = _round_steps((closed[-1].risk or 0) if closed else 0)[1 - _RISK_LEVELS :]
    marks = [*_open_points(opened, place), *_closed_branches(closed, place, edges, risk_title), *_buses(buses, place)]
    names = [f"under {short_number(edge)}" for edge in edges[:1]] + [f"from {short_number(edge)}" for edge in edges]
    keys = [(segment((0, 50), (100, 50), f"risk{level}"), name) for level, name in enumerate(names)]
    if any(branch.risk is None for branch in closed):
        keys.append((segment((0, 50), (100, 50), "unrated"), "not known"))
    if opened:
        keys.append((segment((0, 50), (100, 50), "tie") + _open_point((50, 50)), "open point"))
    if any(bus.label for bus in buses):
        keys.append((element("use", href="#shape-3", x="50%", y="50%", class_="substation"), "substation"))
    return _map(risk_title, marks, aspect, keys, "map dense" if len(branches) > _MOST_HOVERED else "map")


def _map(
    title: str, marks: Iterable[Markup], aspect: float, keys: Iterable[tuple[Markup, str]], kind: str = "map"
) -> Markup:
    frame = element("svg", *marks, class_="frame")
    scrolled = element("div", element("div", frame), class_=kind, style=f"--aspect:{aspect:.3f}")
    view = element("div", scrolled, class_="map-window")
    return element("div", element("p", title, class_="axis-title"), view, legend(keys), class_="chart")


def _round_steps(greatest: float) -> list[float]:
    """The highest steps of 1, 3, 10, 30 and so on that lie clearly under the greatest value."""
    if greatest <= 0:
        return []
    power = math.floor(math.log10(greatest))
    steps = [factor * 10.0**each for each in range(power - 2, power + 1) for factor in (1, 3)]
    return [step for step in steps if step <= greatest / 1.5]


def _closed_branches(
    by_risk: Sequence[Branch], place: dict[str, _Place], edges: list[float], title: str
) -> Iterator[Markup]:
    def kind(branch: Branch) -> str:
        return "unrated" if branch.risk is None else f"risk{bisect_right(edges, branch.risk)}"

    outlines: dict[str, list[str]] = {}
    for branch in by_risk[:-_MOST_HOVERED]:
        outlines.setdefault(kind(branch), []).append(through((place[branch.from_bus], place[branch.to_bus])))
    yield from (path("".join(parts), name) for name, parts in outlines.items())
    for branch in by_risk[-_MOST_HOVERED:]:
        unit = f", unit {branch.asset_id}" if branch.asset_id not in (None, branch.name) else ""
        hover = f"{branch.name}{unit}\n{title}: {'not known' if branch.risk is None else figure(branch.risk)}"
        line = segment(place[branch.from_bus], place[branch.to_bus], kind(branch), hover)
        yield element("a", line, href="#" + unit_anchor(branch.asset_id), tabindex=-1) if branch.asset_id else line


def _open_points(branches: Sequence[Branch], place: dict[str, _Place]) -> Iterator[Markup]:
    ends = [(place[branch.from_bus], place[branch.to_bus]) for branch in branches]
    yield path("".join(map(through, ends)), "tie")
    for at, (branch, (start, end)) in enumerate(zip(branches, ends, strict=True)):
        hover = f"Open point {branch.name}\nfrom {branch.from_bus} to {branch.to_bus}" if at < _MOST_HOVERED else ""
        yield _open_point(((start[0] + end[0]) / 2, (start[1] + end[1]) / 2), hover)


def _open_point(place: _Place, hover: str = "") -> Markup:
    return element("circle", hint(hover), cx=f"{place[0]:.2f}%", cy=f"{place[1]:.2f}%", r=3.5, class_="open-point")


def _buses(buses: Sequence[Bus], place: dict[str, _Place]) -> Iterator[Markup]:
    substations = [bus for bus in buses if bus.label]
    if len(buses) <= _MOST_HOVERED:
        for bus in buses:
            across, down = place[bus.name]
            yield element("circle", hint(f"Bus {bus.name}"), cx=f"{across}%", cy=f"{down}%", r=1.8, class_="bus")
    for bus in substations:
        across, down = place[bus.name]
        hover = hint(f"Substation {bus.label}")
        yield element("use", hover, href="#shape-3", x=f"{across}%", y=f"{down}%", class_="substation")
    if len(substations) <= _MOST_NAMED:
        yield from (label(*place[bus.name], bus.label, "name", dx=8, dy=-7) for bus in substations)
