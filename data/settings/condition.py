"""Settings of the condition, health and inspection stages."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from gridkeeper.data.settings.section import Section

Gas = Literal["h2", "ch4", "c2h6", "c2h4", "c2h2", "co", "co2"]
FaultFamily = Literal["partial_discharge", "discharge", "thermal", "mixed", "stray_gassing", "paper"]


class GradeRule(Section):
    """A unit is at least in this condition where all that the rule gives holds for its latest results."""

    condition: str
    """One of the class's `conditions`."""
    gas_status: int | None = Field(default=None, ge=2, le=3)
    """The gas status is at least this."""
    fault_families: tuple[FaultFamily, ...] = ()
    """The family of fault is one of these."""
    paper_dp_below: PositiveFloat | None = None
    """The paper's degree of polymerisation is below this."""
    moisture_ppm_above: NonNegativeFloat | None = None
    """The moisture is above this."""
    acidity_mg_koh_per_g_above: NonNegativeFloat | None = None
    """The acidity is above this."""
    breakdown_kv_below: PositiveFloat | None = None
    """The breakdown voltage is below this."""

    @model_validator(mode="after")
    def _tests_something(self) -> Self:
        if len(self.model_dump(exclude_defaults=True)) < 2:
            raise ValueError("names only a condition; add what leads to it, such as gas_status = 3")
        return self


class ClassOilSettings(Section):
    """How oil tests give a class its condition grades."""

    grades: Literal["off", "alone", "with_inspections"] = "off"
    """Whether the grades come from `oil_tests`: in place of `inspections`, or as the worse of the two."""
    rules: tuple[GradeRule, ...] = ()
    """The worst rule that holds gives the grade. By default gas status 3 or a DP below 250 is the worst condition, and
    status 2 or a DP below 400 the middle one, if there is one."""

    def check_against(self, conditions: Sequence[str]) -> None:
        if self.grades != "off" and len(conditions) < 2:
            raise ValueError("oil.grades needs `conditions`; list them, best first")
        if unknown := [rule.condition for rule in self.rules if rule.condition not in conditions]:
            raise ValueError(f"oil.rules names '{unknown[0]}', which `conditions` lacks; use one of {list(conditions)}")


class ClassHealthSettings(Section):
    """The CNAIM health score of a class."""

    type: Literal["auto", "hv", "ehv", "132kv", "none"] = "auto"
    """CNAIM's kind of transformer; `none` gives no score. `auto` goes by `rated_kva`: `hv` up to 2,500, `ehv` up to
    40,000, and `132kv` above; a unit with oil tests but no rating is `ehv`."""
    inspection_factors: tuple[PositiveFloat, ...] = ()
    """The observed condition factor for each of the class's `conditions` in `inspections`; by default 1."""
    inspection_collars: tuple[Annotated[float, Field(ge=0.5, le=10)], ...] = ()
    """The least score for each of those conditions; by default 0.5."""
    reference_failure_cost: PositiveFloat | None = None
    """What criticality is measured against, with the new unit; by default the mean of the class."""
    rank: bool = False
    """Rank the units by health score, for a class with too few failures for a hazard model."""

    def check_against(self, conditions: Sequence[str]) -> None:
        for name in ("inspection_factors", "inspection_collars"):
            if (count := len(getattr(self, name))) not in (0, len(conditions)):
                raise ValueError(f"health.{name} has {count} entries; give one per condition ({len(conditions)})")


class ConditionSettings(Section):
    """How oil tests are judged, health is forecast and inspections are valued."""

    rate_limits_ppm_per_year: dict[
        Gas, tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat, NonNegativeFloat]
    ] = Field(default_factory=dict)
    """Overrides of table 4 of IEEE C57.104, by gas: over 4 to 9 and 10 to 24 months at a low O2/N2, then at a high."""
    acetylene_noise_ppm: NonNegativeFloat = 0
    """A rise in acetylene of at most this counts as none. The standard counts any."""
    health_years: int = Field(default=10, ge=1, le=50)
    """How far the health score is forecast."""
    max_inspection_units: PositiveInt = 5000
    """In a larger fleet, an inspection is valued only for this many units: those whose risk is most in doubt."""
