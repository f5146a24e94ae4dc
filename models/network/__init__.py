"""What outages cost a grid, and the best order of repair."""

from gridkeeper.models.network.blocks import LoadBlocks
from gridkeeper.models.network.dispatch import Dispatch, Dispatcher
from gridkeeper.models.network.flow import dc_power_flow
from gridkeeper.models.network.grid import Component, Grid, branch_components
from gridkeeper.models.network.impact import Impact, assess_impact
from gridkeeper.models.network.outages import Outages
from gridkeeper.models.network.rates import RateEstimate, estimate_rates, in_series, rate_in_service
from gridkeeper.models.network.repair import RepairPolicy, RepairProcess, asidi_min
from gridkeeper.models.network.restoration import Restorer
from gridkeeper.models.network.shedding import Shedding, least_shed
from gridkeeper.models.network.switchgear import Switchgear

Restoration = Restorer

__all__ = [
    "Component",
    "Dispatch",
    "Dispatcher",
    "Grid",
    "Impact",
    "LoadBlocks",
    "Outages",
    "RateEstimate",
    "RepairPolicy",
    "RepairProcess",
    "Restoration",
    "Restorer",
    "Shedding",
    "Switchgear",
    "asidi_min",
    "assess_impact",
    "branch_components",
    "dc_power_flow",
    "estimate_rates",
    "in_series",
    "least_shed",
    "rate_in_service",
]
