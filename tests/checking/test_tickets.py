"""A request in steps, or on several units, gets one verdict."""

from dataclasses import replace

import numpy as np
import pytest

import gms
from gms.inputs.cases import with_schedule
from tests.checking.test_check import CASE, OVERHAUL, PLAN
from tests.checking.test_verdicts_by_enumeration import breaches, dated, with_request
from tests.dated_cases import all_schedules, dated_case

HEADER = "outage,unit,start_date,end_date"


@pytest.mark.parametrize("objective", ["eens", "peak-eens"])
@pytest.mark.parametrize("seed", range(4))
def test_a_ticket_is_judged_as_enumeration_would(seed, objective):
    case, random = replace(dated_case(seed), objective=objective), np.random.default_rng(seed)
    plan, (one, two) = all_schedules(case)[0], [u for u in case.units if u.retired is None][-2:]
    two, asked = two if seed % 2 else one, int(random.integers(2, case.weeks - 2))
    sizes = [(one, 1, 0, 1), (one, 0.37, 1, 2), (two, 0.5, 1, 1)][: 2 + seed % 2]
    before = gms.evaluate(case, plan)
    old = breaches(case, plan, before)

    def parts(start):
        return [
            dated(f"t{n}", unit.name, share * unit.capacity_mw, start + later, weeks)
            for n, (unit, share, later, weeks) in enumerate(sizes)
        ]

    def score(start):
        """The objective, and whether no breach has grown."""
        other = case, plan
        for part in parts(start):
            other = with_request(*other, part, part.own_start)
        after = gms.evaluate(*other)
        grown = [rule for rule, far in breaches(*other, after).items() if far > old[rule] + 1e-6]
        return after.objective, not grown

    first = max(one.commissioned or 1, (two.commissioned or 1) - 1)
    scores = {start: score(start) for start in range(first, case.weeks - 1)}
    asked, limit = max(asked, first), 1.001 * np.quantile([s[0] for s in scores.values()], 0.4)
    fine = [start for start, (total, is_kept) in scores.items() if is_kept and total <= limit]
    ticket, tolerance = gms.Ticket("t", tuple(parts(asked))), limit / before.objective - 1
    (verdict,) = gms.check(case, plan, [ticket], tolerance=tolerance).requests
    assert verdict.objective_after == pytest.approx(scores[asked][0], rel=1e-9)
    assert verdict.nearest_start == min(fine, key=lambda start: abs(start - asked), default=None)
    assert verdict.is_accepted == (asked in fine)


def test_what_follows_an_outage_follows_each_step_that_replaces_it():
    later = gms.Outage("tests", "B", 1, 1, 1, 6, (1,), after=("overhaul",))
    steps = dated("whole", "A", 100, 1, 2), dated("part", "A", 10, 3, 2)
    ticket = gms.Ticket("overhaul", steps, replaces=("overhaul",))
    case = replace(CASE, outages=(OVERHAUL, later))
    for start, ground in ((4, "constraint"), (6, "risk")):
        (verdict,) = gms.check(case, PLAN | {"tests": start}, [ticket]).requests
        assert (verdict.ground, verdict.is_accepted) == (ground, start == 6)


def test_a_ticket_cannot_have_happened_in_part():
    steps = dated("trip", "B", 100, 1, 2, is_locked=True), dated("repair", "B", 10, 3, 2)
    with pytest.raises(gms.InputError) as error:
        gms.check(CASE, PLAN, [gms.Ticket("t", steps)])
    assert [fault.kind for fault in error.value.faults] == ["partly-fixed"]


def verdicts(folder, outages, requests, schedule=None):
    """For three like units of 100 MW that never fail, and a load of 50 MW throughout March."""
    files = {
        "case/units.csv": ["unit,capacity_mw,forced_outage_rate,count", "GT,100,0,3"],
        "case/load.csv": ["date,peak_mw", *(f"2027-03-{day:02},50" for day in range(1, 29))],
        "case/outages.csv": outages,
        "requests.csv": requests,
        "plan.csv": schedule or [],
    }
    (folder / "case").mkdir()
    for name, rows in files.items():
        (folder / name).write_text("\n".join(rows))
    path, plan = schedule and folder / "plan.csv", None
    reading = gms.read_case(folder / "case", schedule=path, requests=folder / "requests.csv")
    if path:
        reading, plan = with_schedule(reading, path)
    return gms.check(reading.case, plan, reading.requested).requests


def test_a_request_for_one_of_like_units_takes_its_own_or_one_that_is_free(tmp_path):
    outages = ["outage,unit,days", "a,GT 1,5", "b,GT 3,5"]
    schedule = ["outage,start_date", "a,2027-03-02", "b,2027-03-20"]
    rows = ["new,GT,2027-03-03,2027-03-04,100", "b,GT,2027-03-20,2027-03-26,100"]
    found = verdicts(tmp_path, outages, [f"{HEADER},derate_mw", *rows], schedule)
    assert [(each.unit, each.verdict) for each in found] == [("GT 2", "accept"), ("GT 3", "accept")]


def test_an_outage_that_meets_another_in_the_plan_may_be_extended(tmp_path):
    outages = [HEADER, "a,GT 1,2027-03-02,2027-03-05", "b,GT 1,2027-03-05,2027-03-08"]
    (verdict,) = verdicts(tmp_path, outages, [HEADER, "b,GT 1,2027-03-05,2027-03-10"])
    assert verdict.is_accepted


def test_one_row_replaces_all_the_steps_of_its_ticket(tmp_path):
    steps = ["t,GT 1,2027-03-02,2027-03-05,30", "t,GT 1,2027-03-06,2027-03-08,"]
    outages = [f"{HEADER},derate_mw", *steps]
    (verdict,) = verdicts(tmp_path, outages, [HEADER, "t,GT 1,2027-03-04,2027-03-12"])
    assert (verdict.is_accepted, verdict.planned) == (True, (2, 8))


def test_a_column_that_names_outages_of_the_plan_is_read_or_asked_about(tmp_path_factory):
    outages, row = [HEADER, "a,GT 1,2027-03-02,2027-03-05"], "a,GT 1,2027-03-12,2027-03-15"
    header = "Request ID,Unit,Requested Start,Requested End"
    (verdict,) = verdicts(tmp_path_factory.mktemp("read"), outages, [header, row])
    assert verdict.planned == (2, 5)
    with pytest.raises(gms.InputError) as error:
        verdicts(tmp_path_factory.mktemp("asked"), outages, ["Booking,unit,start,end", row])
    offers = [offer.values for fault in error.value.faults for offer in fault.offers]
    assert {"columns": {"outage": "Booking"}} in offers


def test_a_request_with_no_id_is_named_after_the_week_that_it_gives(tmp_path):
    outages = [HEADER, "a,GT 1,2027-03-02,2027-03-05"]
    (verdict,) = verdicts(tmp_path, outages, ["unit,start_week,weeks", "GT 2,3,1"])
    assert verdict.outage == "GT 2 week 3"
