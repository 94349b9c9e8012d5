import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from gms.errors import InputError
from gms.evaluation import evaluate
from gms.inputs.cases import read_case
from gms.model import Case, Load, LoadSeries, Outage, Unit
from gms.scenarios import make_scenario

WEEKS = 8


def outage(name, capacity_mw, weeks=2, **fields):
    usual = {"unit": name, "earliest_start": 1, "latest_start": WEEKS + 1 - weeks}
    usual["crews"] = (1.0,) * weeks
    return Outage(name=name, capacity_mw=capacity_mw, weeks=weeks, **usual | fields)


def case_of(*outages, units=None, **fields):
    units = units or {o.unit: Unit(o.unit, o.capacity_mw) for o in outages}.values()
    return Case("tiny", (*units, Unit("base", 500, 0)), outages, Load((400.0,) * WEEKS), **fields)


@pytest.mark.parametrize(("diversity", "count"), [(4, 128), (2, 64), (1, 32), (0.5, 16)])
def test_the_papers_four_fleets_keep_their_mw_weeks(diversity, count):
    scenario = make_scenario(read_case("2ts").case, diversity)
    assert len(scenario.outages) == count
    assert sum(o.capacity_mw * o.weeks for o in scenario.outages) == 17_732
    assert scenario.installed_mw == 6108
    assert all((o.earliest_start, o.latest_start) == (1, 53 - o.weeks) for o in scenario.outages)


def test_leftovers_of_two_durations_take_their_weighted_duration():
    merged = make_scenario(case_of(outage("a", 30, 6), outage("b", 10, 2)), 0.5)
    assert [(o.name, o.capacity_mw, o.weeks) for o in merged.outages] == [("a+b", 40, 5)]
    assert merged.outages[0].crews == (1.6,) * 5


def test_an_odd_one_out_stays_whole():
    merged = make_scenario(case_of(outage("a", 10), outage("b", 30), outage("c", 20)), 0.5)
    assert [o.name for o in merged.outages] == ["b+c", "a"]


def test_a_third_merges_three():
    merged = make_scenario(case_of(*(outage(name, 10) for name in "abcdef")), 0.33)
    assert [o.name for o in merged.outages] == ["a+b+c", "d+e+f"]


def test_a_neighbour_that_does_not_suit_is_passed_over():
    plant = {"groups": ("plant",)}
    case = case_of(
        outage("a", 40, **plant), outage("b", 30, **plant), outage("c", 20), outage("d", 10)
    )
    assert [o.name for o in make_scenario(case, 0.5).outages] == ["a+c", "b+d"]


def test_rates_and_derates_carry_over():
    units = [Unit("a", 100, 0.1), Unit("b", 300, 0.02)]
    case = case_of(outage("a", 40), outage("b", 300), units=units)
    merged, split = make_scenario(case, 0.5), make_scenario(case, 2)
    assert merged.units[-1] == Unit("b+a", 400, pytest.approx(0.04))
    assert merged.outages[0].capacity_mw == 340
    assert split.units[:2] == (Unit("a/1", 50, 0.1), Unit("a/2", 50, 0.1))
    assert split.outages[0].capacity_mw == 20


def test_parts_follow_their_own_part_and_all_parts_of_other_units():
    case = case_of(outage("a", 10), outage("b", 10), outage("a2", 10, unit="a", after=("a", "b")))
    assert make_scenario(case, 2).outages[-1].after == ("a/2", "b/1", "b/2")


def test_new_names_never_clash():
    split = make_scenario(case_of(outage("a", 10), units=[Unit("a", 10), Unit("a/1", 5)]), 2)
    assert [unit.name for unit in split.units] == ["a/1'", "a/2", "a/1", "base"]


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        (case_of(outage("a", 9), outage("a2", 9, unit="a")), "'a' has 2 outages"),
        (case_of(outage("a", 9, groups=("g",)), outage("b", 9, groups=("g",))), "group 'g'"),
        (case_of(outage("a", 9), outage("b", 9, after=("a",))), "precede or follow"),
        (case_of(outage("a", 9, latest_start=2), outage("b", 9, earliest_start=3)), "windows"),
        (case_of(outage("a", 9), outage("b", 9), crew_limits=(1.0,) * WEEKS), "need 2 crews"),
    ],
)
def test_a_merge_with_no_sensible_rule_is_refused(case, reason):
    with pytest.raises(InputError, match=reason):
        make_scenario(case, 0.5)


