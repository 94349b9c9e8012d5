"""Population annealing, for `auto` and for repairing a schedule."""
