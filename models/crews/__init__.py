"""Supply quality, and restoration by crews as a simulation of discrete events."""

from gridkeeper.models.crews.incidents import HV, LV, MV, NOWHERE, Incidents
from gridkeeper.models.crews.indicators import power_at_risk_curve
from gridkeeper.models.crews.organisation import ALWAYS, NORMAL, STANDBY, Organisation
from gridkeeper.models.crews.quality import major_event_threshold
from gridkeeper.models.crews.sampling import IncidentModel
from gridkeeper.models.crews.shifts import Shifts, WorkingHours
from gridkeeper.models.crews.simulation import Practice, Restoration, can_serve, simulate
from gridkeeper.models.crews.travel import Travel

__all__ = [
    "ALWAYS",
    "HV",
    "LV",
    "MV",
    "NORMAL",
    "NOWHERE",
    "STANDBY",
    "IncidentModel",
    "Incidents",
    "Organisation",
    "Practice",
    "Restoration",
    "Shifts",
    "Travel",
    "WorkingHours",
    "can_serve",
    "major_event_threshold",
    "power_at_risk_curve",
    "simulate",
]
