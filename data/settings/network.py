"""Settings of the network stage."""

from datetime import date
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from gridkeeper.data.settings.section import Section

BASE_SCENARIO = "base"
MAX_BLOCKS = 24
MAX_STATES = 1_000_000


class RateSettings(Section):
    """Failure data of one category of equipment, for components that have none of their own."""

    failures_per_year: NonNegativeFloat | None = None
    """Failures of one circuit."""
    failures_per_km_year: NonNegativeFloat | None = None
    """Further failures per kilometre of its length_km."""
    repair_hours: PositiveFloat | None = None
    """Mean time out of service per failure."""
    parts: dict[str, PositiveFloat] = Field(default_factory=dict)
    """Other categories whose failures also take it out, and how many of each it has, such as `{ switch_bay = 2 }`."""


class NetworkScenario(Section):
    """A variant of the grid, for `network_scenarios`."""

    travel_hours: NonNegativeFloat = 0
    """Added to every repair."""
    failure_rate_factor: PositiveFloat = 1
    """Multiplies every failure rate."""
    demand_factor: PositiveFloat = 1
    """Multiplies every load."""
    added_circuits: dict[str, int] = Field(default_factory=dict)
    """Branch id = circuits to add or, if negative, to remove."""


class NetworkSettings(Section):
    """How outages of the grid are studied."""

    order: int | None = Field(default=None, ge=1, le=10)
    """The most overlapping failures listed in `contingencies`; by default 2, or 1 if that passes max_contingencies."""
    max_contingencies: int = Field(default=250_000, ge=1, le=1_000_000)
    """The most outages that are listed."""
    all_buses_fail: bool = False
    """Whether outages of buses that have no failure rate are listed too."""
    switching_min: NonNegativeFloat = 60
    """Time to isolate a fault or to close a tie, for branches that give none."""
    switching: bool = False
    """Whether every state of the switches is searched, and any circuit may be switched off. It is much slower."""
    outlook_years: int = Field(default=10, ge=1, le=50)
    """How far `network_outlook` and `substation_security` follow the growth of the load."""
    block_count: int = Field(default=10, ge=1, le=MAX_BLOCKS)
    """How many load-duration blocks `system_load`, or a `load_blocks` of more than 24 rows, is reduced to."""
    rates: dict[str, RateSettings] = Field(default_factory=dict)
    """By category, or for all of a kind: `branch`, `bus` or `common_mode`."""
    log_starts_on: date | None = None
    """The day on which `component_outages` begins; by default that of its first record."""
    min_records: PositiveInt = 5
    """How many recorded outages a category needs for its estimates to win over `rates`."""
    crew_counts: tuple[PositiveInt, ...] = (1, 2)
    """Numbers of repair crews to study; an empty list leaves the repair model out."""
    threshold: PositiveInt | None = None
    """K, the most overlapping failures that the repair model details; by default 2, or more within 100,000 states."""
    max_states: int = Field(default=250_000, ge=1, le=MAX_STATES)
    """The most detailed states of the repair model; past it the threshold is lowered."""
    priority_order: int | None = Field(default=None, ge=2)
    """The most overlapping failures in `repair_priorities`; by default 2, or more within 5,000 outages.

    It stays within the threshold and max_contingencies.
    """
    scenarios: dict[str, NetworkScenario] | None = None
    """By name; by default two hours of travel, doubled failure rates, 10% more demand, a circuit more and one less."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if BASE_SCENARIO in (self.scenarios or {}):
            raise ValueError(f"the scenario '{BASE_SCENARIO}' is the grid as given; choose another name")
        for category, rates in self.rates.items():
            for name in rates.parts:
                part = self.rates.get(name)
                if not part or part.parts or part.failures_per_year is None or part.repair_hours is None:
                    raise ValueError(
                        f"'{name}' is a part of '{category}'; give [network.rates.{name}] a failures_per_year "
                        "and repair_hours, and no parts of its own"
                    )
        return self
