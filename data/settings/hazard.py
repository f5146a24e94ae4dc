"""Settings of the hazard stage."""

from typing import Literal, Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from gridkeeper.data.settings.section import Section


class ClassHazardSettings(Section):
    """The lifetime model of a class: fitted from the records unless its parameters are given."""

    family: Literal["weibull"] = "weibull"
    """The lifetime distribution."""
    shape: PositiveFloat | None = None
    """Weibull shape."""
    scale_years: PositiveFloat | None = None
    """Weibull scale."""
    thermal_sensitivity: NonNegativeFloat = 0.1
    """The acceleration factor is relative thermal ageing to this power."""

    @model_validator(mode="after")
    def _given_whole(self) -> Self:
        if (self.shape is None) != (self.scale_years is None):
            raise ValueError("give both shape and scale_years, or neither")
        return self


class HazardSettings(Section):
    """How failure records become lifetime models."""
