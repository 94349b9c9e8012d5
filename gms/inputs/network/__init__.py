"""Buses and lines, and the places of units and load."""
