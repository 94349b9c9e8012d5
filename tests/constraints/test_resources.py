"""Further resources, and a reserve as a share of the peak, against enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import gms
from gms import Case, Load, Need, Outage, Unit
from gms.registry import METHODS
from gms.solvers.methods.auto import in_weeks
from tests.inputs.advice import kinds, question, run
from tests.small_cases import SHORT_RUNS

PEAKS_MW = (300, 150, 160, 280, 200, 260)
# The first two differ in nothing but their cranes.
WORK = {"a": (60, (1, 2)), "b": (60, (0, 1)), "c": (50, (2,)), "d": (40, (1, 1))}
CASE = Case(
    "cranes",
    (Unit("base", 170), *(Unit(name, mw) for name, (mw, _) in WORK.items())),
    [
        Outage(name, name, mw, len(n), 1, 7 - len(n), (1,) * len(n), needs=[Need("cranes", n)])
        for name, (mw, n) in WORK.items()
    ],
    Load(PEAKS_MW),
    "squared-reserve",
)
STARTS = product(*(range(1, each.latest_start + 1) for each in CASE.outages))
ALL = [dict(zip(WORK, starts, strict=True)) for starts in STARTS]


def plainly(schedule):
    """The reserve, and the cranes in use."""
    reserve_mw, cranes = 380.0 - np.array(PEAKS_MW), np.zeros(6)
    for name, (mw, needs) in WORK.items():
        weeks = slice(schedule[name] - 1, schedule[name] - 1 + len(needs))
        reserve_mw[weeks] -= mw
        cranes[weeks] += needs
    return reserve_mw, cranes


@pytest.mark.parametrize(("cranes", "share"), [(2, None), (3, 0.26), (2, 0.2)])
def test_every_method_keeps_to_the_limits(cranes, share):
    case = replace(CASE, resource_limits={"cranes": cranes}, min_reserve_share=share)

    def is_allowed(schedule):
        reserve_mw, used = plainly(schedule)
        return used.max() <= cranes and (not share or min(reserve_mw / PEAKS_MW) >= share)

    for schedule in ALL[::5]:
        assert gms.evaluate(case, schedule).feasible == is_allowed(schedule)
    optimum = min(sum(plainly(each)[0] ** 2) for each in ALL if is_allowed(each))
    assert not all(map(is_allowed, ALL))
    for method in METHODS:
        solution = gms.solve(case, method, SHORT_RUNS.get(method), seed=1)
        assert is_allowed(solution.schedule)
        if method in ("auto", "milp"):
            assert solution.objective == pytest.approx(optimum)


def test_a_share_that_no_schedule_keeps_is_proved_so():
    with pytest.raises(gms.NoScheduleError) as raised:
        gms.solve(replace(CASE, min_reserve_share=0.3))
    assert raised.value.proved


FLEET = "unit,capacity_mw,maintenance_days,Needs Cranes,needs_permit\n"
FLEET += "A,900,14,1 3,n/a\nB,800,7,,ask\n"


def test_needs_are_read_as_crews_are_and_follow_the_outage(tmp_path):
    case = run(tmp_path, "--limit Cranes=3", units=FLEET).case
    assert case.resource_limits == {"cranes": 3}
    assert [each.need_of("cranes") for each in case.outages] == [(1, 3), (0,)]
    daily = run(tmp_path, "--limit cranes=3 --step day", units=FLEET).case
    assert daily.outages[0].need_of("cranes") == (1,) * 7 + (3,) * 7
    assert in_weeks(daily).outages[0].need_of("cranes") == (1, 3)
    assert gms.make_scenario(case, diversity=2).outages[0].need_of("cranes") == (0.5, 1.5)
    merged = gms.make_scenario(case, diversity=0.5).outages
    assert [sum(each.need_of("cranes")) for each in merged] == [4]


def test_a_limit_that_nothing_needs_is_refused(tmp_path):
    assert kinds(question(tmp_path, "--limit crane=3", units=FLEET)) == {"idle-limit"}
    assert "no-effect" in kinds(run(tmp_path, units=FLEET))


@pytest.mark.parametrize(("name", "level"), [("unit21", 11_861_100), ("unit32", 33_363_252)])
def test_the_standard_systems_give_the_published_value_of_a_level_reserve(built_in, name, level):
    case = built_in(name)
    work = sum(each.capacity_mw * each.weeks for each in case.outages)
    spare = sum(case.fleet_mw - case.load.peak_mw) - work
    assert spare**2 / case.weeks == pytest.approx(level, abs=1)
