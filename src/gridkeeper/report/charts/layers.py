"""What a plot can show. Each layer is made from its points, and leaves out those with an empty value."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import groupby
from statistics import fmean
from typing import Any

from markupsafe import Markup

from gridkeeper.data.wording import figure
from gridkeeper.report.charts.axes import Scale, Value
from gridkeeper.report.charts.marks import box, marker, path, segment, style_class, through
from gridkeeper.report.markup import together

Reading = tuple[float, Value, str]
"""Where it lies across the frame, its x, and what hovering there says of it."""


class Layer(ABC):
    """A point starts with its x; a layer's `_X` and `_Y` are the parts of a point that the axes must reach."""

    _X, _Y = slice(0, 1), slice(1, 2)

    def __init__(self, name: str, points: Iterable[Sequence[Any]], style: int | None = 0) -> None:
        self.name, self.style, self.given = name, style, list(points)
        self.points = [point for point in self.given if None not in point]

    def xs(self) -> list[Value]:
        return [value for point in self.points for value in point[self._X]]

    def ys(self) -> list[float]:
        return [value for point in self.points for value in point[self._Y]]

    def readings(self, x: Scale) -> Iterator[Reading]:
        for point in self.points:
            span = point[self._X]
            # A period is known by its first day, and a span of numbers by its middle.
            at = span[0] if isinstance(span[0], date) else fmean(span)
            yield (
                fmean(map(x.across, span)),
                at,
                f"{self.name}: {self._spell(point)}" if self.name else self._spell(point),
            )

    def _spell(self, point: Sequence[Any]) -> str:
        return " to ".join(map(figure, point[self._Y]))

    @abstractmethod
    def draw(self, x: Scale, y: Scale) -> Markup: ...

    @abstractmethod
    def sample(self) -> Markup:
        """Its key in the legend."""


class Line(Layer):
    """Points are (x, y). An empty y breaks the line; a short line has a marker on each point."""

    _MOST_MARKED = 12

    def draw(self, x: Scale, y: Scale) -> Markup:
        runs = [list(run) for is_gap, run in groupby(self.given, lambda point: None in point) if not is_gap]
        outline = "".join(through((x.across(at), y.down(value)) for at, value in run) for run in runs)
        marked = [point for run in runs if len(run) == 1 or len(self.points) <= self._MOST_MARKED for point in run]
        markers = (marker(x.across(at), y.down(value), self.style) for at, value in marked)
        return together([path(outline, f"line {style_class(self.style)}"), *markers])

    def sample(self) -> Markup:
        line = segment((0, 50), (100, 50), f"line {style_class(self.style)}")
        return line + marker(50, 50, self.style) if len(self.points) <= self._MOST_MARKED else line


class Band(Layer):
    """Points are (x, lower, upper)."""

    _Y = slice(1, 3)

    def draw(self, x: Scale, y: Scale) -> Markup:
        edge = [(at, lower) for at, lower, _ in self.points] + [(at, upper) for at, _, upper in self.points[::-1]]
        return path(through((x.across(at), y.down(value)) for at, value in edge), f"band {style_class(self.style)}")

    def sample(self) -> Markup:
        return box(0, 100, 0, 100, f"band {style_class(self.style)}")


class Whiskers(Layer):
    """Points are (x, lower, upper)."""

    _Y = slice(1, 3)

    def draw(self, x: Scale, y: Scale) -> Markup:
        ends = (((x.across(at), y.down(lower)), (x.across(at), y.down(upper))) for at, lower, upper in self.points)
        return together(segment(*pair, "whisker") for pair in ends)

    def sample(self) -> Markup:
        return segment((50, 0), (50, 100), "whisker")


class Columns(Layer):
    """Points are (x from, x to, bottom, top), so that columns can stand on each other."""

    _X, _Y = slice(0, 2), slice(2, 4)

    def _spell(self, point: Sequence[Any]) -> str:
        return figure(point[3] - point[2])

    def draw(self, x: Scale, y: Scale) -> Markup:
        return together(
            box(x.across(start), x.across(end), y.down(top), y.down(bottom), f"area {style_class(self.style)}")
            for start, end, bottom, top in self.points
        )

    def sample(self) -> Markup:
        return box(20, 80, 0, 100, f"area {style_class(self.style)}")


class Levels(Layer):
    """Points are (x from, x to, y): a limit that holds for a time."""

    _X, _Y = slice(0, 2), slice(2, 3)

    def draw(self, x: Scale, y: Scale) -> Markup:
        return together(
            segment((x.across(start), y.down(level)), (x.across(end), y.down(level)), "limit")
            for start, end, level in self.points
        )

    def sample(self) -> Markup:
        return segment((0, 50), (100, 50), "limit")


class Dots(Layer):
    """Points are (x, y, what the dot is). Each answers a hover by itself."""

    def readings(self, x: Scale) -> Iterator[Reading]:
        return iter(())

    def draw(self, x: Scale, y: Scale) -> Markup:
        def said(at: Value, value: float, what: str) -> str:
            return f"{what}\n{x.axis.title}: {x.axis.spell(at)}\n{y.axis.title}: {figure(value)}"

        return together(
            marker(x.across(point[0]), y.down(point[1]), self.style, said(*point), "dot") for point in self.points
        )

    def sample(self) -> Markup:
        return marker(50, 50, self.style, kind="dot")
