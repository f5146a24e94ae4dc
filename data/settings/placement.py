"""Settings of the placement stage."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from gridkeeper.data.settings.section import Section

Method = Literal[
    "local_search", "p_median", "linear", "quadratic", "piecewise_by_owner", "piecewise_by_location", "extensive_form"
]


class PlacementSettings(Section):
    """How spares are placed."""

    asset_classes: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The classes to study; by default each that has units with a site and a cost of waiting."""
    spare_counts: tuple[Annotated[int, Field(ge=0, le=1000)], ...] | None = Field(default=None, min_length=1)
    """The numbers of spares to place; by default every number from 0 until one more is worth little."""
    horizon_months: float | None = Field(default=None, gt=0, le=120)
    """The time over which banks fail, and for which one without a spare waits; by default the class's
    spares.lead_time_months, or else 12."""
    shorter_horizon_months: PositiveFloat | None = None
    """The shorter lead time whose value is published; by default two thirds of horizon_months."""
    failures: Literal["independent", "single"] = "independent"
    """Banks fail independently, or exactly one does, in proportion to their probabilities."""
    shared: bool = True
    """Whether a spare may serve a site of another `owner`."""
    switchable: bool = True
    """Whether a spare is kept ready to be switched in at its own site."""
    switchable_days: NonNegativeFloat = 5
    """Until a switchable spare is in service at its own site."""
    unswitchable_days: NonNegativeFloat = 30
    """Until any other spare is."""
    transfer_fixed_days: NonNegativeFloat = 30
    """Until a spare from another site is in service, whatever the distance; where `transfers` has no row."""
    transfer_days_per_km: NonNegativeFloat = 0.1
    """On top of that, per kilometre as the crow flies."""
    transport_fixed_cost: NonNegativeFloat | None = None
    """Of moving a spare to another site, whatever the distance; where `transfers` has no row."""
    transport_cost_per_km: NonNegativeFloat | None = None
    """On top of that, per kilometre as the crow flies."""
    max_spares_per_site: NonNegativeInt | None = None
    """The most spares of a class at a site that site_capacity does not name; by default there is no limit."""
    site_capacity: dict[str, NonNegativeInt] = Field(default_factory=dict)
    """The most spares of a class at each named site."""
    barred_sites: tuple[str, ...] = ()
    """Sites that hold no spare."""
    method: Method = "local_search"
    """How the published placements are found."""
    compared_methods: tuple[Method, ...] | None = None
    """Methods set beside it; by default all but extensive_form, for a class of up to 100 banks and 100 sites."""
    scenario_count: int = Field(default=3000, ge=50, le=100_000)
    """Failure scenarios on which placements are chosen; eight fresh sets of this size judge them."""
    time_limit_s: PositiveFloat = 120
    """For each solve of p_median or extensive_form."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.horizon_months and (self.shorter_horizon_months or 0) >= self.horizon_months:
            raise ValueError("shorter_horizon_months must be less than horizon_months")
        if self.switchable_days > self.unswitchable_days:
            raise ValueError("switchable_days must not exceed unswitchable_days; give both")
        return self
