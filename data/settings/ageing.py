"""Settings of the ageing stage."""

from pydantic import PositiveFloat

from gridkeeper.data.settings.section import Section


class ThermalSettings(Section):
    """Thermal constants of a class."""

    top_oil_rise_k: PositiveFloat = 55
    """Top oil over ambient at rated load."""
    hot_spot_gradient_k: PositiveFloat = 25
    """Hot spot over top oil at rated load."""
    loss_ratio: PositiveFloat = 5
    """Load losses at rated load over no-load losses."""
    oil_exponent: PositiveFloat = 0.8
    """n (IEEE) or x (IEC)."""
    winding_exponent: PositiveFloat = 1.6
    """2m (IEEE) or y (IEC)."""
    oil_time_constant_min: PositiveFloat = 180
    """Time constant of the oil."""
    winding_time_constant_min: PositiveFloat = 4
    """Time constant of the winding."""


class AgeingSettings(Section):
    """How loads become thermal ageing."""

    ambient_c: float = 20
    """Air temperature assumed where `ambient` is absent."""
