"""A transformer's thermal constants, and their defaults by cooling type."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from gridkeeper.models.ageing.kernels import CONSTANTS
from gridkeeper.models.ageing.paper import Paper, paper_constants
from gridkeeper.models.arrays import RecordArray

Standard = Literal["ieee", "iec"]

DISTRIBUTION_LIMIT_KVA = 2500

BY_COOLING = (
    "top_oil_rise_k",
    "hot_spot_gradient_k",
    "loss_ratio",
    "oil_exponent",
    "winding_exponent",
    "oil_time_constant_min",
    "winding_time_constant_min",
    "k11",
    "k21",
    "k22",
)
_DEFAULTS: dict[tuple[str, str], tuple[float, ...]] = {
    ("ieee", "distribution_onan"): (55, 25, 5, 0.8, 1.6, 180, 4, 1, 1, 1),
    ("ieee", "onan"): (55, 25, 3.2, 0.8, 1.6, 180, 10, 1, 1, 1),
    ("ieee", "onaf"): (50, 30, 4.5, 0.9, 1.6, 120, 7, 1, 1, 1),
    ("ieee", "of"): (45, 35, 6.5, 0.9, 1.6, 75, 7, 1, 1, 1),
    ("ieee", "od"): (45, 35, 6.5, 1.0, 2.0, 75, 7, 1, 1, 1),
    ("iec", "distribution_onan"): (55, 23, 5, 0.8, 1.6, 180, 4, 1, 1, 2),
    ("iec", "onan"): (52, 26, 6, 0.8, 1.3, 210, 10, 0.5, 2, 2),
    ("iec", "onaf"): (52, 26, 6, 0.8, 1.3, 150, 7, 0.5, 2, 2),
    ("iec", "of"): (56, 22, 6, 1.0, 1.3, 90, 7, 1, 1.3, 1),
    ("iec", "od"): (49, 29, 6, 1.0, 2.0, 90, 7, 1, 1, 1),
}
DEFAULT_PAPER: dict[str, Paper] = {"ieee": "upgraded", "iec": "normal"}
"""The paper that each standard's typical rises are designed for."""
_SPELLINGS = {
    "distribution_onan": "distribution(onan)?|onandistribution",
    "od": "[okl]d([aw][nf])?|dfo[aw]|ндц|нц",
    "of": "[okl]f([aw][nf]|[bnw])?|fo[aw]|дц|ц",
    "onaf": "[okl]n(af|w[nf])|(onan|oa)(af|fa)|fa|ob|ow|д",
    "onan": "[okl]n(an)?|oa|м",
}
"""By IEC 60076-2, and the older American, British and Russian codes; the strongest first."""
_NATURAL_EXPONENT = 0.8


@dataclass(frozen=True)
class ThermalParameters:
    top_oil_rise_k: float
    hot_spot_gradient_k: float
    loss_ratio: float
    oil_exponent: float
    winding_exponent: float
    oil_time_constant_min: float
    winding_time_constant_min: float
    k11: float = 1.0
    k21: float = 1.0
    k22: float = 1.0
    standard: Standard = "ieee"
    """IEEE C57.91 ignores k11, k21 and k22, and adds the ambient at once; in IEC 60076-7 it passes through the oil."""
    paper: Paper = "upgraded"
    ambient_offset_k: float = 0.0
    top_oil_limit_c: float = 105.0
    hot_spot_limit_c: float = 120.0
    self_cooled_share: float = 1.0
    """The rating with fans off over the full one, such as 20/25. Below 1, a thermostat switches the fans."""
    fans_on_c: float = 65.0
    """The top-oil temperature at which it does."""

    def __post_init__(self) -> None:
        for name in BY_COOLING:
            if not 0 < getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be a number above 0, not {getattr(self, name)}")
        if not math.isfinite(self.ambient_offset_k):
            raise ValueError("ambient_offset_k must be a number")
        if not (0 < self.self_cooled_share <= 1 and math.isfinite(self.fans_on_c)):
            raise ValueError("self_cooled_share must lie above 0 and up to 1, and fans_on_c must be a number")
        if self.standard not in ("ieee", "iec"):
            raise ValueError(f"standard must be ieee or iec, not {self.standard!r}")
        paper_constants(self.paper)

    @classmethod
    def of_cooling(cls, cooling: str, standard: Standard = "ieee", **overrides: Any) -> Self:
        """Typical constants of distribution ONAN, ONAN, ONAF, OF or OD cooling, with any field overridden."""
        defaults = _DEFAULTS.get((standard, cooling_type(cooling) or ""))
        if defaults is None:
            raise ValueError(f"there are no defaults for the cooling {cooling!r} and the standard {standard!r}")
        values: dict[str, Any] = dict(zip(BY_COOLING, defaults, strict=True), paper=DEFAULT_PAPER[standard])
        return cls(**values | overrides, standard=standard)


def cooling_type(nameplate: str, rated_kva: float = math.inf) -> str | None:
    """The type behind a code such as OFAF or KNAN, or None. Of stages, as in ONAN/ONAF, the strongest counts."""
    text = re.sub(r"0(?=[nfd][aw][nf])", "o", nameplate.casefold()).replace(".", "")
    words = re.findall(r"[^\W\d_]+", text)
    stages = [*words, "".join(words), *re.findall("[okl][nfd][aw][nf]", " ".join(words))]
    found = (name for name, pattern in _SPELLINGS.items() if any(re.fullmatch(pattern, each) for each in stages))
    name = next(found, None)
    return "distribution_onan" if name == "onan" and rated_kva <= DISTRIBUTION_LIMIT_KVA else name


def as_constants(units: Sequence[ThermalParameters]) -> RecordArray:
    """The form that the kernels take, in which the two standards differ only in their numbers."""
    return np.array([_constants(unit) for unit in units], CONSTANTS)


def _constants(unit: ThermalParameters) -> tuple[float, ...]:
    is_iec = unit.standard == "iec"
    k11, k21, k22 = (unit.k11, unit.k21, unit.k22) if is_iec else (1, 1, 1)
    oil_s, winding_s = 60 * unit.oil_time_constant_min, 60 * unit.winding_time_constant_min
    # With its fans off, a unit reaches the same rise on the losses of its lower rating, and more slowly in proportion.
    losses = (1 + unit.loss_ratio * unit.self_cooled_share**2) / (1 + unit.loss_ratio)
    exponent = min(unit.oil_exponent, _NATURAL_EXPONENT)
    return (
        unit.top_oil_rise_k,
        unit.hot_spot_gradient_k,
        unit.loss_ratio,
        unit.oil_exponent,
        unit.winding_exponent,
        k11 * oil_s,
        k22 * winding_s,
        oil_s / k22,
        k21,
        is_iec,
        unit.ambient_offset_k,
        unit.top_oil_limit_c,
        unit.hot_spot_limit_c,
        *paper_constants(unit.paper),
        unit.top_oil_rise_k / losses**exponent * (unit.self_cooled_share < 1),
        exponent,
        k11 * oil_s / losses,
        unit.fans_on_c,
    )
