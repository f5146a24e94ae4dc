"""A target for the fleet's risk, for the sections of the stages that can plan to one."""

from typing import Literal, NamedTuple, Self

from pydantic import PositiveFloat, model_validator

from gridkeeper.data.settings.section import Section

TargetMeasure = Literal["risk_per_year", "failures_per_year", "saidi_min"]
_MEASURES: tuple[TargetMeasure, ...] = ("risk_per_year", "failures_per_year", "saidi_min")


class Target(NamedTuple):
    measure: TargetMeasure
    value: float

    @property
    def key(self) -> str:
        """The setting that states it."""
        return f"target_{self.measure}"


class TargetSettings(Section):
    """At most one target. Each counts the failures of the units that have a hazard model, and of their successors."""

    target_risk_per_year: PositiveFloat | None = None
    """The most risk in a year, in money: expected failures × that year's consequence, undiscounted and without the
    new units. Today's is the KPI `risk_per_year`."""
    target_failures_per_year: PositiveFloat | None = None
    """The most expected failures in a year, of all classes together and with every repair counted. Today's is the
    KPI `expected_failures_1y`."""
    target_saidi_min: PositiveFloat | None = None
    """The most SAIDI in a year from the units' failures alone: expected failures × the customer-minutes of each, over
    `customers_served`. Those are the network stage's `customer_min` for a unit that is linked to a branch, and else
    `customers` × `interruption_min`. Planned outages and other causes are left out."""

    @property
    def target(self) -> Target | None:
        return next(iter(self._stated()), None)

    def _stated(self) -> list[Target]:
        values = {measure: getattr(self, f"target_{measure}") for measure in _MEASURES}
        return [Target(measure, value) for measure, value in values.items() if value is not None]

    @model_validator(mode="after")
    def _at_most_one_target(self) -> Self:
        if len(stated := self._stated()) > 1:
            raise ValueError(f"has {' and '.join(each.key for each in stated)}; keep one target")
        return self
