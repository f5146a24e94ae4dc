"""Incidents as the simulation takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from gridkeeper.models.arrays import Flags, Floats, Ints

LV, MV, HV = 0, 1, 2
"""Voltage levels, which are also the first three skills. EHV counts as HV."""
NOWHERE = -1
"""In place of a site that is unknown, or of an area that is not set."""

_WHOLE_NUMBERS = {"site": 0, "area": NOWHERE, "level": MV, "skill": MV, "repair_crews": 1, "source": -1}


@dataclass(frozen=True)
class Incidents:
    """An entry per incident in every array. Times are minutes from any origin that the shifts share."""

    start_min: Floats
    site: Ints
    area: Ints
    level: Ints
    skill: Ints
    """What the repair takes, and in HV the analysis too."""
    analysis_min: Floats
    switching_min: Floats
    repair_min: Floats
    repair_crews: Ints
    power_kw: Floats
    repair_power_kw: Floats
    """What switching leaves interrupted."""
    customers: Floats
    repair_customers: Floats
    power_at_risk_kw: Floats
    unserved_min: Floats
    """How long it is taken to last if no crew can serve it."""
    source: Ints
    """The caller's own label, which sampling carries along."""

    def __post_init__(self) -> None:
        for each in fields(self):
            values = getattr(self, each.name)
            if values.shape != self.start_min.shape or not np.isfinite(values).all():
                raise ValueError(f"{each.name} must hold a finite number for each incident")
            if each.name not in ("start_min", "site", "area", "source") and (values < 0).any():
                raise ValueError(f"{each.name} must be zero or more")
        if (self.level > HV).any() or ((self.repair_crews < 1) | (self.repair_crews > 2)).any():
            raise ValueError("level must be LV, MV or HV, and repair_crews 1 or 2")

    @classmethod
    def of(cls, start_min: ArrayLike, **values: ArrayLike) -> "Incidents":
        """Scalars hold for all. By default: MV, at site 0, the level's own skill, one crew, and zero for the rest."""
        start = np.atleast_1d(np.asarray(start_min, float))
        defaults: dict[str, ArrayLike] = {each.name: _WHOLE_NUMBERS.get(each.name, 0.0) for each in fields(cls)}
        if unknown := values.keys() - defaults.keys():
            raise ValueError(f"incidents have no {', '.join(sorted(unknown))}")
        given = {**defaults, "skill": values.get("level", MV), **values, "start_min": start}
        return cls(
            **{
                name: np.broadcast_to(value, start.shape).astype(np.int64 if name in _WHOLE_NUMBERS else float)
                for name, value in given.items()
            }
        )

    @classmethod
    def joined(cls, parts: Sequence["Incidents"]) -> "Incidents":
        """All of them, in order of time."""
        whole = cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))
        return whole.take(np.argsort(whole.start_min, kind="stable"))

    def __len__(self) -> int:
        return len(self.start_min)

    def take(self, which: Ints | Flags) -> "Incidents":
        return Incidents(*(getattr(self, each.name)[which] for each in fields(self)))

    @property
    def work_min(self) -> Floats:
        return self.analysis_min + self.switching_min + self.repair_min

    @property
    def analysis_skill(self) -> Ints:
        return np.where(self.level == HV, self.skill, self.level)

    @property
    def interrupts(self) -> Flags:
        return (self.customers > 0) | (self.power_kw > 0)

    def with_work_scaled(self, factor: Floats | float) -> "Incidents":
        return replace(
            self,
            analysis_min=self.analysis_min * factor,
            switching_min=self.switching_min * factor,
            repair_min=self.repair_min * factor,
        )
