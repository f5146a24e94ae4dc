"""Each class's banks with what the risk stage says their waiting costs, for the stages that decide about spares."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from gridkeeper.data.tables.risk import ASSET_RISK, CONSEQUENCE_OUTLOOK
from gridkeeper.models.arrays import Floats, mean_between
from gridkeeper.tasks.banks import Banks, group_into_banks
from gridkeeper.tasks.fleet import ClassFleet, load_fleet
from gridkeeper.tasks.narrowing import only_classes
from gridkeeper.tasks.runtime.context import StageInputs

RATES = ("congestion_cost_per_year", "waiting_cost_per_year")
WAITING_COSTS = ASSET_RISK.only("asset_id", "asset_class", *RATES)
LATER_WAITING_COSTS = CONSEQUENCE_OUTLOOK.only("asset_id", "years_ahead", *RATES)


@dataclass(frozen=True)
class PricedFleet:
    fleet: ClassFleet
    banks: Banks
    """Their table has the coming year's RATES."""

    def mean_rates(self, years: Floats, column: str = "waiting_cost_per_year") -> Floats:
        """[bank, step]: the mean of one of RATES between successive times; zero for a bank without one."""
        return np.maximum(mean_between(self.banks.highest(self.fleet.by_year(column)), years), 0)


def load_priced_fleets(inputs: StageInputs, names: Collection[str]) -> dict[str, PricedFleet]:
    """Those of the named classes that have units and a model. The stage declares both tables of waiting costs."""
    view = only_classes(inputs, names)
    rates, outlook = view.read(WAITING_COSTS).set_index("asset_id"), view.read(LATER_WAITING_COSTS)
    priced = {}
    for fleet in load_fleet(view):
        assets = fleet.assets.assign(**{column: fleet.assets.asset_id.map(rates[column]) for column in RATES})
        banks = group_into_banks(assets, RATES)
        priced[fleet.asset_class] = PricedFleet(replace(fleet, assets=assets, outlook=outlook), banks)
    return priced
