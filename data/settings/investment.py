"""Settings of the investment stage."""

from pydantic import Field, NonNegativeFloat, PositiveInt

from gridkeeper.data.settings.targets import TargetSettings


class InvestmentSettings(TargetSettings):
    """The long-term outlook. Without a target, the scenario `hold_risk` holds today's risk in money."""

    years: int = Field(default=30, ge=1, le=60)
    """How far the outlook reaches."""
    target_from_year: PositiveInt | None = None
    """The first year ahead in which the target must hold; by default 1, or 5 for a target below today's level."""
    budget_per_year: NonNegativeFloat | None = None
    """The money for all planned work in each year after the plan; by default `budgets` is continued."""
    budget_factors: tuple[NonNegativeFloat, ...] = (0, 0.5, 0.75, 0.9, 1.25)
    """The multiples of today's budget at which `investment_cuts` is worked out, besides 1."""
    draws: int = Field(default=40, ge=40, le=1000)
    """How many of `hazard_draws` the intervals come from."""
