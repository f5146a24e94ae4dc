"""Settings of the crews stage."""

from datetime import date, time
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from gridkeeper.data.settings.section import Section

Level = Literal["LV", "MV", "HV"]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


class OrganisationSettings(Section):
    """The rules of one organisation in the table `crews`."""

    cross_border: bool = False
    """Whether crews may work outside their area."""
    mv_supports_hv: bool = False
    """Whether MV crews analyse HV incidents, and stand in as the second crew of a repair."""
    standby_count: NonNegativeInt | None = None
    """How many of its standby crews are on call at a time, in weekly turns; by default all."""
    dispatch: Literal["efficiency", "first_come", "nearest"] = "efficiency"
    """How crews are sent: to restore the most power per minute, to the oldest incident, or to the nearest."""


class HoursSettings(Section):
    """Normal working hours, in the workspace's time zone. All other time is standby."""

    starts_at: time = time(7, 30)
    """When the working day begins."""
    ends_at: time = time(16, 30)
    """When it ends."""
    days: tuple[Weekday, ...] = Field(default=("mon", "tue", "wed", "thu", "fri"), min_length=1)
    """The working days."""
    holidays: tuple[date, ...] = ()
    """Days that are all standby."""
    overtime_min: NonNegativeFloat = 0
    """A crew whose duty ends finishes the phase in hand if that takes no longer than this; else it hands over."""
    spread_over_area: bool = False
    """Whether idle crews begin the working day at a random site of their area, as on maintenance work, or at home."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.starts_at.tzinfo or self.ends_at.tzinfo:
            raise ValueError("starts_at and ends_at are local times; remove the offset")
        if self.ends_at <= self.starts_at:
            raise ValueError('ends_at must lie after starts_at; for crews that work all hours, use shifts = "always"')
        return self


class CrewCostSettings(Section):
    """What restoration costs. A cost whose rates are absent is not published."""

    crew_cost_per_hour: NonNegativeFloat | None = None
    """One crew on duty, busy or not. Give the part that restoration bears, if crews also do planned work."""
    standby_cost_per_hour: NonNegativeFloat | None = None
    """One crew on call."""
    callout_cost_per_hour: NonNegativeFloat | None = None
    """One crew travelling or working outside its normal hours."""
    travel_cost_per_hour: NonNegativeFloat | None = None
    """One vehicle on its way to an incident."""
    material_cost: dict[Level, NonNegativeFloat] = Field(default_factory=dict)
    """Material for one incident, per voltage level."""
    compensation_per_customer: NonNegativeFloat | None = None
    """Paid to each customer who is still without supply after compensation_after_hours."""
    compensation_after_hours: PositiveFloat = 12
    """How long an interruption may last without compensation."""


class StormSettings(Section):
    """The storm scenario, which comes on top of the ordinary incidents of its hours."""

    duration_hours: float = Field(default=58, gt=0, le=720)
    """How long it causes incidents."""
    incident_count: int | None = Field(default=None, gt=0, le=20_000)
    """How many it causes; by default a fifth of a year's LV and MV interruptions, and at most 500."""
    mv_share: float = Field(default=0.45, ge=0, le=1)
    """The share of them in MV; the rest is in LV."""


class SweepSettings(Section):
    """The other sizes at which organisations are tried."""

    organisations: tuple[str, ...] | None = None
    """Which are resized; by default the current one. An empty list turns the sweep off."""
    crew_counts: tuple[PositiveInt, ...] | None = None
    """Crews in normal hours; by default five counts from 60% to 140% of the organisation's."""
    standby_counts: tuple[NonNegativeInt, ...] | None = None
    """Crews on call outside them; by default five counts from half to twice the organisation's."""
    max_standby_share: float = Field(default=1, gt=0, le=1)
    """The largest share of crews that may be on call at a time: 0.25 for one week in four."""


class CrewsSettings(Section):
    """How supply quality is measured, and restoration simulated."""

    momentary_max_min: NonNegativeFloat = 5
    """An interruption that lasts no longer is momentary, and is left out of SAIDI and SAIFI."""
    plausible_max_days: PositiveFloat = 14
    """A longer unplanned interruption still counts in the indices, but is reported, and no crew works on it."""
    log_starts_on: date | None = None
    """First day that the log covers; by default judged from its incidents."""
    log_ends_on: date | None = None
    """Last day that the log covers; by default judged from its incidents."""
    connected_load_kw: PositiveFloat | None = None
    """Divides ASIDI and the grid-at-risk duration; by default customers_served × the log's power per customer."""
    current_organisation: str | None = None
    """The organisation under which the log was recorded; by default `current` or `today`, else the first by name."""
    calibrate: Literal["missing", "all", "none"] = "missing"
    """Whose work times are fitted to the log's SAIDI: incidents that give none, all incidents, or none."""
    repair_share: float = Field(default=0.2, ge=0, le=1)
    """The share of power and customers that waits for a repair after switching, where the log does not say."""
    may_leave_analysis: tuple[Level, ...] = ()
    """Voltage levels at which a crew may be called away from analysis and switching."""
    may_leave_repair: tuple[Level, ...] = ()
    """Voltage levels at which a crew may be called away from a repair."""
    risk_factor: PositiveFloat = 100
    """How many kW at risk weigh as much as one kW interrupted, when crews are assigned."""
    straight_line_speed_kmh: PositiveFloat = 40
    """Speed as the crow flies, where there is no table `roads`."""
    max_sites: int = Field(default=2000, ge=2, le=10_000)
    """With more sites than this, each is merged into the nearest of this many for travel."""
    unserved_hours: PositiveFloat = 24
    """The least duration of an incident that an organisation cannot serve, unless the log shows how it goes today."""
    failure_causes: tuple[str, ...] = ("transformer",)
    """Words in a logged cause that mark the failure of a unit, which future years take from the hazard models."""
    sampled_years: int | None = Field(default=None, ge=2, le=10_000)
    """Years to sample; by default those that hold 100,000 incidents, from 6 to 100. Other replications follow it."""
    forecast_years: int = Field(default=4, ge=0, le=20)
    """Years ahead to simulate with failures from the hazard models; 0 turns that off."""
    saidi_target_min: PositiveFloat | None = None
    """The SAIDI that the cheapest organisation must meet; by default that of the current one."""
    grid_at_risk_limit_min: PositiveFloat | None = None
    """The grid-at-risk duration that it may not pass; by default none if that risk is priced, else 110% of today's."""
    near_miss_share: float = Field(default=0.1, ge=0, le=1)
    """A cheaper organisation that passes the target or the limit by no more than this share is a near miss."""
    published_incidents: NonNegativeInt = 2000
    """Most rows in `simulated_incidents` for each organisation and scenario."""
    hours: HoursSettings = HoursSettings()
    costs: CrewCostSettings = CrewCostSettings()
    storm: StormSettings = StormSettings()
    sweep: SweepSettings = SweepSettings()
    organisations: dict[str, OrganisationSettings] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _log_in_order(self) -> Self:
        if self.log_starts_on and self.log_ends_on and self.log_ends_on < self.log_starts_on:
            raise ValueError("log_ends_on lies before log_starts_on; correct one of them")
        return self
