"""Duval's triangle 1, with samples of gas in it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from markupsafe import Markup

from gridkeeper.report.charts.marks import label, legend, marker, path, through
from gridkeeper.report.markup import element, unit_anchor

ZONES = {
    "PD": ("partial discharge", ((0, 0), (2, 0), (0, 2))),
    "T1": ("thermal fault under 300 °C", ((2, 0), (20, 0), (20, 4), (0, 4), (0, 2))),
    "T2": ("thermal fault of 300 to 700 °C", ((20, 0), (50, 0), (50, 4), (20, 4))),
    "T3": ("thermal fault over 700 °C", ((50, 0), (100, 0), (85, 15), (50, 15))),
    "D1": ("discharge of low energy", ((0, 13), (23, 13), (23, 77), (0, 100))),
    "D2": ("discharge of high energy", ((23, 13), (40, 13), (40, 29), (71, 29), (23, 77))),
    "DT": (
        "thermal and electrical fault",
        ((0, 4), (50, 4), (50, 15), (85, 15), (71, 29), (40, 29), (40, 13), (0, 13)),
    ),
}
"""Each zone's meaning, and its corners as percentages of ethylene and acetylene."""
_NAMES_INSIDE = {"T3": (72, 7), "D1": (11, 52), "D2": (36, 45), "DT": (57, 22)}
_NAMES_BESIDE = {"PD": (0, 0), "T1": (12, 0), "T2": (33, 0)}
_MOST_NAMED = 4


class GasSample(NamedTuple):
    asset_id: str
    methane_ppm: float
    ethylene_ppm: float
    acetylene_ppm: float
    is_alert: bool
    remark: str


def duval_triangle(samples: Sequence[GasSample]) -> Markup:
    """The first few samples with an alert are named. Empty without samples."""
    if not samples:
        return Markup()
    named = [sample for sample in samples if sample.is_alert][:_MOST_NAMED]
    dots = (_dot(sample, sample in named) for sample in reversed(samples))
    frame = element("svg", *_zones(), *dots, class_="frame")
    kinds = ((False, "abnormal gases"), (True, "with an alert"))
    shown = {sample.is_alert for sample in samples}
    keys = legend((marker(50, 50, int(alert), kind="dot"), text) for alert, text in kinds if alert in shown)
    return element("div", element("div", frame, class_="triangle"), keys, class_="chart")


def place_in_triangle(ethylene_percent: float, acetylene_percent: float) -> tuple[float, float]:
    """Methane is at the top, ethylene at the right and acetylene at the left."""
    return round(50 + (ethylene_percent - acetylene_percent) / 2, 2), round(ethylene_percent + acetylene_percent, 2)


def _zones() -> Iterator[Markup]:
    for name, (meaning, corners) in ZONES.items():
        outline = through(place_in_triangle(*corner) for corner in corners) + "Z"
        yield path(outline, f"zone zone-{name}", f"{name}: {meaning}")
    for name, shares in _NAMES_INSIDE.items():
        yield label(*place_in_triangle(*shares), name, "middle", dy=4)
    for name, shares in _NAMES_BESIDE.items():
        yield label(*place_in_triangle(*shares), name, dx=9, dy=2)
    yield label(25, 50, "% CH₄ ↗", "end", dx=-10)
    yield label(80, 60, "% C₂H₄ ↘", dx=10)
    yield label(50, 100, "← % C₂H₂", "middle", dy=18)


def _dot(sample: GasSample, is_named: bool) -> Markup:
    gases = sample.methane_ppm, sample.ethylene_ppm, sample.acetylene_ppm
    methane, ethylene, acetylene = (100 * ppm / sum(gases) for ppm in gases)
    place = place_in_triangle(ethylene, acetylene)
    hover = f"{sample.asset_id}: {sample.remark}\nCH₄ {methane:.0f}%, C₂H₄ {ethylene:.0f}%, C₂H₂ {acetylene:.0f}%"
    name = label(*place, sample.asset_id, "name end", dx=-9, dy=4) if is_named else ""
    dot = marker(*place, int(sample.is_alert), hover, "dot")
    return element("a", dot, name, href="#" + unit_anchor(sample.asset_id))
