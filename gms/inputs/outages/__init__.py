"""Outages, crews and schedules: from their rows to those of a case."""
