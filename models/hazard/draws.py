"""One draw of a class's hazard, as the plan and the investment outlook are priced under it."""

from dataclasses import dataclass, replace

from gridkeeper.models.arrays import Floats, Ints
from gridkeeper.models.hazard.fleet import FailureModel, Units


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
