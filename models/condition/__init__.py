"""A transformer's condition from its oil: dissolved gases, the paper's strength, and the CNAIM health score."""

from gridkeeper.models.condition.alerts import Alerts, find_alerts
from gridkeeper.models.condition.faults import (
    FAULT_FAMILIES,
    duval_pentagon,
    duval_triangle,
    iec_ratios,
    pentagon_centroid,
)
from gridkeeper.models.condition.gases import GASES, GasLimits, GasSamples, GasStatus, gas_status
from gridkeeper.models.condition.health import (
    Health,
    Transformers,
    criticality_band,
    health_band,
    probability_of_failure,
    score_health,
)
from gridkeeper.models.condition.information import InspectionValues, value_of_inspection
from gridkeeper.models.condition.paper import degree_of_polymerisation, paper_life_used

__all__ = [
    "FAULT_FAMILIES",
    "GASES",
    "Alerts",
    "GasLimits",
    "GasSamples",
    "GasStatus",
    "Health",
    "InspectionValues",
    "Transformers",
    "criticality_band",
    "degree_of_polymerisation",
    "duval_pentagon",
    "duval_triangle",
    "find_alerts",
    "gas_status",
    "health_band",
    "iec_ratios",
    "paper_life_used",
    "pentagon_centroid",
    "probability_of_failure",
    "score_health",
    "value_of_inspection",
]
