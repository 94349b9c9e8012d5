"""Diversity, reserve and transfer on a network."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from gms import Bus, Case, InputError, Line, Load, LocalLoad, Outage, Unit, evaluate, make_scenario
from gms.constraints import find_violations

WEEKS = 3
LINES = (Line("ab", "a", "b", 50, 0.1), Line("dc", "a", "b", 20, reverse_mw=5))


def outage(name, capacity_mw=0, **fields):
    return Outage(name, name, capacity_mw, 1, 1, WEEKS, (1.0,), **fields)


def case_of(*outages, **fields):
    """A unit's bus is the first letter of its name. All the load is at b."""
    units = [Unit(o.unit, o.capacity_mw, bus=o.unit[0]) for o in outages if o.capacity_mw]
    usual = {"load": Load((100.0,) * WEEKS), "load_sigma": 0, "lines": LINES}
    units.append(Unit("base", 200, bus="a"))
    return Case("tiny", units, outages, buses=(Bus("a"), Bus("b", 1)), **usual | fields)


def by_name(case):
    return {each.name: each for each in case.outages}


def test_the_transfer_scales_both_directions_and_nothing_else():
    case = case_of(outage("ab"), lines=(*LINES, Line("free", "a", "b", math.inf, reverse_mw=0)))
    scaled = make_scenario(case, transfer=0.6)
    limits = [(line.capacity_mw, line.reverse_mw) for line in scaled.lines]
    assert limits == [(30, None), (12, 3), (math.inf, 0)]
    assert replace(scaled, lines=case.lines) == case
    assert make_scenario(case, transfer=1).fingerprint == case.fingerprint != scaled.fingerprint


def test_the_transfer_changes_what_is_shed():
    sheds = [evaluate(make_scenario(case_of(), transfer=t)).objective for t in (2, 1, 0.5)]
    assert sheds == pytest.approx([0, WEEKS * 30, WEEKS * 65])


@pytest.mark.parametrize("transfer", [0, -1, math.nan, math.inf, 1e9, "0.6"])
def test_a_faulty_transfer_is_refused(transfer):
    with pytest.raises(InputError, match="transfer"):
        make_scenario(case_of(), transfer=transfer)


def test_a_transfer_needs_lines(built_in):
    with pytest.raises(InputError, match="no lines to scale"):
        make_scenario(built_in("1ts"), transfer=0.5)


@pytest.mark.parametrize("has_years", [False, True])
def test_the_reserve_moves_the_load_where_it_is_and_leaves_the_supply(has_years):
    parts = [("a", 30, False), ("b", 90, False), ("b", 20, True)]
    local = [LocalLoad(np.full(WEEKS, mw), bus, is_supply=supply) for bus, mw, supply in parts]
    load = Load((100.0,) * WEEKS, local=local)
    case = case_of(load=Load.from_years({"x": load}) if has_years else load)
    # Net load rises to 150 MW. Three quarters of the 170 before the wind are at b.
    assert evaluate(make_scenario(case, reserve=0.5)).objective == pytest.approx(
        WEEKS * (127.5 - 20 - 70)
    )


def test_parts_stay_at_their_bus_and_a_line_stays_whole_between_them():
    case = case_of(outage("a1", 40), outage("ab", after=("a1",)), outage("b1", 10, after=("ab",)))
    split = make_scenario(case, 2)
    assert [(u.name, u.bus) for u in split.units[:4]] == [
        ("a1/1", "a"),
        ("a1/2", "a"),
        ("b1/1", "b"),
        ("b1/2", "b"),
    ]
    assert by_name(split)["ab"] == outage("ab", after=("a1/1", "a1/2"))
    assert by_name(split)["b1/1"].after == by_name(split)["b1/2"].after == ("ab",)


@pytest.mark.parametrize("limit", [1, 2])
@pytest.mark.parametrize("members", [("a1", "b1"), ("ab", "dc"), ("a1", "ab", "dc")])
def test_parts_that_move_together_keep_a_group_exactly_when_the_whole_units_do(members, limit):
    sizes = {"a1": 40, "b1": 10, "ab": 0, "dc": 0}
    outages = (outage(name, mw, groups=("G",) * (name in members)) for name, mw in sizes.items())
    case = case_of(*outages, group_limits={"G": limit})
    split, reserve_mw = make_scenario(case, 3), np.zeros(WEEKS)
    for starts in itertools.product((1, 2), repeat=4):
        whole = dict(zip(sizes, starts, strict=True))
        parts = {name: whole[name.partition("/")[0]] for name in by_name(split)}
        assert any(find_violations(split, parts, reserve_mw)) == any(
            find_violations(case, whole, reserve_mw)
        )


def test_only_units_of_one_bus_merge_and_lines_follow_them():
    units = outage("a1", 40), outage("b1", 39), outage("a2", 9), outage("b2", 8, after=("ab",))
    case = case_of(*units, outage("a3", 5), outage("ab", after=("a1",)))
    merged = make_scenario(case, 0.5)
    assert {u.name: u.bus for u in merged.units} == {
        "base": "a",
        "a1+a2": "a",
        "a3": "a",
        "b1+b2": "b",
    }
    assert by_name(merged)["ab"] == outage("ab", after=("a1+a2",))
    assert by_name(merged)["b1+b2"].after == ("ab",)
    together = {"a1+a2": 1, "ab": 2, "b1+b2": 3, "a3": 3}
    apart = {name: start for names, start in together.items() for name in names.split("+")}
    assert evaluate(merged, together).week_cost == pytest.approx([0, 33, 30])
    assert evaluate(case, apart).week_cost == pytest.approx([0, 33, 30])


def test_a_line_may_have_several_outages_while_units_merge():
    again = replace(outage("ab"), name="again", after=("ab",))
    merged = make_scenario(case_of(outage("a1", 9), outage("a2", 9), outage("ab"), again), 0.5)
    assert merged.outages[1:] == (outage("ab"), again)


def test_a_merge_with_no_partners_at_any_bus_is_refused():
    with pytest.raises(InputError, match="no bus has two"):
        make_scenario(case_of(outage("a1", 9), outage("b1", 9), outage("ab")), 0.5)


@pytest.mark.parametrize(("diversity", "taken"), [(2, "a1/1"), (0.5, "a1+a2")])
def test_a_new_name_avoids_those_of_lines(diversity, taken):
    lines = (replace(LINES[0], name=taken),)
    case = case_of(outage("a1", 9), outage("a2", 9), outage(taken), lines=lines)
    outages = by_name(make_scenario(case, diversity))
    assert (outages[taken].capacity_mw, outages[f"{taken}'"].unit) == (0, f"{taken}'")
