"""What enumeration does not reach: failures, requests together, samples and rounded tables."""

from dataclasses import replace

import pytest

import gms
from tests.checking.test_verdicts_by_enumeration import dated, with_request
from tests.dated_cases import all_schedules, dated_case
from tests.failing_grids import failing_grid, sample_always, some_schedule

UNITS = tuple(gms.Unit(name, 100) for name in "ABC")
OVERHAUL = gms.Outage("overhaul", "A", 100, 2, 1, 5, (1, 1))
# With no uncertainty, the objective is the sum of the MW that are short.
CASE = gms.Case("c", UNITS, (OVERHAUL,), gms.Load((150, 150, 150, 150, 250, 150)), load_sigma=0)
PLAN = {"overhaul": 1}


def test_the_others_are_judged_with_a_failure_in_the_plan():
    failure, work = dated("trip", "A", 100, 2, 2, is_locked=True), dated("work", "B", 100, 3, 1)
    assert gms.check(CASE, PLAN, [work]).is_clear
    refused, happened = gms.check(CASE, PLAN, [work, failure]).requests
    assert (happened.verdict, happened.ground, happened.violations) == ("accept", "happened", ())
    assert (refused.verdict, refused.objective_after, refused.nearest_start) == ("refuse", 50, 4)


@pytest.mark.parametrize("objective", ["eens", "peak-risk"])
def test_a_failure_over_an_outage_of_its_unit_counts_once(objective):
    case = replace(dated_case(0), objective=objective)
    plan, unit = all_schedules(case)[0], case.units[0]
    failure = dated("trip", unit.name, unit.capacity_mw, plan["o0"], 4, is_locked=True)
    review = gms.check(case, plan, [failure])
    after = gms.evaluate(*with_request(case, plan, replace(failure, overlaps="any"), plan["o0"]))
    assert [review.objective, review.requests[0].objective_after] == pytest.approx(
        [after.objective] * 2
    )


def test_a_failure_gets_its_effect_whatever_it_breaks():
    failure = dated("trip", "B", 100, 0, 3, is_locked=True)
    review = gms.check(replace(CASE, min_reserve_mw=0), PLAN, [failure], today=4)
    assert review.is_clear
    assert (review.requests[0].objective_before, review.requests[0].objective_after) == (0, 100)
    assert len(review.requests[0].violations) == len(review.plan_violations) == 2


@pytest.mark.parametrize(
    ("limits", "ground", "conflicting"),
    [({}, "risk", ("b", "c")), ({"crew_limits": (1,) * 6}, "constraint", ("c",))],
)
def test_requests_that_are_each_fine_may_not_be_so_together(limits, ground, conflicting):
    requests = [dated("b", "B", 100, 3, 1), dated("c", "C", 100, 3, 1), dated("a", "A", 100, 6, 1)]
    review = gms.check(replace(CASE, **limits), PLAN, requests)
    assert [each.verdict for each in review.requests] == ["accept"] * 3
    assert (review.together.ground, review.together.conflicting) == (ground, conflicting)
    assert (review.is_clear, review.together.objective_after) == (False, 50)


def test_a_breach_of_the_plans_may_shrink_but_not_grow():
    case, plan = replace(CASE, min_reserve_mw=0), {"overhaul": 4}
    requests = [replace(OVERHAUL, capacity_mw=80, own_start=4), dated("more", "B", 1, 5, 1)]
    lesser, worse = gms.check(case, plan, requests, tolerance=9).requests
    assert (lesser.verdict, worse.ground, worse.nearest_start) == ("accept", "constraint", 4)


def test_any_outage_lowers_the_squared_reserve_so_risk_decides():
    review = gms.check(
        replace(CASE, objective="squared-reserve"), PLAN, [dated("b", "B", 100, 5, 1)]
    )
    assert (review.objective_name, review.requests[0].verdict) == ("peak-eens", "refuse")


@pytest.mark.parametrize(
    ("plan", "bad", "kind"),
    [
        ({}, dated("b", "B", 100, 3, 1), "no-plan"),
        (PLAN, dated("overhaul", "B", 100, 3, 1), "other-unit"),
        (PLAN, replace(OVERHAUL, name="trip", is_locked=True), "fixed-without-date"),
        (PLAN, dated("b", "Z", 100, 3, 1), ""),
        (PLAN, "b", ""),
    ],
)
def test_bad_arguments(plan, bad, kind):
    with pytest.raises(gms.InputError) as error:
        gms.check(CASE, plan, [bad])
    assert [fault.kind for fault in error.value.faults] == [kind]


def test_tables_too_large_to_keep_are_rounded_and_say_so(monkeypatch):
    case = replace(dated_case(1), objective="eens")
    plan, request = all_schedules(case)[0], dated("r", "u2", case.units[2].capacity_mw, 4, 2)
    assert not gms.check(case, plan, [request]).notices
    monkeypatch.setattr("gms.adequacy.MOST_KEPT_STATES", 1000)
    review = gms.check(case, plan, [request])
    after = gms.evaluate(*with_request(case, plan, request, 4)).objective
    assert len(review.notices) == 1
    assert review.requests[0].objective_after == pytest.approx(after, rel=0.01)


def test_a_sampled_change_is_within_its_error_and_a_close_call_is_marked(monkeypatch):
    case = failing_grid(0)
    plan, requests = some_schedule(case), [dated("work", "l1", 0, 2, 1)]
    (exact,) = gms.check(case, plan, requests).requests
    added = exact.objective_after - exact.objective_before
    sample_always(monkeypatch)
    share = added / exact.objective_before
    clear, close = (
        gms.check(case, plan, requests, tolerance=n * share).requests[0] for n in (3, 1)
    )
    assert exact.standard_error is None
    assert abs(clear.objective_after - clear.objective_before - added) < 3 * clear.standard_error
    assert (clear.is_accepted, clear.is_close, close.is_close) == (True, False, True)
