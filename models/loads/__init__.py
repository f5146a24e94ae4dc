"""Loads: tracing customers to cables, and screening measured readings."""

from gridkeeper.models.loads.assignment import Shares, share_postcodes
from gridkeeper.models.loads.nearest import nearest_section
from gridkeeper.models.loads.profiles import profile_shape

__all__ = ["Shares", "nearest_section", "profile_shape", "share_postcodes"]
