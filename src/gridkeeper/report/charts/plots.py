"""Layers on two axes."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from markupsafe import Markup

from gridkeeper.report.charts.axes import Axis, Scale
from gridkeeper.report.charts.layers import Dots, Layer
from gridkeeper.report.charts.marks import box, label, legend, segment
from gridkeeper.report.markup import element


def plot(x_axis: Axis, y_axis: Axis, *given: Layer) -> Markup:
    """Empty if no layer has a point. The legend holds the layers that have a name."""
    layers = [layer for layer in given if layer.points]
    if not layers:
        return Markup()
    dots = [layer for layer in layers if isinstance(layer, Dots)]
    others = [layer for layer in layers if layer not in dots]
    x = Scale.over(x_axis, (value for layer in layers for value in layer.xs()), to_ticks=x_axis.kind == "number")
    y = Scale.over(y_axis, (value for layer in layers for value in layer.ys()))
    frame = element(
        "svg",
        *_axes(x, y),
        *(layer.draw(x, y) for layer in others),
        *_hover_strips(x, others),
        *(layer.draw(x, y) for layer in dots),
        class_="frame",
    )
    keys = {layer.name: layer.sample() for layer in layers if layer.name}
    widest_tick = max(len(text) for _, text in y.ticks)
    return element(
        "div",
        element("p", y_axis.title, class_="axis-title"),
        element("div", frame, class_="plot", style=f"padding-left:{max(widest_tick, 4) + 1}ch"),
        element("p", x_axis.title, class_="axis-title across") if x_axis.kind in ("number", "count") else "",
        legend((sample, name) for name, sample in keys.items()),
        class_="chart",
    )


def side_by_side(plots: Mapping[str, Markup]) -> Markup:
    """Small plots in a row, each under its name."""
    named = (element("div", element("h5", name), drawn) for name, drawn in plots.items())
    return element("div", *named, class_="multiples")


def _axes(x: Scale, y: Scale) -> Iterator[Markup]:
    for value, text in y.ticks:
        yield segment((0, y.down(value)), (100, y.down(value)), "rule" if value else "baseline")
        yield label(0, y.down(value), text, "end", dx=-6, dy=4)
    for value, text in x.ticks:
        yield segment((x.across(value), 100), (x.across(value), 102), "baseline")
        yield label(x.across(value), 100, text, "middle", dy=18)


def _hover_strips(x: Scale, layers: Sequence[Layer]) -> Iterator[Markup]:
    """An invisible strip around each x, which gives every layer's value there."""
    lines: dict[float, list[str]] = {}
    for layer in layers:
        for across, at, text in layer.readings(x):
            heading = f"{x.axis.title}: {x.axis.spell(at)}"
            lines.setdefault(round(across, 1), [heading]).append(text)
    places = sorted(lines)
    edges = [0, *((left + right) / 2 for left, right in pairwise(places)), 100]
    for across, (left, right) in zip(places, pairwise(edges), strict=False):
        yield box(left, right, 0, 100, "strip", "\n".join(lines[across]))
