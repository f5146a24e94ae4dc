"""The thermal model of IEEE C57.91."""

from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import Floats
from gridkeeper.models.kernels import kernel


@dataclass(frozen=True)
class ThermalParameters:
    top_oil_rise_k: float
    hot_spot_gradient_k: float
    loss_ratio: float
    oil_exponent: float
    winding_exponent: float
    oil_time_constant_min: float
    winding_time_constant_min: float


def temperatures(
    load_pu: Floats, ambient_c: Floats, step_min: Floats, unit: ThermalParameters
) -> tuple[Floats, Floats]:
    """Top-oil and hot-spot temperature at the end of each step, from a steady start."""
    losses = (1 + unit.loss_ratio * load_pu**2) / (1 + unit.loss_ratio)
    oil_rise = _lag(unit.top_oil_rise_k * losses**unit.oil_exponent, step_min / unit.oil_time_constant_min)
    gradient = unit.hot_spot_gradient_k * np.abs(load_pu) ** unit.winding_exponent
    top_oil_c = ambient_c + oil_rise
    return top_oil_c, top_oil_c + _lag(gradient, step_min / unit.winding_time_constant_min)


def ageing_rate(hot_spot_c: Floats) -> Floats:
    """Of thermally upgraded paper; 1 at 110 °C."""
    return np.exp(15000 / 383 - 15000 / (hot_spot_c + 273))


@kernel()
def _lag(target: Floats, time_constants: Floats) -> Floats:
    response = target.copy()
    for step in range(1, len(target)):
        response[step] += (response[step - 1] - target[step]) * np.exp(-time_constants[step])
    return response
