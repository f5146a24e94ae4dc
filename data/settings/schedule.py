"""Settings of the schedule stage."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveInt

from gridkeeper.data.settings.section import Section
from gridkeeper.data.settings.targets import TargetSettings


class ClassScheduleSettings(Section):
    """The fixed routine of the `periodic` baseline. Set it to today's practice to see what the plan saves on that."""

    periodic_interval_months: PositiveInt | None = None
    """Time between maintenance jobs; by default `maintenance_reach_years`."""
    periodic_failures_per_year: float = Field(default=0.05, gt=0)
    """The failure rate at which a unit is replaced."""


class ScheduleSettings(TargetSettings):
    """How work is planned. A target is held in each year of the horizon."""

    horizon_months: int = Field(default=48, ge=1, le=240)
    """How far the plan looks ahead, counting the month of `as_of`."""
    method: Literal["optimal", "two_stage", "periodic", "risk_ranking", "do_nothing"] = "optimal"
    """Whose plan is published as `schedule`. Only `optimal` takes the previous plan into account."""
    frozen_months: int = Field(default=3, ge=0)
    """The previous plan's jobs in this many first months stay put while limits and commitments allow it."""
    replan_tolerance: float = Field(default=0.005, ge=0, le=1)
    """The previous plan is kept unless a new one would raise its saving by more than this share."""
    uncovered_months: Literal["closed", "unlimited"] = "closed"
    """Whether a month that no period in `budgets` covers gets only committed work, or any amount."""
    target_gap: float = Field(default=0.001, ge=0, le=1)
    """The search stops once no plan can save this share more, or after a fixed amount of work."""
    time_limit_s: float = Field(default=600, gt=0)
    """A safety net: when the search settles for the best plan so far, which is then marked as cut short."""
    two_stage_window_months: int = Field(default=12, ge=0)
    """How far `two_stage` may move a job from its ideal month."""
    frontier_budget_factors: tuple[NonNegativeFloat, ...] = (0, 0.25, 0.5, 0.75, 1.25, 1.5, 2)
    """The multiples of the budgets at which `budget_frontier` is worked out, besides 1."""
    levelling: float | None = Field(default=None, gt=1)
    """No month with several jobs holds more than this times the mean labour of its year's open months."""
    site_visit_cost: NonNegativeFloat = 0
    """Paid once per site and month with work."""
    min_job_saving: NonNegativeFloat | None = None
    """What an optional job must save, net of its cost. Giving it also makes jobs clear `min_job_confidence`."""
    min_job_confidence: float = Field(default=0.8, ge=0, le=1)
    """With `min_job_saving`, the share of the hazard's draws in which an optional job must pay."""
    draws: int = Field(default=40, ge=10, le=1000)
    """How many of `hazard_draws` a plan is priced under; a large fleet gets fewer."""
