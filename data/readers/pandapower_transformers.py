"""pandapower's transformers as branches: reactance on 100 MVA, ratio and phase shift at the present tap."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass

from gridkeeper.data.readers.network_case import BASE_MVA, Row

WINDINGS = ("hv", "mv", "lv")


@dataclass(frozen=True)
class Winding:
    """Two sides' rated voltages as multiples of their buses', with the angles that taps add."""

    reactance_pu: float
    high: complex
    low: complex
    shift_deg: float

    def as_branch(self) -> Row:
        return {
            "reactance_pu": self.reactance_pu * abs(self.low) ** 2,
            "tap_ratio": abs(self.high / self.low),
            "phase_shift_deg": self.shift_deg + math.degrees(cmath.phase(self.high / self.low)),
            "category": "transformer",
        }


def two_winding(trafo: Row, high_kv: float, low_kv: float) -> Row:
    high = trafo["vn_hv_kv"] / high_kv * _tap(trafo, "hv") * _tap(trafo, "hv", "tap2")
    low = trafo["vn_lv_kv"] / low_kv * _tap(trafo, "lv") * _tap(trafo, "lv", "tap2")
    reactance = _reactance_pu(trafo["vk_percent"], trafo["vkr_percent"], trafo["sn_mva"])
    return Winding(reactance, high, low, trafo.get("shift_degree", 0)).as_branch()


def three_winding(trafo: Row, bus_kv: list[float]) -> Iterator[Row]:
    """A leg per side: from the high-voltage bus to a star point at its voltage, and from there to the other two."""
    ratings = [trafo[f"sn_{side}_mva"] for side in WINDINGS]
    # The short-circuit voltages are those of the pairs hv–mv, mv–lv and lv–hv, each on its smaller rating.
    pairs = [
        _reactance_pu(trafo[f"vk_{side}_percent"], trafo[f"vkr_{side}_percent"], min(ratings[n], ratings[(n + 1) % 3]))
        for n, side in enumerate(WINDINGS)
    ]
    for n, side in enumerate(WINDINGS):
        outer, star = trafo[f"vn_{side}_kv"] / bus_kv[n], trafo["vn_hv_kv"] / bus_kv[0]
        if trafo.get("tap_at_star_point"):
            star /= _tap(trafo, side)
        else:
            outer *= _tap(trafo, side)
        high, low = (outer, star) if side == "hv" else (star, outer)
        yield Winding(sum(pairs) / 2 - pairs[(n + 1) % 3], high, low, trafo.get(f"shift_{side}_degree", 0)).as_branch()


def _reactance_pu(short_circuit_percent: float, resistive_percent: float, rating_mva: float) -> float:
    reactive_percent = math.sqrt(short_circuit_percent**2 - resistive_percent**2)
    return math.copysign(reactive_percent, short_circuit_percent) / 100 * BASE_MVA / rating_mva


def _tap(trafo: Row, side: str, changer: str = "tap") -> complex:
    """What the tap changer multiplies this side's voltage by."""
    if trafo.get(f"{changer}_side") != side or f"{changer}_pos" not in trafo:
        return 1
    # Before version 3 there was a flag in place of the type.
    by_flag = {True: "Ideal", False: "Ratio", None: None}[trafo.get(f"{changer}_phase_shifter")]
    kind = trafo.get(f"{changer}_changer_type", by_flag)
    steps = trafo[f"{changer}_pos"] - trafo.get(f"{changer}_neutral", trafo[f"{changer}_pos"])
    size = steps * trafo.get(f"{changer}_step_percent", 0) / 100
    angle = math.radians(trafo.get(f"{changer}_step_degree", 0))
    if kind == "Ideal":
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(size / 2))
    return 1 + cmath.rect(size, angle) if kind in ("Ratio", "Symmetrical") else 1
