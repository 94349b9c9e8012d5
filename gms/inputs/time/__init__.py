"""Cells to a timeline: time stamps, clock changes and gaps."""
