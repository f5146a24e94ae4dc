"""The supply that a grid loses when its repairs wait for crews."""

from dataclasses import dataclass

from gridkeeper.models.network.blocks import LoadBlocks
from gridkeeper.models.network.impact import net_of_intact
from gridkeeper.models.network.outages import Outages
from gridkeeper.models.network.repair import RepairPolicy, RepairProcess
from gridkeeper.models.network.shedding import Shedding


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

    @classmethod
    def of(cls, shedding: Shedding, outages: Outages, blocks: LoadBlocks) -> "RepairModel":
        shed_mw = shedding.of_outages(outages, blocks.load_pu)
        process = RepairProcess(outages, blocks.mean(net_of_intact(shed_mw)[0]))
        mean_load_mw = blocks.mean(blocks.load_pu) * shedding.grid.load_mw.sum()
        return cls(process, float(mean_load_mw), float(blocks.mean(shed_mw[0])))

    def solve(self, crews: int, worst: bool = False) -> RepairSolution:
        estimate = self.process.solve(crews, worst=worst)
        if self.process.is_exact:
            return RepairSolution(crews, estimate, estimate)
        return RepairSolution(crews, estimate, self.process.solve(crews, worst=worst, whole_load_mw=self.mean_load_mw))
