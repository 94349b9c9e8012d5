"""The fleet: from a list of units to firm capacity, day by day."""
