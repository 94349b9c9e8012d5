"""Fixed outages that overlap on one unit, against answers that share no code with the product."""

from dataclasses import replace

import pytest

from gms import Case, InputError, Load, Outage, Unit, evaluate, replan, solve
from tests.dated_cases import dated_case, feasible_schedules, plain_objective


def fixed(name, unit, first, last, **more):
    length = last - first + 1
    return Outage(name, unit.name, unit.capacity_mw, length, first, first, (0,) * length, **more)


A, B = Unit("A", 400), Unit("B", 300)
TICKETS = (
    fixed("a", A, 1, 3, overlaps="listed", groups=("site",), own_start=1),
    fixed("b", A, 3, 4, overlaps="listed", groups=("site",), own_start=3),
)


def case_of(*outages):
    return Case("small", (A, B), outages, Load((250, 250, 250, 250, 280, 290)))


def test_listed_outages_count_as_one_in_their_unit_and_their_group():
    evaluation = evaluate(case_of(*TICKETS), {"a": 1, "b": 3})
    assert evaluation.feasible and evaluation.out_mw.tolist() == [400] * 4 + [0] * 2
    other_unit = case_of(*TICKETS, fixed("c", B, 3, 3, groups=("site",)))
    assert len(evaluate(other_unit, {"a": 1, "b": 3, "c": 3}).violations) == 1


def test_other_work_cannot_hide_under_listed_outages_and_a_replan_leaves_them():
    case = case_of(*TICKETS, Outage("work", "A", 400, 1, 1, 6, (1,)))
    assert not evaluate(case, {"a": 1, "b": 3, "work": 3}).feasible
    assert solve(case).schedule == {"a": 1, "b": 3, "work": 5}
    assert replan(case, {"work": 2}).schedule == {"a": 1, "b": 3, "work": 5}


def test_a_failure_may_overlap_anything():
    case = case_of(
        fixed("trip", A, 2, 3, overlaps="any"), Outage("work", "A", 400, 2, 1, 5, (1, 1))
    )
    evaluation = evaluate(case, {"trip": 2, "work": 3})
    assert evaluation.feasible and evaluation.out_mw.tolist() == [0, 400, 400, 400, 0, 0]
    with pytest.raises(InputError):
        case_of(fixed("trip", A, 2, 3, overlaps="yes"))


@pytest.mark.parametrize("seed", [0, 2, 6, 7, 11, 14])
def test_two_tickets_are_as_one_outage_over_the_days_of_both(seed):
    case = dated_case(seed)
    unit = case.units[1]
    joined = replace(case, outages=(*case.outages, fixed("a", unit, 3, 5)))
    tickets = (fixed("a", unit, 3, 4, overlaps="listed"), fixed("b", unit, 4, 5, overlaps="listed"))
    least = min(plain_objective(joined, each) for each in feasible_schedules(joined))
    solution = solve(replace(case, outages=(*case.outages, *tickets)), certify=True)
    assert solution.objective == pytest.approx(least, rel=1e-6)
    assert (solution.lower_bound or 0) <= least * (1 + 1e-6)
