"""One draw of a class's hazard, as the plan and the investment outlook are priced under it."""

from dataclasses import Field, dataclass, replace
from typing import Any, ClassVar, Protocol, TypeVar

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.hazard.fleet import FailureModel, Units


class _HasUnits(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    @property
    def model(self) -> FailureModel: ...

    @property
    def units(self) -> Units: ...


Group = TypeVar("Group", bound=_HasUnits)


@dataclass(frozen=True)
class DrawnHazard:
    """One of a class's equally likely models, with what it multiplies each unit's and each successor's hazard by."""

    model: FailureModel
    factor: Floats
    successor_factor: Floats

    def applied_to(self, units: Units, which: Ints) -> Units:
        """`units` are those of the class at the places `which`."""
        return replace(
            units,
            hazard_multiplier=units.hazard_multiplier * self.factor[which],
            successor_hazard_multiplier=units.successor_hazard_multiplier * self.successor_factor[which],
        )

    def of(self, of_class: Group, which: Ints) -> Group:
        """A group of those units, under this draw."""
        return replace(of_class, model=self.model, units=self.applied_to(of_class.units, which))
