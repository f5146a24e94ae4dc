"""Settings of the spares stage."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from gridkeeper.data.settings.section import Section

LeadTimeMonths = Annotated[float, Field(gt=0, le=120)]


class ClassSparesSettings(Section):
    """What spares of a class cost, and how long they take to arrive. A class without these holds no spares."""

    lead_time_months: LeadTimeMonths | None = None
    """From ordering a unit to having it in stock; without it, no orders are planned and no failure waits."""
    purchase_cost: PositiveFloat | None = None
    """One spare, delivered; by default the class's replacement_cost."""
    holding_cost_per_year: NonNegativeFloat | None = None
    """Storage, upkeep and insurance of one spare. Leave out interest, which discount_rate covers."""


class SparesSettings(Section):
    """How ordering policies are studied."""

    horizon_years: int = Field(default=50, ge=1, le=100)
    """How far the simulation looks ahead."""
    period_months: Literal[1, 2, 3, 4, 6, 12] = 3
    """The step of the simulation. Lead times are rounded up to whole periods."""
    inflation_rate: float = Field(default=0.0, gt=-1, lt=1)
    """Yearly growth of purchase, holding and waiting costs beyond general inflation; at most discount_rate."""
    target_shortage_frequency: float = Field(default=0.02, gt=0, lt=1)
    """The share of periods with more failed units than spares that the `fixed_level` policy accepts."""
    congestion_multiplier: NonNegativeFloat = 3.0
    """The further periods for which the value-function policies expect a failure that is left waiting to wait."""
    training_paths: int = Field(default=2000, ge=20, le=100_000)
    """Simulated futures on which policies are tuned; a large class gets fewer."""
    evaluation_paths: int = Field(default=2000, ge=20, le=100_000)
    """Fresh futures on which policies are selected, and as many again for their published costs."""
    sensitivity_lead_times_months: tuple[LeadTimeMonths, ...] | None = Field(default=None, max_length=12)
    """Other lead times to try; by default a third shorter and a third longer than each class's own."""
    sensitivity_congestion_multipliers: tuple[NonNegativeFloat, ...] = Field(default=(1.0, 5.0), max_length=12)
    """Other values of congestion_multiplier to try."""
    sensitivity_congestion_factors: tuple[PositiveFloat, ...] = Field(default=(0.5, 2.0), max_length=12)
    """Factors to try on the whole cost of waiting."""
