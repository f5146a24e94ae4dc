"""Settings of the schedule stage."""

from pydantic import Field

from gridkeeper.data.settings.section import Section


class ClassScheduleSettings(Section):
    """How work on a class is planned."""


class ScheduleSettings(Section):
    """How work is planned."""

    horizon_months: int = Field(default=48, ge=1, le=240)
    """How far the plan looks ahead."""
    time_limit_s: float = Field(default=120, gt=0)
    """When to settle for the best plan so far."""
