"""Settings of the hazard stage."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from gridkeeper.data.settings.section import Section

FAMILY_PARAMETERS = {
    "weibull": ("shape", "scale_years"),
    "gompertz": ("shape", "scale_years"),
    "lognormal": ("mu", "sigma"),
    "loglogistic": ("shape", "scale_years"),
    "exponential": ("scale_years",),
    "perks": ("initial_rate_per_year", "final_rate_per_year", "midpoint_years", "scale_years"),
    "bathtub": ("shape", "scale_years", "early_hazard", "early_years"),
}
_PARAMETERS = tuple(dict.fromkeys(name for names in FAMILY_PARAMETERS.values() for name in names))


class _Distribution(Section):
    family: str
    shape: PositiveFloat | None = None
    """Shape of a Weibull, Gompertz or log-logistic distribution, or of a bathtub's wear-out."""
    scale_years: PositiveFloat | None = None
    """Scale of any family but the lognormal."""
    mu: float | None = None
    """Lognormal: mean of the logarithm of the time in years."""
    sigma: PositiveFloat | None = None
    """Lognormal: standard deviation of that logarithm."""

    @property
    def given(self) -> dict[str, float]:
        """The parameters that were given: all of the family's, or none."""
        return {name: getattr(self, name) for name in _PARAMETERS if getattr(self, name, None) is not None}

    @property
    def given_family(self) -> str:
        return "weibull" if self.family == "auto" else self.family

    @model_validator(mode="after")
    def _given_whole(self) -> Self:
        needed = FAMILY_PARAMETERS[self.given_family]
        if self.given and set(self.given) != set(needed):
            raise ValueError(
                f"the {self.given_family} family takes {' and '.join(needed)}, not {' and '.join(self.given)}; "
                "give all of its parameters, or none to have them fitted"
            )
        return self


class SojournSettings(_Distribution):
    """The time that a unit spends in one condition: fitted from `inspections` unless its parameters are given."""

    family: Literal["weibull", "exponential", "lognormal", "auto"] = "weibull"
    """The distribution; `auto` picks by AIC."""


class ClassHazardSettings(_Distribution):
    """The lifetime model of a class: fitted from the records unless its parameters are given."""

    family: Literal["weibull", "gompertz", "lognormal", "loglogistic", "exponential", "perks", "bathtub", "auto"] = (
        "weibull"
    )
    """The lifetime distribution; `auto` picks by AIC among those that converge, and is Weibull for given parameters."""
    initial_rate_per_year: PositiveFloat | None = None
    """Perks: the hazard long before the midpoint."""
    final_rate_per_year: PositiveFloat | None = None
    """Perks: the hazard at which it levels off."""
    midpoint_years: PositiveFloat | None = None
    """Perks: the age at which the hazard is halfway between the two."""
    early_hazard: PositiveFloat | None = None
    """Bathtub: the cumulative hazard of early failure, which is about the share of units that fail early."""
    early_years: PositiveFloat | None = None
    """Bathtub: the mean age of an early failure."""
    covariates: tuple[str, ...] = ()
    """Columns of `assets` or `lifetimes`, numeric or categorical, that act on the hazard in proportion."""
    strata: str | None = None
    """A column of `assets` or `lifetimes`, such as a generation, each of whose levels gets a curve of its own."""
    successor: dict[str, str | float | bool] = Field(default_factory=dict)
    """The values of covariates, or of the strata's column, that every replacement will have."""
    frailty: bool | Literal["auto"] = "auto"
    """Whether a repaired unit's own failures raise or lower its rate; `auto` is where the records show that."""
    shared_frailty: tuple[str, ...] = ("installed_on", "site_id")
    """Columns of `assets` whose units may share a frailty; a date stands for its year. Each counts only where the
    records show it. A replacement keeps only its site's."""
    condition_factors: tuple[PositiveFloat, ...] = ()
    """What each of the class's `conditions` multiplies the hazard by; fitted unless given."""
    sojourns: tuple[SojournSettings, ...] = ()
    """The time spent in each condition but the last; by default a fitted Weibull."""
    improved_grades: Literal["latest", "worst"] = "latest"
    """Where a unit's grade improves: believe the latest inspection, or keep the worst grade so far."""
    prior_spread: float | None = Field(default=None, gt=0, le=2)
    """Makes the given curve, factors and sojourns a prior that the records update: the standard deviation of the
    logarithm of each parameter, so 0.2 says "within about 40%"."""
    observed_from: date | None = None
    """When the class's failure records begin, for units that have no `observed_from` of their own."""
    time_scale: Literal["calendar", "electrical"] = "calendar"
    """`electrical`: the given curve is in years at rated ageing, and the acceleration is the ageing factor itself."""
    thermal_sensitivity: float | None = Field(default=None, ge=0, le=1)
    """The acceleration factor is relative thermal ageing to this power; fitted where the records allow, else 0.1."""
    fit_maintenance: bool = True
    """Whether maintenance factors that the history identifies take the place of the class's settings."""
    past_maintenance_interval_years: float | None = Field(default=None, ge=0.5)
    """How often units were maintained before the jobs in `events` begin, so that the curve can be freed of it."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        given_any = self.given or self.condition_factors or any(each.given for each in self.sojourns)
        if self.prior_spread and not given_any:
            raise ValueError("prior_spread needs given parameters, such as shape and scale_years, to centre on")
        if self.time_scale == "electrical" and (not self.given or self.prior_spread):
            raise ValueError('time_scale = "electrical" needs a given curve, and no prior_spread')
        if self.time_scale == "electrical" and self.thermal_sensitivity is not None:
            raise ValueError('time_scale = "electrical" takes thermal ageing at face value; remove thermal_sensitivity')
        if self.strata and self.given and not self.prior_spread:
            raise ValueError("strata are fitted from the records; remove the given curve, or add prior_spread")
        if self.strata in self.covariates:
            raise ValueError(f"'{self.strata}' has a curve per level as `strata`; remove it from covariates")
        if unknown := [name for name in self.successor if name not in (*self.covariates, self.strata)]:
            raise ValueError(f"successor names '{unknown[0]}', which is neither among the covariates nor the strata")
        if len(set(self.covariates)) < len(self.covariates):
            raise ValueError("names a covariate twice; list each once")
        return self


class HazardSettings(Section):
    """How failure records become lifetime models."""

    forecast_years: int = Field(default=50, ge=1, le=200)
    """Length of the failure forecast."""
    backtest_years: int = Field(default=5, ge=0, le=50)
    """The backtest fits on the records up to this many years ago; 0 turns it off."""
