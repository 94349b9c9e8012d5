"""Frozen, validated values. Weeks count from 1, and ranges include both ends."""

from gms.model.case import OBJECTIVES, Case, ObjectiveName, Schedule
from gms.model.fleet import Outage, Unit
from gms.model.load import Load, LoadSeries

__all__ = [
    "OBJECTIVES",
    "Case",
    "Load",
    "LoadSeries",
    "ObjectiveName",
    "Outage",
    "Schedule",
    "Unit",
]
