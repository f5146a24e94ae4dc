"""When to order spares, and which failure gets one."""

from gridkeeper.models.spares.exact import LostSalesSolution, solve_lost_sales
from gridkeeper.models.spares.failures import BankedFleet, PlannedWork, sample_constant_failures, sample_fleet_failures
from gridkeeper.models.spares.levels import order_up_to, train_fixed_level, train_tuned
from gridkeeper.models.spares.like_banks import ExactComparison, compare_with_optimum
from gridkeeper.models.spares.problem import FailurePaths, SparesProblem
from gridkeeper.models.spares.simulation import SparesOutcome, SparesPolicy, simulate_spares
from gridkeeper.models.spares.slopes import train_slopes
from gridkeeper.models.spares.study import SparesStudy, study_spares
from gridkeeper.models.spares.surface import train_surface
from gridkeeper.models.spares.waiting import SpareWaits, wait_for_spare

__all__ = [
    "BankedFleet",
    "ExactComparison",
    "FailurePaths",
    "LostSalesSolution",
    "PlannedWork",
    "SpareWaits",
    "SparesOutcome",
    "SparesPolicy",
    "SparesProblem",
    "SparesStudy",
    "compare_with_optimum",
    "order_up_to",
    "sample_constant_failures",
    "sample_fleet_failures",
    "simulate_spares",
    "solve_lost_sales",
    "study_spares",
    "train_fixed_level",
    "train_slopes",
    "train_surface",
    "train_tuned",
    "wait_for_spare",
]
