"""Load that a network cannot serve, by linear programmes."""
