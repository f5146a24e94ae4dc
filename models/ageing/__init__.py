"""Transformer temperatures and insulation ageing."""

from gridkeeper.models.ageing.paper import ageing_rate, equivalent_hot_spot_c
from gridkeeper.models.ageing.parameters import ThermalParameters, cooling_type
from gridkeeper.models.ageing.thermal import Temperatures, ThermalState, temperatures

__all__ = [
    "Temperatures",
    "ThermalParameters",
    "ThermalState",
    "ageing_rate",
    "cooling_type",
    "equivalent_hot_spot_c",
    "temperatures",
]
