"""Settings per asset class."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator, model_validator

from gridkeeper.data.settings.ageing import ThermalSettings
from gridkeeper.data.settings.condition import ClassHealthSettings, ClassOilSettings
from gridkeeper.data.settings.hazard import ClassHazardSettings
from gridkeeper.data.settings.policy import ClassPolicySettings
from gridkeeper.data.settings.schedule import ClassScheduleSettings
from gridkeeper.data.settings.section import Section
from gridkeeper.data.settings.spares import ClassSparesSettings


class SizeSettings(Section):
    """A size of unit that can be bought."""

    rated_kva: PositiveFloat
    """Its rating."""
    replacement_cost: NonNegativeFloat
    """Its cost, installed."""


class ClassSettings(Section):
    """One per asset class. A column of the same name in `assets` overrides its replacement, failure and
    maintenance figures per asset."""

    replacement_cost: NonNegativeFloat | None = None
    """A new unit, installed."""
    failure_cost: NonNegativeFloat | None = None
    """Direct cost of a failure, on top of replacement_cost."""
    safety_cost: NonNegativeFloat | None = None
    """Expected cost of harm to people, per failure."""
    environmental_cost: NonNegativeFloat | None = None
    """Expected cost of harm to the environment, per failure."""
    maintenance_cost: NonNegativeFloat | None = None
    """One maintenance job; without it, the class is never maintained."""
    replacement_labour_hours: NonNegativeFloat | None = None
    """Labour of a planned replacement."""
    maintenance_labour_hours: NonNegativeFloat | None = None
    """Labour of one maintenance job."""
    maintenance_min_interval_months: PositiveInt = 12
    """Least time between two jobs on one unit."""
    maintenance_age_factor: float | None = Field(default=None, ge=0, le=1)
    """b: the share that a job leaves of the age within its reach; 1 if neither given nor fitted."""
    maintenance_hazard_factor: float | None = Field(default=None, gt=0)
    """a: what each job multiplies the hazard by; 1 if neither given nor fitted."""
    maintenance_reach_years: PositiveFloat = 5
    """A job reaches only the age gained since the previous one, in at most this many years."""
    maintenance_whole_age: bool = False
    """Let every job reach the whole age, as in the published method. Frequent jobs then make an old unit young."""
    on_failure: Literal["replace", "repair"] = "replace"
    """Whether a failed unit is replaced, or minimally repaired at its consequence alone."""
    per_km: bool = False
    """The hazard, replacement_cost and replacement_labour_hours are per km of `length_km`. A figure in `assets` is
    still that of the whole unit."""
    conditions: tuple[str, ...] = ()
    """The grades used in `inspections`, best first."""
    inspection_cost: NonNegativeFloat | None = None
    """Finding out one unit's condition, to set against what that is worth."""
    interruption_min: NonNegativeFloat | None = None
    """How long a unit's customers are without supply when it fails."""
    cost_per_customer_min: NonNegativeFloat | None = None
    """Cost of one customer-minute lost; by default the workspace's."""
    outage_days: NonNegativeFloat | None = None
    """How long a failed unit's position stays empty when another is at hand. With spares.lead_time_months, the wait
    for one is added."""
    replacement_lead_months: int = Field(default=0, ge=0)
    """No new replacement is planned sooner than this."""
    barred_months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = ()
    """Months of the year in which no work is planned, unless it is committed for that month."""
    planned_outage_min: NonNegativeFloat | None = None
    """How long a job takes a unit out. Giving it, even as 0, also keeps apart units whose joint outage sheds load."""
    planning_limit_pu: PositiveFloat | None = None
    """A unit that is forecast to pass this load, or its hot-spot limit, must be reinforced first."""
    sizes: tuple[SizeSettings, ...] = ()
    """The units that a reinforcement can choose from, each with rated_kva and replacement_cost."""
    refurbishment_cost: NonNegativeFloat | None = None
    """One refurbishment of a unit; without it, the class is never refurbished."""
    refurbishment_years: PositiveFloat | None = None
    """The age that a refurbishment takes back, once in a life."""
    refurbishment_labour_hours: NonNegativeFloat | None = None
    """Labour of one refurbishment."""
    hazard: ClassHazardSettings = ClassHazardSettings()
    thermal: ThermalSettings = ThermalSettings()
    oil: ClassOilSettings = ClassOilSettings()
    health: ClassHealthSettings = ClassHealthSettings()
    policy: ClassPolicySettings = ClassPolicySettings()
    schedule: ClassScheduleSettings = ClassScheduleSettings()
    spares: ClassSparesSettings = ClassSparesSettings()

    @field_validator("conditions")
    @classmethod
    def _distinct(cls, conditions: tuple[str, ...]) -> tuple[str, ...]:
        if len({condition.strip().casefold() for condition in conditions}) < len(conditions):
            raise ValueError("names a condition twice; list each once")
        return conditions

    @model_validator(mode="after")
    def _one_entry_per_condition(self) -> Self:
        factors, sojourns, states = self.hazard.condition_factors, self.hazard.sojourns, len(self.conditions)
        if (factors or sojourns) and states < 2:
            raise ValueError("hazard.condition_factors and hazard.sojourns need `conditions`; list them, best first")
        if factors and len(factors) != states:
            raise ValueError(f"hazard.condition_factors has {len(factors)} entries; give one per condition ({states})")
        if sojourns and len(sojourns) != states - 1:
            raise ValueError(
                f"hazard.sojourns has {len(sojourns)} entries; give one per condition but the last ({states - 1})"
            )
        return self

    @model_validator(mode="after")
    def _refurbishment_has_an_effect(self) -> Self:
        if self.refurbishment_cost is not None and self.refurbishment_years is None:
            raise ValueError("refurbishment_cost needs refurbishment_years, the age that it takes back")
        return self

    @model_validator(mode="after")
    def _frailty_needs_repairs(self) -> Self:
        if self.hazard.frailty is True and self.on_failure != "repair":
            raise ValueError('hazard.frailty = true needs on_failure = "repair": only repeated failures show a frailty')
        return self

    @model_validator(mode="after")
    def _oil_and_health_fit_the_conditions(self) -> Self:
        self.oil.check_against(self.conditions)
        self.health.check_against(self.conditions)
        return self
