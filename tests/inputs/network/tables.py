"""A small network, as the files of a case."""

from functools import partial

from gms.notices import worded
from tests.inputs import advice

UNITS = "unit,capacity_mw,maintenance_weeks,bus\nA,1200,1,North\nB,800,1,South\n"
BUSES = "bus,load_share,area\nNorth,1,Hills\nSouth,3,Plain\nEast,4,Plain\n"
HEADER = "line,from_bus,to_bus,capacity_mw"
LINES = f"{HEADER},reactance\nNS,North,South,300,0.1\nSE,South,East,600,0.2\n"
FILES = {"units": UNITS, "buses": BUSES, "lines": LINES}

run = partial(advice.run, **FILES)
question = partial(advice.question, **FILES)
follow = partial(advice.follow, **FILES)


def refused(folder, typed="", **files):
    return worded(question(folder, typed, **files).message, "terminal")


def two_lines(headers, first, second):
    """The usual lines, with these columns after their ends."""
    return f"line,from_bus,to_bus,{headers}\nNS,North,South,{first}\nSE,South,East,{second}\n"


def local(load):
    return {(p.bus or p.area, p.is_supply): p.mw.tolist() for p in load.local}