@pytest.mark.parametrize("diversity", [0, -2, 1.5, 0.4, 0.999, 5e-324, 1e300, math.inf, math.nan])
def test_an_absurd_diversity_is_refused(diversity):
    with pytest.raises(InputError, match="2ts, diversity"):
        make_scenario(read_case("2ts").case, diversity)


@pytest.mark.parametrize("reserve", [0, -1, 70, math.inf, math.nan])
def test_an_absurd_reserve_is_refused(reserve):
    with pytest.raises(InputError, match="2ts, reserve"):
        make_scenario(read_case("2ts").case, reserve=reserve)


def test_reserve_raises_the_load_and_its_deviation():
    scenario = make_scenario(read_case("2ts").case, reserve=0.7)
    peak_mw = 6108 - 0.7 * (6108 - 0.912 * 5700)
    assert scenario.load.peak_mw[0] == pytest.approx(peak_mw)
    assert scenario.peak_sigma_mw[0] == pytest.approx(0.05 * peak_mw)


def test_reserve_moves_every_hour_and_a_stated_deviation_follows_the_peak():
    series = LoadSeries(
        load_mw=np.array([0.0, 50.0, -20.0, -10.0]),
        duration_hours=np.full(4, 84.0),
        week=np.array([1, 1, 2, 2]),
        day=np.array([1, 4, 8, 11]),
        sigma_mw=np.full(4, 2.0),
    )
    case = Case("net", (Unit("a", 100),), (), Load.from_series(series))
    load = make_scenario(case, reserve=0.5).load
    assert load.series.load_mw.tolist() == [50, 75, 40, 45]
    assert load.series.sigma_mw.tolist() == [3, 3, 2, 2]
    assert (load.peak_mw, load.sigma_mw) == ((75, 45), (3, 2))


@st.composite
def constrained_cases(draw):
    outages = []
    for name in "abcd":
        first = draw(st.integers(1, 5))
        fields = {
            "earliest_start": first,
            "latest_start": first + 2,
            "crews": tuple(draw(st.sampled_from([(1.0, 1.0), (2.0, 1.0)]))),
            "groups": draw(st.sampled_from([(), (), ("g",), ("h",)])),
        }
        outages.append(outage(name, draw(st.integers(1, 9)) * 10, **fields))
    if draw(st.booleans()):
        outages[3] = replace(outages[3], after=("a",), min_gap_weeks=draw(st.integers(0, 1)))
    return case_of(*outages, crew_limits=(draw(st.sampled_from([3.0, 4.0, 6.0])),) * WEEKS)


def schedules(case):
    windows = [range(o.earliest_start, o.latest_start + 1) for o in case.outages]
    for starts in itertools.product(*windows):
        yield {o.name: start for o, start in zip(case.outages, starts, strict=True)}


@given(constrained_cases(), st.sampled_from([2, 3]), st.data())
def test_parts_that_move_together_behave_as_the_whole(case, parts, data):
    split = make_scenario(case, parts)
    for schedule in data.draw(st.lists(st.sampled_from(list(schedules(case))), min_size=5)):
        whole = evaluate(case, schedule)
        copied = evaluate(split, {o.name: schedule[o.name[0]] for o in split.outages})
        assert copied.feasible == whole.feasible
        assert copied.objective == pytest.approx(whole.objective)


@given(constrained_cases())
def test_a_merged_schedule_behaves_as_its_members_moving_together(case):
    try:
        merged = make_scenario(case, 0.5)
    except InputError:
        assume(False)
    assert len(merged.outages) == 2
    for schedule in schedules(merged):
        members = {name: start for both, start in schedule.items() for name in both.split("+")}
        assert evaluate(merged, schedule).feasible == evaluate(case, members).feasible
        assert evaluate(merged, schedule).out_mw == pytest.approx(evaluate(case, members).out_mw)
