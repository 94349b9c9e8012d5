"""Frozen, validated values. Periods count from 1, and ranges include both ends."""

from gms.model.calendar import Calendar
from gms.model.case import Case, Schedule
from gms.model.fleet import Inflow, Need, Outage, Rating, Unit
from gms.model.load import Load, LoadSeries, LocalLoad
from gms.model.network import Bus, Line

__all__ = [
    "Bus",
    "Calendar",
    "Case",
    "Inflow",
    "Line",
    "Load",
    "LoadSeries",
    "LocalLoad",
    "Need",
    "Outage",
    "Rating",
    "Schedule",
    "Unit",
]
