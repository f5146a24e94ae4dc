"""Settings of the ageing stage."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from gridkeeper.data.settings.section import Section


class ThermalSettings(Section):
    """Thermal constants of a class. One left out comes from the cooling type; a column in `assets` overrides it."""

    standard: Literal["ieee", "iec"] = "ieee"
    """IEEE C57.91, or IEC 60076-7, which adds k11, k21 and k22. Its column in `assets` is `thermal_standard`."""
    paper: Literal["normal", "upgraded"] | None = None
    """Normal paper ages at the rated rate at 98 °C, thermally upgraded paper at 110 °C. By default that of the
    standard's typical rises: upgraded under IEEE, normal under IEC."""
    cooling: str | None = None
    """Cooling type of units that give none; by default ONAN."""
    top_oil_rise_k: float | None = Field(default=None, gt=0, le=150)
    """Top oil over ambient at rated load."""
    hot_spot_gradient_k: float | None = Field(default=None, gt=0, le=150)
    """Hot spot over top oil at rated load."""
    loss_ratio: PositiveFloat | None = None
    """Load losses at rated load over no-load losses."""
    oil_exponent: float | None = Field(default=None, gt=0, le=2)
    """n (IEEE) or x (IEC)."""
    winding_exponent: float | None = Field(default=None, gt=0, le=4)
    """2m (IEEE) or y (IEC)."""
    oil_time_constant_min: PositiveFloat | None = None
    """Time constant of the oil."""
    winding_time_constant_min: PositiveFloat | None = None
    """Time constant of the winding."""
    k11: PositiveFloat | None = None
    """IEC only: multiplies the oil's time constant."""
    k21: PositiveFloat | None = None
    """IEC only: how far the hot spot overshoots after a step in load; 1 is not at all."""
    k22: PositiveFloat | None = None
    """IEC only: sets how fast that overshoot comes and goes."""
    ambient_offset_k: float = Field(default=0, ge=-50, le=50)
    """Added to the air temperature, for a unit in a kiosk or a building."""
    top_oil_limit_c: PositiveFloat = 105
    """Hours with the top oil above this are counted."""
    hot_spot_limit_c: PositiveFloat = 120
    """Hours with the hot spot above this are counted, and a unit forecast to pass it is too small."""
    fans_on_c: float = Field(default=65, ge=-70, le=150)
    """The top-oil temperature at which the fans of a unit with `self_cooled_kva` start."""
    fit_constants: bool = True
    """Whether measured top oil refits the oil's constants. Those in a unit's own columns are always kept."""
    load_growth_per_year: float | None = Field(default=None, ge=-0.5, le=0.5)
    """Yearly growth of the class's load, such as 0.02 for 2%; by default the fleet's."""
    typical_ageing_factor: PositiveFloat | None = None
    """What `relative_ageing` is measured against; by default the median past ageing factor of the class."""


class AgeingSettings(Section):
    """How loads become thermal ageing."""

    load_growth_per_year: float = Field(default=0, ge=-0.5, le=0.5)
    """Yearly growth of the fleet's load, such as 0.02 for 2%."""
    forecast_years: int = Field(default=5, ge=1, le=50)
    """How far load and ageing are forecast; never less far than `schedule.horizon_months`."""
    ambient_c: float = Field(default=20, ge=-70, le=70)
    """Air temperature assumed where `ambient` has none."""
    ambient_repeats: bool = False
    """Whether `ambient` stands for the same days of every year, as a typical year does, where it has no reading."""
    power_factor: float = Field(default=1, ge=0.5, le=1)
    """Active over apparent power, for readings without reactive power and for modelled load."""
    longest_step_min: NonNegativeFloat = 0
    """A step between readings up to this long is never a gap: for meters that report only on a change."""
    flat_run_hours: PositiveFloat = 24
    """A reading that repeats for this long is flagged: as a dead channel if it is zero, else as a flat run. For a
    meter that otherwise hardly repeats a value, four hours make a flat run."""
    spike_load_pu: PositiveFloat = 2
    """A lone reading above this, and above three times its neighbours, is left out as a spike."""
    max_load_pu: PositiveFloat = 3
    """Any reading above this is left out as impossible."""
    postcode_assignment: Literal["proportional", "balanced", "skewed"] = "proportional"
    """How a postcode's customers are shared among its cables: by length, evenly, or as a worst case."""
    max_cable_distance_m: NonNegativeFloat = 500
    """A customer farther than this from every cable is placed by postcode; 0 ignores coordinates."""
    modelled_load_scale: PositiveFloat = 1
    """Multiplies modelled load, to allow for losses and for the peaks that standard profiles smooth away."""
