"""Transformer temperatures and insulation ageing."""

from gridkeeper.models.ageing.thermal import ThermalParameters, ageing_rate, temperatures

__all__ = ["ThermalParameters", "ageing_rate", "temperatures"]
