"""Settings of the policy stage."""

from pydantic import Field, PositiveFloat

from gridkeeper.data.settings.section import Section


class ClassPolicySettings(Section):
    """The replacement policy of a class."""

    inspection_interval_months: PositiveFloat | None = None
    """The interval of the periodic inspection that monitoring is compared with; by default that of `[policy]`."""
    uncertainty: dict[str, PositiveFloat] = Field(default_factory=dict)
    """Standard deviations for the sensitivity study, in place of the fitted ones: of a parameter of the curve such as
    `shape`, of `<condition>_factor`, or of `condition_log_slope`, the rise of the factor's logarithm per condition."""
    initial_cost_per_year: PositiveFloat | None = None
    """Where the fixed-point iteration starts, which changes its steps but not its end; by default at run to failure."""


class PolicySettings(Section):
    """How replacement policies are studied."""

    inspection_interval_months: PositiveFloat = 12
    """The interval of the periodic inspection that monitoring is compared with."""
    sensitivity_samples: int = Field(default=1000, ge=257, le=20_000)
    """Optima computed per parameter in the sensitivity study."""
