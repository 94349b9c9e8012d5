"""Frozen, validated values. Weeks count from 1, and ranges include both ends."""

from gms.model.case import Case, Schedule
from gms.model.fleet import Outage, Unit
from gms.model.load import Load, LoadSeries

__all__ = ["Case", "Load", "LoadSeries", "Outage", "Schedule", "Unit"]
