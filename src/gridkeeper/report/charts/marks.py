"""The shapes that charts share. The style sheet gives each numbered style its colour, dash and hatching."""

from collections.abc import Iterable

from markupsafe import Markup

from gridkeeper.report.markup import element

_STYLES = 6


def style_class(style: int | None) -> str:
    """None is the neutral style, for what is not a series."""
    return "ink" if style is None else f"s{style % _STYLES}"


def hint(text: str) -> Markup:
    return element("title", text) if text else Markup()


def marker(across: float, down: float, style: int | None, text: str = "", kind: str = "mark") -> Markup:
    shape = f"#shape-{(style or 0) % _STYLES}"
    return element("use", hint(text), href=shape, x=f"{across}%", y=f"{down}%", class_=f"{kind} {style_class(style)}")


def segment(start: tuple[float, float], end: tuple[float, float], kind: str, text: str = "") -> Markup:
    (x1, y1), (x2, y2) = start, end
    return element("line", hint(text), x1=f"{x1}%", y1=f"{y1}%", x2=f"{x2}%", y2=f"{y2}%", class_=kind)


def box(left: float, right: float, top: float, bottom: float, kind: str, text: str = "") -> Markup:
    x, y, width, height = min(left, right), min(top, bottom), abs(right - left), abs(bottom - top)
    place = {"x": f"{x:.2f}%", "y": f"{y:.2f}%", "width": f"{width:.2f}%", "height": f"{height:.2f}%"}
    return element("rect", hint(text), class_=kind, **place)


def label(across: float, down: float, text: str, kind: str = "", dx: int = 0, dy: int = 0) -> Markup:
    """`dx` and `dy` shift it by pixels."""
    return element("text", text, x=f"{across}%", y=f"{down}%", dx=dx or None, dy=dy or None, class_=kind or None)


def path(outline: str, kind: str, text: str = "") -> Markup:
    """A path in percent of the frame, which stretches with the frame while its stroke does not."""
    drawn = element("path", hint(text), d=outline, class_=kind)
    return element("svg", drawn, viewBox="0 0 100 100", preserveAspectRatio="none")


def through(points: Iterable[tuple[float, float]]) -> str:
    return "M" + " ".join(f"{across:g},{down:g}" for across, down in points)


def legend(keys: Iterable[tuple[Markup, str]]) -> Markup:
    """Each key is a sample of the mark, and its meaning."""
    items = [element("li", element("svg", sample, aria_hidden="true"), text) for sample, text in keys]
    return element("ul", *items, class_="legend") if items else Markup()
