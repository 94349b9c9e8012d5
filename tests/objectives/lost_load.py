"""Objectives in money, as a package of someone else's would hold them."""

from gms.objectives import load_objective, multiple_of

LOST_LOAD = multiple_of(
    load_objective("eens"), 10_000, name="lost-load", unit="EUR", title="Lost load", version=3
)
LOST_PEAK = multiple_of(
    load_objective("peak-eens"), 10_000, name="lost-peak", unit="EUR", title="Lost load at peak"
)
