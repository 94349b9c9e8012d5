"""Other optimisers on the `peak-eens` objective.

Each runs in a process of its own, which imports nothing of the product: OR-Tools and highspy ship
clashing builds of HiGHS. PyPSA, on the objective `cost`, uses highspy too, so it needs no process.
"""
