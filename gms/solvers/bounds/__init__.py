"""Lower bounds, and the integer programmes that they share with the method `milp`."""
