import math
from dataclasses import replace

import pytest

from gms import Bus, Case, InputError, Line, Load, LocalLoad, Outage, Unit

TIE = Line("tie", "north", "south", 30)
CASE = Case(
    "two areas",
    (Unit("coal", 100, bus="north"),),
    (Outage("works", "tie", 0, 1, 1, 2, (0,)),),
    Load((50, 40)),
    buses=(Bus("north", 1, "up"), Bus("south", 1)),
    lines=(TIE,),
)


def with_local(*parts):
    return {"load": replace(CASE.load, local=parts)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lines": [replace(TIE, to_bus="soutg")]}, "unknown bus 'soutg'.*south"),
        ({"lines": [replace(TIE, to_bus="north")]}, "both ends"),
        ({"lines": [replace(TIE, reactance=0)]}, "reactance of 0"),
        ({"lines": [replace(TIE, reactance=math.nan)]}, "reactance of nan"),
        ({"lines": [replace(TIE, shift_mw=5)]}, "phase shift, but no reactance"),
        ({"lines": [replace(TIE, reactance=1, shift_mw=math.nan)]}, "phase shift of nan"),
        ({"lines": [replace(TIE, reactance=1, shift_mw=-math.inf)]}, "phase shift of -inf"),
        ({"lines": [replace(TIE, capacity_mw=-1)]}, "capacity of -1"),
        ({"lines": [replace(TIE, forced_outage_rate=2)]}, "rate of 2"),
        ({"lines": [TIE, replace(TIE, name="coal")]}, "name of a unit"),
        ({"lines": [TIE, TIE]}, "Duplicate name 'tie'"),
        ({"lines": [replace(TIE, capacity_mw=0, reverse_mw=30)]}, "'south' is cut off"),
        ({"lines": (), "outages": ()}, "no lines"),
        ({"units": [Unit("coal", 100)]}, "'coal' has no bus"),
        ({"buses": [Bus("north"), Bus("south")]}, "No bus has a share"),
        ({"outages": [replace(CASE.outages[0], capacity_mw=5)]}, "5 MW of a line"),
        (with_local(LocalLoad([1, 2, 3], "north")), "does not fit"),
        (with_local(LocalLoad([1, math.nan], "north")), "does not fit"),
        (with_local(LocalLoad([1, 2], "east")), "unknown bus 'east'"),
        (with_local(LocalLoad([1, 2], area="down")), "area 'down'"),
        (with_local(LocalLoad("high", "north")), "mw is 'high'"),
    ],
)
def test_a_wrong_network_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        replace(CASE, **change)


def test_each_part_of_a_network_counts_in_the_fingerprint():
    changes = [
        {},
        {"lines": [replace(TIE, capacity_mw=31)]},
        {"lines": [replace(TIE, reverse_mw=5)]},
        {"lines": [replace(TIE, reactance=0.1)]},
        {"lines": [replace(TIE, reactance=0.1, shift_mw=5)]},
        {"buses": [Bus("north", 2, "up"), Bus("south", 1)]},
        {"units": [Unit("coal", 100, bus="south")]},
        with_local(LocalLoad([1, 2], "north")),
        with_local(LocalLoad([1, 3], "north")),
        with_local(LocalLoad([1, 2], "south")),
        with_local(LocalLoad([1, 2], "north", is_supply=True)),
    ]
    assert len({replace(CASE, **change).fingerprint for change in changes}) == len(changes)
