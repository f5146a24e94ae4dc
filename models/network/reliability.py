"""The supply that a grid loses when its repairs wait for crews."""

from dataclasses import dataclass

import numpy as np

from gridkeeper.models.arrays import HOURS_PER_YEAR, Floats
from gridkeeper.models.network.blocks import LoadBlocks
from gridkeeper.models.network.impact import net_of_intact
from gridkeeper.models.network.interruptions import SingleFailures
from gridkeeper.models.network.outages import Outages
from gridkeeper.models.network.repair import RepairPolicy, RepairProcess
from gridkeeper.models.network.restoration import Restorer


@dataclass(frozen=True)
class RepairSolution:
    crews: int
    estimate: RepairPolicy
    bound: RepairPolicy
    """The same as `estimate` if the model is exact."""

    @property
    def is_settled(self) -> bool:
        """Whether the bounds meet, but for rounding in their last digits."""
        return all(each.converged or each.lower_mw > 0.9999 * each.upper_mw for each in (self.estimate, self.bound))


@dataclass(frozen=True)
class RepairModel:
    process: RepairProcess
    mean_load_mw: float
    intact_shed_mw: float
    switching_mwh: Floats
    """Of each component: what a failure loses until switching is done, which no order of repair changes."""

    @classmethod
    def of(cls, restorer: Restorer, outages: Outages, blocks: LoadBlocks) -> "RepairModel":
        shed_mw = restorer.of_outages(outages, blocks.load_pu)
        process = RepairProcess(outages, blocks.mean(net_of_intact(shed_mw)[0]))
        mean_load_mw = blocks.mean(blocks.load_pu) * restorer.grid.load_mw.sum()
        repair_hours = np.array([each.repair_hours for each in outages.components])
        switching_mwh = SingleFailures(restorer, outages.components, blocks, repair_hours).interruptions.switching_mwh
        return cls(process, float(mean_load_mw), float(blocks.mean(shed_mw[0])), switching_mwh)

    @property
    def switching_mw(self) -> float:
        """The mean load that is off while it waits for switching."""
        components = self.process.outages.components
        per_year = [
            each.elements * each.failure_rate / (1 + each.failure_rate / each.repair_rate) for each in components
        ]
        return float(self.switching_mwh @ per_year / HOURS_PER_YEAR)

    def solve(self, crews: int, worst: bool = False) -> RepairSolution:
        estimate = self.process.solve(crews, worst=worst)
        if self.process.is_exact:
            return RepairSolution(crews, estimate, estimate)
        return RepairSolution(crews, estimate, self.process.solve(crews, worst=worst, whole_load_mw=self.mean_load_mw))
