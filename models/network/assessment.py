"""All that the outages of one grid at one level of demand add up to."""

from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.models.arrays import HOURS_PER_YEAR, Flags, Floats
from gridkeeper.models.network.blocks import LoadBlocks
from gridkeeper.models.network.impact import Impact, assess_impact, net_of_intact
from gridkeeper.models.network.interruptions import SingleFailures
from gridkeeper.models.network.outages import Outages
from gridkeeper.models.network.restoration import Restorer


@dataclass(frozen=True)
class Assessment:
    outages: Outages
    shed_mw: Floats
    """[outage, level]: after restoration, at the buses' load and then in each block."""
    added_mw: Floats
    seems_to_help: Flags
    impact: Impact
    singles: SingleFailures
    repair_hours: Floats
    """Of each component; NaN where it is not known."""

    @classmethod
    def of(cls, restorer: Restorer, outages: Outages, blocks: LoadBlocks, repair_hours: Floats) -> "Assessment":
        levels, column = np.unique([1.0, *blocks.load_pu], return_inverse=True)
        shed_mw = restorer.of_outages(outages, levels)[:, column]
        added_mw, helps = net_of_intact(shed_mw)
        singles = SingleFailures(restorer, outages.components, blocks, repair_hours)
        return cls(
            outages, shed_mw, added_mw, helps, assess_impact(outages, added_mw[:, 1:], blocks), singles, repair_hours
        )

    @property
    def power_at_risk_mw(self) -> Floats:
        return self.added_mw[1 : 1 + len(self.repair_hours), 0]

    @property
    def mean_shed_mw(self) -> Floats:
        """Of each component, while it alone is out."""
        return self.impact.mean_shed_mw[1 : 1 + len(self.repair_hours)]

    @property
    def overlap_mw(self) -> Floats:
        """Of each component: what the other failures that it may meet add to its mean shed."""
        return self.impact.expected_shed_mw - self.mean_shed_mw

    def with_overlap(self, overlap_mw: Floats) -> "Assessment":
        """For an assessment of single failures, with what overlaps are known to add."""
        return replace(self, impact=replace(self.impact, expected_shed_mw=(self.mean_shed_mw + overlap_mw).clip(0)))

    @property
    def interrupted_mw(self) -> Floats:
        return np.maximum(self.singles.interruptions.interrupted_mw, self.power_at_risk_mw)

    @property
    def switching_mw(self) -> Floats:
        """Of each component: the energy lost until switching is done, spread over the time of its repair."""
        return np.nan_to_num(self.singles.interruptions.switching_mwh / self.repair_hours)

    @property
    def expected_shed_mw(self) -> Floats:
        return self.impact.expected_shed_mw + self.switching_mw

    @property
    def failure_mwh(self) -> Floats:
        """Of each component: the energy that one failure loses; NaN if that depends on an unknown repair time."""
        waiting_mw = self.impact.expected_shed_mw
        return np.where(waiting_mw > 0, waiting_mw * self.repair_hours, 0.0) + self.singles.interruptions.switching_mwh

    @property
    def unlisted_mwh_per_year(self) -> float:
        """What failures lose, each as if alone, while more of them overlap than are listed."""
        listed = np.zeros(len(self.repair_hours))
        for level, chance in zip(self.outages.levels, self.outages.by_level(self.impact.probability), strict=True):
            listed += np.bincount(level.failed.ravel(), chance.repeat(level.failed.shape[1]), len(listed))
        return float(HOURS_PER_YEAR * (self.impact.unavailability - listed).clip(0) @ self.mean_shed_mw)
